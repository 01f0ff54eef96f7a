import numpy as np
import pytest
import scipy.sparse as sp
from numpy.linalg import norm

from nlsolve import problems, solve
from nlsolve.hopf import HopfSystem, find_hopf

# ‖f(x₀)‖ at n = 100, from an independent implementation of the same formulas.
START_NORMS = [
    9.697845121, 7.534128076, 0.1027887526, 79.41032678, 27.88798754, 13.96424004, 121105.528, 1251.413601,
    3415.932669, 15.45962483, 34.78505426, 73.31439149, 5.626238778, 5.196152423, 60, 0.001110371614,
    10.53565375,
]  # fmt: skip
ALL = [*problems.minpack(), *(problems.luksan(k, 20) for k in range(1, 18))]
ALL += [problems.box(), problems.sine_valley(), problems.power_valley(3), problems.freudenstein_roth(4)]
ALL += [problems.bratu(4, 5), problems.briggs(4, 9), problems.convection_diffusion(4, 30)]
ALL += [problems.helical_valley(misplaced_pi=True)]


def differences(fun, x):
    return np.column_stack([fun(x + e) - fun(x - e) for e in 1e-6 * np.eye(x.size)]) / 2e-6


@pytest.mark.parametrize("number", range(1, 18))
def test_luksans_starting_residuals(number):
    p = problems.luksan(number)
    assert norm(p.fun(p.x0)) == pytest.approx(START_NORMS[number - 1], rel=1e-8)


@pytest.mark.parametrize("p", ALL, ids=lambda p: p.name)
def test_pattern_jacobian_and_root_agree_with_f(p):
    x = np.random.default_rng(0).uniform(0.3, 0.9, p.x0.size)
    dense = differences(p.fun, x)
    assert dense.shape == (x.size, x.size)
    if p.pattern is not None:
        assert np.array_equal(p.pattern.toarray(), dense != 0)
    if p.jac is not None:
        assert np.allclose(sp.csr_array(p.jac(x)).toarray(), dense, atol=1e-5)
    if p.root is not None:
        assert norm(p.fun(p.root)) < 1e-10


def test_briggs_converges_to_its_continuous_solution_at_second_order():
    errors = []
    for m in (15, 31):
        p, (s, t) = problems.briggs(m, 100), np.mgrid[1 : m + 1, 1 : m + 1] / (m + 1)
        errors.append(
            abs(solve(p.fun, p.x0, jac=p.jac).x - ((s**2 - s**3) * np.sin(3 * np.pi * t)).ravel()).max()
        )
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.1)


def test_the_poisson_solver_inverts_the_laplacian():
    p = problems.bratu(9, 0)
    assert np.allclose(problems.poisson_inverse(9)(p.jac(p.x0) @ p.root), p.root)


@pytest.mark.parametrize(
    "make", [lambda: problems.luksan(3, 12), lambda: problems.rosenbrock(3), lambda: problems.bratu(0, 1)]
)
def test_an_inadmissible_size_is_refused(make):
    with pytest.raises(ValueError, match="size"):
        make()


@pytest.mark.parametrize("a", [0.5, 1, 3])
def test_the_brusselators_hopf_point(a):
    def fun(u, b):
        return [a - (b + 1) * u[0] + u[0] ** 2 * u[1], b * u[0] - u[0] ** 2 * u[1]]

    point = find_hopf(fun, [1.1 * a, 1 / a + a], 0.9 * (1 + a * a), frequency=1.2 * a)
    assert point.success and np.allclose([point.p, point.frequency], [1 + a * a, a], rtol=1e-6)


def test_the_lorenz_systems_hopf_point():
    def fun(u, r):
        return [10 * (u[1] - u[0]), u[0] * (r - u[2]) - u[1], u[0] * u[1] - 8 / 3 * u[2]]

    assert find_hopf(fun, [8, 8, 23], 24, frequency=9).p == pytest.approx(470 / 19, rel=1e-7)


def test_a_neutral_saddle_is_not_called_a_hopf_point():
    def fun(u, p):  # real eigenvalues, which are ±1 at p = 0
        return [p * u[0] + u[1], u[0]]

    system, x = HopfSystem(fun, [0.1, 0.1, 0.3, 1]), np.array([0, 0, 0, -1.0])
    assert np.allclose(system.fun(x), 0) and system.classify(x).kind == "neutral saddle"
    assert "No Hopf point" in find_hopf(fun, [0.1, 0.1], 0.3, frequency=1).message


def test_a_root_without_a_pair_of_eigenvalues_is_an_artefact():
    system = HopfSystem(lambda u, p: [u[0], 2 * u[1], p * u[2]], [0, 0, 0, 5, -1], border=([0, 1], [0, 1]))
    x = np.array([0, 0, 0, 5, -1.0])
    assert np.allclose(system.fun(x), 0) and system.classify(x).kind == "artefact"


@pytest.mark.parametrize("border", ["svd", "pivot", ([3, 5], [4, 6])])
def test_the_hopf_systems_jacobian(border):
    reactor, x = problems.Reactor(3), np.array([0.8, 1.0, 0.5, 1.1, 0.3, 1.1, 0.2, 1.0, 0.24, 1.96])
    system = HopfSystem(reactor.fun, x, reactor.jac, border)
    assert np.allclose(system.jac(x), differences(system.fun, x), rtol=1e-5, atol=1e-4)
