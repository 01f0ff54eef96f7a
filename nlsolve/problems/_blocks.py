"""Small systems with exact Jacobians. Those that take n repeat themselves along the diagonal."""

import math
from typing import Any

import numpy as np

from .._core.vectors import Vector
from ._problem import Problem, in_blocks

SQRT5, SQRT10 = math.sqrt(5), math.sqrt(10)


def power_valley(power: int, n: int = 2) -> Problem:
    """A valley along b = a^power: NINA's Problem 4.3, with c = 10."""
    return in_blocks(
        "Rosenbrock" if power == 2 else f"power valley, p = {power}",
        n,
        (-1.2, 1),
        lambda a, b: (10 * (b - a**power), 1 - a),
        lambda a, b: {(0, 0): -10 * power * a ** (power - 1), (0, 1): 10, (1, 0): -1},
        root=(1, 1),
    )


def rosenbrock(n: int = 2) -> Problem:
    """Rosenbrock's parabolic valley."""
    return power_valley(2, n)


def sine_valley() -> Problem:
    """A valley along b = sin a: NINA's Problem 4.4, with c = 10."""
    return in_blocks(
        "sine valley",
        2,
        (1.5 * math.pi, -1),
        lambda a, b: (10 * (b - np.sin(a)), a / 2),
        lambda a, b: {(0, 0): -10 * np.cos(a), (0, 1): 10, (1, 0): 0.5},
        root=(0, 0),
    )


def powell_badly_scaled(n: int = 2) -> Problem:
    """Powell's system whose root has entries of sizes 1e-5 and 9."""
    return in_blocks(
        "Powell badly scaled",
        n,
        (0, 1),
        lambda a, b: (1e4 * a * b - 1, np.exp(-a) + np.exp(-b) - 1.0001),
        lambda a, b: {(0, 0): 1e4 * b, (0, 1): 1e4 * a, (1, 0): -np.exp(-a), (1, 1): -np.exp(-b)},
        root=(1.098159329699817e-5, 9.106146739866524),
    )


def powell_singular(n: int = 4) -> Problem:
    """Powell's system whose Jacobian is singular at the root."""

    def derivatives(a: Vector, b: Vector, c: Vector, d: Vector) -> dict[tuple[int, int], Any]:
        p, q = 2 * (b - 2 * c), 2 * SQRT10 * (a - d)
        linear = {(0, 0): 1, (0, 1): 10, (1, 2): SQRT5, (1, 3): -SQRT5}
        return {**linear, (2, 1): p, (2, 2): -2 * p, (3, 0): q, (3, 3): -q}

    return in_blocks(
        "Powell singular",
        n,
        (3, -1, 0, 1),
        lambda a, b, c, d: (a + 10 * b, SQRT5 * (c - d), (b - 2 * c) ** 2, SQRT10 * (a - d) ** 2),
        derivatives,
        root=(0, 0, 0, 0),
    )


def freudenstein_roth(n: int = 2) -> Problem:
    """Freudenstein and Roth's cubics: a local minimum of ‖F‖ lies between the start and the root."""
    return in_blocks(
        "Freudenstein-Roth",
        n,
        (0.5, -2),
        lambda a, b: (a + ((5 - b) * b - 2) * b - 13, a + ((b + 1) * b - 14) * b - 29),
        lambda a, b: {(0, 0): 1, (0, 1): (10 - 3 * b) * b - 2, (1, 0): 1, (1, 1): (3 * b + 2) * b - 14},
        root=(5, 4),
    )


def cragg_levy(n: int) -> Problem:
    """Cragg and Levy's system, singular at its start and at its root."""

    def derivatives(a: Vector, b: Vector, c: Vector, d: Vector) -> dict[tuple[int, int], Any]:
        p, q, r = 2 * (np.exp(a) - b), 30 * (b - c) ** 2, 2 * np.tan(c - d) / np.cos(c - d) ** 2
        return {(0, 0): p * np.exp(a), (0, 1): -p, (1, 1): q, (1, 2): -q, (2, 2): r, (2, 3): -r, (3, 3): 1}

    return in_blocks(
        "Cragg-Levy",
        n,
        (1, 2, 2, 2),
        lambda a, b, c, d: ((np.exp(a) - b) ** 2, 10 * (b - c) ** 3, np.tan(c - d) ** 2, d - 1),
        derivatives,
        root=(0, 1, 1, 1),
    )


def helical_valley(*, misplaced_pi: bool = False) -> Problem:
    """Fletcher and Powell's helix. `misplaced_pi` reads 1/2π as (1/2)·π, as NINA's Table 4.5 seems to."""
    turn = math.pi / 2 if misplaced_pi else 1 / (2 * math.pi)

    def fun(x: Vector) -> Vector:
        a, b, c = x
        angle = np.arctan(b / a) if a else math.copysign(math.pi / 2, b)
        return np.array([10 * (c - 10 * (turn * angle + 0.5 * (a < 0))), 10 * (np.hypot(a, b) - 1), c])

    def jac(x: Vector) -> Vector:
        a, b, r = x[0], x[1], np.hypot(x[0], x[1])
        slope = 100 * turn / r**2
        return np.array([[slope * b, -slope * a, 10], [10 * a / r, 10 * b / r, 0], [0, 0, 1]])

    name = "helical valley, misplaced π" if misplaced_pi else "helical valley"
    return Problem(name, fun, np.array([-1.0, 0, 0]), jac=jac, root=np.array([1.0, 0, 0]))


def box() -> Problem:
    """Box's three-dimensional function, with three equations."""
    t = np.array([0.1, 0.2, 0.3])
    weight = np.exp(-t) - np.exp(-10 * t)
    return Problem(
        "Box three-dimensional",
        lambda x: np.exp(-t * x[0]) - np.exp(-t * x[1]) - x[2] * weight,
        np.array([0.0, 10, 20]),
        jac=lambda x: np.column_stack([-t * np.exp(-t * x[0]), t * np.exp(-t * x[1]), -weight]),
        root=np.array([1.0, 10, 1]),
    )
