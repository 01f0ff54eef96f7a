import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from nlsolve import find_sparsity, problems, solve
from nlsolve._core.system import System
from nlsolve._parts.colouring import greedy_groups
from nlsolve._parts.jacobian import Differences


@st.composite
def matrices(draw, largest=60, densest=0.5):
    n, density = draw(st.integers(1, largest)), draw(st.floats(0, densest))
    A = sp.csr_array(sp.random_array((n, n), density=density, rng=draw(st.integers(0, 10**6))))
    A.data += 0.5
    return A


bands = st.builds(lambda a, b: sp.csr_array(np.triu(np.tri(9, k=b), -a)), *2 * [st.integers(0, 4)])


@given(matrices() | bands)
def test_each_column_joins_the_first_group_in_which_it_fits(A):
    dense, covered, expected = A.toarray() != 0, np.zeros(A.shape, dtype=bool), []
    for column in dense.T:
        expected.append(next(g for g, rows in enumerate(covered) if not (rows & column).any()))
        covered[expected[-1]] |= column
    assert greedy_groups(A).tolist() == expected


@given(matrices())
def test_grouped_differences_give_the_jacobian_at_one_call_a_group(A):
    x = np.linspace(-1, 1, A.shape[0])
    system = System(lambda x: A @ np.sin(x), x, jac_sparsity=A)
    J = Differences(system, system.pattern).matrix(system.start)
    assert np.allclose(J.toarray(), A.toarray() * np.cos(x), atol=1e-5)
    assert system.nfev == 2 + greedy_groups(A).max()


@pytest.mark.parametrize("m", [3, 5, 8, 63])
def test_five_groups_suit_the_grid(m):
    assert (problems.bratu(m, 1).pattern @ np.eye(5)[problems.grid_groups(m)]).max() == 1


@pytest.mark.parametrize(
    ("groups", "message"), [([0, 1, 0, 2], "columns 0 and 2 .* share row 1"), ([0, 1], "each of the 4")]
)
def test_unfit_groups_are_refused(groups, message):
    p = problems.broyden_tridiagonal(4)
    with pytest.raises(ValueError, match=message):
        solve(p.fun, p.x0, method="dnlv", jac_sparsity=p.pattern, options={"groups": groups})


@given(matrices(largest=600, densest=0.01))
def test_the_finder_recovers_a_random_pattern_whose_entries_vanish_at_the_start(A):
    found = find_sparsity(lambda x: A @ x**2, np.zeros(A.shape[0]))
    assert ((A != 0) > found).nnz == 0
    assert found.nnz <= 1.05 * A.nnz + 2


def test_the_finder_serves_the_papers_methods():
    p = problems.convection_diffusion(40, 20)
    pattern = find_sparsity(p.fun, p.x0)
    assert (pattern != p.pattern).nnz == 0
    for method in ("dnlv", "tr-newton"):
        assert np.allclose(solve(p.fun, p.x0, method=method, jac_sparsity=pattern).x, p.root)


def test_a_dense_jacobian_has_no_pattern():
    assert find_sparsity(lambda x: x + x.mean() ** 2, np.ones(3000)) is None


def test_the_finder_takes_a_complex_system():
    found = find_sparsity(lambda z: z**2 + 1j * np.roll(z, 1), np.ones(300, dtype=complex))
    assert np.array_equal(found.toarray(), np.eye(300) + np.roll(np.eye(300), 1, axis=0))


@pytest.mark.parametrize(
    "family", [lambda: problems.bratu(127, 5), lambda: problems.convection_diffusion(127, 100)]
)
def test_finding_the_pattern_costs_at_most_200_evaluations(family):
    p = family()
    told, untold = solve(p.fun, p.x0, jac_sparsity=p.pattern), solve(p.fun, p.x0)
    assert untold.success and np.allclose(untold.x, p.root)
    assert "pattern found" in untold.strategies and untold.nfev <= told.nfev + 200


def test_auto_says_when_it_goes_matrix_free():
    p = problems.discrete_integral_equation(6000)
    result = solve(p.fun, p.x0)
    assert result.success and "matrix-free" in result.strategies and result.nfev < 600


def network(seed, n, hub):
    """A shuffled band with a few long links, three rows of `hub` entries, and a full column."""
    rng = np.random.default_rng(seed)
    rows = np.concatenate([rng.integers(n, size=20), rng.integers(n, size=3).repeat(hub), np.arange(n)])
    columns = np.concatenate([rng.integers(n, size=20 + 3 * hub), np.full(n, rng.integers(n))])
    band = sp.diags_array([1.0, 3.0, 1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")
    order = rng.permutation(n) if seed % 2 else np.arange(n)
    return band[order][:, order] + sp.csr_array((rng.uniform(0.5, 1, rows.size), (rows, columns)), (n, n))


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.integers(1500, 3000), st.sampled_from([0, 40, 150]))
def test_the_finder_keeps_wide_rows_stray_links_and_a_full_column(seed, n, hub):
    A = network(seed, n, hub)
    found = find_sparsity(lambda x: A @ np.exp(x), np.zeros(n))
    assert ((A != 0) > found).nnz == 0
    narrow = np.diff(A.indptr) < 100
    assert found[narrow].nnz <= 1.05 * A[narrow].nnz


def test_the_finder_sees_one_stray_link_in_each_of_many_rows_of_a_regular_stencil():
    n, rng = 20000, np.random.default_rng(0)
    A = sp.diags_array([1.0] * 5, offsets=[-140, -1, 0, 1, 140], shape=(n, n), format="csr")
    A = A + sp.csr_array((np.ones(4000), tuple(rng.integers(n, size=(2, 4000)))), (n, n))
    assert ((A != 0) > find_sparsity(lambda x: A @ x, np.zeros(n))).nnz == 0
