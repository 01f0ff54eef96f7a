import math

import numpy as np
import pytest
import robustness
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import aslinearoperator

from nlsolve import Status, problems, solve

ROOTS = {
    "tiny F": (lambda x: 1e-13 * (x**3 - 5), 1, 5 ** (1 / 3)),
    "huge F": (lambda x: 1e15 * (x**3 - 5), 1, 5 ** (1 / 3)),
    "huge F(x0)": (lambda x: x**7 - 3, 500, 3 ** (1 / 7)),
    "mixed sizes": (
        lambda x: [x[0] * x[1] - 0.1, x[0] / 1e7 + x[1] * 3e8 - 4 + (x[0] / 1e7 - 1) ** 3],
        [1.3e7, 0.8e-8],
        [1e7, 1e-8],
    ),
    "tiny root": (lambda x: x**2 - 1e-24, 1, 1e-12),
    "double root": (lambda x: (x - 2) ** 2, 5, 2),
    "triple root": (lambda x: (x - 2) ** 3, 5, 2),
    "singular start": (lambda x: x**3 - 8, 0, 2),
    "flat start": (lambda x: np.tanh(x - 1), 30, 1),
    "tiny slope": (lambda x: np.exp(x) - 2, -40, math.log(2)),
    "tiny start": (lambda x: x**3 - 8, 1e-30, 2),
    "tiny starts": (lambda x: [x[0] + x[1] ** 3 - 9, x[0] * x[1] - 2], [1e-20, 1.7], [1, 2]),
    "cycle of Newton's method": (lambda x: x**3 - 2 * x + 2, 0, -1.7692923542386314),
    "local minimum": (problems.freudenstein_roth().fun, [0.5, -2], [5, 4]),
    "root at the domain's edge": (lambda x: math.sqrt(x - 1), 3, 1),
    "steep root at the domain's edge": (lambda x: (x - 1.3) ** 0.25, 3, 1.3),
}
ROOTLESS = {
    "x² + 1": (lambda x: x**2 + 1, 1),
    "tiny x² + 1": (lambda x: 1e-30 * (x**2 + 1), 1),
    "nearly a double root": (lambda x: (x - 1) ** 2 + 1e-12, 3),
    "Gaussian": (lambda x: np.exp(-(x**2)), 1),
    "underflow": (lambda x: np.exp(-x), 700),
    "reciprocal": (lambda x: 1 / x, 1),
    "jump": (lambda x: np.where(x > 1, x, x - 2), 3),
    "constant": (lambda x: 1.0, 0),
    "parallel lines": (lambda x: [x[0] + x[1] - 1, x[0] + x[1] - 2], [0, 0]),
    "one tiny rootless equation": (lambda x: [x[0] - 1, 1e-20 * (x[1] ** 2 + 1)], [3, 3]),
}


@pytest.mark.parametrize("name", ROOTS)
def test_roots_are_found_to_six_digits(name):
    fun, x0, root = ROOTS[name]
    result = solve(fun, x0)
    assert result.success and np.allclose(result.x, root, rtol=1e-6, atol=0)


@pytest.mark.parametrize("fun", [np.sin, np.square, np.abs, lambda x: x**3, lambda x: np.exp(x) - 1])
def test_a_root_at_zero_counts(fun):
    result = solve(fun, 0.7)
    assert result.success and abs(result.x) < 1e-7


@pytest.mark.parametrize("name", ROOTLESS)
def test_no_root_is_claimed_where_there_is_none(name):
    fun, x0 = ROOTLESS[name]
    seen = []
    result = solve(lambda x: seen.append(np.hypot.reduce(np.r_[0, fun(x)])) or fun(x), x0)
    assert not result.success and result.nfev < 3000 and "Try" in result.message
    assert np.hypot.reduce(np.r_[0, result.fun]) == pytest.approx(np.nanmin(seen), rel=1e-12, abs=0)


@given(st.lists(st.integers(-12, 12), min_size=4, max_size=4))
def test_the_verdict_does_not_depend_on_units(exponents):
    of_x, of_f = 10.0 ** np.reshape(exponents, (2, 2))

    def fun(x, radius_squared):
        a, b = x / of_x
        return of_f * [a * a + b * b - radius_squared, a - b**3]

    found = solve(fun, of_x * [2, 1.5], args=2)
    assert found.success and np.allclose(abs(found.x / of_x), 1, rtol=1e-6)
    assert not solve(fun, of_x * [2, 1.5], args=-2, options={"restarts": 1}).success


def test_an_exact_root_costs_one_evaluation():
    result = solve(lambda x: x**2 - 4, [2, -2])
    assert result.success and (result.nfev, result.nit) == (1, 0)


def test_a_tolerance_below_rounding_is_a_failure_that_says_so():
    result = solve(lambda x: 1e15 * (x**2 - 2), 1, tol=1e-8)
    assert not result.success and "rounding" in result.message and np.isclose(result.x, 2**0.5)


def test_the_result_names_the_strategies_that_ran():
    p = problems.freudenstein_roth()
    assert solve(np.sin, 3).strategies == ["damped Newton"]
    assert len(solve(p.fun, p.x0).strategies) > 1


@pytest.mark.parametrize(
    ("option", "status"),
    [("max_evaluations", Status.MAX_EVALUATIONS), ("max_iterations", Status.MAX_ITERATIONS)],
)
def test_limits_are_kept(option, status):
    p = problems.rosenbrock().scaled(-30)
    result = solve(lambda x: x**7 - 3, p.x0, options={option: 8})
    assert result.status == status and result.nit <= 8


@pytest.mark.parametrize("form", [lambda J: J, lambda J: J.toarray(), aslinearoperator])
def test_a_jacobian_may_be_sparse_dense_or_an_operator(form):
    p = problems.bratu(10, 5)
    result = solve(p.fun, p.x0, jac=lambda u: form(p.jac(u)))
    assert result.success and np.allclose(result.x, p.root) and result.nfev < 30


@given(st.floats(0, 1), st.floats(0, 1), st.floats(-0.5, 1.5), st.sampled_from([2, 450]))
def test_f_is_never_evaluated_outside_the_bounds(a, b, target, n):
    def fun(x):
        assert x.min() >= 0 and x.max() <= 1
        return x + x**3 + 0.1 * (x - np.roll(x, 1)) - target - target**3

    result = solve(fun, np.resize([a, b], n), bounds=(0, 1), options={"restarts": 1})
    if 0 <= target <= 1:
        assert result.success and np.allclose(result.x, target, atol=1e-6)
    elif abs(target - 0.5) > 0.501:
        assert not result.success


def test_bounds_select_a_root():
    assert np.isclose(solve(lambda x: x**2 - 4, 0, bounds=scipy.optimize.Bounds(-5, 0)).x, -2)


def test_auto_solves_more_of_minpacks_systems_than_scipy():
    runs = robustness.measure(case for case in robustness.cases() if case[0] != "grids")
    totals = runs.groupby("solver")[["solved", "false success"]].sum()
    share, cost = robustness.summary(runs)
    assert totals.solved["auto"] > totals.solved.drop("auto").max() and totals["false success"]["auto"] == 0
    assert share >= 0.98 and cost <= 1.15
