"""The Jacobian as a matrix or as a product: the user's, or by forward differences."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from .._core.result import Status
from .._core.run import Stop
from .._core.system import Point, System
from .._core.vectors import EPS, Indices, Matrix, Operator, Vector, norm
from .colouring import checked_groups, compact, entry_rows, greedy_groups

DENSE_LIMIT = 5000  # unknowns; 200 MB a matrix, and a method holds a few
BATCH = 16


def refuse_if_too_dense(n: int) -> None:
    """Raise before a dense Jacobian of more than DENSE_LIMIT columns is attempted."""
    if n > DENSE_LIMIT:
        raise ValueError(
            f"A dense Jacobian for {n} unknowns would take {8e-9 * n * n:.1f} GB; the limit is {DENSE_LIMIT} "
            "unknowns. Give jac_sparsity (nlsolve.find_sparsity can find it), or use method='auto'."
        )


def require_finite(matrix: Matrix) -> Matrix:
    """Return the matrix, or end the run if it holds NaN or infinity."""
    entries = matrix.data if sp.issparse(matrix) else matrix
    if not isinstance(matrix, LinearOperator) and not np.isfinite(entries).all():
        raise Stop(Status.NON_FINITE, "The Jacobian is not finite.")
    return matrix


def inward(system: System, x: Vector, step: Vector) -> Vector:
    """Turn round each component of `step` that would leave the bounds, if the other side has more room."""
    if system.bounds is None:
        return step
    below, above = x - system.bounds[0], system.bounds[1] - x
    ahead, behind = np.where(step > 0, above, below), np.where(step > 0, below, above)
    return np.where((np.abs(step) > ahead) & (behind > ahead), -step, step)


def probe(system: System, x: Vector, step: Vector) -> Point:
    """Evaluate F at x + step or, where it is not defined there, at x − step."""
    point = system.at(x + inward(system, x, step))
    return point if point.norm < math.inf else system.at(x + inward(system, x, -step))


class Differences:
    """Difference Jacobians at one evaluation of F for each group of columns. No pattern means dense."""

    def __init__(self, system: System, pattern: Matrix | None, groups: Sequence[int] | None = None):
        self.system, n = system, system.n
        if pattern is None:
            refuse_if_too_dense(n)
            if groups is not None:
                raise ValueError(
                    "Option groups needs jac_sparsity: in a dense Jacobian all columns share a row."
                )
            self.pattern, self.columns = None, list(np.arange(n)[:, None])
            return
        self.pattern = compact(pattern)
        numbers = greedy_groups(self.pattern) if groups is None else checked_groups(groups, self.pattern)
        self.columns = _members(numbers, numbers.max() + 1)
        # The changes in F are stacked, BATCH groups at a time, and each entry is picked from its place.
        group = numbers.astype(np.min_scalar_type(len(self.columns) + BATCH)).take(self.pattern.indices)
        places = (group % BATCH).astype(np.intp) * n + entry_rows(self.pattern)
        self._batches: list[tuple[Indices | slice, Indices]] = [(slice(None), places)]
        if len(self.columns) > BATCH:
            batches = _members(group // BATCH, math.ceil(len(self.columns) / BATCH))
            self._batches = [(entries, places[entries]) for entries in batches]

    def along(self, group: int, h: Vector | float) -> Vector:
        """Return the step that moves one group's unknowns, by h or by their entries of h."""
        step, columns = np.zeros(self.system.n), self.columns[group]
        step[columns] = h[columns] if isinstance(h, np.ndarray) else h
        return step

    def assemble(self, pairs: Iterable[tuple[Point, Point]]) -> Matrix:
        """Build the matrix from each group's base point and the point moved along that group."""
        n, count = self.system.n, len(self.columns)
        height = count if self.pattern is None else min(count, BATCH)
        steps, changes = np.empty(n), np.empty((height, n))
        data = np.empty(0 if self.pattern is None else self.pattern.nnz)
        for group, (base, moved) in enumerate(pairs):
            columns = self.columns[group]
            steps[columns] = moved.x[columns] - base.x[columns]  # the step as rounded, not as asked for
            np.subtract(moved.f, base.f, out=changes[group % height])
            if self.pattern is not None and (group % BATCH == BATCH - 1 or group == count - 1):
                entries, places = self._batches[group // BATCH]
                data[entries] = changes.take(places)
        if self.pattern is None:
            return changes.T / steps
        data /= steps[self.pattern.indices]
        return sp.csr_array((data, self.pattern.indices, self.pattern.indptr), shape=(n, n))

    def matrix(self, point: Point, h: Vector | float | None = None) -> Matrix:
        """Return the forward-difference Jacobian; by default h_j = √ε·max(1, |x_j|)."""
        if h is None:
            h = math.sqrt(self.system.eps) * np.maximum(1.0, np.abs(point.x))
        groups = range(len(self.columns))
        return self.assemble((point, probe(self.system, point.x, self.along(g, h))) for g in groups)


def _members(numbers: Indices, count: int) -> list[Indices]:
    # NumPy sorts 16-bit keys by radix, in linear time.
    order = np.argsort(numbers.astype(np.min_scalar_type(count)), kind="stable")
    return np.split(order, np.cumsum(np.bincount(numbers, minlength=count))[:-1])


def difference_product(system: System, point: Point, increment: float) -> Operator:
    """Return v ↦ J v by a forward difference over a step of length `increment`."""

    def product(v: Vector) -> Vector:
        size = norm(v)
        if size == 0:
            return v
        h = increment / size
        step = h * v
        allowed = inward(system, point.x, step)
        if allowed is not step and (turned := allowed != step).any():  # split v, to stay in the bounds
            ahead, behind = system.at(point.x + allowed * ~turned), system.at(point.x + allowed * turned)
            return (ahead.f - behind.f) / h
        ahead = system.at(point.x + step)
        if ahead.norm < math.inf:
            return (ahead.f - point.f) / h
        return (point.f - system.at(point.x - step).f) / h

    return product


class Jacobian:
    """J(x) from the best source that the user gave: `jac`, else the pattern, else F alone."""

    def __init__(self, system: System, *, needs_matrix: bool = False) -> None:
        self._system = system
        by_columns = not system.has_jac and (needs_matrix or system.pattern is not None)
        self._differences = Differences(system, system.pattern) if by_columns else None

    def matrix(self, point: Point) -> Matrix:
        """Return J(x), checked to be finite."""
        if self._differences is None:
            return require_finite(self._system.jacobian(point.x))
        return require_finite(self._differences.matrix(point))

    def product(self, point: Point, increment: float) -> Operator:
        """Return v ↦ J(x)v. Matrix-free, the difference step has length increment·‖x‖."""
        if self._system.has_jac or self._differences is not None:
            product: Operator = self.matrix(point).dot
            return product
        coarser = math.sqrt(self._system.eps / EPS)  # for an F in single precision
        return difference_product(self._system, point, increment * coarser * (norm(point.x) or 1.0))


def require_direction(direction: Vector) -> Vector:
    """Return the direction, or end the run if the linear solver found none."""
    size = norm(direction)
    if size == 0 or size == math.inf:
        raise Stop(Status.SINGULAR_JACOBIAN, "The Jacobian is singular or not finite: it gives no direction.")
    return direction
