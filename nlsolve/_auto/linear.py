"""A factorised Jacobian with Broyden's updates, and Newton's equation shifted or regularised."""

import math

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from .._core.system import Point
from .._core.vectors import Matrix, Operator, Vector
from .._parts import direct
from .lu import Factoriser


class Secant:
    """A factorised Jacobian's inverse, with Broyden's updates kept as a product of rank-one factors."""

    def __init__(self, J: Matrix, factorise: Factoriser | None = None) -> None:
        self._solve: Operator = (factorise or Factoriser())(J)
        self.updates: list[tuple[Vector, Vector]] = []
        self.capacity = max(4, min(400, 4 * 10**6 // J.shape[0]))  # each update keeps two vectors
        self._recent: list[tuple[Vector, Vector]] = []

    def __call__(self, f: Vector) -> Vector:
        """Apply the inverse to a value of F. The factors are applied only once to each recent value."""
        z = next((solved for known, solved in self._recent if known is f), None)
        z = self._solve(f) if z is None else z
        self._recent = [(f, z), *(pair for pair in self._recent if pair[0] is not f)][:3]
        z = z.copy()
        for u, v in self.updates:
            z += u * v.dot(z)
        return z

    def update(self, old: Point, new: Point, size: Vector, normal: Vector | None = None) -> bool:
        """Map the change in F to the step, by the least change in units of `size`. Say if that worked.

        In those units, directions at right angles to `normal` (by default the step) keep their images.
        """
        s = new.x - old.x
        z, v = self(new.f) - self(old.f), (s / size if normal is None else normal) / size
        pivot = v.dot(z)
        if not 1e-8 * v.dot(s) < abs(pivot) < math.inf:
            return False
        self.updates.append(((s - z) / pivot, v))
        return True


def shifted(J: Matrix, shift: float) -> Matrix:
    """Return J + shift·I, in the form that J has."""
    if isinstance(J, LinearOperator):
        return LinearOperator(J.shape, lambda v: J.dot(v) + shift * v, dtype=float)
    return J + shift * (sp.eye_array(J.shape[0], format="csr") if sp.issparse(J) else np.eye(J.shape[0]))


def regularised_step(J: Matrix, f: Vector, damping: float) -> Vector:
    """Minimise ‖f + J d‖² + damping²‖d‖², by the augmented system, which does not square J's condition."""
    if sp.issparse(J):
        scale = damping * sp.eye_array(f.size)
        augmented = sp.block_array([[scale, J], [J.T, -scale]], format="csr")
    else:
        scale = damping * np.eye(f.size)
        augmented = np.block([[scale, J], [J.T, -scale]])
    return direct.factorise(augmented)(np.concatenate([-f, np.zeros(f.size)]))[f.size :]
