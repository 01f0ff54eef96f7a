"""The non-adiabatic tubular reactor of NINA's Problem 4.9."""

import numpy as np

from .._core.vectors import Vector
from ._problem import check_size

PECLET, HEAT, ACTIVATION, COOLING = 5.0, 0.5, 25.0, 3.5  # Pe, B, γ, β
_EFFECT = np.array([[-1.0], [HEAT]])  # of the reaction, on y and on T


class Reactor:
    """du/dt = fun(u, D) for u = (y₀, T₀, …, y_m, T_m): concentration and temperature at m + 1 nodes."""

    def __init__(self, m: int) -> None:
        check_size(m)
        diffusion, flow = m * m / PECLET, m / 2
        behind, ahead = diffusion + flow, diffusion - flow
        L = behind * np.eye(m + 1, k=-1) - 2 * diffusion * np.eye(m + 1) + ahead * np.eye(m + 1, k=1)
        inlet = behind * 2 * PECLET / m  # ghost points: w₋₁ = w₁ − 2h Pe (w₀ − 1) and w_(m+1) = w_(m−1)
        L[0, 0] -= inlet
        L[0, 1] = L[m, m - 1] = behind + ahead
        self.m = m
        self._linear = np.kron(L, np.eye(2)) - np.diag(np.tile([0, COOLING], m + 1))  # acts on u − 1
        # Where the reaction enters the flattened Jacobian: in the rows of y, and in those of T below them.
        n = 2 * m + 2
        corners = np.arange(0, n, 2) * (n + 1)
        self._blocks = np.concatenate([corners, corners + 1]) + np.array([[0], [n]])

    def fun(self, u: Vector, D: float) -> Vector:
        """Return the time derivative at Damköhler number D."""
        rate = D * u[::2] * np.exp(ACTIVATION - ACTIVATION / u[1::2])
        derivative: Vector = self._linear.dot(u - 1.0)
        derivative[::2] -= rate
        derivative[1::2] += HEAT * rate
        return derivative

    def jac(self, u: Vector, D: float) -> Vector:
        """Return its derivative with respect to u."""
        y, T = u[::2], u[1::2]
        by_y = D * np.exp(ACTIVATION - ACTIVATION / T)
        by_T = by_y * y * ACTIVATION / (T * T)
        A: Vector = self._linear.copy()
        A.ravel()[self._blocks] += np.concatenate([by_y, by_T]) * _EFFECT
        return A
