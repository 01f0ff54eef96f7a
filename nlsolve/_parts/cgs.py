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
    printed_signs: bool = False,
    normal_equations: bool = False,
) -> LinearSolution:
    """Solve A x = b from x = 0 until ‖b − A x‖₂ ≤ tol. The residual norm never rises.

    A breakdown ends the solve with the last iterate. `stop` is as in `gmres`.
    `printed_signs` repeats the report's sign error in the two CGS updates. `normal_equations` smooths
    through the 2 × 2 Gram matrix, which loses half the digits on a badly scaled system.
    """
    M = precondition or (lambda v: v)
    out = LinearSolution(np.zeros_like(b), b)
    x_bar, r_bar, p, u = out.x, b, b, b  # the plain CGS iterate, its residual, and its two directions
    rho, size = b @ b, norm(b)
    while size > tol and out.iterations < max_iterations:
        Mp = M(p)
        v = product(Mp)
        alpha = rho / (b @ v)
        if rho == 0 or not math.isfinite(alpha):
            out.breakdown = True
            break
        q = u - alpha * v
        update = (-alpha if printed_signs else alpha) * M(u + q)
        x_bar, r_bar = x_bar + update, r_bar - product(update)
        previous, rho = rho, b @ r_bar
        beta = rho / previous
        u = r_bar + beta * q
        p = u + beta * (q + beta * p)
        # Smoothing: the least residual in the plane r + λ(r̄ − r) − μv, which holds r itself.
        plane = np.array([r_bar - out.residual, -v])
        lengths = np.array([norm(row) or 1.0 for row in plane])
        if not np.isfinite(lengths).all():
            out.breakdown = True
            break
        matrix, target = plane.T / lengths, -out.residual
        if normal_equations:
            matrix, target = matrix.T @ matrix, matrix.T @ target
        lam, mu = np.linalg.lstsq(matrix, target)[0] / lengths
        residual = out.residual + lam * plane[0] + mu * plane[1]
        if norm(residual) <= size:  # always, but for rounding
            out.x, out.residual, size = out.x + lam * (x_bar - out.x) + mu * Mp, residual, norm(residual)
        out.iterations += 1
        out.residual_norms.append(size)
        if stop is not None and stop(out.x):
            break
    return out
