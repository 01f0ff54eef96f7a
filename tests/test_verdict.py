"""`success` means a root: on whole families of systems, in random units, with and without one."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from families import (
    FAMILIES,
    Case,
    asymptote,
    draw,
    fading_term,
    identity_row,
    market,
    noisy,
    padded,
    speciation,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from nlsolve import solve
from nlsolve._auto.linear_algebra.model import Model
from nlsolve._auto.verdict.gate import is_accurate
from nlsolve._core.system import System
from nlsolve._scipy.check import is_near_root

PADDING_STARTS = (2.0, 0.01, 1.0)  # the added unknowns shrink, grow, or are right from the start


def run(case, tol=None, **options):
    return solve(case.fun, case.x0, tol=tol, bounds=case.bounds, options=options)


def sample(family, rooted, seed, n):
    return padded(draw(family, rooted, seed), n, PADDING_STARTS[seed % 3])


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("n", "seed"), [(1, 0), (1, 1), (1, 2), (101, 4), (500, 5)])
def test_no_root_is_claimed_in_a_family_without_one(family, n, seed):
    assert not run(sample(family, False, seed, n), restarts=0).success


@pytest.mark.parametrize("n", [1, 101, 500])
@settings(max_examples=32)
@given(st.sampled_from(FAMILIES), st.integers(0, 10**6), st.integers(1, 60), st.booleans())
def test_no_limit_lets_a_false_root_through(n, family, seed, steps, on_steps):
    limit = {"max_iterations": steps} if on_steps else {"max_evaluations": 20 * steps}
    assert not run(sample(family, False, seed, n), **limit).success


@pytest.mark.parametrize(("n", "seeds"), [(1, 19), (101, 7), (500, 7)])
def test_every_claim_is_right_and_at_most_one_root_in_a_hundred_is_missed(n, seeds):
    cases = {(f.__name__, seed): sample(f, True, seed, n) for f in FAMILIES for seed in range(seeds)}
    results = {name: run(case) for name, case in cases.items()}
    false = [name for name, found in results.items() if found.success and not cases[name].is_root(found.x)]
    missed = [name for name, found in results.items() if not found.success]
    assert false == [] and len(missed) <= 0.01 * len(cases), missed


@pytest.mark.parametrize("n", [1, 101, 500])
@given(st.sampled_from(FAMILIES), st.integers(0, 10**6), st.integers(1, 30))
def test_a_root_that_is_claimed_under_a_limit_is_right(n, family, seed, steps):
    case = sample(family, True, seed, n)
    result = run(case, max_iterations=steps)
    assert result.nit <= steps and (not result.success or case.is_root(result.x))


@pytest.mark.parametrize("family", [market, identity_row, noisy, asymptote])
def test_awkward_systems_cost_under_ten_times_scipys_calls_four_times_in_five(family):
    cases = [draw(family, True, seed) for seed in range(15)]
    with np.errstate(all="ignore"):
        ratios = [run(case).nfev / scipy.optimize.root(case.fun, case.x0).nfev for case in cases]
    assert np.quantile(ratios, 0.8) < 10


@pytest.mark.parametrize("n", [3, 101, 500])
@pytest.mark.parametrize("tol", [None, 1e-8])
@pytest.mark.parametrize("limit", [{"restarts": 2}, {"max_iterations": 50}, {"max_evaluations": 500}])
def test_a_contradiction_is_not_hidden_by_running_off(n, tol, limit):
    case = Case(lambda x: [3 - x[0], x[0] - 2 * x[1] + x[2], 2 * x[1] - x[2]], np.ones(3), None)
    result = run(padded(case, n, 2.0), tol, **limit)
    assert not result.success and np.abs(result.fun).max() > 0.5


@pytest.mark.parametrize("n", [2, 101, 500])
def test_a_term_that_only_tends_to_zero_has_no_root(n):
    case = Case(lambda x: [np.exp(-x[0]) + x[1] - 1, x[1] - 1], np.full(2, 2.0), None)
    assert not run(padded(case, n, 0.1), restarts=0).success


@pytest.mark.parametrize("period", [1.0, 3.0, 10.0])
def test_a_smooth_wave_at_a_large_offset_is_not_taken_for_noise(period):
    epoch = 1.5e9
    system = System(lambda t: np.sin((t - epoch) / period) - 0.5, [epoch])
    model, root = Model(system, None, find_sparsity=False), np.array([epoch + period * np.pi / 6])
    assert is_accurate(model, system.at(root), stalled=True)
    assert not is_accurate(model, system.at(root + 1e-3 * period), stalled=True)


def test_a_vanishing_term_is_noticed_although_the_pattern_that_was_found_lacked_it():
    assert not run(sample(fading_term, False, 3001, 500), restarts=1).success


@pytest.mark.parametrize("n", [101, 500])
def test_equations_that_are_solved_do_not_excuse_others_that_rounding_hides(n):
    """The added unknowns grow a hundredfold, and their rows fall. The others contradict each other."""
    case = padded(Case(lambda x: [x[0] - x[1], x[1] - x[0] - 0.1], np.array([1e7, 1e7 + 1]), None), n, 0.005)
    system = System(case.fun, case.x0)
    far = system.at(np.r_[1e13, 1e13, np.ones(n - 2)])
    assert not is_accurate(Model(system, None, find_sparsity=True), far, stalled=True)


@pytest.mark.parametrize("height", [3, 30, 200])
def test_a_lopsided_jump_is_no_crossing(height):
    system = System(lambda x: np.where(x > 1, height, -1.0), [2.0])
    model, beside = Model(system, None, find_sparsity=False), system.at(np.array([1 - 1e-12]))
    assert not is_accurate(model, beside, inverse=lambda f: 1e-11 * f)  # a difference across the jump


def test_a_trace_species_is_not_left_inaccurate_because_it_has_shrunk():
    case = draw(speciation, True, 2008)
    result = run(case)
    assert result.success and case.is_root(result.x)


def table(x):
    if x.min() < 273 or x.max() > 373 + 1e-9:
        raise NotImplementedError("outside the table")
    return (x - 373) ** 2


def test_a_probe_of_the_gate_never_raises():
    result = solve(table, [300.0], jac=lambda x: 2 * (x - 373))
    assert result.success and result.x == pytest.approx(373)
    assert is_near_root(table, np.array([300.0]), np.array([373.0]), np.zeros(1))


@given(st.integers(0, 10**6), st.integers(1, 8))
def test_another_solvers_simple_root_is_confirmed_cheaply_and_close_by(seed, n):
    rng, seen = np.random.default_rng(seed), []
    A, root = 3 * np.eye(n) + rng.uniform(-0.3, 0.3, (n, n)), rng.uniform(0.5, 2, n)

    def fun(x):
        seen.append(x)
        return A @ (np.exp(x) - np.exp(root))

    x = root * (1 + 1e-10 * rng.standard_normal(n))
    assert is_near_root(fun, np.ones(n), x, fun(x))
    assert len(seen) == n + 3 and np.allclose(seen, root, rtol=1e-6, atol=0)
    assert not is_near_root(fun, np.ones(n), 1.01 * x, fun(1.01 * x))


@pytest.mark.parametrize("family", FAMILIES)
def test_scipys_false_roots_are_not_confirmed(family):
    for seed in range(4):
        case = draw(family, False, seed)
        with np.errstate(all="ignore"):
            answer = scipy.optimize.root(case.fun, case.x0, method="lm")
        assert case.bounds or not is_near_root(case.fun, case.x0, answer.x, answer.fun)


@pytest.mark.parametrize("leak", [0, 0.1])
def test_a_large_floating_network_is_solved_only_if_it_balances(leak):
    incidence = sp.eye_array(149, 150) - sp.eye_array(149, 150, k=1)
    A, demand = incidence.T @ incidence, np.r_[1, np.zeros(148), leak - 1]
    result = solve(lambda p: A @ p - demand, np.zeros(150), jac_sparsity=A, options={"restarts": 0})
    assert result.success == (leak == 0)


@pytest.mark.parametrize(
    ("fun", "root"),
    [
        (lambda x: [x[0] - 1e9, x[0] - x[1]], [1e9, 1e9]),
        (lambda x: [1 / x[0] - 1e-6, x[1] - x[0]], [1e6, 1e6]),
        (lambda x: [np.log(x[0]) - 50, x[1] - 2], [np.exp(50), 2]),
    ],
)
def test_a_root_may_really_be_far_away(fun, root):
    result = solve(fun, [1, 1])
    assert result.success and np.allclose(result.x, root)


@pytest.mark.parametrize(
    "fun", [lambda x: x**2 == 2, lambda x: [x[0] - 1.0, x[1] == 3], lambda x: [True, 0.0]]
)
def test_booleans_are_refused(fun):
    with pytest.raises(TypeError, match="a - b"):
        solve(fun, [1, 1])


@pytest.mark.parametrize("wrap", [lambda f: f, lambda f: [f[0]], lambda f: [f]])
def test_a_masked_value_is_undefined(wrap):
    result = solve(lambda x: wrap(np.ma.sqrt(x) - 0.1), [9.0])
    assert result.success and np.allclose(result.x, 0.01)
    with pytest.raises(ValueError, match="not finite"):
        solve(lambda x: wrap(np.ma.sqrt(x)), [-1.0])


def test_accuracy_trades_digits_for_evaluations():
    loose, exact = (solve(lambda x: x**5 - 3, 4, options={"accuracy": a}) for a in (1e-3, 0))
    assert loose.nfev < exact.nfev and loose.x == pytest.approx(3**0.2, rel=1e-3)
    assert exact.x == pytest.approx(3**0.2, rel=1e-13)
