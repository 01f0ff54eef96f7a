import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import norm

from nlsolve import problems, solve
from nlsolve._auto.linear_algebra import lu
from nlsolve._auto.linear_algebra.krylov import watched_gmres
from nlsolve._auto.linear_algebra.least_squares import damped_inverse
from nlsolve._auto.linear_algebra.multigrid import (
    Multigrid,
    by_aggregation,
    by_ruge_stueben,
    coarse_correction,
    v_cycle,
)
from nlsolve._auto.linear_algebra.secant import Secant
from nlsolve._core.run import Stop
from nlsolve._core.system import Point
from nlsolve._parts import direct
from nlsolve._parts.cgs import smoothed_cgs
from nlsolve._parts.gmres import gmres
from nlsolve._parts.ilu import IncompleteLU

seeds = st.integers(0, 2**32 - 1)


def dense_system(seed, n=20):
    rng = np.random.default_rng(seed)
    return np.eye(n) + 0.5 * rng.standard_normal((n, n)) / n**0.5, rng.standard_normal(n)


def sparse_matrix(seed, n=30):
    return sp.csr_array(sp.random_array((n, n), density=0.12, rng=seed) + 4 * sp.eye_array(n))


@given(seeds, st.integers(1, 7), st.booleans())
def test_gmres_minimises_over_the_krylov_space(seed, m, preconditioned):
    A, b = dense_system(seed)
    M = np.diag(np.linspace(1, 2, b.size) if preconditioned else np.ones(b.size))
    space = M @ np.column_stack([np.linalg.matrix_power(A @ M, k) @ b for k in range(m)])
    best = space @ np.linalg.lstsq(A @ space, b)[0]
    found = gmres(A.dot, b, 0, m, m, M.dot if preconditioned else None)
    assert np.allclose(found.x, best, atol=1e-7)
    assert np.allclose(found.residual, b - A @ found.x)


@given(seeds)
def test_restarted_gmres_converges_and_keeps_its_first_cycle(seed):
    A, b = dense_system(seed)
    found = gmres(A.dot, b, 1e-10, 4, 400)
    cycle = found.first_cycle
    assert norm(b - A @ found.x) < 2e-10
    assert np.allclose(cycle.basis[0], b / norm(b))
    assert np.allclose(cycle.basis @ cycle.basis.T, np.eye(5))
    assert np.allclose(A @ cycle.directions.T, cycle.basis.T @ cycle.hessenberg)


def test_gmres_survives_a_happy_breakdown():
    diagonal = np.repeat([1.0, 3.0], 5)
    found = gmres(lambda v: diagonal * v, np.ones(10), 0, 10, 10)
    assert found.iterations == 2 and np.allclose(found.x, 1 / diagonal)


@pytest.mark.parametrize("solver", [lambda *a: gmres(*a, 5, 5), lambda *a: smoothed_cgs(*a, 5)])
def test_a_zero_right_hand_side_takes_no_iteration(solver):
    found = solver(lambda v: 2 * v, np.zeros(3), 0)
    assert found.iterations == 0 and not found.x.any()


def test_gmres_reports_a_singular_matrix():
    found = gmres(np.diag([1.0, 0]).dot, np.ones(2), 0, 2, 2)
    assert found.breakdown and np.allclose(found.residual, [0, 1])


@given(seeds, st.floats(0, 3), st.booleans())
def test_smoothed_cgs_never_lets_the_true_residual_rise(seed, roughness, normal):
    A, b = dense_system(seed)
    A, norms = A + roughness * (A - np.eye(20)), [norm(b)]
    smoothed_cgs(A.dot, b, 1e-6, 15, stop=lambda x: norms.append(norm(b - A @ x)), normal_equations=normal)
    assert (np.diff(norms) <= 1e-8).all()


@pytest.mark.parametrize("printed", [False, True])
def test_cgs_converges_without_a_preconditioner_only_with_the_corrected_signs(printed):
    A, b = dense_system(0, 40)
    found = smoothed_cgs(A.dot, b, 1e-11, 25, printed_signs=printed)
    assert np.allclose(found.x, np.linalg.solve(A, b), atol=1e-9, rtol=0) != printed


@given(seeds, st.booleans())
def test_ilu_equals_the_matrix_on_its_pattern(seed, shuffle):
    A = sparse_matrix(seed)
    if shuffle:  # a triangular matrix has one zero-free diagonal only, which ILU must find
        A = sp.csr_array(sp.triu(A, format="csr")[np.random.default_rng(seed).permutation(30)])
    ilu = IncompleteLU(A)
    factors, permuted = ilu.factors.toarray(), A.toarray()[ilu.rows]
    product = (np.tril(factors, -1) + np.eye(30)) @ np.triu(factors)
    assert np.allclose(product[permuted != 0], permuted[permuted != 0])
    assert not factors[permuted == 0].any()
    assert np.allclose(product @ ilu(np.arange(30.0)), ilu.rows)


@pytest.mark.parametrize("factorise", [direct.factorise, direct.superlu, lu.factorise, direct.umfpack])
@pytest.mark.parametrize("width", [0, 1, 3, 30])
def test_direct_solvers_agree_with_a_dense_solve(factorise, width):
    A, b = dense_system(1, 30)
    A = np.triu(np.tril(A, width), -(width + 1) // 2)
    assert np.allclose(factorise(sp.csr_array(A))(b), np.linalg.solve(A, b))
    A[4] = 0
    with pytest.raises(Stop, match="singular"):
        factorise(sp.csr_array(A))


@given(seeds)
def test_the_banded_lu_takes_a_rows_entries_in_any_order(seed):
    A, b = dense_system(seed, 5)
    columns = np.random.default_rng(seed).permuted(np.tile(np.arange(5), (5, 1)), axis=1)
    shuffled = sp.csr_array((np.take_along_axis(A, columns, 1).ravel(), columns.ravel(), 5 * np.arange(6)))
    assert np.allclose(direct.banded(shuffled)(b), np.linalg.solve(A, b))


@pytest.mark.parametrize("coarsen", [by_aggregation, by_ruge_stueben])
@pytest.mark.parametrize("sign", [1, -1])
def test_multigrid_needs_few_iterations_on_any_mesh(sign, coarsen):
    for m in (63, 127):
        problem = problems.convection_diffusion(m, 10)
        A = sign * problem.jac(problem.root)
        found = gmres(A.dot, A @ problem.root, 1e-8, 30, 30, v_cycle(A, coarse_correction(A, coarsen, [])))
        assert found.iterations < 20 and np.allclose(found.x, problem.root)


def test_multigrid_copes_with_a_mildly_indefinite_matrix():
    problem = problems.bratu(120, 110)  # six eigenvalues are negative
    A, b = problem.jac(problem.x0), np.random.default_rng(0).uniform(size=120**2)
    found, _ = Multigrid().solve(A, b, 1e-3)
    assert found.iterations < 12 and norm(A @ found.x - b) <= 1e-3 * norm(b)


def test_multigrid_solves_with_each_new_matrix_although_it_keeps_its_coarse_levels():
    solver, b = Multigrid(), np.random.default_rng(0).uniform(size=70**2)
    for speed in (0, 1, 10, 40, 0):
        problem = problems.convection_diffusion(70, speed)
        A = problem.jac(problem.root)
        found, _ = solver.solve(A, b, 1e-6)
        assert norm(A @ found.x - b) <= 1.01e-6 * norm(b)


def test_a_matrix_that_defeats_multigrid_gets_a_sparse_lu():
    problem = problems.bratu(80, 8000)
    A = problem.jac(problem.x0)
    result = solve(lambda x: A @ x - 1, np.zeros(6400), jac=lambda x: A, tol=1e-6)
    assert result.success and result.strategies == ["sparse LU", "damped Newton"]


def test_watched_gmres_gives_up_long_before_its_budget_is_spent():
    problem, calls = problems.bratu(100, 0), []
    A, b = problem.jac(problem.x0), np.ones(100**2)
    assert watched_gmres(lambda v: calls.append(v) or A @ v, b, 1e-6, budget=60) is None and len(calls) < 10
    assert norm(A @ watched_gmres(A.dot, b, 1e-2, budget=600).x - b) <= 1e-2 * norm(b)


@given(seeds)
def test_secant_inverse_is_that_of_broydens_matrix(seed):
    (B, b), rng = dense_system(seed), np.random.default_rng(seed)
    inverse = Secant(direct.factorise(B), 20)
    points = [Point(x, B @ x + 0.1 * np.sin(x), 1.0) for x in rng.standard_normal((5, 20))]
    for k in range(4):
        s, y = points[k + 1].x - points[k].x, points[k + 1].f - points[k].f
        assert inverse.update(points[k], points[k + 1], np.ones(20))
        B = B + np.outer(y - B @ s, s) / (s @ s)
    assert np.allclose(inverse(b), np.linalg.solve(B, b))


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
def test_the_damped_inverse_solves_the_damped_normal_equations(form):
    J, f = dense_system(2)
    J[:, 0] = 0
    assert np.allclose(
        damped_inverse(form(J), np.ones(20), np.ones(20), 0.1)(f),
        np.linalg.solve(J.T @ J + 0.01 * np.eye(20), J.T @ f),
    )


@pytest.mark.parametrize(
    ("fault", "raised"), [("SUPERLU_MALLOC fails for buf", MemoryError), ("COLAMD failed", RuntimeError)]
)
def test_superlus_other_faults_are_not_called_a_singular_jacobian(monkeypatch, fault, raised):
    def failing(*_, **__):
        raise RuntimeError(fault)

    monkeypatch.setattr(direct, "splu", failing)
    with pytest.raises(raised):
        direct.superlu(sparse_matrix(0))


def test_multigrid_reads_strided_vectors_and_entries():
    problem = problems.bratu(40, 1)
    A, wide = problem.jac(problem.root), np.random.default_rng(0).standard_normal((1600, 2))
    strided = A.copy()
    strided.data = np.column_stack([A.data, -A.data])[:, 0]
    cycle, plain = (v_cycle(B, coarse_correction(B, by_aggregation, [])) for B in (strided, A))
    assert np.allclose(cycle(wide[:, 0]), plain(wide[:, 0].copy()))


def awkward_matrix(kind, rng, m=32):
    """A shuffled sparse matrix that is too wide for a band."""
    slope = sp.diags_array([1.0, -1.0], offsets=[0, -1], shape=(m + 1, m))
    G = sp.vstack([sp.kron(slope, sp.eye_array(m), "csr"), sp.kron(sp.eye_array(m), slope, "csr")])
    weights, ones = sp.diags_array(rng.uniform(1, 2, G.shape[0])), np.ones((1, m * m))
    A = sp.csr_array(G.T @ weights @ G)
    if kind == "saddle":
        A = sp.block_array([[weights, G], [G.T, None]], format="csr")
    if kind == "bordered":
        A = sp.block_array([[A, ones.T], [ones, None]], format="csr")
    order = rng.permutation(A.shape[0])
    return A[rng.permutation(order) if kind == "no diagonal" else order][:, order].sorted_indices()


@pytest.mark.parametrize("kind", ["grid", "saddle", "bordered", "no diagonal"])
def test_the_sparse_lu_is_accurate_and_fills_alike_in_any_units_of_the_rows(kind, monkeypatch):
    rng, made, splu = np.random.default_rng(0), [], direct.splu
    monkeypatch.setattr(direct, "splu", lambda *a, **k: made.append(splu(*a, **k)) or made[-1])
    A = awkward_matrix(kind, rng)
    x = rng.standard_normal(A.shape[0])
    for decades in (0, 8):
        scaled = sp.csr_array(sp.diags_array(10 ** rng.uniform(-decades, decades, x.size)) @ A)
        assert np.allclose(lu.factorise(scaled.sorted_indices())(scaled @ x), x, atol=1e-7)
    fills = [factors.nnz for factors in made]
    assert len(fills) == 2
    assert 0 < fills[1] < 1.2 * fills[0] < 60 * x.size


@pytest.mark.parametrize("kind", ["saddle", "bordered", "no diagonal"])
def test_a_structurally_singular_matrix_never_reaches_superlu(monkeypatch, kind):
    A = awkward_matrix(kind, np.random.default_rng(0)).tolil()
    A[:3] = 0
    A[:3, 5] = 1
    monkeypatch.delattr(direct, "splu")
    with pytest.raises(Stop, match="singular"):
        direct.superlu(sp.csr_array(A))
