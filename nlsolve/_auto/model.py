"""The linear model of F: where its Jacobian comes from, and how its equations are solved."""

import math
from typing import NamedTuple

import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from .._core.system import Point, System
from .._core.vectors import Matrix, Operator, Vector, norm
from .._parts.direct import is_narrow
from .._parts.jacobian import Differences, difference_product, require_direction, require_finite
from .linear import KeptPreconditioner, Secant
from .scale import Scale
from .sparsity import find_pattern, fits

SEARCH_FROM = 400  # unknowns from which finding the pattern is cheaper than one dense Jacobian
MULTIGRID_FROM = 3000  # unknowns
CHEAP = 30  # evaluations for a Jacobian, about what one matrix-free solve takes
DENSE_UP_TO = 2000  # unknowns; above this, GMRES is cheaper than a dense Jacobian by differences


class Direction(NamedTuple):
    """A solution of Newton's equation, with the factors that gave it or the iterations that it took."""

    d: Vector
    inverse: Secant | None
    iterations: int


class Model:
    """Chooses dense, sparse or matrix-free linear algebra from what the user gave."""

    def __init__(self, system: System, tol: float | None, find_sparsity: bool) -> None:
        self.system, self.tol = system, tol
        self.scale = Scale(system)
        self._notes: list[str] = []
        self._krylov = KeptPreconditioner(system.precondition)
        self._differences: Differences | None = None
        self._found = False
        if system.has_jac:
            return
        pattern = system.pattern
        if pattern is None and system.precondition is None and system.n >= SEARCH_FROM and find_sparsity:
            pattern = find_pattern(system)
            self._found = pattern is not None
            self._notes.append("pattern found" if self._found else "no sparse pattern found")
        self._use(pattern)

    @property
    def cost(self) -> int:
        """The evaluations of F that one Jacobian, or one matrix-free solve, is expected to take."""
        if self._differences is not None:
            return len(self._differences.columns)
        return 1 if self.system.has_jac else min(self.system.n, 200)

    @property
    def notes(self) -> list[str]:
        """The linear algebra that has been used, for the result."""
        return self._notes + self._krylov.used

    def jacobian(self, point: Point) -> Matrix:
        """Return J(x) as an array, a sparse array or a LinearOperator."""
        if self.system.has_jac:
            return require_finite(self.system.jacobian(point.x))
        if self._differences is None:
            return LinearOperator((self.system.n,) * 2, self.product(point), dtype=float)
        return require_finite(self.scale.jacobian(self._differences, point))

    def newton(self, point: Point, eta: float) -> Direction:
        """Return Newton's direction at the least cost, to the relative residual η if by iteration."""
        return self._without_matrix(point, eta) or self.solve(self.jacobian(point), point.f, eta)

    def solve(self, J: Matrix, f: Vector, eta: float) -> Direction:
        """Solve J d = −f."""
        if (inverse := self._inverse(J)) is not None:
            return Direction(require_direction(-inverse(f)), inverse, 0)
        d, iterations = self._krylov.solve(J, -f, eta)
        return Direction(require_direction(d), None, iterations)

    def product(self, point: Point) -> Operator:
        """Return v ↦ J(x)v: by a matrix if one comes cheaply, and else at one evaluation a product."""
        system = self.system
        if system.has_jac or (self._differences is not None and self.cost <= CHEAP):
            product: Operator = self.jacobian(point).dot
            return product
        return difference_product(system, point, math.sqrt(system.eps) * norm(self.scale.size(point.x)))

    def _without_matrix(self, point: Point, eta: float) -> Direction | None:
        """Solve by difference products and the kept preconditioner, if that should beat a new Jacobian."""
        if (
            self.system.has_jac
            or self._krylov.expected_iterations(eta) > self.cost
            or self.scale.motion < 1e-6
        ):
            return None
        # A long step, since F's rounding is large beside its change along a smooth vector.
        length = self.system.eps ** (3 / 8) * norm(self.scale.size(point.x))
        product = difference_product(self.system, point, length)
        d, iterations = self._krylov.solve_lazily(product, lambda: self.jacobian(point), -point.f, eta)
        return Direction(require_direction(d), None, iterations)

    def _inverse(self, J: Matrix) -> Secant | None:
        """Factorise J if it is dense, small or narrowly banded. Otherwise GMRES is to be used."""
        if self.system.precondition is not None or isinstance(J, LinearOperator):
            return None
        if sp.issparse(J) and J.shape[0] >= MULTIGRID_FROM and (self._krylov.used or not is_narrow(J)):
            return None
        return Secant(J)

    def drop_wrong_pattern(self, point: Point) -> bool:
        """Give up a pattern that we found if F has other entries at this point. Say whether we did."""
        if not self._found or self._differences is None:
            return False
        if fits(self.system, point, self._differences.matrix(point)):
            return False
        self._notes.append("pattern dropped")
        self._found = False
        self._use(None)
        return True

    def _use(self, pattern: Matrix | None) -> None:
        system = self.system
        if pattern is None and (system.precondition is not None or system.n > DENSE_UP_TO):
            self._differences = None
            self._notes.append("matrix-free")
        else:
            self._differences = Differences(system, pattern)
