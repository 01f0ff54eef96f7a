"""Restarted GMRES with right preconditioning (Saad and Schultz, 1986)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg.lapack import dtrtrs

from .._core.vectors import EPS, Operator, Vector, norm

ROUNDING = 4 * EPS  # a part of A·v this small, relative to the whole, is rounding error


@dataclass(frozen=True)
class Arnoldi:
    """One cycle's relation A·directions.T = basis.T·hessenberg. The vectors are rows."""

    basis: Vector  # v_1 … v_(m+1), orthonormal; the last is zero after a breakdown
    directions: Vector  # M v_1 … M v_m
    hessenberg: Vector  # (m + 1) × m


@dataclass
class LinearSolution:
    """An approximate solution of A x = b."""

    x: Vector
    residual: Vector  # b − A x
    iterations: int = 0
    breakdown: bool = False  # the method could not go on
    first_cycle: Arnoldi | None = None
    residual_norms: list[float] = field(default_factory=list)  # after each iteration


def gmres(
    product: Operator,
    b: Vector,
    tol: float,
    restart: int,
    max_iterations: int,
    precondition: Operator | None = None,
    *,
    breakdown_tol: float = 0.0,
    stop: Callable[[Vector], bool] | None = None,
    give_up: Callable[[list[float]], bool] | None = None,
) -> LinearSolution:
    """Solve A x = b from x = 0, until ‖b − A x‖₂ ≤ tol, in cycles of `restart` iterations.

    The preconditioned vectors are kept, so M may vary by rounding from call to call.
    `stop` sees every iterate, and `give_up` the residual norms so far. True from either ends the solve.
    """
    solution = LinearSolution(np.zeros_like(b), b)
    beta = norm(b)
    while tol < beta < math.inf and solution.iterations < max_iterations:
        m = min(restart, b.size, max_iterations - solution.iterations)
        cycle = _Cycle(solution.residual, beta, m, product, precondition, breakdown_tol)
        finished = False
        while cycle.steps < m and not finished:
            solution.iterations += 1
            if not cycle.extend():
                solution.breakdown = finished = True
                break
            solution.residual_norms.append(cycle.fit.residual_norm)
            stopped = stop is not None and stop(solution.x + cycle.correction())
            stopped |= give_up is not None and give_up(solution.residual_norms)
            finished = stopped or cycle.invariant or cycle.fit.residual_norm <= tol

        y, arnoldi = cycle.fit.solve(), cycle.relation()
        solution.x = solution.x + y.dot(arnoldi.directions)
        solution.first_cycle = solution.first_cycle or arnoldi
        if finished or solution.iterations >= max_iterations:
            solution.residual = solution.residual - (arnoldi.hessenberg @ y).dot(arnoldi.basis)
            break
        solution.residual = b - product(solution.x)  # afresh, so that rounding errors do not pile up
        previous, beta = beta, norm(solution.residual)
        if beta >= previous:  # every further cycle would repeat this one
            break
    return solution


class _Cycle:
    """At most m steps of Arnoldi's process from the residual r, whose norm is β."""

    def __init__(
        self, r: Vector, beta: float, m: int, A: Operator, M: Operator | None, breakdown_tol: float
    ) -> None:
        self._A, self._M, self._breakdown_tol = A, M, breakdown_tol
        self._V = np.empty((m + 1, r.size))
        self._Z = self._V if M is None else np.empty((m, r.size))
        self._H = np.zeros((m + 1, m))
        np.divide(r, beta, out=self._V[0])
        self.fit = _LeastSquares(beta, m)
        self.steps = 0
        self.invariant = False  # A·M maps the Krylov space into itself, so the space can grow no more

    def extend(self) -> bool:
        """Add a basis vector. Fail if the product is not finite, or A is singular on the Krylov space."""
        j, V, Z = self.steps, self._V, self._Z
        if self._M is not None:
            Z[j] = self._M(V[j])
        w = self._A(Z[j])
        negligible = ROUNDING * norm(w)
        if negligible == math.inf:
            return False
        v = V[j + 1]
        column = _orthogonalise(w, V[: j + 1], out=v)
        length = norm(v)
        self.invariant = length <= negligible or length <= self._breakdown_tol
        v *= 0.0 if self.invariant else 1 / length
        self._H[: j + 1, j] = column
        self._H[j + 1, j] = length
        if not self.fit.add_column(column.tolist(), length, negligible):
            return False
        self.steps += 1
        return True

    def correction(self) -> Vector:
        """The combination of the directions so far that leaves the least residual."""
        step: Vector = self.fit.solve().dot(self._Z[: self.steps])
        return step

    def relation(self) -> Arnoldi:
        k = self.steps
        return Arnoldi(self._V[: k + 1], self._Z[:k], self._H[: k + 1, :k])


def _orthogonalise(w: Vector, basis: Vector, out: Vector) -> Vector:
    """Put in `out` the part of w that is orthogonal to the rows of `basis`; return w's coefficients.

    Classical Gram-Schmidt twice is as accurate as the modified kind, and is all matrix products.
    """
    h: Vector = basis.dot(w)
    np.subtract(w, h.dot(basis), out=out)
    left_over = basis.dot(out)
    out -= left_over.dot(basis)
    h += left_over
    return h


class _LeastSquares:
    """min ‖β e₁ − H y‖, which Givens rotations turn into R y = g as H gains columns."""

    def __init__(self, beta: float, m: int) -> None:
        self._R = np.zeros((m, m))
        self._g = [beta]
        self._rotations: list[tuple[float, float]] = []
        self.residual_norm = beta

    def add_column(self, h: list[float], below: float, negligible: float) -> bool:
        """Add the column of H with `below` under its diagonal, unless it depends on the earlier ones."""
        j, diagonal = len(self._rotations), h[0]
        for i, (c, s) in enumerate(self._rotations):
            entry = h[i + 1]
            h[i] = c * diagonal + s * entry
            diagonal = c * entry - s * diagonal
        h[j] = pivot = math.hypot(diagonal, below)
        if pivot <= negligible:
            return False
        c, s = diagonal / pivot, below / pivot  # the rotation that turns `below` into zero
        self._rotations.append((c, s))
        self._R[: j + 1, j] = h
        self._g[j:] = c * self._g[j], -s * self._g[j]
        self.residual_norm = abs(self._g[-1])
        return True

    def solve(self) -> Vector:
        j = len(self._rotations)
        if j == 0:
            return np.zeros(0)
        # LAPACK directly: on small systems solve_triangular's checks cost several times the solve.
        y: Vector = dtrtrs(self._R[:j, :j].T, self._g[:j], lower=1, trans=1)[0]
        return y
