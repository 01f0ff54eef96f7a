"""Where a Jacobian comes from: the user's `jac`, differences with or without a pattern, or products."""

import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from ..._core.system import Point, System
from ..._core.vectors import Matrix, Operator, Vector, norm
from ..._parts.jacobian import Differences, difference_product, require_finite
from .borders import BorderedDifferences, dense_rows, grouped
from .scale import Scale
from .sparsity import find_pattern, fits

DENSE_UP_TO = 2000  # unknowns; above this, GMRES is cheaper than a dense Jacobian by differences
MATRIX_FREE_COST = 200  # evaluations that one solve without a matrix is expected to take, at worst


class Jacobians:
    """Makes Jacobians, and pays for the pattern and its groups of columns only when it needs them."""

    def __init__(self, system: System, scale: Scale, notes: list[str], *, may_search: bool) -> None:
        self._system, self._scale, self._notes = system, scale, notes
        self.may_search = may_search
        self.pattern = system.pattern
        self.missing: Operator | None = None  # v ↦ what the last matrix lacks of J v, in its dense rows
        self._differences: Differences | None = None

    @property
    def cost(self) -> int:
        """The evaluations of F that one Jacobian, or one matrix-free solve, is expected to take."""
        if self._system.has_jac:
            return 1
        return len(self._differences.columns) if self._differences else min(self._system.n, MATRIX_FREE_COST)

    def at(self, point: Point, steps: Vector | None = None) -> Matrix:
        """Return J(x) as an array, a sparse array or a LinearOperator."""
        system = self._system
        if system.has_jac:
            return require_finite(system.jacobian(point.x))
        self.search()
        if self.pattern is None and (system.precondition is not None or system.n > DENSE_UP_TO):
            self._notes.append("matrix-free")
            return LinearOperator((system.n, system.n), self.product(point), dtype=float)
        differences = self._differences = self._differences or grouped(system, self.pattern)
        J = self._scale.jacobian(differences, point) if steps is None else differences.matrix(point, steps)
        if isinstance(differences, BorderedDifferences):
            self._notes.append("dense rows apart")
            product = self.product(point)
            self.missing = lambda v: differences.is_rough * (product(v) - J @ v)
        return require_finite(J)

    def product(self, point: Point) -> Operator:
        """Return v ↦ J(x)v, by a difference unless the user gave `jac`."""
        if self._system.has_jac:
            product: Operator = self.at(point).dot
            return product
        increment = self._scale.difference_step * norm(self._scale.size(point.x))
        return difference_product(self._system, point, increment)

    def search(self) -> bool:
        """Look for the pattern, once, if that is allowed. Say whether it looked."""
        if not self.may_search:
            return False
        self.may_search = False
        pattern = find_pattern(self._system)
        self.pattern = None if pattern is None else _without_empty_lines(pattern)
        self._notes.append("no sparse pattern found" if pattern is None else "pattern found")
        return True

    def extend_pattern(self, point: Point) -> bool:
        """If F has entries at this point that the pattern we found lacks, add them. Say whether it had."""
        was_found = self.pattern is not None and self._system.pattern is None
        # Tiny unknowns now get tiny moves: their large ones in the first search may have swamped others.
        if not was_found or fits(self._system, point, self.at(point), dense_rows(self.pattern), least_size=0):
            return False
        more = find_pattern(self._system, point, least_size=0.0)
        if more is not None and not (more > self.pattern).nnz:  # F is merely rough here
            return False
        # A switch, as in an upwind difference, mostly turns to the mirror image of an entry.
        self.pattern = None if more is None else (self.pattern + more + more.T).sorted_indices()
        self._notes.append("pattern dropped" if more is None else "pattern extended")
        self._differences = self.missing = None
        return True


def _without_empty_lines(pattern: Matrix) -> Matrix:
    """Join the rows that seemed constant to the unknowns that seemed idle: a huge F may have hidden that."""
    rows, columns = (sp.csr_array(pattern.sum(axis=axis)[None] == 0) for axis in (1, 0))
    are_few = 0 < rows.nnz * columns.nnz <= pattern.shape[0]
    return (pattern + rows.T @ columns).sorted_indices() if are_few else pattern
