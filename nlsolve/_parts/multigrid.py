"""An algebraic multigrid V-cycle as a preconditioner, on PyAMG's Ruge-Stüben coarsening."""

import numpy as np
import scipy.sparse as sp
from pyamg.classical.interpolate import direct_interpolation
from pyamg.classical.split import RS
from pyamg.relaxation.relaxation import gauss_seidel
from pyamg.strength import classical_strength_of_connection

from .._core.result import Status
from .._core.run import Stop
from .._core.vectors import Matrix, Vector
from .colouring import compact
from .direct import reordered_lu

COARSEST = 2000  # unknowns solved by LU: enough to hold the negative modes of a mildly indefinite matrix


class Multigrid:
    """Calling it applies one V-cycle. A matrix that does not coarsen raises Stop."""

    def __init__(self, matrix: Matrix) -> None:
        diagonal = matrix.diagonal()
        if not diagonal.all():
            raise Stop(Status.SINGULAR_JACOBIAN, "Multigrid needs a diagonal without zeros.")
        self._sign = np.sign(diagonal) if (diagonal < 0).any() else None
        A = compact(matrix if self._sign is None else sp.diags_array(self._sign) @ matrix)
        self._levels: list[tuple[Matrix, Matrix, Matrix]] = []
        while A.shape[0] > COARSEST:
            strong = classical_strength_of_connection(A, theta=0.25, norm="min")
            coarse = RS(strong)
            if not 0 < coarse.sum() < 0.8 * coarse.size:
                break
            P = direct_interpolation(A, strong, coarse)
            R = P.T.tocsr()
            self._levels.append((A, P, R))
            A = compact(R @ (A @ P))
        if not np.isfinite(A.data).all():
            raise Stop(Status.NON_FINITE, "The multigrid hierarchy is not finite.")
        self._bottom = reordered_lu(A)

    def __call__(self, b: Vector) -> Vector:
        return self._cycle(0, b if self._sign is None else self._sign * b)

    def _cycle(self, level: int, b: Vector) -> Vector:
        if level == len(self._levels):
            return self._bottom(b)
        A, P, R = self._levels[level]
        x = np.zeros_like(b)
        gauss_seidel(A, x, b, sweep="forward")
        x += P @ self._cycle(level + 1, R @ (b - A @ x))
        gauss_seidel(A, x, b, sweep="backward")
        return x
