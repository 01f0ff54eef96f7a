"""The linear model of F, and the choice of how its equations are solved."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from ..._core.result import Status
from ..._core.run import Stop
from ..._core.system import Point, System
from ..._core.vectors import Matrix, Operator, Vector, norm
from ..._parts.direct import is_narrow
from ..._parts.gmres import gmres
from ..._parts.jacobian import probe, require_direction
from .jacobians import DENSE_UP_TO, Jacobians
from .krylov import digits, longest_restart, watched_gmres
from .least_squares import damped_inverse, row_weights
from .lu import factorise
from .multigrid import Multigrid
from .scale import Scale
from .secant import Secant
from .sparsity import LARGE

MULTIGRID_FROM = 3000  # unknowns
MOST_ITERATIONS = 1000  # of GMRES, where there is nothing else to turn to
FIRST_ETA = 1e-3  # GMRES gains a digit or two on any rough residual, so its first solve must gain three
# Iterations a digit up to which plain GMRES beats a sparse matrix, and beats finding its pattern as well.
RATE_WITH_PATTERN, RATE_WITHOUT = 8, 14
DIGITS_FOR_JACOBIAN = 20  # that plain GMRES must gain for the price of one Jacobian with wide rows
# Iterations with an old preconditioner that are worth it, to spare a new one.
LU_PRICE, MULTIGRID_PRICE = 12, 3
SUSPICIOUS = 3  # full steps of little gain, which cast doubt on a pattern that we found
RECOVERY = 1e-6  # the forcing term, or the damping, with which a step is recovered from its effect on F
ITERATIVE_RESOLUTION = 1e-3  # GMRES recovers it only in the unknowns above this share of the largest
REGULAR = 1e-2  # the relative error with which a nonsingular Jacobian recovers it


class Solution(NamedTuple):
    """A solution of Newton's equation J d = −f."""

    d: Vector
    inverse: Operator | None  # the factors that gave it, or the preconditioner that GMRES used
    iterations: int


class Model:
    """Chooses between LU, multigrid and GMRES alone, and pays for a matrix only when it needs one."""

    def __init__(self, system: System, tol: float | None, find_sparsity: bool) -> None:
        self.system, self.tol = system, tol
        self.scale = Scale(system)
        self.notes: list[str] = []  # the linear algebra that has been used, for the result
        is_large = system.n >= LARGE and not system.has_jac and system.precondition is None
        may_search = is_large and find_sparsity and system.pattern is None
        self.jacobians = Jacobians(system, self.scale, self.notes, may_search=may_search)
        self._multigrid = Multigrid()
        self._kept: Operator | None = None  # the last preconditioner
        self._price, self._rate = 0, 0.0  # that of a new one, and this one's iterations a digit
        self._tries_plain_gmres = is_large and (system.pattern is None or not is_narrow(system.pattern))
        self._slow_steps = 0
        self.resolution = 0.0  # the share of the largest unknown below which the last recovery says nothing

    def begin(self, typical: Vector | None) -> None:
        """Prepare for an attempt that may start far from where the last one ended."""
        self.scale.begin(typical)
        self._multigrid, self._kept = Multigrid(), None

    def note_slow_step(self, point: Point) -> None:
        """Check a pattern that we found against F, each time that a few full steps have gained little."""
        self._slow_steps += 1
        if self._slow_steps % SUSPICIOUS == 0:
            self.jacobians.extend_pattern(point)

    def improve(self, point: Point) -> bool:
        """After a failure at this point, mend what may have made the model poor. Say whether anything did."""
        if self._tries_plain_gmres:  # it overlooks the rows that are small
            self._tries_plain_gmres = False
            return True
        return self.jacobians.extend_pattern(point) or self.scale.calibrate(self.system.start)

    def jacobian(self, point: Point, steps: Vector | None = None) -> Matrix:
        """Return J(x). It may be rough, as in a few dense rows; `solve` makes up for that."""
        self._tries_plain_gmres = False
        return self.jacobians.at(point, steps)

    def matrix(self, point: Point, steps: Vector | None = None) -> Matrix:
        """Return J(x) for a strategy that needs its entries."""
        J = self.jacobian(point, steps)
        if not isinstance(J, LinearOperator):
            return J
        if self.system.n >= LARGE:
            raise Stop(Status.STALLED, "The Jacobian's entries are not at hand.")
        return np.column_stack([J @ column for column in np.eye(self.system.n)])

    def newton(self, point: Point, eta: float, *, may_reuse: bool) -> Solution:
        """Return Newton's direction at the least cost, to the relative residual η if by iteration."""
        while self._tries_plain_gmres:
            if solution := self._by_plain_gmres(point, eta):
                return solution
            # If the search finds no pattern, a matrix is dearer than we thought, and GMRES gets more time.
            self._tries_plain_gmres = self.jacobians.search() and self.jacobians.pattern is None
        budget = self._price + min(self.jacobians.cost, LU_PRICE)
        may_reuse &= self._kept is not None and self._rate * digits(eta) <= budget
        if may_reuse and (solution := self._by_products(point, eta, budget, self._kept)):
            return solution
        return self.solve(self.jacobian(point), point.f, eta)

    def solve(self, J: Matrix, f: Vector, eta: float) -> Solution:
        """Solve J d = −f: by LU if J is dense, small or narrowly banded, and else by GMRES."""
        missing, given = self.jacobians.missing, self.system.precondition
        product = J.dot if missing is None else lambda v: J.dot(v) + missing(v)
        restart = longest_restart(f.size)
        if given is not None or isinstance(J, LinearOperator):
            self.notes.append("GMRES")
            linear = gmres(product, -f, eta * norm(f), restart, MOST_ITERATIONS, given)
            return Solution(require_direction(linear.x), given, linear.iterations)
        is_wide = sp.issparse(J) and J.shape[0] >= MULTIGRID_FROM and not is_narrow(J)
        if not is_wide and missing is None:
            inverse = Secant(factorise(J), f.size)
            return Solution(require_direction(-inverse(f)), inverse, 0)
        self._kept = None  # it is large, and so is what comes next
        if missing is None and (found := self._multigrid.solve(J, -f, eta)):
            self.notes.append("multigrid")
            (linear, self._kept), self._price = found, MULTIGRID_PRICE
        else:  # GMRES repairs what weak pivoting lost, and what the matrix lacks
            self.notes.append("sparse LU")
            self._kept, self._price = factorise(J), LU_PRICE
            tol = (eta if missing else eta**2) * norm(f)  # the further digits cost one iteration at most
            linear = gmres(product, -f, tol, restart, restart, self._kept)
        self._rate = linear.iterations / digits(eta)
        return Solution(require_direction(linear.x), self._kept, linear.iterations)

    def recovery_errors(self, point: Point, inverse: Operator | None = None) -> Vector:
        """Take a small step, and recover it from the change in F. Return each unknown's relative error.

        The errors are tiny if J is nonsingular, and else about 1 in the unknowns that F does not determine.
        """
        system, extent = self.system, self.scale.extent(point.x)
        step = np.copysign(extent, point.x) * np.random.default_rng(0).uniform(4, 8, system.n)
        moved = probe(system, point.x, self.scale.difference_step * step)
        change = moved.f - point.f
        try:
            recovered = inverse(change) if inverse else self.solve_even_if_singular(point, change)
        except Stop as stop:
            if stop.status is Status.MAX_SECONDS:
                raise
            return np.ones(system.n)
        errors: Vector = np.abs(np.nan_to_num(recovered / (moved.x - point.x)) - 1)
        return errors

    def solve_even_if_singular(self, point: Point, b: Vector) -> Vector:
        """Return J(x)⁻¹b, or a least-squares solution if J is singular. Set `resolution` to suit it."""
        self.resolution = ITERATIVE_RESOLUTION
        if self._tries_plain_gmres:
            restart = longest_restart(b.size)
            return gmres(self.jacobians.product(point), b, RECOVERY * norm(b), restart, restart).x
        J, units = self.jacobian(point), self.scale.extent(point.x)
        try:
            d, _, iterations = self.solve(J, b, RECOVERY)
        except Stop as stop:
            if stop.status is not Status.SINGULAR_JACOBIAN or isinstance(J, LinearOperator):
                raise
            d, iterations = -damped_inverse(J, row_weights(J, units), units, RECOVERY)(b), 0
        self.resolution = ITERATIVE_RESOLUTION if iterations else 0.0
        return -d

    def _by_plain_gmres(self, point: Point, eta: float) -> Solution | None:
        """Solve with no preconditioner, if that is cheaper than any matrix."""
        pattern, n = self.jacobians.pattern, self.system.n
        if pattern is not None:
            rate = max(RATE_WITH_PATTERN, pattern.nnz / n / DIGITS_FOR_JACOBIAN)
        else:
            rate = RATE_WITHOUT if self.jacobians.may_search else min(n, DENSE_UP_TO) / DIGITS_FOR_JACOBIAN
        has_worked = "matrix-free" in self.notes  # it is then allowed half a digit more
        eta = eta if has_worked else min(eta, FIRST_ETA)
        if solution := self._by_products(point, eta, rate * (digits(eta) + has_worked / 2), None):
            self.notes.append("matrix-free")
        return solution

    def _by_products(
        self, point: Point, eta: float, budget: float, inverse: Operator | None
    ) -> Solution | None:
        linear = watched_gmres(self.jacobians.product(point), -point.f, eta, budget, inverse)
        return None if linear is None else Solution(require_direction(linear.x), inverse, linear.iterations)
