"""For each strategy of `auto`, tests on two unrelated problems that fail if it is taken out of the plan."""

import fields
import nonlinear
import numpy as np
import pytest
from families import asymptote, beside_a_pole, draw, padded, robertson, speciation
from hypothesis import given
from hypothesis import strategies as st

from nlsolve import problems, solve


def family(kind, seed):
    case = padded(draw(kind, True, seed), 2, 2.0)
    return {"fun": case.fun, "x0": case.x0, "bounds": case.bounds}


def minpack(name, n, factor):
    problem = next(p for p in problems.minpack() if p.name == name and p.x0.size == n).scaled(factor)
    return {"fun": problem.fun, "x0": problem.x0}


def sparse(fun, x0, pattern):
    return {"fun": fun, "x0": x0, "jac_sparsity": pattern}


def convection(m, speed):
    problem = problems.convection_diffusion(m, speed)
    return sparse(problem.fun, problem.x0, problem.pattern)


def cubics(n, seed):
    rng = np.random.default_rng([seed, 7])
    A, c = 0.5 * rng.normal(size=(n, n)) / n**0.5, 3 * rng.normal(size=n)
    return {"fun": lambda x: x**3 - 3 * x + A @ x + c, "x0": rng.normal(size=n)}


def square_root(n, seed):
    """X² = A, for a matrix A that has a real square root."""
    rng = np.random.default_rng([seed, 7])
    A = np.linalg.matrix_power(rng.normal(size=(n, n)), 2)
    return {"fun": lambda x: (x.reshape(n, n) @ x.reshape(n, n) - A).ravel(), "x0": rng.normal(size=n * n)}


def sensors(n, seed):
    """Points in the plane, each at known distances from two others, of which three are fixed."""
    rng = np.random.default_rng([seed, 7])
    places = rng.uniform(0, 10, (n + 3, 2))
    one = np.arange(n).repeat(2)
    other = np.concatenate([rng.choice(np.delete(np.arange(n + 3), i), 2, replace=False) for i in range(n)])

    def distances(x):
        points = np.vstack([x.reshape(n, 2), places[n:]])
        return np.linalg.norm(points[one] - points[other], axis=1)

    known = distances(places[:n])
    return {"fun": lambda x: distances(x) - known, "x0": rng.uniform(0, 10, 2 * n)}


def trace_species(decades):
    def fun(x):
        return [np.log10(x[0]) + decades + x[1] - 1, x[1] + x[1] ** 3 - 2 + x[0]]

    return {"fun": fun, "x0": np.array([1.0, 2.0])}


NEEDS = {
    "diagonal pseudo-time: flash": lambda: family(asymptote, 7),
    "smoothed pseudo-time: radiation": lambda: sparse(*fields.radiative_conduction(20)),
    "smoothed pseudo-time: convection": lambda: convection(20, 200),
    "Levenberg-Marquardt: Chebyquad": lambda: minpack("Chebyquad", 7, 100),
    "Levenberg-Marquardt: sensors": lambda: sensors(16, 7),
    "cautious Newton: pole": lambda: family(beside_a_pole, 9),
    "cautious Newton: heated cavity": lambda: sparse(*fields.heated_cavity(10, 1e6)),
    "least-norm Newton: Robertson": lambda: family(robertson, 9),
    "logarithmic Newton: speciation": lambda: family(speciation, 2),
    "logarithmic Newton: trace species": lambda: trace_species(16),
    "full Newton: cubics": lambda: cubics(3, 11),
    "full Newton: matrix square root": lambda: square_root(5, 9),
    "restarts: trigonometric": lambda: minpack("trigonometric", 10, 10),
    "restarts: cubics": lambda: cubics(5, 0),
}


@pytest.mark.parametrize("name", NEEDS)
def test_a_problem_that_no_other_strategy_solves_is_solved(name):
    assert solve(**NEEDS[name]()).success


def test_diagonal_pseudo_time_lights_a_flame_in_few_steps():
    assert solve(**sparse(*nonlinear.flame(60)), tol=1e-8, options={"max_iterations": 35}).success


@pytest.mark.parametrize("links", [(1, 1), (3, 3), (3.6, 2.9), (1, 4)])
def test_least_norm_newton_brings_a_straight_arm_back_within_a_turn_nine_times_in_ten(links):
    def hand(angles):
        return np.array([np.cos(angles), np.sin(angles)]) @ links

    poses = np.random.default_rng(0).uniform([-2.5, 0.3], 2.5, (10, 2)).cumsum(axis=1)
    results = [solve(lambda x, pose: hand(x) - hand(pose), [0, 0], (pose,)) for pose in poses]
    turns = [np.abs(result.x).max() / (2 * np.pi) for result in results]
    assert all(result.success for result in results) and sorted(turns)[8] < 1


@pytest.mark.parametrize(
    ("fun", "x0", "root"),
    [
        (lambda x: x**3 - 2 * x + 2, 0, -1.7692923542386314),
        (lambda x: np.where(x < 50, -1.0, x - 60), 1, 60),
        (lambda x: x / (1 - x) - 1e11, 0.5, 1 - 1e-11),
        (lambda x: np.interp(x, [0, 1, 2], [0, 0, 4]) - 4, 0.3, 2),
    ],
)
def test_one_unknown_falls_back_on_brents_method_alone(fun, x0, root):
    result = solve(fun, x0)
    assert result.success and result.x == pytest.approx(root, rel=1e-12)
    assert set(result.strategies) <= {"damped Newton", "Brent"}


@given(st.floats(-5, 5), st.floats(0.1, 10), st.sampled_from([-1, -3, 0]))
def test_a_pole_or_a_jump_is_no_root(at, distance, power):
    assert not solve(lambda x: np.copysign(abs(x - at) ** power, x - at) + (x - at), at + distance).success


def test_a_root_is_found_beyond_a_pole():
    result = solve(lambda x: np.tan(x) - 1.6 * x - 1, 13)
    assert result.success and abs(result.fun) < 1e-8
