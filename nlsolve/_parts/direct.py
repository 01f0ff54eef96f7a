"""Direct solvers behind one face: factorise a matrix, get back b ↦ A⁻¹b."""

import importlib
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from .._core.result import Status
from .._core.run import Stop
from .._core.vectors import Matrix, Operator, Vector
from .colouring import bandwidths, compact, entry_rows


def _singular() -> Stop:
    return Stop(Status.SINGULAR_JACOBIAN, "The Jacobian is singular.")


def factorise(matrix: Matrix, *, reorder: bool = False) -> Operator:
    """LU, dense, banded or sparse (by `reordered_lu`, if asked). An exactly singular matrix ends the run."""
    if not sp.issparse(matrix):
        lu, pivots, info = lapack.dgetrf(matrix)
        if info:
            raise _singular()
        return lambda b: lapack.dgetrs(lu, pivots, b)[0]
    lower, upper = bandwidths(matrix)
    if max(lower, upper) <= 1 and matrix.shape[0] > 2:
        return _tridiagonal(matrix)
    if _is_small(matrix, lower, upper, 400_000 if reorder else 1_000_000):
        return _banded(matrix, lower, upper)
    return reordered_lu(matrix) if reorder else superlu(matrix)


def is_narrow(matrix: Matrix) -> bool:
    """Say whether band storage is small enough, beside the entries, for LAPACK to beat a sparse LU."""
    return _is_small(matrix, *bandwidths(matrix), 0)


def _is_small(matrix: Matrix, lower: int, upper: int, anyway: int) -> bool:
    return bool((2 * lower + upper + 1) * matrix.shape[0] <= max(8 * matrix.nnz, anyway))


def _tridiagonal(matrix: Matrix) -> Operator:
    *factors, info = lapack.dgttrf(*(matrix.diagonal(k) for k in (-1, 0, 1)), True, True, True)
    if info:
        raise _singular()
    return lambda b: lapack.dgttrs(*factors, b)[0]


def _banded(matrix: Matrix, lower: int, upper: int) -> Operator:
    height = 2 * lower + upper + 1
    band = np.zeros(matrix.shape[0] * height)  # A[i, j] is entry (lower + upper + i − j, j), by columns
    band[matrix.indices.astype(np.intp) * (height - 1) + entry_rows(matrix) + (lower + upper)] = matrix.data
    lu, pivots, info = lapack.dgbtrf(band.reshape(-1, height).T, lower, upper, overwrite_ab=True)
    if info:
        raise _singular()
    return lambda b: lapack.dgbtrs(lu, lower, upper, b, pivots)[0]


def superlu(matrix: Matrix, **settings: Any) -> Operator:
    """SuperLU, with `settings` for `scipy.sparse.linalg.splu`."""
    try:
        solve: Operator = splu(compact(matrix).tocsc(), **settings).solve
    except RuntimeError:
        raise _singular() from None
    return solve


def umfpack(matrix: Matrix) -> Operator:
    """UMFPACK, from the optional kvxopt package."""
    try:
        kvxopt, library = map(importlib.import_module, ("kvxopt", "kvxopt.umfpack"))
    except ImportError:
        raise ValueError("linear_solver='umfpack' needs the umfpack extra: pip install kvxopt.") from None
    entries = matrix.tocoo()
    rows, columns = (kvxopt.matrix(index.astype(np.int64)) for index in entries.coords)
    A = kvxopt.spmatrix(kvxopt.matrix(entries.data), rows, columns, matrix.shape)
    try:
        factors = library.numeric(A, library.symbolic(A))
    except ArithmeticError:
        raise _singular() from None

    def solve(b: Vector) -> Vector:
        x = kvxopt.matrix(b)
        library.solve(A, factors, x)
        return np.array(x).ravel()

    return solve


def reordered_lu(matrix: Matrix) -> Operator:
    """SuperLU with an ordering for a symmetric pattern and weak pivoting: half the fill on a grid."""
    if not matrix.diagonal().all():  # pivoting off the diagonal would ruin that ordering
        return superlu(matrix)
    ordering = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 1e-3, "options": {"SymmetricMode": True}}
    return superlu(matrix, panel_size=4, relax=4, **ordering)  # a stencil's supernodes are narrow
