"""The non-adiabatic tubular reactor of NINA's Problem 4.9."""

import numpy as np

from .._core.vectors import Vector
from ._problem import check_size

PECLET, HEAT, ACTIVATION, COOLING = 5.0, 0.5, 25.0, 3.5  # Pe, B, γ, β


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

    def fun(self, u: Vector, D: float) -> Vector:
        """Return the time derivative at Damköhler number D."""
        rate = D * u[::2] * np.exp(ACTIVATION - ACTIVATION / u[1::2])
        derivative: Vector = self._linear @ (u - 1) + np.outer(rate, [-1, HEAT]).ravel()
        return derivative

    def jac(self, u: Vector, D: float) -> Vector:
        """Return its derivative with respect to u."""
        y, T = u[::2], u[1::2]
        by_y = D * np.exp(ACTIVATION - ACTIVATION / T)
        A: Vector = self._linear.copy()
        k = np.arange(0, u.size, 2)
        for column, slope in ((k, by_y), (k + 1, by_y * y * ACTIVATION / T**2)):
            A[k, column] -= slope
            A[k + 1, column] += HEAT * slope
        return A
