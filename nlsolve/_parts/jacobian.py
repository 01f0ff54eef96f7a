"""The Jacobian as a matrix or as a product: the user's, or by forward differences."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from .._core.result import Status
from .._core.run import Stop
from .._core.system import Point, System
from .._core.vectors import EPS, Indices, Matrix, Operator, Vector, norm
from .colouring import checked_groups, compact, entry_rows, greedy_groups

DENSE_LIMIT = 5000  # unknowns; 200 MB a matrix, and a method holds a few
BATCH = 16  # groups whose changes in F are held at once: few passes over the entries, in little memory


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
    lower, upper = system.bounds
    below, above = x - lower, upper - x
    ahead = np.where(step > 0, above, below)
    behind = np.where(step > 0, below, above)
    return np.where((np.abs(step) > ahead) & (behind > ahead), -step, step)


def probe(system: System, x: Vector, step: Vector) -> Point:
    """Evaluate F at x + step or, where it is not defined there, at x − step."""
    point = system.at(x + inward(system, x, step))
    return point if point.norm < math.inf else system.at(x + inward(system, x, -step))


class Differences:
    """Difference Jacobians at one evaluation of F for each group of columns. No pattern means dense."""

    def __init__(
        self,
        system: System,
        pattern: Matrix | None,
        groups: Sequence[int] | None = None,
        rule: Callable[[Matrix], Indices] = greedy_groups,
    ):
        self.system = system
        if pattern is None:
            refuse_if_too_dense(system.n)
            if groups is not None:
                raise ValueError(
                    "Option groups needs jac_sparsity: in a dense Jacobian all columns share a row."
                )
            self.pattern = None
            self.columns = list(np.arange(system.n)[:, None])
            return
        self.pattern = compact(pattern)
        numbers = rule(self.pattern) if groups is None else checked_groups(groups, self.pattern)
        self.columns = _members(numbers, numbers.max() + 1)
        self._batches = _batches(self.pattern, numbers, len(self.columns))

    def along(self, group: int, h: Vector | float) -> Vector:
        """Return the step that moves one group's unknowns, by h or by their entries of h."""
        columns = self.columns[group]
        step = np.zeros(self.system.n)
        step[columns] = h[columns] if isinstance(h, np.ndarray) else h
        return step

    def assemble(self, pairs: Iterable[tuple[Point, Point]], nominal: float | None = None) -> Matrix:
        """Build the matrix from each group's base point and the point moved along that group.

        Changes in F are divided by the step as rounded, (x + h) − x, or else by ±`nominal`.
        """
        n, count = self.system.n, len(self.columns)
        height = count if self.pattern is None else min(count, BATCH)
        steps = np.empty(n)
        changes = np.empty((height, n))
        data = np.empty(0 if self.pattern is None else self.pattern.nnz)
        for group, (base, moved) in enumerate(pairs):
            columns = self.columns[group]
            steps[columns] = moved.x[columns] - base.x[columns]
            np.subtract(moved.f, base.f, out=changes[group % height])
            ends_a_batch = group % BATCH == BATCH - 1 or group == count - 1
            if self.pattern is not None and ends_a_batch:
                entries, places = self._batches[group // BATCH]
                data[entries] = changes.take(places)
        if nominal is not None:
            steps = np.copysign(nominal, steps)
        if self.pattern is None:
            return changes.T / steps
        data /= steps.take(self.pattern.indices)
        return sp.csr_array((data, self.pattern.indices, self.pattern.indptr), shape=(n, n))

    def pairs(self, point: Point, h: Vector | float) -> Iterator[tuple[Point, Point]]:
        """Yield, for each group, `point` and its neighbour along that group."""
        for group in range(len(self.columns)):
            yield point, probe(self.system, point.x, self.along(group, h))

    def matrix(self, point: Point, h: Vector | float | None = None) -> Matrix:
        """Return the forward-difference Jacobian; by default h_j = √ε·max(1, |x_j|)."""
        if h is None:
            h = math.sqrt(self.system.eps) * np.maximum(1.0, np.abs(point.x))
        return self.assemble(self.pairs(point, h))


def _batches(pattern: Matrix, numbers: Indices, count: int) -> list[tuple[Indices | slice, Indices]]:
    """For each BATCH groups, list their entries and the place of each among the stacked changes in F."""
    group = numbers.astype(np.min_scalar_type(count + BATCH)).take(pattern.indices)
    places = (group % BATCH).astype(np.intp) * pattern.shape[0] + entry_rows(pattern)
    if count <= BATCH:
        return [(slice(None), places)]
    return [(entries, places[entries]) for entries in _members(group // BATCH, math.ceil(count / BATCH))]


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
        if system.bounds is not None and (allowed != step).any():  # split v, to stay in the bounds
            turned = allowed != step
            ahead = system.at(point.x + allowed * ~turned)
            behind = system.at(point.x + allowed * turned)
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
