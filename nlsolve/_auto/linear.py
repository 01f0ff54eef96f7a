"""Linear solvers for `auto`, which keep what they can from one Newton step to the next."""

import contextlib
import math
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from .._core.run import Stop
from .._core.system import Point
from .._core.vectors import Matrix, Operator, Vector, norm
from .._parts import direct
from .._parts.gmres import gmres
from . import lu

RESTART = 20
SLOW = 5  # iterations a digit, above which the coarse points are chosen anew


class Secant:
    """A factorised Jacobian's inverse, with Broyden's updates kept as a product of rank-one factors."""

    def __init__(self, J: Matrix) -> None:
        self._solve = lu.factorise(J)
        self.updates: list[tuple[Vector, Vector]] = []
        self.capacity = max(4, min(400, 4 * 10**6 // J.shape[0]))  # each update keeps two vectors
        self._recent: list[tuple[Vector, Vector]] = []

    def __call__(self, f: Vector) -> Vector:
        """Apply the inverse to a value of F. The factors are applied only once to each recent value."""
        z = next((solved for known, solved in self._recent if known is f), None)
        z = self._solve(f) if z is None else z
        self._recent = [(f, z), *(pair for pair in self._recent if pair[0] is not f)][:3]
        z = z.copy()
        for u, v in self.updates:
            z += u * v.dot(z)
        return z

    def update(self, old: Point, new: Point, size: Vector, normal: Vector | None = None) -> bool:
        """Map the change in F to the step, by the least change in units of `size`. Say if that worked.

        In those units, directions at right angles to `normal` (by default the step) keep their images.
        """
        s = new.x - old.x
        z, v = self(new.f) - self(old.f), (s / size if normal is None else normal) / size
        pivot = v.dot(z)
        if not 1e-8 * v.dot(s) < abs(pivot) < math.inf:
            return False
        self.updates.append(((s - z) / pivot, v))
        return True


class KeptPreconditioner:
    """GMRES with a multigrid hierarchy or an LU that is rebuilt only when GMRES slows down."""

    def __init__(self, given: Operator | None) -> None:
        self._given = given
        self._kept: Operator | None = None
        self._multigrid_failures = 0
        self._transfers: list[tuple[Matrix, Matrix]] = []
        self._pace = 0.0  # iterations for each digit gained, when the preconditioner was new
        self.used: list[str] = []

    def expected_iterations(self, eta: float) -> float:
        """Estimate what the kept preconditioner needs to reach η; infinity if none is kept."""
        return math.inf if self._kept is None else self._pace * _digits(eta)

    def solve(self, J: Matrix, b: Vector, eta: float) -> tuple[Vector, int]:
        """Return d with ‖b − J d‖ ≤ η‖b‖, or the best found, and the GMRES iterations spent."""
        if self._given is None and not isinstance(J, LinearOperator):
            return self.solve_lazily(J.dot, lambda: J, b, eta)
        self._note("GMRES")
        restart = min(100, max(RESTART, 2 * 10**7 // b.size))
        linear = gmres(J.dot, b, eta * norm(b), restart, 1000, self._given)
        return linear.x, linear.iterations

    def solve_lazily(
        self, product: Operator, matrix: Callable[[], Matrix], b: Vector, eta: float
    ) -> tuple[Vector, int]:
        """The same, but ask for the matrix only if a new preconditioner is needed."""
        tol, digits = eta * norm(b), _digits(eta)
        x, spent = np.zeros_like(b), 0
        if self._kept is not None:
            linear = gmres(product, b, tol, RESTART, math.ceil((self._pace + 2) * digits) + 2, self._kept)
            if norm(linear.residual) <= tol:
                return linear.x, linear.iterations
            x, b, spent, self._kept = linear.x, linear.residual, linear.iterations, None
            del linear  # its basis is large, and so is the next preconditioner
        d, more = self._rebuild(matrix(), b, tol, digits)
        return x + d, spent + more

    def _rebuild(self, J: Matrix, b: Vector, tol: float, digits: float) -> tuple[Vector, int]:
        """Try multigrid on the old coarse points, then on new ones, and then a sparse LU."""
        from .multigrid import Multigrid

        spent = 0
        while self._multigrid_failures < 2:
            transfers, self._transfers = self._transfers, []
            with contextlib.suppress(Stop):
                cycle = Multigrid(J, transfers)
                linear = gmres(J.dot, b, tol, RESTART, RESTART * math.ceil(digits / 2 + 1), cycle)
                spent += linear.iterations
                if norm(linear.residual) <= tol:
                    self._note("multigrid")
                    self._kept, self._pace = cycle, linear.iterations / digits
                    self._transfers = cycle.transfers if self._pace <= SLOW else []
                    return linear.x, spent
                del cycle, linear
            if not transfers:
                self._multigrid_failures += 1
                break
        self._note("sparse LU")
        self._kept, self._pace = lu.reordered_lu(J), 2.0
        linear = gmres(J.dot, b, tol, RESTART, RESTART, self._kept)  # repairs what weak pivoting lost
        return linear.x, spent + linear.iterations

    def _note(self, name: str) -> None:
        if name not in self.used:
            self.used.append(name)


def _digits(eta: float) -> float:
    return max(1.0, -math.log10(eta))


def shifted(J: Matrix, shift: float) -> Matrix:
    """Return J + shift·I, in the form that J has."""
    if isinstance(J, LinearOperator):
        return LinearOperator(J.shape, lambda v: J.dot(v) + shift * v, dtype=float)
    return J + shift * (sp.eye_array(J.shape[0], format="csr") if sp.issparse(J) else np.eye(J.shape[0]))


def regularised_step(J: Matrix, f: Vector, damping: float) -> Vector:
    """Minimise ‖f + J d‖² + damping²‖d‖², by the augmented system, which does not square J's condition."""
    if sp.issparse(J):
        scale = damping * sp.eye_array(f.size)
        augmented = sp.block_array([[scale, J], [J.T, -scale]], format="csr")
    else:
        scale = damping * np.eye(f.size)
        augmented = np.block([[scale, J], [J.T, -scale]])
    return direct.factorise(augmented)(np.concatenate([-f, np.zeros(f.size)]))[f.size :]
