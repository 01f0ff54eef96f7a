"""The linear model of F: where its Jacobian comes from, and how its equations are solved."""

import math

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from .._core.system import Point, System
from .._core.vectors import Mask, Matrix, Operator, Vector, norm
from .._parts.direct import is_narrow
from .._parts.jacobian import Differences, difference_product, require_finite
from .linear import KeptPreconditioner, Secant
from .sparsity import find_pattern, fits

SEARCH_FROM = 400  # unknowns from which finding the pattern is cheaper than one dense Jacobian
MULTIGRID_FROM = 3000  # unknowns
CHEAP = 30  # evaluations for a Jacobian, about what one matrix-free solve takes
DENSE_UP_TO = 2000  # unknowns; above this, GMRES is cheaper than a dense Jacobian by differences


class Model:
    """Chooses dense, sparse or matrix-free linear algebra from what the user gave."""

    def __init__(self, system: System, find_sparsity: bool) -> None:
        self._system, self.notes = system, list[str]()
        self.krylov = KeptPreconditioner(system.precondition)
        self.typical = np.where(system.start.x == 0, 1.0, np.abs(system.start.x))
        self.motion = 1.0  # the last step, relative to max(|x|, typical)
        self.creeping = False  # whether the steps shrink only linearly
        self._differences: Differences | None = None
        self._found = self._widened = False
        if system.has_jac:
            return
        pattern = system.pattern
        if pattern is None and system.precondition is None and system.n >= SEARCH_FROM and find_sparsity:
            pattern = find_pattern(system)
            self._found = pattern is not None
            self.notes.append("pattern found" if self._found else "no sparse pattern found")
        self._use(pattern)

    @property
    def cost(self) -> int:
        """The evaluations of F that one Jacobian, or one matrix-free solve, is expected to take."""
        if self._differences is not None:
            return len(self._differences.columns)
        return 1 if self._system.has_jac else min(self._system.n, 200)

    def size(self, x: Vector) -> Vector:
        """Return the scale of each unknown. The start's scale fades as the steps shrink."""
        return np.maximum(np.abs(x), self.typical * max(min(1.0, 1e4 * self.motion), 1e-100))

    def jacobian(self, point: Point) -> Matrix:
        """Return J(x) as an array, a sparse array or a LinearOperator."""
        system, size = self._system, self.size(point.x)
        if system.has_jac:
            return require_finite(system.jacobian(point.x))
        # Near a multiple root a difference step must be shorter than the distance left.
        relative = math.sqrt(system.eps)
        if self.creeping:
            relative = min(relative, max(1e-3 * self.motion, 1e3 * system.eps))
        if self._differences is None:
            return LinearOperator((system.n,) * 2, self.product(point), dtype=float)
        J = self._differences.matrix(point, relative * size)
        if point is system.start and not self._widened:
            self._widened = True
            J = self._widen(self._differences, point, J)
        return require_finite(J)

    def product(self, point: Point) -> Operator:
        """Return v ↦ J(x)v: by a matrix if one comes cheaply, and else at one evaluation a product."""
        system = self._system
        if system.has_jac or (self._differences is not None and self.cost <= CHEAP):
            product: Operator = self.jacobian(point).dot
            return product
        return difference_product(system, point, math.sqrt(system.eps) * norm(self.size(point.x)))

    def step_without_matrix(self, point: Point, eta: float) -> tuple[Vector, int] | None:
        """Solve by difference products and the kept preconditioner, if that should beat a new Jacobian."""
        if self._system.has_jac or self.krylov.expected_iterations(eta) > self.cost or self.motion < 1e-6:
            return None
        # A long step, since F's rounding is large beside its change along a smooth vector.
        length = self._system.eps ** (3 / 8) * norm(self.size(point.x))
        product = difference_product(self._system, point, length)
        return self.krylov.solve_lazily(product, lambda: self.jacobian(point), -point.f, eta)

    def inverse(self, J: Matrix) -> Secant | None:
        """Factorise J if it is dense, small or narrowly banded. Otherwise GMRES is to be used."""
        if self._system.precondition is not None or isinstance(J, LinearOperator):
            return None
        if sp.issparse(J) and J.shape[0] >= MULTIGRID_FROM and (self.krylov.used or not is_narrow(J)):
            return None
        return Secant(J)

    def drop_wrong_pattern(self, point: Point) -> bool:
        """Give up a pattern that we found if F has other entries at this point. Say whether we did."""
        if not self._found or self._differences is None:
            return False
        if fits(self._system, point, self._differences.matrix(point)):
            return False
        self.notes.append("pattern dropped")
        self._found = False
        self._use(None)
        return True

    def _use(self, pattern: Matrix | None) -> None:
        system = self._system
        if pattern is None and (system.precondition is not None or system.n > DENSE_UP_TO):
            self._differences = None
            self.notes.append("matrix-free")
        else:
            self._differences = Differences(system, pattern)

    def _widen(self, differences: Differences, point: Point, J: Matrix) -> Matrix:
        """Take longer difference steps while a row or column of J is lost in the rounding of F(x₀)."""
        root_eps, typical = math.sqrt(self._system.eps), self.typical
        noise = 100 * root_eps * np.abs(point.f)

        def lost(J: Matrix) -> Mask:
            magnitude = abs(J)
            columns = magnitude.T @ (1 / np.maximum(noise, 1e-150)) * typical < 1
            return np.concatenate([columns, magnitude @ typical < noise])

        missing = lost(J)
        for _ in range(3):
            if not missing.any():
                break
            columns = missing[: typical.size] | missing[typical.size :].any()
            typical = np.where(columns, np.where(typical < 1e-4, 1.0, 1e4 * typical), typical)
            wider = differences.matrix(point, root_eps * typical)
            if not np.isfinite(wider.sum()):
                break
            if (still := lost(wider)).sum() < missing.sum():
                J, missing, self.typical = wider, still, typical
        return J
