"""Small Jacobians that may be singular. Rows and columns are scaled, so that units do not set the rank."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from .._core.result import Status
from .._core.run import Stop
from .._core.vectors import Matrix, Operator, Vector

RANK_TOLERANCE = 1e-6  # a smaller singular value may be the error of the differences


def as_array(J: Matrix) -> Matrix:
    """Return J as a dense array."""
    if isinstance(J, LinearOperator):
        return np.column_stack([J @ column for column in np.eye(J.shape[0])])
    return J.toarray() if sp.issparse(J) else J


def row_sizes(J: Matrix, units: Vector) -> Vector:
    """Return each row's change over one unit of every unknown. A zero row gets infinity, and so no weight."""
    sizes = np.abs(J) @ units
    return np.where(sizes > 0, sizes, np.inf)


def pseudo_inverse(J: Matrix, units: Vector, tolerance: float) -> Operator:
    """Return f ↦ J⁺f, without the singular values below `tolerance`."""
    rows = row_sizes(J, units)
    scaled = J * units / rows[:, None]
    if not np.isfinite(scaled).all():
        raise Stop(Status.NON_FINITE, "The Jacobian is not finite.")
    matrix = np.linalg.pinv(scaled, tolerance)
    return lambda f: units * (matrix @ (f / rows))


def is_singular(J: Matrix, units: Vector) -> bool:
    """Say whether J is singular, as far as differences can tell."""
    scaled = np.nan_to_num(J * units / row_sizes(J, units)[:, None])
    return bool(np.linalg.svd(scaled, compute_uv=False)[-1] < RANK_TOLERANCE)
