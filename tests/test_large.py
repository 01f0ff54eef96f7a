"""`auto` on large systems: small members of the benchmark's families, the time budget and the display."""

import time

import fields
import nonlinear
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.linalg import norm

from nlsolve import Status, problems, solve


@pytest.mark.parametrize("told", [True, False])
@pytest.mark.parametrize(
    "family",
    [
        ("cavity", 32, 1000),
        ("heated_cavity", 20, 1e5),
        ("minimal_surface", 24),
        ("p_laplacian", 24, 6),
        ("radiative_conduction", 24),
        ("gray_scott", 24),
        ("forchheimer", 33),
        ("pipe_network", 24),
        ("junction", 24),
        ("diode", 200),
        ("bordered", 30),
        ("network_with_hubs", 1500),
    ],
    ids=lambda family: family[0],
)
def test_each_family_is_solved_with_its_pattern_and_from_f_alone(family, told):
    fun, x0, pattern = getattr(fields, family[0])(*family[1:])
    tol = 1e-9 * norm(fun(x0))
    result = solve(fun, x0, tol=tol, jac_sparsity=pattern if told else None)
    assert result.success and norm(fun(result.x)) <= tol


@pytest.mark.parametrize("make", nonlinear.NONLINEAR.values(), ids=nonlinear.NONLINEAR)
def test_strongly_nonlinear_systems_pass_the_test_for_a_root(make):
    fun, x0, pattern = make()
    result = solve(fun, x0, jac_sparsity=pattern)
    assert result.success and norm(result.fun) <= 1e-9 * norm(fun(x0)) and result.nfev < 1500


def test_unknowns_of_thirty_decades_are_not_taken_for_a_drift():
    fun, x0, pattern = fields.gray_scott(128)
    result = solve(fun, x0, jac_sparsity=pattern)
    assert result.success and result.strategies[-1] == "damped Newton"


def test_a_start_with_entries_that_are_zero_but_for_rounding_does_not_make_the_jacobian_singular():
    fun, x0, pattern = fields.gray_scott(64, step=400.0)  # sin(kπ) leaves entries of 1e-32
    result = solve(fun, x0, jac_sparsity=pattern, options={"max_iterations": 2})
    assert "least-norm Newton" not in result.strategies and result.nit == 2


def test_an_integral_equation_needs_no_matrix():
    fun, x0, _ = fields.h_equation(600, albedo=0.9)
    result = solve(fun, x0)
    assert result.success and result.nfev < 100
    assert np.isclose(result.x.mean(), 2 / 0.9 * (1 - np.sqrt(0.1)))  # H's zeroth moment


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.integers(1, 4), st.booleans())
def test_dense_rows_do_not_cost_n_evaluations(seed, rows, told):
    n, rng = 3000, np.random.default_rng(seed)
    inner = sp.diags_array([-1.0, 2.01, -1.0], offsets=[-1, 0, 1], shape=(n, n))
    border = rng.standard_normal((rows, n)) / n**0.5
    A = sp.block_array([[inner, border.T], [border, None]], format="csr")
    root = rng.uniform(0.5, 1, n + rows)
    result = solve(
        lambda x: A @ (np.sinh(x) - np.sinh(root)), np.zeros(n + rows), jac_sparsity=A if told else None
    )
    assert result.success and np.allclose(result.x, root) and result.nfev < n / 2


def test_the_diagnosis_of_a_bordered_system_is_cheap_and_does_not_blame_its_pattern():
    fun, x0, pattern = fields.bordered(40)
    result = solve(fun, x0, jac_sparsity=pattern, options={"max_iterations": 1})
    assert not result.success and result.nfev < 200 and "jac_sparsity" not in result.message


def test_entries_that_appear_far_from_the_start_do_not_defeat_the_search():
    n = 2500
    A = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))

    def operator(x):
        return A @ x + 1e-3 * x + np.maximum(x + x[::-1] - 1, 0)

    root = 1 + np.sin(np.linspace(0, 3, n))
    result = solve(lambda x: operator(x) - operator(root), np.zeros(n), tol=1e-8)
    assert result.success and np.allclose(result.x, root, atol=1e-4) and result.nfev < 1000


@pytest.mark.parametrize("seconds", [3, 60, 140])
def test_the_time_budget_ends_any_phase_and_returns_the_best_point(monkeypatch, seconds):
    fun, x0, _ = fields.radiative_conduction(24)
    seen = []

    def recorded(x):
        f = fun(x)
        seen.append(norm(f))
        return f

    monkeypatch.setattr(time, "monotonic", lambda: float(len(seen)))  # each call of F takes a second
    result = solve(recorded, x0, options={"max_seconds": seconds})
    assert result.status is Status.MAX_SECONDS and not result.success
    assert len(seen) == seconds + 1
    assert np.isclose(norm(fun(result.x)), np.nanmin(seen))


def test_progress_is_shown_only_when_asked_for_and_changes_nothing(capsys):
    p = problems.bratu(10, 1)
    quiet = solve(p.fun, p.x0)
    assert tuple(capsys.readouterr()) == ("", "")
    shown = solve(p.fun, p.x0, options={"progress": True})
    out, err = capsys.readouterr()
    assert not out and f"step {shown.nit}, |F| = {norm(shown.fun):.2e}" in err and "damped Newton" in err
    assert shown.nfev == quiet.nfev and np.array_equal(shown.x, quiet.x)
