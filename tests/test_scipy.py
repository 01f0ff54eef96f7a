"""`root` and `fsolve` against SciPy's functions, and under SciPy's own tests."""

import inspect

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize.tests import test__root as their_root_tests
from scipy.optimize.tests import test_minpack as their_tests

import nlsolve
from nlsolve import fsolve, root
from nlsolve._scipy import OPTIONS

every_method = pytest.mark.parametrize("method", OPTIONS)
THEIR_CLASSES = (
    their_tests.TestFSolve, their_tests.TestRootHybr, their_tests.TestRootLM, their_root_tests.TestRoot,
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
    getattr(owner(), name)()


@pytest.mark.parametrize("name", ["root", "fsolve"])
def test_the_signatures_begin_with_scipys(name):
    theirs, ours = (
        inspect.signature(getattr(m, name)).parameters.values() for m in (scipy.optimize, nlsolve)
    )
    assert [(p.name, p.default) for p in ours][:-2] == [(p.name, p.default) for p in theirs]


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


def test_full_output_holds_the_jacobians_factors():
    calls = []
    x, info, ier, mesg = fsolve(lambda x: calls.append(0) or lopsided(x), [3, 3], full_output=True)
    _, their_info, *their_ending = scipy.optimize.fsolve(lopsided, [3, 3], full_output=True)
    assert [ier, mesg] == their_ending and set(info) == set(their_info) and info["nfev"] == len(calls)
    R = np.zeros((2, 2))
    R[np.triu_indices(2)] = info["r"]
    assert np.allclose(info["fjac"].T @ R, lopsided_jac(x), atol=1e-5)


def test_failure_warns_unless_the_full_output_says_it():
    with pytest.warns(RuntimeWarning, match="no root") as caught:
        fsolve(lambda x: x**2 + 1, 1)
    assert caught[0].filename == __file__
    assert fsolve(lambda x: x**2 + 1, 1, full_output=True)[2] == 5
    assert fsolve(lambda x: x**9 - 2, 100, full_output=True, maxfev=5)[2] == 2
    assert fsolve(lambda x: x * np.nan, 1, full_output=True)[2] == 5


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
