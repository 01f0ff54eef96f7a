"""Smoothed CGS: Algorithm 3 of Lukšan and Vlček (1996), written for A x = b."""

import math
from collections.abc import Callable

import numpy as np

from .._core.vectors import Operator, Vector, norm
from .gmres import LinearSolution


def smoothed_cgs(
    product: Operator,
    b: Vector,
    tol: float,
    max_iterations: int,
    precondition: Operator | None = None,
    *,
    stop: Callable[[Vector], bool] | None = None,
    shadow: Vector | None = None,
    printed_signs: bool = False,
    normal_equations: bool = False,
) -> LinearSolution:
    """Solve A x = b from x = 0 until ‖b − A x‖₂ ≤ tol. The residual norm never rises.

    A breakdown ends the solve with the last iterate. `stop` is as in `gmres`. `shadow` is by default b.
    `printed_signs` repeats the report's sign error in the two CGS updates. `normal_equations` smooths
    through the 2 × 2 Gram matrix, which loses half the digits on a badly scaled system.
    """
    M = precondition or (lambda v: v)
    shadow = b if shadow is None else shadow
    sign = -1.0 if printed_signs else 1.0
    smooth = LinearSolution(np.zeros_like(b), b)
    size = norm(b)
    x_bar, r_bar = smooth.x, b  # the plain CGS iterate and its residual
    p = u = b
    rho = shadow @ r_bar
    while size > tol and smooth.iterations < max_iterations:
        Mp = M(p)
        v = product(Mp)
        alpha = rho / (shadow @ v)
        if rho == 0 or not math.isfinite(alpha):
            smooth.breakdown = True
            break
        q = u - alpha * v
        update = sign * alpha * M(u + q)
        x_bar = x_bar + update
        r_bar = r_bar - product(update)
        previous, rho = rho, shadow @ r_bar
        beta = rho / previous
        u = r_bar + beta * q
        p = u + beta * (q + beta * p)

        # Smoothing: the least residual in the plane r + λ(r̄ − r) − μv, which holds r itself.
        towards_cgs = r_bar - smooth.residual
        weights = _least_in_plane(smooth.residual, towards_cgs, -v, normal_equations)
        if weights is None:
            smooth.breakdown = True
            break
        lam, mu = weights
        residual = smooth.residual + lam * towards_cgs - mu * v
        new_size = norm(residual)
        if new_size <= size:  # always, but for rounding
            smooth.x = smooth.x + lam * (x_bar - smooth.x) + mu * Mp
            smooth.residual, size = residual, new_size
        smooth.iterations += 1
        smooth.residual_norms.append(size)
        if stop is not None and stop(smooth.x):
            break
    return smooth


def _least_in_plane(r: Vector, a: Vector, b: Vector, normal_equations: bool) -> Vector | None:
    """Return the (λ, μ) that makes ‖r + λa + μb‖ least, or None if a or b has overflowed."""
    lengths = (norm(a) or 1.0, norm(b) or 1.0)
    if math.inf in lengths:
        return None
    matrix, target = np.array([a / lengths[0], b / lengths[1]]).T, -r
    if normal_equations:
        matrix, target = matrix.T @ matrix, matrix.T @ target
    weights: Vector = np.linalg.lstsq(matrix, target)[0] / lengths
    return weights
