"""Restarted GMRES with right preconditioning (Saad and Schultz, 1986)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import solve_triangular

from .._core.vectors import EPS, Operator, Vector, norm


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
) -> LinearSolution:
    """Solve A x = b from x = 0, until ‖b − A x‖₂ ≤ tol, in cycles of `restart` iterations.

    The preconditioned vectors are kept, so M may vary by rounding from call to call.
    `stop` sees every iterate, and ends the solve by returning True.
    """
    solution = LinearSolution(np.zeros_like(b), b)
    beta = norm(b)
    while tol < beta < math.inf and solution.iterations < max_iterations:
        m = min(restart, b.size, max_iterations - solution.iterations)
        finished = _cycle(solution, product, precondition, beta, m, tol, breakdown_tol, stop)
        if finished or solution.iterations >= max_iterations:
            break
        solution.residual = b - product(solution.x)
        previous, beta = beta, norm(solution.residual)
        if beta >= previous:  # every further cycle would repeat this one
            break
    return solution


def _cycle(
    solution: LinearSolution,
    product: Operator,
    precondition: Operator | None,
    beta: float,
    m: int,
    tol: float,
    breakdown_tol: float,
    stop: Callable[[Vector], bool] | None,
) -> bool:
    """Improve `solution` by at most m Arnoldi steps. Return whether a restart would be of no use."""
    V = np.empty((m + 1, solution.x.size))
    Z = V if precondition is None else np.empty((m, solution.x.size))
    H, scratch = np.zeros((m + 1, m)), np.empty(solution.x.size)
    V[0] = solution.residual / beta
    fit = _LeastSquares(beta, m)
    finished = False
    for j in range(m):
        if precondition is not None:
            Z[j] = precondition(V[j])
        w, known = product(Z[j]), V[: j + 1]
        solution.iterations += 1
        size = norm(w)
        if size == math.inf:
            solution.breakdown = finished = True
            break
        # Classical Gram-Schmidt twice: as accurate as the modified kind, and all matrix products.
        h = known @ w
        w = np.subtract(w, np.dot(h, known, out=scratch), out=V[j + 1])
        again = known @ w
        w -= np.dot(again, known, out=scratch)
        H[: j + 1, j], H[j + 1, j] = h + again, norm(w)
        invariant = H[j + 1, j] <= max(breakdown_tol, 4 * EPS * size)
        w *= 0.0 if invariant else 1 / H[j + 1, j]
        if not fit.add_column(H[: j + 2, j].tolist(), 4 * EPS * size):
            solution.breakdown = finished = True  # A is singular on the Krylov space
            break
        solution.residual_norms.append(fit.residual_norm)
        stopped = stop is not None and stop(solution.x + fit.solve() @ Z[: j + 1])
        if finished := stopped or invariant or fit.residual_norm <= tol:
            break
    y = fit.solve()
    cycle = Arnoldi(V[: y.size + 1], Z[: y.size], H[: y.size + 1, : y.size])
    solution.x = solution.x + y @ cycle.directions
    solution.residual = solution.residual - (cycle.hessenberg @ y) @ cycle.basis
    solution.first_cycle = solution.first_cycle or cycle
    return finished


class _LeastSquares:
    """min ‖β e₁ − H y‖, kept triangular by Givens rotations as H gains columns."""

    def __init__(self, beta: float, m: int) -> None:
        self._R, self._g = np.zeros((m, m)), [beta]
        self._rotations: list[tuple[float, float]] = []
        self.residual_norm = beta

    def add_column(self, h: list[float], negligible: float) -> bool:
        """Add a column of H, unless it depends on the earlier ones."""
        j = len(self._rotations)
        for i, (c, s) in enumerate(self._rotations):
            h[i], h[i + 1] = c * h[i] + s * h[i + 1], c * h[i + 1] - s * h[i]
        pivot = math.hypot(h[j], h[j + 1])
        if pivot <= negligible:
            return False
        c, s = h[j] / pivot, h[j + 1] / pivot
        self._rotations.append((c, s))
        self._R[: j + 1, j] = [*h[:j], pivot]
        self._g[j:] = c * self._g[j], -s * self._g[j]
        self.residual_norm = abs(self._g[-1])
        return True

    def solve(self) -> Vector:
        j = len(self._rotations)
        y: Vector = solve_triangular(self._R[:j, :j], self._g[:j], check_finite=False)
        return y
