"""ILU(0): Gaussian elimination that drops whatever falls outside the pattern of A.

Import this module only where it is used, since it loads Numba.
"""

from collections.abc import Callable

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
        A = matrix if isinstance(matrix, sp.csr_array) else sp.csr_array(matrix)
        if A.ndim != 2 or A.shape[0] != A.shape[1]:
            raise ValueError(f"An incomplete LU needs a square matrix, not one of shape {A.shape}.")
        if not A.has_canonical_format:
            A = A.copy()
            A.sum_duplicates()
        self.rows: Indices = np.arange(A.shape[0])
        diagonal = _diagonal_places(A)
        if diagonal.size < A.shape[0]:
            self.rows = _rows_for_full_diagonal(compact(A))
            A = _with_stored_diagonal(A[self.rows])
            diagonal = _diagonal_places(A)
        self._entries = A.data.astype(float, casting="same_kind")
        self._layout = (A.indices.astype(np.int32), A.indptr.astype(np.int32), diagonal)
        floor = PIVOT_FLOOR * (np.abs(self._entries).max() or 1.0)
        _eliminate(self._entries, *self._layout, floor)

    @property
    def factors(self) -> Matrix:
        """L below the diagonal, with its ones implied, and U on and above it."""
        columns, starts, _ = self._layout
        return sp.csr_array((self._entries, columns, starts), shape=(self.rows.size,) * 2)

    def __call__(self, b: Vector) -> Vector:
        """Return C⁻¹b."""
        b = np.asarray(b, dtype=float)
        if b.shape != self.rows.shape:
            raise ValueError(f"The vector must have shape {self.rows.shape}, not {b.shape}.")
        x = b[self.rows]
        _substitute(self._entries, *self._layout, x)
        return x


def _diagonal_places(A: Matrix) -> Indices:
    return np.flatnonzero(A.indices == entry_rows(A))


def _with_stored_diagonal(A: Matrix) -> Matrix:
    """Store a zero wherever the diagonal has no entry."""
    entries, every = A.tocoo(), np.arange(A.shape[0])
    where = (np.append(entries.row, every), np.append(entries.col, every))
    return sp.csr_array((np.append(entries.data, np.zeros(every.size)), where), shape=A.shape)


def _rows_for_full_diagonal(A: Matrix) -> Indices:
    rows: Indices = maximum_bipartite_matching(A, perm_type="row")
    rows[rows < 0] = np.setdiff1d(np.arange(rows.size), rows)  # left over if A is structurally singular
    return rows


def _compiled(loop: Callable[..., None]) -> Callable[..., None]:
    """Compile with Numba, and keep the machine code on disk if there is anywhere to write it."""
    try:
        compiled: Callable[..., None] = numba.njit(cache=True)(loop)
    except RuntimeError:  # a read-only install and home, as on a cluster
        compiled = numba.njit(loop)
    return compiled


@_compiled
def _eliminate(a: Vector, columns: Indices, starts: Indices, diagonal: Indices, floor: float) -> None:
    position = np.full(diagonal.size, -1)  # where row i stores each column
    for i in range(diagonal.size):
        for ij in range(starts[i], starts[i + 1]):
            position[columns[ij]] = ij
        for ik in range(starts[i], diagonal[i]):
            k = columns[ik]
            a[ik] /= a[diagonal[k]]  # l_ik = a_ik / u_kk
            for kj in range(diagonal[k] + 1, starts[k + 1]):
                ij = position[columns[kj]]
                if ij >= 0:  # else the fill is dropped
                    a[ij] -= a[ik] * a[kj]
        if abs(a[diagonal[i]]) < floor:
            a[diagonal[i]] = -floor if a[diagonal[i]] < 0 else floor
        for ij in range(starts[i], starts[i + 1]):
            position[columns[ij]] = -1


@_compiled
def _substitute(a: Vector, columns: Indices, starts: Indices, diagonal: Indices, x: Vector) -> None:
    for i in range(x.size):
        for ij in range(starts[i], diagonal[i]):
            x[i] -= a[ij] * x[columns[ij]]
    for i in range(x.size - 1, -1, -1):
        for ij in range(diagonal[i] + 1, starts[i + 1]):
            x[i] -= a[ij] * x[columns[ij]]
        x[i] /= a[diagonal[i]]
