"""ILU(0): Gaussian elimination that drops whatever falls outside the pattern of A.

Import this module only where it is used, since it loads Numba.
"""

import numba
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import maximum_bipartite_matching

from .._core.vectors import Indices, Matrix, Vector
from .colouring import compact, entry_rows

PIVOT_FLOOR = 1e-12  # relative to max|A|; a singular A still gets a preconditioner


class IncompleteLU:
    """L and U with (LU)ᵢⱼ = A[rows]ᵢⱼ on the pattern. Calling it applies the inverse of their product."""

    def __init__(self, matrix: Matrix) -> None:
        n = matrix.shape[0]
        self.rows, A = np.arange(n), compact(matrix)
        if np.count_nonzero(A.indices == entry_rows(A)) < n:
            self.rows = _rows_for_full_diagonal(A)
            entries, every = A[self.rows].tocoo(), np.arange(n)
            where = (np.r_[entries.row, every], np.r_[entries.col, every])  # store the diagonal, even if 0
            A = compact(sp.coo_array((np.r_[entries.data, np.zeros(n)], where), shape=A.shape))
        self.factors = A.sorted_indices()  # a copy: L below the diagonal, with its ones implied, and U
        self._diagonal = np.flatnonzero(self.factors.indices == entry_rows(self.factors))
        floor = PIVOT_FLOOR * (np.abs(A.data).max() or 1.0)
        _eliminate(self.factors.data, self.factors.indices, self.factors.indptr, self._diagonal, floor)

    def __call__(self, b: Vector) -> Vector:
        x = b[self.rows]
        _substitute(self.factors.data, self.factors.indices, self.factors.indptr, self._diagonal, x)
        return x


def _rows_for_full_diagonal(A: Matrix) -> Indices:
    rows: Indices = maximum_bipartite_matching(A, perm_type="row")
    rows[rows < 0] = np.setdiff1d(np.arange(rows.size), rows)  # left over if A is structurally singular
    return rows


@numba.njit(cache=True)
def _eliminate(a: Vector, columns: Indices, starts: Indices, diagonal: Indices, floor: float) -> None:
    position = np.full(diagonal.size, -1)  # where row i stores each column
    for i in range(diagonal.size):
        for ij in range(starts[i], starts[i + 1]):
            position[columns[ij]] = ij
        for ik in range(starts[i], diagonal[i]):
            k = columns[ik]
            a[ik] /= a[diagonal[k]]
            for kj in range(diagonal[k] + 1, starts[k + 1]):
                if position[columns[kj]] >= 0:
                    a[position[columns[kj]]] -= a[ik] * a[kj]
        if abs(a[diagonal[i]]) < floor:
            a[diagonal[i]] = -floor if a[diagonal[i]] < 0 else floor
        for ij in range(starts[i], starts[i + 1]):
            position[columns[ij]] = -1


@numba.njit(cache=True)
def _substitute(a: Vector, columns: Indices, starts: Indices, diagonal: Indices, x: Vector) -> None:
    for i in range(x.size):
        for ij in range(starts[i], diagonal[i]):
            x[i] -= a[ij] * x[columns[ij]]
    for i in range(x.size - 1, -1, -1):
        for ij in range(diagonal[i] + 1, starts[i + 1]):
            x[i] -= a[ij] * x[columns[ij]]
        x[i] /= a[diagonal[i]]
