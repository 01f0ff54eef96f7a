"""GMRES for `auto`, which gives up early when it is too slow, so that a dearer method can take over."""

import math

import numpy as np

from ..._core.vectors import Operator, Vector, norm
from ..._parts.gmres import LinearSolution, gmres

RESTART = 20  # beyond this, orthogonalising costs as much as a V-cycle
PATIENCE = 3  # iterations before GMRES's rate is judged


def digits(eta: float) -> float:
    """Return the digits that a forcing term asks for; any solve costs as much as one."""
    return max(1.0, -math.log10(eta))


def longest_restart(n: int) -> int:
    """Return as long a cycle as fits in 160 MB."""
    return min(100, max(RESTART, 2 * 10**7 // n))


def watched_gmres(
    product: Operator, b: Vector, eta: float, budget: float, precondition: Operator | None = None
) -> LinearSolution | None:
    """Reach the relative residual η within `budget` iterations. Return None once that is unlikely."""
    tol = eta * norm(b)

    def is_too_slow(norms: list[float]) -> bool:
        """Extrapolate the rate of the later half of the iterations to the end of the budget."""
        done, half = len(norms), len(norms) // 2
        if done < max(PATIENCE, budget / digits(eta) / PATIENCE):
            return False
        rate = math.pow(norms[-1] / norms[-1 - half], 1 / half)
        return norms[-1] * math.pow(rate, budget - done) > tol

    restart = RESTART if precondition else longest_restart(b.size)
    linear = gmres(product, b, tol, restart, math.ceil(budget), precondition, give_up=is_too_slow)
    return linear if norm(linear.residual) <= tol and np.isfinite(linear.x).all() else None
