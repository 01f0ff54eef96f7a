import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import norm

from nlsolve import Status, TrustRegionOptions, problems, solve
from nlsolve._methods import kelley, luksan
from nlsolve._parts import forcing, linesearch

SOLVERS = ["cgs-ilu", "gmres-ilu", "cgs", "gmres", "direct", "umfpack"]
VARIANTS = [
    *(
        ("nsola", {"search": s, "krylov": k})
        for s in ("two-point", "constant")
        for k in ("gmres", "bicgstab", "tfqmr")
    ),
    ("brsola", {"max_iterations": 200, "check_eta": 0.5, "search": "two-point"}),
    ("dn", {}),
    *(
        ("dnlv", {"sign_rule": a, "step_rule": b})
        for a in ("printed", "running")
        for b in ("smallest", "last")
    ),
    *((m, {"forcing": f}) for m in ("ngnls", "ndng") for f in ("constant", "ew1", "ew2", "glt")),
    ("ngnls", {"search": "monotone", "safeguards": "eisenstat-walker"}),
    ("nina", {"newton_steps": 2, "armijo_steps": 1, "reference": "shifted"}),
    *((m, {"linear_solver": s}) for m in ("tr-newton", "tr-schubert") for s in SOLVERS),
]


def norms(result):
    return np.array([step.residual_norm for step in result.history])


def iterates(p, method, **options):
    path = [p.x0]
    solve(p.fun, p.x0, method=method, jac=p.jac, callback=lambda x, f: path.append(x), options=options)
    return np.array(path)


@pytest.mark.parametrize(("method", "options"), VARIANTS)
def test_every_variant_finds_the_known_root(method, options):
    p = problems.convection_diffusion(7, 10)
    extra = {"preconditioner": problems.poisson_inverse(7)} if method == "brsola" else {}
    result = solve(p.fun, p.x0, method=method, tol=1e-8, options=options, jac_sparsity=p.pattern, **extra)
    assert result.success and norm(p.fun(result.x)) <= 1e-8 and np.allclose(result.x, p.root)


@pytest.mark.parametrize("method", ["nsola", "ngnls", "ndng"])
def test_a_preconditioner_saves_evaluations_matrix_free(method):
    p = problems.convection_diffusion(31, 20)
    plain, helped = (
        solve(p.fun, p.x0, (), method, preconditioner=M) for M in (None, problems.poisson_inverse(31))
    )
    assert np.allclose(helped.x, p.root, atol=1e-5) and helped.nfev < plain.nfev / 2


@given(st.floats(0.01, 0.99))
def test_both_parabolas_find_the_minimum_of_a_parabola_within_the_safeguard(minimum):
    def size(t):
        return np.sqrt(1 + (t - minimum) ** 2 - minimum**2)

    expected = np.clip(minimum, 0.2, 1.0)
    assert np.isclose(linesearch.two_point(1, -2 * minimum, 0.1, 0.5)([(2, size(2))]), expected)
    assert np.isclose(linesearch.three_point(1, 0.1, 0.5)([(4, size(4)), (2, size(2))]), expected)


def test_forcing_terms_by_hand():
    assert forcing.model_disagreement(np.array([0.0, 1]), np.array([4.0, 0]), np.array([-4.0, 0])) == 0.25
    assert forcing.residual_ratio(0.5, 0.9, 2) == pytest.approx(0.225)
    assert forcing.not_too_sudden(0.01, 0.5, 0.9, 2) == pytest.approx(0.225)
    assert forcing.not_too_sudden(0.01, 0.3, 0.9, 2) == 0.01
    assert forcing.angle_based(1, 0.1, 10, 1.0) == pytest.approx(0.5 * 0.1 / 2)


@given(st.lists(st.floats(0.2, 1), min_size=1, max_size=6))
def test_the_compact_broyden_direction_is_the_dense_one(lengths):
    def fun(x):
        return x + 0.3 * np.sin(np.roll(x, 1)) - 1

    x, B, steps = np.linspace(-1, 1, 8), np.eye(8), []
    for length in lengths:
        s = -length * np.linalg.solve(B, fun(x))
        B, x, steps = B + np.outer(fun(x + s) - fun(x) - B @ s, s) / (s @ s), x + s, [*steps, s]
    assert np.allclose(kelley.broyden_direction(-fun(x), steps, lengths), -np.linalg.solve(B, fun(x)))


def test_ndng_modifies_at_most_five_of_the_first_ten_steps():
    p = problems.convection_diffusion(31, 150)
    result = solve(p.fun, p.x0, method="ndng", jac=p.jac, options={"max_iterations": 14, "trigger": 1})
    modified = [k for k, step in enumerate(result.history) if "modified" in step.events]
    assert len(modified) == 5 and max(modified) <= 10
    assert result.history[-1].nfev == 1 + result.nit + 5 + sum(step.reductions for step in result.history)


def test_only_the_nonmonotone_search_lets_the_residual_rise():
    p = problems.rosenbrock()
    loose, strict = (
        solve(p.fun, p.x0, (), "ngnls", p.jac, options={"search": s}) for s in ("nonmonotone", "monotone")
    )
    assert (np.diff(norms(loose)) > 0).any() and (np.diff(norms(strict)) < 0).all()


def test_dnlv_spends_one_evaluation_a_group_and_one_a_trial():
    p = problems.broyden_banded(50)
    result = solve(p.fun, p.x0, method="dnlv", jac_sparsity=p.pattern)
    assert result.nfev == 1 + 8 * result.nit + sum(step.reductions for step in result.history)
    assert "base moved" in result.history[1].events


@pytest.mark.parametrize("method", ["dn", "dnlv"])
def test_a_singular_or_non_finite_jacobian_is_the_reason_given(method):
    singular = solve(lambda x: [x[0] - 1, 1.0], [0, 0], method=method)
    broken = solve(lambda x: 1.0 if x == 0 else np.nan, 0.0, method=method)
    assert (singular.status, broken.status) == (Status.SINGULAR_JACOBIAN, Status.NON_FINITE)
    assert "singular" in singular.message and "not finite" in broken.message


@pytest.mark.parametrize("damped", [False, True])
def test_newtons_and_the_damped_newton_method_are_special_cases_of_nina(damped):
    p = problems.sine_valley()
    path = iterates(p, "nina", memory=0, theta=0, newton_steps=0 if damped else 50, relaxation=1e100)
    x = p.x0
    for theirs in path[1:]:
        f, alpha = p.fun(x), 1
        d = -np.linalg.solve(p.jac(x).toarray(), f)
        while damped and norm(p.fun(x + alpha * d)) ** 2 > (1 - 2e-5 * alpha) * (f @ f):
            alpha /= 2
        x = x + alpha * d
        assert np.allclose(theirs, x)
    assert (len(path) > 10) == damped


@given(st.tuples(st.floats(-5, 5), st.floats(-5, 5)), st.integers(0, 4), st.integers(0, 3), st.booleans())
def test_nina_stays_in_its_level_set(start, memory, first, shifted):
    p = problems.freudenstein_roth()
    options = {"memory": memory, "newton_steps": first, "relaxation": 5, "max_iterations": 12}
    options["reference"] = "shifted" if shifted else "scaled"
    f = norms(solve(p.fun, start, method="nina", jac=p.jac, options=options)) ** 2 / 2
    assert f.max() <= (f[0] + 5 if shifted else 5**first * f[0])


def test_nina_converges_quadratically():
    p = problems.broyden_tridiagonal(30)
    sizes = norms(solve(p.fun, p.x0, method="nina", tol=1e-9))
    assert sizes[-1] <= 1e-9 and (sizes[1:] <= sizes[:-1] ** 2 + 1e-13).all()


def test_nina_falls_back_to_the_gradient_where_newtons_step_is_too_long():
    p = problems.rosenbrock()
    step = np.diff(iterates(p, "nina", c_x=1e-9, max_iterations=1), axis=0)[0]
    gradient = p.jac(p.x0).T @ p.fun(p.x0)
    assert np.allclose(step / norm(step), -gradient / norm(gradient))


@pytest.mark.parametrize("reset", [False, True])
def test_the_guard_expires_unless_its_counter_is_reset(reset):
    p = problems.Problem("", lambda x: x + 1, np.ones(1))
    path = iterates(p, "nina", positive=[0], guard_reset=reset, guard_limit=12, max_iterations=4)
    assert (path.min() >= -0.01) == reset


@given(st.integers(0, 10**6))
def test_schuberts_update_keeps_the_pattern_and_meets_the_secant_equation(seed):
    A = sp.csr_array(sp.random_array((20, 20), density=0.2, rng=seed) + sp.eye_array(20))
    s, y = np.random.default_rng(seed).standard_normal((2, 20))
    updated = luksan.schubert_update(A, s, y)
    assert np.allclose(updated @ s, y) and not updated.toarray()[A.toarray() == 0].any()


@given(st.sampled_from(SOLVERS), st.floats(0.01, 20), st.floats(0.01, 0.4))
def test_a_trial_step_is_accurate_or_on_the_boundary(solver, radius, omega):
    p = problems.convection_diffusion(6, 10)
    A, f = sp.csr_array(p.jac(p.root)), p.fun(p.x0)
    step = luksan.Model(A, TrustRegionOptions(linear_solver=solver)).step(f, radius, omega)
    assert norm(A @ step.s + f) < norm(f)
    if step.on_boundary:
        assert norm(step.s) == pytest.approx(radius)
    else:
        assert norm(step.s) < radius and norm(A @ step.s + f) <= omega * norm(f) * (1 + 1e-9)


def test_a_breakdown_of_cgs_is_handled_and_recorded():
    turn = np.array([[0.0, 1], [-1, 0]])  # fᵀAf = 0 for every f
    result = solve(
        lambda x: turn @ x - [1, 0], [0, 0], (), "tr-newton", lambda x: turn, options={"linear_solver": "cgs"}
    )
    assert result.success and "breakdown" in result.history[1].events


@pytest.mark.parametrize("method", ["dnlv", "tr-schubert"])
def test_a_large_sparse_system_needs_no_dense_array(method):
    p = problems.broyden_tridiagonal(10**5)
    assert norm(p.fun(solve(p.fun, p.x0, method=method, jac_sparsity=p.pattern).x)) <= 1e-6
