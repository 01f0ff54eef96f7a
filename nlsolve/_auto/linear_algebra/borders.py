"""Difference Jacobians of systems with a few dense rows, each of which would cost n evaluations."""

import numpy as np
import scipy.sparse as sp

from ..._core.system import Point, System
from ..._core.vectors import Indices, Matrix, Vector
from ..._parts.colouring import entry_rows, greedy_groups
from ..._parts.jacobian import Differences
from .sparsity import DENSE_ROW_PRICE, LARGE, MOST_DENSE_ROWS


def dense_rows(pattern: Matrix) -> Indices:
    """Return the rows that cost more in groups of columns than they would in iterations of GMRES."""
    widths = np.diff(pattern.indptr)
    if widths.size < LARGE or widths.max() <= 2 * DENSE_ROW_PRICE:
        return np.arange(0)
    widest = np.argsort(-widths, kind="stable")[: MOST_DENSE_ROWS + 1]
    cost = widths[widest] + DENSE_ROW_PRICE * np.arange(widest.size)
    count = cost.argmin()
    return widest[: count if 2 * cost[count] < cost[0] else 0]


def grouped(system: System, pattern: Matrix | None) -> Differences:
    """Return the cheapest differences on this pattern."""
    if pattern is not None and (rows := dense_rows(pattern)).size:
        return BorderedDifferences(system, pattern, rows)
    return Differences(system, pattern)


class BorderedDifferences(Differences):
    """Groups the columns as if the dense rows were absent, and so learns only those rows' sum in each group.

    The sum is spread evenly over the group. The matrix then errs by a low rank, and is a good preconditioner.
    """

    def __init__(self, system: System, pattern: Matrix, rows: Indices) -> None:
        self.is_rough = np.isin(np.arange(system.n), rows)
        groups = greedy_groups(sp.diags_array(~self.is_rough, dtype=bool) @ pattern).astype(int)
        # Cut the groups into stretches, or rows that differ only along them would look alike, or like zero.
        stretches = rows.size + 2
        groups = stretches * groups + np.arange(system.n) * stretches // system.n
        groups = np.unique(groups, return_inverse=True)[1]
        super().__init__(system, pattern, rule=lambda _: groups)
        row_and_group = entry_rows(pattern) + system.n * groups[pattern.indices]
        self._sum_of_entry = np.unique(row_and_group, return_inverse=True)[1]

    def matrix(self, point: Point, h: Vector | float | None = None) -> Matrix:
        """Return the Jacobian, exact but for the dense rows."""
        J = super().matrix(point, h)
        # Each entry is a change in F over its own step. Divide that change by the sum of the steps instead.
        J.data = 1 / np.bincount(self._sum_of_entry, 1 / J.data)[self._sum_of_entry]
        return J
