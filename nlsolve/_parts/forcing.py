"""Forcing terms η_k for the inexact Newton condition ‖F + J s‖ ≤ η_k‖F‖."""

import math

from .._core.vectors import Vector, norm

STILL_LARGE = 0.1  # Eisenstat and Walker's threshold: above it, one good step may have been luck
LARGEST_RATIO = 1e100  # only prevents overflow in the power


def model_disagreement(f: Vector, previous_f: Vector, predicted_change: Vector) -> float:
    """Eisenstat and Walker's first choice: ‖F_k − F_(k−1) − J_(k−1) s_(k−1)‖ / ‖F_(k−1)‖."""
    return norm(f - previous_f - predicted_change) / norm(previous_f)


def residual_ratio(ratio: float, gamma: float, alpha: float) -> float:
    """Their second choice, γ(‖F_k‖/‖F_(k−1)‖)^α."""
    return gamma * math.pow(min(ratio, LARGEST_RATIO), alpha)


def not_too_sudden(eta: float, previous_eta: float, gamma: float, alpha: float) -> float:
    """Their safeguard: while γη_(k−1)^α exceeds 0.1, η may not fall below it."""
    floor = gamma * math.pow(previous_eta, alpha)
    return max(eta, floor) if floor > STILL_LARGE else eta


def angle_based(k: int, ratio: float, cost: int, rho: float) -> float:
    """The GLT term cos²θ·ratio/(k + 1)^ρ, where tan θ is the change in log‖F‖ over the log of its cost.

    The NDNG paper does not define θ. This definition is recalled from its reference [14], unverified.
    """
    rise = math.log(ratio)
    run = math.log(max(cost, 2))  # a cost of 1 would make the slope infinite
    cos_squared = run**2 / (rise**2 + run**2)
    return cos_squared * ratio / math.pow(k + 1, rho)
