"""`success` means a root: on whole families of systems, in random units, with and without one."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from families import FAMILIES, asymptote, draw, identity_row, market, noisy
from hypothesis import given, settings
from hypothesis import strategies as st

from nlsolve import solve


def run(case, **options):
    return solve(case.fun, case.x0, bounds=case.bounds, options=options)


@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=3)
@given(seed=st.integers(0, 10**6))
def test_no_root_is_claimed_in_a_family_without_one(family, seed):
    assert not run(draw(family, False, seed), restarts=0).success


def test_every_claim_is_right_and_at_most_one_root_in_a_hundred_is_missed():
    cases = {(family.__name__, seed): draw(family, True, seed) for family in FAMILIES for seed in range(19)}
    results = {name: run(case) for name, case in cases.items()}
    assert [
        name for name, found in results.items() if found.success and not cases[name].is_root(found.x)
    ] == []
    missed = [name for name, found in results.items() if not found.success]
    assert len(missed) <= 0.01 * len(cases), missed


@pytest.mark.parametrize("family", [market, identity_row, noisy, asymptote])
def test_awkward_systems_cost_under_ten_times_scipys_calls_four_times_in_five(family):
    cases = [draw(family, True, seed) for seed in range(15)]
    with np.errstate(all="ignore"):
        ratios = [run(case).nfev / scipy.optimize.root(case.fun, case.x0).nfev for case in cases]
    assert np.quantile(ratios, 0.8) < 10


@pytest.mark.parametrize("tol", [None, 1e-8])
def test_a_contradiction_is_not_hidden_by_running_off(tol):
    result = solve(lambda x: [3 - x[0], x[0] - 2 * x[1] + x[2], 2 * x[1] - x[2]], [1, 1, 1], tol=tol)
    assert not result.success and np.abs(result.fun).max() > 0.5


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
