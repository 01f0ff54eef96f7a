"""What a test problem is, and the two shapes that most of them take."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._core.options import check_number
from .._core.vectors import Matrix, Vector


@dataclass(frozen=True, eq=False)
class Problem:
    """F with its start and, where they are known, its pattern, its exact Jacobian and a root."""

    name: str
    fun: Callable[[Vector], Vector]
    x0: Vector
    pattern: Matrix | None = None
    jac: Callable[[Vector], Matrix] | None = None
    root: Vector | None = None

    def starting_at(self, x0: Vector | float) -> "Problem":
        """Return the same problem from another start. A number fills the whole vector."""
        return replace(self, x0=np.full(np.shape(self.x0), x0, dtype=float))

    def scaled(self, factor: float) -> "Problem":
        """Start from a multiple of x₀. A zero start becomes `factor` in every entry, as in MINPACK."""
        return self.starting_at(factor * self.x0 if self.x0.any() or factor == 1 else factor)


def check_size(n: int, at_least: int = 1, multiple_of: int = 1) -> None:
    """Raise unless the problem exists at size n."""
    check_number("The size", n, int, {"at_least": at_least})
    if n % multiple_of:
        raise ValueError(f"The size must be a multiple of {multiple_of}, not {n}.")


def shift(x: Vector, by: int) -> Vector:
    """Return the vector whose entry k is x[k + by], with zeros from outside."""
    zeros = np.zeros(min(abs(by), x.size))
    return np.concatenate([x[by:], zeros] if by >= 0 else [zeros, x[:by]])


def band(n: int, offsets: Iterable[int]) -> Matrix:
    """Return the pattern with these diagonals."""
    inside = [k for k in offsets if abs(k) < n]
    return sp.diags_array([1.0] * len(inside), offsets=inside, shape=(n, n), format="csr").astype(bool)


def in_blocks(
    name: str,
    n: int,
    start: Sequence[float],
    equations: Callable[..., Sequence[Any]],
    derivatives: Callable[..., dict[tuple[int, int], Any]],
    root: Sequence[float] | None = None,
) -> Problem:
    """Repeat a small system along the diagonal. `derivatives` maps (row, column) to each nonzero entry."""
    size = len(start)
    check_size(n, size, size)
    first = np.arange(0, n, size)  # each block's first unknown
    rows, columns = np.transpose(list(derivatives(*np.array(start, dtype=float))))
    where = (np.add.outer(rows, first).ravel(), np.add.outer(columns, first).ravel())

    def fun(x: Vector) -> Vector:
        return np.stack(equations(*x.reshape(-1, size).T), axis=1).ravel()

    def jac(x: Vector) -> Matrix:
        entries = np.broadcast_arrays(first, *derivatives(*x.reshape(-1, size).T).values())[1:]
        return sp.csr_array((np.concatenate(entries, dtype=float), where), shape=(n, n))

    def repeated(block: Sequence[float]) -> Vector:
        return np.tile(np.array(block, dtype=float), n // size)

    pattern = sp.csr_array((np.ones(where[0].size, dtype=bool), where), shape=(n, n))
    return Problem(name, fun, repeated(start), pattern, jac, None if root is None else repeated(root))
