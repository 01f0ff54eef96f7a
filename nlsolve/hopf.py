"""Hopf bifurcation points of du/dt = F(u, p), as roots of one nonlinear system.

At a Hopf point A = F_u has eigenvalues ±i√k, so A² + kI loses rank two. Bordering it gives two numbers g
that vanish there, and the unknowns x = (u, p, k) solve K(x) = (F, g) = 0.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import scipy.sparse as sp

from ._core.options import check_number, unknown_name
from ._core.vectors import Vector, norm
from ._solve import solve

__all__ = ["HopfPoint", "HopfSystem", "find_hopf"]

_Model = Callable[[Vector, float], Any]
_Border = Literal["svd", "pivot"] | tuple[Sequence[int], Sequence[int]]
_MESSAGES = {
    "hopf": "A Hopf point: the Jacobian has the eigenvalues ±i√k.",
    "neutral saddle": "No Hopf point: k < 0, and the Jacobian has the real eigenvalues ±√−k.",
    "artefact": "No Hopf point: an artefact of the border. The Jacobian has no eigenvalue pair ±√−k ≠ 0.",
    "not converged": "The solver found no root. Try another start or frequency.",
}


@dataclass(frozen=True, eq=False)
class HopfPoint:
    """Where a search ended, and what the eigenvalues of F_u say that place is."""

    u: Vector
    p: float
    k: float
    eigenvalues: Any
    kind: str  # "hopf", "neutral saddle", "artefact" or "not converged"

    @property
    def success(self) -> bool:
        """Whether this is a Hopf point."""
        return self.kind == "hopf"

    @property
    def frequency(self) -> float:
        """The angular frequency √k of the oscillation that is born here; NaN if there is none."""
        return float(np.sqrt(self.k)) if self.success else np.nan

    @property
    def message(self) -> str:
        """The kind, as a sentence."""
        return _MESSAGES[self.kind]


class HopfSystem:
    """K(x) and its Jacobian, for `nlsolve.solve`. The borders are chosen at `start` and then frozen.

    `border` is "svd" (the two weakest singular vectors of A² + kI), "pivot" (unit vectors for the rows and
    columns that complete pivoting leaves), or those rows and columns themselves, counted from 0.
    """

    def __init__(self, fun: _Model, start: Any, jac: _Model | None = None, border: _Border = "svd") -> None:
        self._fun, self._jac, self.start = fun, jac, np.array(start, dtype=float)
        if self.start.ndim != 1 or self.start.size < 4 or not np.isfinite(self.start).all():
            raise ValueError("The start must be finite, and hold at least two unknowns u, then p and k.")
        u, p, k = self.start[:-2], self.start[-2], self.start[-1]
        if (shape := self._F(u, p).shape) != u.shape:
            raise ValueError(f"F(u, p) has shape {shape}, but u has shape {u.shape}.")
        A, identity = self._A(u, p), np.eye(u.size)
        if A.shape != identity.shape or not np.isfinite(A).all():
            raise ValueError(f"The Jacobian at the start must be finite, with shape {identity.shape}.")
        M = A @ A + k * identity
        if border == "svd":
            left, _, right = np.linalg.svd(M)
            self._B, self._C = _oriented(left[:, :-3:-1]), _oriented(right.T[:, :-3:-1])
        elif isinstance(border, str) and border != "pivot":
            raise unknown_name("border", border, ["svd", "pivot"])
        else:
            rows, columns = _left_by_pivoting(M) if isinstance(border, str) else border
            self._B, self._C = identity[:, list(rows)], identity[:, list(columns)]

    def fun(self, x: Vector) -> Vector:
        """Return K(x) = (F, g₁, g₂)."""
        u, p = x[:-2], x[-2]
        solution = np.linalg.solve(self._bordered(self._A(u, p), x[-1]), np.eye(x.size)[-2])
        return np.concatenate([self._F(u, p), solution[-2:]])

    def jac(self, x: Vector) -> Vector:
        """Return K′(x), from ∂g = −wᵀ(∂A·A + A·∂A + ∂k)v."""
        u, p = x[:-2], x[-2]
        A = self._A(u, p)
        inverse = np.linalg.inv(self._bordered(A, x[-1]))
        v, W = inverse[:-2, -2], inverse[-2:, :-2]
        h = 1e-6 if self._jac else 1e-4  # a differenced A carries more noise
        dp = h * (abs(p) or 1.0)

        def along(b: Any) -> Any:  # F_uu is symmetric, so ∂(A b)/∂u is A's derivative along b
            t = h * (norm(u) or 1.0) / (norm(b) or 1.0)
            return (self._A(u + t * b, p) - self._A(u - t * b, p)) / (2 * t)

        A_p, F_p = ((f(u, p + dp) - f(u, p - dp)) / (2 * dp) for f in (self._A, self._F))
        g_u, g_p = -W @ (along(A @ v) + A @ along(v)), -W @ (A_p @ (A @ v) + A @ (A_p @ v))
        return np.vstack([np.column_stack([A, F_p, np.zeros(u.size)]), np.column_stack([g_u, g_p, -W @ v])])

    def classify(self, x: Vector, converged: bool = True) -> HopfPoint:
        """Say what a root of K is, from the eigenvalues of F_u."""
        u, p, k = x[:-2], float(x[-2]), float(x[-1])
        eigenvalues, wanted = np.linalg.eigvals(self._A(u, p)), np.sqrt(complex(-k))
        missed = max(np.abs(eigenvalues - wanted).min(), np.abs(eigenvalues + wanted).min())
        paired = missed < 1e-3 * abs(wanted) and abs(wanted) > 1e-7 * np.abs(eigenvalues).max()
        kind = "artefact" if not paired else "hopf" if k > 0 else "neutral saddle"
        return HopfPoint(u, p, k, eigenvalues, kind if converged else "not converged")

    def _F(self, u: Vector, p: float) -> Vector:
        return np.array(self._fun(u.copy(), p), dtype=float)

    def _A(self, u: Vector, p: float) -> Vector:
        if self._jac is not None:
            A = self._jac(u.copy(), p)
            return np.array(A.toarray() if sp.issparse(A) else A, dtype=float)
        sizes = 2e-4 * np.maximum(np.abs(u), 1e-2 * (np.abs(self.start[:-2]).max() or 1.0))
        columns = [  # fourth-order differences, since K holds A and its Jacobian differences A again
            (8 * (self._F(u + e, p) - self._F(u - e, p)) - self._F(u + 2 * e, p) + self._F(u - 2 * e, p)) / 12
            for e in np.diag(sizes)
        ]
        return np.column_stack(columns) / sizes

    def _bordered(self, A: Vector, k: float) -> Vector:
        matrix = np.zeros((len(A) + 2, len(A) + 2))
        matrix[:-2, :-2], matrix[:-2, -2:], matrix[-2:, :-2] = A @ A + k * np.eye(len(A)), self._B, self._C.T
        return matrix


def find_hopf(fun: _Model, u0: Any, p0: float, frequency: float, jac: _Model | None = None) -> HopfPoint:
    """Find a Hopf point of du/dt = fun(u, p) near (u0, p0), from a guess of its angular frequency.

    `jac(u, p)` is F_u; without it, differences are used. The linear algebra is dense.

    >>> brusselator = lambda u, b: [2 - (b + 1) * u[0] + u[0] ** 2 * u[1], b * u[0] - u[0] ** 2 * u[1]]
    >>> point = find_hopf(brusselator, [2, 2], 4.5, frequency=1.5)
    >>> point.kind, round(point.p, 6), round(point.frequency, 6)
    ('hopf', 5.0, 2.0)
    """
    check_number("frequency", frequency, float, {"above": 0})
    start, ends = np.append(u0, [p0, frequency**2]), []
    borders: tuple[_Border, ...] = ("svd", "pivot")
    for border in borders:
        system = HopfSystem(fun, start, jac, border)
        result = solve(system.fun, start, jac=system.jac, options={"restarts": 4})
        ends.append(system.classify(result.x, result.success))
        if ends[-1].success:
            break
    return min(ends, key=lambda end: list(_MESSAGES).index(end.kind))


def _oriented(columns: Vector) -> Vector:
    """Fix the signs that an SVD leaves open: each column's largest entry is positive."""
    oriented: Vector = columns * np.sign(columns[np.abs(columns).argmax(axis=0), [0, 1]])
    return oriented


def _left_by_pivoting(M: Vector) -> tuple[list[int], list[int]]:
    rows, columns = list(range(len(M))), list(range(len(M)))
    while len(rows) > 2:
        i, j = np.unravel_index(np.abs(M).argmax(), M.shape)
        M = np.delete(np.delete(M - np.outer(M[:, j], M[i]) / (M[i, j] or 1.0), i, axis=0), j, axis=1)
        del rows[i], columns[j]
    return rows, columns
