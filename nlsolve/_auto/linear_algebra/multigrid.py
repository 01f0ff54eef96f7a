"""GMRES with an algebraic multigrid V-cycle as its preconditioner.

PyAMG's kernels are called bare, since its wrappers copy the matrix several times, and double the cost.
They are not documented, so pyproject.toml bounds PyAMG's version.
"""

import contextlib
import importlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._core.run import Stop
from ..._core.vectors import Matrix, Operator, Vector
from ..._parts.colouring import compact
from ..._parts.gmres import LinearSolution
from ..._parts.jacobian import require_finite
from .costs import lu_cost, may_suit_multigrid
from .krylov import digits, watched_gmres
from .lu import factorise

SLOW, SLOWEST = 5, 40  # iterations for each digit, above which a dearer set-up is tried, and the LU at last
SMOOTHING = 2 / 3  # the customary weight of the Jacobi step that smooths the interpolation
STRONG = 0.25  # a connection is strong if it is this share of the most negative one in its row
LEAST_SHRINKING = 0.8  # coarsening has stalled if a level keeps more than this share of the unknowns
COARSEST = 1500  # unknowns solved by LU: enough to hold the negative modes of a mildly indefinite matrix
COARSEST_SHARE = 0.1  # of all unknowns, at most: a larger LU would cost more than the rest of the set-up


class Multigrid:
    """Solves with one matrix after another, and sets up anew only as much as it must."""

    def __init__(self) -> None:
        self._coarsenings = [by_aggregation, by_ruge_stueben]  # those that have not failed yet
        self._interpolations: list[Matrix] = []
        self._correction: Operator | None = None
        self._rate = 0.0  # iterations for each digit, when that correction was new

    def solve(self, J: Matrix, b: Vector, eta: float) -> tuple[LinearSolution, Operator] | None:
        """Return the solution and the V-cycle that gave it, or None if multigrid does not suit J."""
        with contextlib.suppress(Stop):  # a singular coarse matrix
            for correction, rate in self._corrections(J):
                cycle = v_cycle(J, correction)
                if linear := watched_gmres(J.dot, b, eta, rate * digits(eta), cycle):
                    if correction is not self._correction:
                        self._correction, self._rate = correction, linear.iterations / digits(eta)
                    return linear, cycle
                del cycle, correction  # they are large, and so is what comes next
        return None

    def _corrections(self, J: Matrix) -> Iterator[tuple[Operator, float]]:
        """Yield ever dearer coarse corrections, each with the iterations that it may take for a digit."""
        if self._correction is not None and J.diagonal().all():
            yield self._correction, self._rate + SLOW / 2
            self._correction = None
            if self._rate <= SLOW:  # the old interpolations halve the cost of the set-up
                yield coarse_correction(J, self._coarsenings[0], self._interpolations), SLOW
        while self._coarsenings and may_suit_multigrid(J):
            # The last try is patient: a solve of some ten digits in all must pay for the LU about twice.
            rate = SLOW if len(self._coarsenings) > 1 else min(max(2 * SLOW, lu_cost(J) / 5), SLOWEST)
            self._interpolations = []
            yield coarse_correction(J, self._coarsenings[0], self._interpolations), rate
            self._coarsenings.pop(0)


def v_cycle(matrix: Matrix, correction: Operator) -> Operator:
    """Return an approximate inverse: the coarse `correction`, then a Gauss-Seidel sweep in each direction.

    Smoothing only afterwards needs no residual, and takes fewer cycles than one sweep before and one after.
    """
    A = _for_kernels(matrix)

    def cycle(b: Vector) -> Vector:
        b = np.ascontiguousarray(b, dtype=float)  # the kernels ignore strides
        x = correction(b)
        for sweep in ((b.size - 1, -1, -1), (0, b.size, 1)):
            _kernels().gauss_seidel(A.indptr, A.indices, A.data, x, b, *sweep)
        return x

    return cycle


def coarse_correction(
    matrix: Matrix, coarsen: Callable[[Matrix], Matrix], interpolations: list[Matrix], level: int = 0
) -> Operator:
    """Return b ↦ P (PᵀAP)⁻¹ Pᵀb. The inverse is a V-cycle on the next level, or at the end an LU.

    Where the list of `interpolations` has no P for this level, `coarsen` adds one.
    """
    signs = np.sign(matrix.diagonal())  # coarsening takes the diagonal to be positive
    A = _for_kernels(sp.diags_array(signs) @ matrix if signs.min() < 0 else matrix)
    if level == len(interpolations):
        interpolations.append(coarsen(A))
    P = interpolations[level]
    R = P.T.tocsr()
    coarse = require_finite(R @ (A @ P))
    coarsest = min(COARSEST, COARSEST_SHARE * interpolations[0].shape[0])
    if coarsest < coarse.shape[0] < LEAST_SHRINKING * A.shape[0] and (coarse.diagonal() > 0).all():
        inverse = v_cycle(coarse, coarse_correction(coarse, coarsen, interpolations, level + 1))
    else:
        inverse = factorise(coarse.sorted_indices())
    R.data *= signs[R.indices]
    return lambda b: P @ inverse(R @ b)


def _kernels() -> Any:
    """Import PyAMG only now, since that takes longer than a small solve."""
    return importlib.import_module("pyamg.amg_core")


def _for_kernels(matrix: Matrix) -> Matrix:
    """Return a CSR array as PyAMG's kernels assume it: contiguous, in doubles and 32-bit indices."""
    A = compact(matrix)
    A.data = np.ascontiguousarray(A.data, dtype=float)
    A.indices, A.indptr = np.ascontiguousarray(A.indices), np.ascontiguousarray(A.indptr)
    return A


def _strong_connections(A: Matrix) -> Matrix:
    S = A.copy()
    _kernels().classical_strength_of_connection_min(
        A.shape[0], STRONG, A.indptr, A.indices, A.data, S.indptr, S.indices, S.data
    )
    np.minimum(S.data, 0, out=S.data)  # the diagonal is positive, and is no connection
    S.eliminate_zeros()
    return S


def by_aggregation(A: Matrix) -> Matrix:
    """Join strongly connected unknowns into one. P copies it to them, and smooths that by a Jacobi step."""
    n, ones, S = A.shape[0], np.ones(A.shape[0]), _strong_connections(A)
    aggregate = np.empty(n, np.int32)  # −1 for an unknown that is left to the smoother
    count = _kernels().standard_aggregation(n, S.indptr, S.indices, aggregate, np.empty(n, np.int32))
    membership = (1.0 * (aggregate >= 0), aggregate.clip(0), np.arange(n + 1, dtype=np.int32))
    T = sp.csr_array(membership, shape=(n, max(count, 1)))
    diagonal = np.maximum(A @ ones, 0) - S @ ones  # with the weak connections added to it
    S.data *= (-SMOOTHING / diagonal).repeat(np.diff(S.indptr))
    return S @ T + (1 - SMOOTHING) * T


def by_ruge_stueben(A: Matrix) -> Matrix:
    """Keep some unknowns, and interpolate the rest. It costs more, but copes with an indefinite matrix."""
    n, S = A.shape[0], _strong_connections(A)
    T, coarse, starts = S.tocsc(), np.empty(n, np.int32), np.empty(n + 1, np.int32)
    _kernels().rs_cf_splitting(n, S.indptr, S.indices, T.indptr, T.indices, np.zeros(n, np.int32), coarse)
    _kernels().rs_direct_interpolation_pass1(n, S.indptr, S.indices, coarse, starts)
    columns, weights = np.empty(starts[-1], np.int32), np.empty(starts[-1])
    _kernels().rs_direct_interpolation_pass2(
        n, A.indptr, A.indices, A.data, S.indptr, S.indices, S.data, coarse, starts, columns, weights
    )
    return sp.csr_array((weights, columns, starts), shape=(n, max(coarse.sum(), 1)))
