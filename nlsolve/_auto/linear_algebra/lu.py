"""The sparse LU of `auto`. It takes its pivots from the diagonal if it can, since that halves the fill."""

import math

import numpy as np
import scipy.sparse as sp

from ..._core.vectors import Matrix, Operator, Vector, norm
from ..._parts import direct
from ..._parts.colouring import compact
from ..._parts.jacobian import require_finite

SMALL_BAND = 400_000  # stored numbers, up to which LAPACK's band beats a well-ordered sparse LU
WEAK = 1e-9  # a diagonal entry below this share of its column is no pivot, and is replaced by about as much
ACCURACY = 1e-6  # the backward error above which the factors are made again, with row interchanges
SUPERNODES = {"panel_size": 2, "relax": 2}  # those of stencils and networks are narrow
ON_DIAGONAL = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}, **SUPERNODES}


def factorise(matrix: Matrix) -> Operator:
    """Return b ↦ A⁻¹b. A singular matrix ends the run."""
    if not sp.issparse(matrix):
        return direct.factorise(matrix)
    if direct.is_narrow(matrix, SMALL_BAND):
        return direct.banded(matrix)
    A, rows, columns = _equilibrated(require_finite(matrix))
    solve = _on_diagonal(A) or direct.superlu_factors(A.tocsc(), **SUPERNODES).solve
    return lambda b: columns * solve(rows * b)


def _on_diagonal(A: Matrix) -> Operator | None:
    """Factorise in a minimum-degree order of A + Aᵀ. Return None if A needs row interchanges."""
    n, weak, shifted = A.shape[0], np.abs(A.diagonal()) < WEAK, A
    if weak.any():  # a saddle point has such rows, but there the columns mirror them
        if np.count_nonzero(weak & (A.multiply(A.T).count_nonzero(axis=1) == 0)) > math.sqrt(n):
            return None
        shifted = compact(A - sp.diags_array(2 * WEAK * weak))
    # A dense row or column would make the minimum-degree rule take quadratic time.
    is_dense = max(np.diff(A.indptr).max(), np.bincount(A.indices, minlength=n).max()) > 10 * math.sqrt(n)
    order = "COLAMD" if is_dense else "MMD_AT_PLUS_A"
    # SuperLU reads A's rows as the columns of Aᵀ, and its transposed solve is the faster one.
    factors = direct.superlu_factors(shifted.T, permc_spec=order, **ON_DIAGONAL)

    def solve(b: Vector) -> Vector:
        x: Vector = factors.solve(b, "T")
        return x

    b = A @ np.cos(np.arange(n))
    return solve if norm(A @ solve(b) - b) <= ACCURACY * norm(b) else None


def _equilibrated(matrix: Matrix) -> tuple[Matrix, Vector, Vector]:
    """Return R A C without its stored zeros, and the diagonals R and C that give its columns sums of 1."""
    A = compact(matrix).copy()
    A.eliminate_zeros()
    size = abs(A)
    rows = _reciprocal(size @ np.ones(A.shape[0]))
    columns = _reciprocal(size.T @ rows)
    A.data *= rows.repeat(np.diff(A.indptr))
    A.data *= columns.take(A.indices)
    return A, rows, columns


def _reciprocal(sums: Vector) -> Vector:
    return 1 / np.where(sums > 1e-300, sums, 1.0)
