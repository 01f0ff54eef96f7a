"""The 17 sparse problems of Lukšan and Vlček's tables: a reconstruction.

Fifteen formulas are those of Lukšan's later collection (ACM TOMS Algorithm 896). Numbers 11 and 17, and
the membership and order of the list apart from numbers 2 and 7, are recalled and unverified.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from .._core.options import check_number
from .._core.vectors import Matrix, Vector
from ._blocks import cragg_levy, powell_badly_scaled, powell_singular, rosenbrock
from ._minpack import broyden_tridiagonal, discrete_boundary_value
from ._problem import Problem, band, check_size, shift


def tridiagonal(n: int) -> Problem:
    """Lukšan's tridiagonal system, number 7 of the 17."""
    check_size(n, 2)

    def fun(x: Vector) -> Vector:
        a, b = x[:-1], x[1:]
        return _overlapping(4 * (a - b * b), 8 * b * (b * b - a) - 2 * (1 - b))

    def jac(x: Vector) -> Matrix:
        a, b = x[:-1], x[1:]
        diagonal = np.append(np.full(n - 1, 4.0), 0) + np.append(0, 24 * b * b - 8 * a + 2)
        return sp.diags_array([-8 * b, diagonal, -8 * b], offsets=(-1, 0, 1), format="csr")

    return Problem("tridiagonal", fun, np.full(n, 12.0), band(n, (-1, 0, 1)), jac, np.ones(n))


def _countercurrent(n: int) -> Problem:
    check_size(n, 4, 2)
    outflow = np.tile([0.5, 1.5], n // 2)

    def fun(x: Vector) -> Vector:
        padded, partner = np.concatenate([[1, 0], x, [0, 1]]), x.reshape(-1, 2)[:, ::-1].ravel()
        return np.asarray(0.5 * padded[:-4] - outflow * padded[4:] - x * (1 + 4 * partner))

    start = np.resize([0.1, 0.2, 0.3, 0.4, 0.5, 0.4, 0.3, 0.2], n)
    return Problem("countercurrent reactors", fun, start, _full_blocks(n, 2) + band(n, (-2, 2)))


def _trigonometric(n: int) -> Problem:
    check_size(n, 5, 5)
    block = np.arange(n) // 5 + 1

    def fun(x: Vector) -> Vector:
        cos = np.cos(x)
        return np.asarray(5 - block * (1 - cos) - np.sin(x) - np.repeat(cos.reshape(-1, 5).sum(axis=1), 5))

    return Problem("block trigonometric", fun, np.full(n, 1 / n), _full_blocks(n, 5), root=np.zeros(n))


def _trigexp_terms(a: Vector, b: Vector) -> tuple[Vector, Vector]:
    return 3 * a**3 + 2 * b - 5 + np.sin(a - b) * np.sin(a + b), 4 * b - a * np.exp(a - b) - 3


def _trigexp1(n: int) -> Problem:
    def fun(x: Vector) -> Vector:
        return _overlapping(*_trigexp_terms(x[:-1], x[1:]))

    return Problem("trigexp 1", fun, np.zeros(n), band(n, (-1, 0, 1)), root=np.ones(n))


def _trigexp2(n: int) -> Problem:
    n -= 1 - n % 2  # the size must be odd; the collection lowers an even one

    def fun(x: Vector) -> Vector:
        f = np.empty(n)
        g, f[1::2] = _trigexp_terms(x[:-2:2] - x[2::2], x[1::2])
        f[::2] = np.append(g, 0) - 2 * np.append(0, g)
        return f

    wide_rows = sp.diags_array(1.0 - np.arange(n) % 2) @ band(n, (-2, 2))
    return Problem("trigexp 2", fun, np.ones(n), band(n, (-1, 0, 1)) + (wide_rows != 0))


def _singular_broyden(n: int) -> Problem:
    base = broyden_tridiagonal(n)
    return Problem("singular Broyden", lambda x: base.fun(x) ** 2, base.x0, base.pattern)


def _five_diagonal(n: int) -> Problem:
    base = tridiagonal(n)

    def fun(x: Vector) -> Vector:
        f = base.fun(x)
        f[2:] += x[1:-1] ** 2 - x[:-2]
        f[:-2] += x[1:-1] - x[2:] ** 2
        return f

    return Problem("five-diagonal", fun, np.full(n, -2.0), band(n, range(-2, 3)), root=np.ones(n))


def _seven_diagonal(n: int) -> Problem:
    base = tridiagonal(n)

    def fun(x: Vector) -> Vector:
        squares = x * x
        f = base.fun(x)
        for k in (1, 2):
            f += shift(squares, -k) - shift(x, -k - 1) + shift(x, k) - shift(squares, k + 1)
        return f

    return Problem("seven-diagonal", fun, np.full(n, -3.0), band(n, range(-3, 4)))


def _structured(n: int) -> Problem:
    base, weights = broyden_tridiagonal(n), np.array([3, -1, -1, 0.5, -1])
    last_columns = sp.hstack([sp.csr_array((n, n - 5), dtype=bool), np.ones((n, 5), dtype=bool)])
    pattern = band(n, (-1, 0, 1)) + last_columns
    return Problem("structured Jacobian", lambda x: base.fun(x) + weights @ x[-5:], base.x0, pattern)


def _broyden_half(n: int) -> Problem:
    return Problem(
        "Broyden tridiagonal, coefficient 1/2",
        lambda x: x * (x / 2 - 3) + shift(x, -1) + 2 * shift(x, 1) - 1,
        -np.ones(n),
        band(n, (-1, 0, 1)),
    )


def _broyden_banded_added(n: int) -> Problem:
    return Problem(
        "Broyden banded, sum added",
        lambda x: (2 + 5 * x * x) * x + 1 + sum(shift(x * (1 + x), k) for k in range(-5, 2)),
        -np.ones(n),
        band(n, range(-5, 2)),
    )


def _overlapping(all_but_last: Vector, all_but_first: Vector) -> Vector:
    total: Vector = np.append(all_but_last, 0) + np.append(0, all_but_first)
    return total


def _full_blocks(n: int, size: int) -> Matrix:
    return sp.kron(sp.eye_array(n // size), np.ones((size, size)), format="csr").astype(bool)


_IN_ORDER: tuple[Callable[[int], Problem], ...] = (
    *(_countercurrent, powell_badly_scaled, _trigonometric, _trigexp1, _trigexp2, _singular_broyden),
    *(tridiagonal, _five_diagonal, _seven_diagonal, _structured, rosenbrock, powell_singular),
    *(cragg_levy, _broyden_half, _broyden_banded_added, discrete_boundary_value, broyden_tridiagonal),
)
_LEAST_SIZE = (4, 2, 5, 3, 3, 3, 3, 5, 7, 7, 2, 4, 4, 3, 7, 3, 3)


def luksan(number: int, n: int = 100) -> Problem:
    """Return problem 1 to 17 of the reconstructed set. Any multiple of 20 is a size that suits all."""
    check_number("The problem number", number, int, {"at_least": 1, "at_most": len(_IN_ORDER)})
    check_size(n, _LEAST_SIZE[number - 1])
    return _IN_ORDER[number - 1](n)
