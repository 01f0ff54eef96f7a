"""`root` and `fsolve` against SciPy's functions, and under SciPy's own tests."""

import inspect
import math
import warnings
from unittest.mock import Mock

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from hypothesis import given, reject, settings
from hypothesis import strategies as st
from scipy.optimize import BroydenFirst, InverseJacobian

import nlsolve
from nlsolve import fsolve, root
from nlsolve._scipy.rescue import OPTIONS

every_method = pytest.mark.parametrize("method", OPTIONS)
tols = st.sampled_from([None, 1e-3, 1e-10])
try:
    from scipy.optimize.tests import test__root as their_root_tests
    from scipy.optimize.tests import test_minpack as their_tests
except ModuleNotFoundError:  # conda-forge ships them apart, as scipy-tests
    THEIR_CLASSES = ()
else:
    THEIR_CLASSES = (
        their_tests.TestFSolve, their_tests.TestRootHybr, their_tests.TestRootLM, their_root_tests.TestRoot,
        their_tests.TestNfev,
    )  # fmt: skip
THEIR_TESTS = [
    (owner, name)
    for owner in THEIR_CLASSES
    for name, test in vars(owner).items()
    if name.startswith("test") and list(inspect.signature(test).parameters) == ["self"]
]


def gentle(x):
    return 1.1 - x - 0.1 * x**3


def lopsided(x):
    return [x[0] + 10 * x[1] - 21, x[1] ** 3 - 8]


def lopsided_jac(x):
    return np.array([[1, 10], [0, 3 * x[1] ** 2]])


@pytest.mark.parametrize(("owner", "name"), THEIR_TESTS)
def test_scipys_own_tests_pass(owner, name, monkeypatch):
    monkeypatch.setattr(scipy.optimize, "fsolve", fsolve)
    monkeypatch.setattr(scipy.optimize, "root", root)
    monkeypatch.setattr(their_root_tests, "root", root)
    tests = owner()
    getattr(tests, "setup_method", lambda: None)()
    getattr(tests, name)()


@pytest.mark.parametrize("name", ["root", "fsolve"])
def test_the_signatures_begin_with_scipys(name):
    theirs, ours = (
        inspect.signature(getattr(m, name)).parameters.values() for m in (scipy.optimize, nlsolve)
    )
    assert [(p.name, p.default) for p in ours][:-3] == [(p.name, p.default) for p in theirs]


@every_method
@pytest.mark.parametrize("x0", [1.2, [1.2, 1], np.full((2, 3), 1.2)])
def test_f_and_the_result_have_scipys_shapes(method, x0):
    def shapes(solver):
        seen = []
        result = solver(lambda x: seen.append(np.shape(x)) or gentle(x).ravel(), x0, method=method)
        return seen[-1], result.x.shape, result.fun.size, result, len(seen)

    *ours, result, calls = shapes(root)
    assert ours == list(shapes(scipy.optimize.root)[:3])
    assert result.success and np.allclose(result.x, 1) and (result.nfev, result.method) == (calls, method)


@pytest.mark.parametrize("method", ["hybr", "lm", "krylov", "df-sane"])
@pytest.mark.parametrize("tol", [None, 1e-2])
def test_no_tolerance_makes_a_root_of_a_contradiction(method, tol):
    assert not root(lambda x: [x[0] + x[1] - 1, x[0] + x[1] - 1.1], [1, 1], method=method, tol=tol).success


def test_tol_bounds_the_error_in_x_and_not_f():
    loose, tight = (root(lambda x: 1e12 * (x**3 - 2), 3, tol=tol) for tol in (1e-2, 1e-13))
    assert loose.success and tight.success and loose.nfev < tight.nfev
    assert loose.x == pytest.approx(2 ** (1 / 3), rel=1e-3) and tight.x == pytest.approx(
        2 ** (1 / 3), rel=1e-13
    )


@pytest.mark.parametrize("method", ["krylov", "df-sane"])
def test_a_bound_on_f_is_met_or_the_run_fails(method):
    options = {"fatol": 1e-14, "ftol": 0 if method == "df-sane" else np.inf}
    result = root(gentle, [3, 4], method=method, options=options)
    assert result.success and abs(result.fun).max() <= 1e-14
    assert not root(lambda x: 1e9 * (x**2 - 2), 3, method=method, options=options).success


def same(ours, theirs):
    """Every field but the count of calls, which includes those of the check."""
    return set(ours) == set(theirs) and all(np.array_equal(ours[k], theirs[k]) for k in set(ours) - {"nfev"})


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(1, 6), st.sampled_from(["hybr", "lm", "broyden1", "krylov"]), tols)
def test_when_scipy_is_right_the_result_is_scipys_and_f_ends_at_it(seed, n, method, tol):
    rng, seen = np.random.default_rng(seed), []
    A, truth = 3 * np.eye(n) + rng.uniform(-0.4, 0.4, (n, n)), rng.uniform(0.5, 2, n)

    def fun(x):
        seen.append(x.copy())
        return A @ (x - truth) + 0.3 * (x**2 - truth**2)

    with warnings.catch_warnings(action="ignore"):
        try:
            theirs = scipy.optimize.root(fun, np.ones(n), method=method, tol=tol)
        except ValueError:
            reject()
        ours = root(fun, np.ones(n), method=method, tol=tol)
    assert ours.success and np.array_equal(seen[-1], ours.x)
    if theirs.success and np.allclose(theirs.x, truth, rtol=tol or 1e-7):
        assert same(ours, theirs)


def test_full_output_is_scipys():
    x, info, *ending = fsolve(lopsided, [3, 3], fprime=lopsided_jac, full_output=True)
    their_x, their_info, *their_ending = scipy.optimize.fsolve(lopsided, [3, 3], (), lopsided_jac, True)
    assert np.array_equal(x, their_x) and ending == their_ending and same(info, their_info)


def test_the_factors_from_auto_are_those_of_the_jacobian_at_the_root():
    x, info, *_ = fsolve(lopsided, [3, 3], full_output=True, bounds=(0, 9))
    R = np.zeros((2, 2))
    R[np.triu_indices(2)] = info["r"]
    assert np.allclose(info["fjac"].T @ R, lopsided_jac(x), atol=1e-5)


def test_failure_warns_unless_the_full_output_says_it():
    with pytest.warns(RuntimeWarning, match="not making good progress") as caught:
        fsolve(lambda x: x**2 + 1, 1)
    assert caught[0].filename == __file__
    assert fsolve(lambda x: x**2 + 1, 1, full_output=True)[2] == 5
    assert fsolve(lambda x: x**9 - 2, 100, full_output=True, maxfev=5)[2] == 2
    assert fsolve(lambda x: x * np.nan, 1, full_output=True)[2] != 1
    with pytest.raises(TypeError, match="Improper input"):
        fsolve(gentle, 2, factor=-1)


def past_a_fold(x):
    return x**3 - x - 0.4


def test_with_jac_the_check_adds_three_calls_at_any_size():
    n = 60
    A = 3 * np.eye(n) + np.random.default_rng(0).uniform(-0.1, 0.1, (n, n))
    arguments = {"fun": lambda x: A @ np.sinh(x) - 1, "x0": np.zeros(n), "jac": lambda x: A * np.cosh(x)}
    ours, theirs = root(**arguments), scipy.optimize.root(**arguments)
    assert np.array_equal(ours.x, theirs.x) and ours.nfev <= theirs.nfev + 5


@pytest.mark.parametrize("rescue", [True, False])
def test_a_root_is_not_refused_because_one_unknown_started_right(rescue):
    def stiff(x):
        return [x[0] - 301 + x[2] ** 3, np.expm1(1e5 * (x[1] / 2 - 1)) + x[2] - 1, x[2] ** 2 - x[0] / 300]

    result = root(stiff, [300, 2.00001, 1.01], rescue=rescue)
    assert result.success and np.allclose(result.x, [300, 2, 1], rtol=1e-7, atol=0)


def test_a_rescue_says_so_and_can_be_turned_off():
    rescued, quick = (root(past_a_fold, -0.7, rescue=rescue) for rescue in (True, False))
    theirs = scipy.optimize.root(past_a_fold, -0.7)
    assert rescued.success and abs(past_a_fold(rescued.x)) < 1e-12 and "another branch" in rescued.message
    assert set(theirs) <= set(rescued) and same(quick, theirs) and quick.nfev < rescued.nfev
    with pytest.warns(scipy.optimize.OptimizeWarning, match="another branch"):
        assert fsolve(past_a_fold, -0.7) == rescued.x


@pytest.mark.parametrize("rescue", [True, False])
def test_scipys_false_roots_are_refused(rescue):
    assert not root(lambda x: x**2 + 1, 1, method="lm", rescue=rescue).success
    assert not root(lambda x: x**2 == 2, 1, rescue=rescue).success
    with np.errstate(invalid="ignore"):  # SciPy stops at once, since F is below its absolute tolerance
        small = root(lambda x: 1e-9 * gentle(x), 3, method="broyden1", rescue=rescue)
    assert small.success == rescue == np.allclose(small.x, 1)


def test_an_error_outside_fs_domain_is_passed_on_only_if_no_root_is_found():
    def fun(x, shift):
        return math.sqrt(x[0]) + shift

    assert root(fun, 100, args=-1).x == pytest.approx(1)
    for keywords in ({"args": 1}, {"args": -1, "rescue": False}):
        with pytest.raises(ValueError, match=r"domain|nonnegative"):
            root(fun, 100, **keywords)


def test_an_error_at_a_point_that_scipy_would_not_visit_stays_inside():
    def table(x):
        if abs(x[0]) > 50:
            raise NotImplementedError
        return 2 + np.sin(x)

    assert not root(table, 4.0).success


def test_what_minpack_cannot_take_is_solved():
    assert root(lambda z: z**2 + 1, 1 + 1j).x == pytest.approx(1j)
    assert root(lambda z: z - 1j, 1.0).x == pytest.approx(1j)
    assert root(lambda z: z**2 + 1, 0.1 + 1j, method="broyden1").x == pytest.approx(1j, abs=1e-5)
    assert root(lopsided, [3, 3], jac=lambda x: sp.csr_array(lopsided_jac(x))).x == pytest.approx([1, 2])
    assert root(gentle, np.zeros(20_000)).x == pytest.approx(np.ones(20_000))


@pytest.mark.parametrize("keywords", [{}, {"method": "krylov"}, {"bounds": (0, 9)}])
def test_the_callback_sees_the_steps_and_may_stop_them(keywords):
    def raising(error):
        def callback(x, f):
            raise error

        return callback

    seen = []
    root(gentle, [3, 4], callback=lambda x, f: seen.append(np.array_equal(f, gentle(x))), **keywords)
    assert len(seen) > 2 and all(seen)
    assert not root(gentle, [3, 4], callback=raising(StopIteration), **keywords).success
    with pytest.raises(ValueError, match="mine"):
        root(gentle, [3, 4], callback=raising(ValueError("mine")), **keywords)


@pytest.mark.parametrize("n", [5, 3000])
def test_inner_m_is_set_up_and_updated(n):
    M = InverseJacobian(BroydenFirst())
    M.update = Mock(wraps=M.update)
    result = root(gentle, np.linspace(2, 3, n), method="krylov", options={"jac_options": {"inner_M": M}})
    assert result.success and np.allclose(result.x, 1) and M.update.call_count > 1


def test_col_deriv_transposes_the_jacobian():
    plain = root(lopsided, [3, 3], jac=lopsided_jac)
    turned = root(lopsided, [3, 3], jac=lambda x: lopsided_jac(x).T, options={"col_deriv": 1})
    assert plain.success and (plain.nfev, plain.njev) == (turned.nfev, turned.njev)


def test_band_and_a_pattern_save_evaluations():
    def fun(x):
        return gentle(x) + 0.1 * np.diff(x, prepend=1)

    for result in (
        root(fun, np.zeros(150), options={"band": (1, 0)}),
        root(fun, np.zeros(150), jac_sparsity=np.eye(150) + np.eye(150, k=-1)),
    ):
        assert result.success and np.allclose(result.x, 1) and result.nfev < 50


def test_bounds_choose_the_root():
    assert np.allclose(fsolve(lambda x: x**2 - 4, [[0, 0]], bounds=([[-5, 0]], [[0, 5]])), [-2, 2])


def test_lm_takes_more_equations_than_unknowns_and_succeeds_only_at_a_root():
    t = np.arange(5.0)
    exact = root(lambda p: p[0] * np.exp(p[1] * t) - 2 * np.exp(0.3 * t), [1, 0], method="lm")
    assert exact.success and np.allclose(exact.x, [2, 0.3])
    fit = root(lambda p: p[0] + p[1] * t - t**2, [1, 0], method="lm")
    assert not fit.success and np.allclose(fit.x, np.polyfit(t, t**2, 1)[::-1], atol=1e-5)


def test_unknown_names_are_treated_as_in_scipy():
    with pytest.warns(scipy.optimize.OptimizeWarning, match="maxiter"):
        assert root(gentle, 2, options={"maxiter": 1, "factor": 1}).success
    with pytest.raises(ValueError, match="Unknown solver"):
        root(gentle, 2, method="newton")
