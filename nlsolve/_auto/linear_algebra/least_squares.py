"""Damped least-squares solutions, which exist even where the Jacobian is singular."""

import numpy as np
import scipy.sparse as sp

from ..._core.result import Status
from ..._core.run import Stop
from ..._core.vectors import Matrix, Operator, Vector
from ..._parts.jacobian import require_finite
from .lu import factorise

MOST_ENTRIES = 4_000_000  # of a dense J; a sparse one may have a quarter of that, since its factors fill in


def row_weights(J: Matrix, units: Vector) -> Vector:
    """Return 1 over each row's change across one unit of every unknown. A zero row gets no weight."""
    sizes = abs(J) @ units
    return 1 / np.where(sizes > 1e-300, sizes, np.inf)


def damped_inverse(J: Matrix, rows: Vector, units: Vector, damping: float) -> Operator:
    """Return f ↦ the d that minimises ‖rows·(J d − f)‖² + damping²‖d/units‖².

    It solves the augmented system, which does not square J's condition as the normal equations do.
    """
    n = rows.size
    if (4 * J.nnz if sp.issparse(J) else n * n) > MOST_ENTRIES:
        raise Stop(Status.STALLED, "The Jacobian is too large for a least-squares step.")
    if sp.issparse(J):
        A, diagonal = sp.diags_array(rows) @ J @ sp.diags_array(units), damping * sp.eye_array(n)
        augmented = sp.block_array([[diagonal, A], [A.T, -diagonal]], format="csr")
    else:
        A, diagonal = rows[:, None] * J * units, damping * np.eye(n)
        augmented = np.block([[diagonal, A], [A.T, -diagonal]])
    solve = factorise(require_finite(augmented))
    return lambda f: units * solve(np.concatenate([rows * f, np.zeros(n)]))[n:]
