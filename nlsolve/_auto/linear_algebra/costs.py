"""Guesses from a sparse matrix's entries: whether multigrid suits it, and what its LU costs."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order

from ..._core.vectors import Matrix

# Costs are counted in V-cycles.
NETWORK_LU = 20  # a network's factors have little fill
AFFORDABLE_LU = 300  # up to this, multigrid is tried only on a matrix that looks as if it suits
NEARLY_A_TREE = 3.6  # entries a row; a tree has three, and its LU has no fill
NETWORK_WIDTH, HUB = 10, 3  # a network has fewer entries a row, and a hub so many times the mean
DOMINANCE = 3  # a row suits multigrid if its other entries add up to less than so many diagonals


def may_suit_multigrid(J: Matrix) -> bool:
    """Rule multigrid out where it cannot work, or is unlikely to and an LU is affordable."""
    diagonal = np.abs(J.diagonal())
    if _mean_width(J) < NEARLY_A_TREE or not diagonal.all():
        return False
    sizes, ones = sp.csr_array((np.abs(J.data), J.indices, J.indptr), shape=J.shape), np.ones(J.shape[0])
    dominance = 1.01 if _is_network(J) else DOMINANCE  # a network's LU is so cheap that any doubt decides
    is_dominant = any((side @ ones <= (1 + dominance) * diagonal).all() for side in (sizes, sizes.T))
    return is_dominant or lu_cost(J) > AFFORDABLE_LU


def _mean_width(J: Matrix) -> float:
    """Return the entries in a row, leaving out rows that only fix one unknown."""
    fixed = np.count_nonzero(np.diff(J.indptr) == 1)
    return float((J.nnz - fixed) / max(J.shape[0] - fixed, 1))


def _is_network(J: Matrix) -> bool:
    """Tell a network from a mesh: its rows are short, but a few are far longer than the rest."""
    mean = _mean_width(J)
    return bool(mean < NETWORK_WIDTH and np.diff(J.indptr).max() > HUB * mean)


def lu_cost(J: Matrix) -> float:
    """Estimate an LU's cost in V-cycles, from the dense block that a cut through the mesh becomes."""
    if _is_network(J):
        return NETWORK_LU
    edge = breadth_first_order(J, int(np.diff(J.indptr).argmax()), directed=False)[0][-1]
    order, parents = breadth_first_order(J, edge, directed=False)
    node, depth = order[-1], 1
    while (node := parents[node]) >= 0:
        depth += 1
    cut = 2 * order.size / depth  # the widest front of the search is about twice the mean
    return float(3 * cut**3 / J.nnz)  # fitted to five-point grids
