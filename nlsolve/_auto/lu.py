"""The LU factorisations of `auto`."""

import scipy.sparse as sp

from .._core.vectors import Matrix, Operator
from .._parts import direct
from .._parts.colouring import compact

SMALL_BAND = 400_000  # stored numbers, up to which LAPACK's band beats a well-ordered sparse LU


def factorise(matrix: Matrix) -> Operator:
    """LU, dense, banded or sparse."""
    if sp.issparse(matrix) and not direct.is_narrow(matrix, SMALL_BAND):
        return reordered_lu(matrix)
    return direct.factorise(matrix)


def reordered_lu(matrix: Matrix) -> Operator:
    """SuperLU with an ordering for a symmetric pattern and weak pivoting: half the fill on a grid."""
    if not matrix.diagonal().all():  # pivoting off the diagonal would ruin that ordering
        return direct.superlu(matrix)
    ordering = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 1e-3, "options": {"SymmetricMode": True}}
    factors = direct.superlu_factors(compact(matrix).tocsc(), panel_size=4, relax=4, **ordering)
    solve: Operator = factors.solve
    return solve
