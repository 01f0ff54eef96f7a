"""How large each unknown is, how fast x is moving, and so how long a difference step should be."""

import math

import numpy as np

from .._core.system import Point, System
from .._core.vectors import Mask, Matrix, Vector
from .._parts.jacobian import Differences

FADES_BELOW = 1e-4  # the motion below which x's own size takes over from the start's
LINEAR_RATE = 0.2  # steps that shrink more slowly than this suggest a multiple root
WIDENING = 1e4  # the factor on a difference step that was lost in rounding
WIDENINGS = 3


class Scale:
    """The one owner of the unknowns' sizes. Others read its attributes, and never set them."""

    def __init__(self, system: System) -> None:
        self._system = system
        self.typical = np.where(system.start.x == 0, 1.0, np.abs(system.start.x))
        self.motion = 1.0  # the last step, relative to `extent`
        self._creeping = False
        self._widened = False

    def begin(self, typical: Vector | None) -> None:
        """Forget the last attempt's motion."""
        self.motion = 1.0
        if typical is not None:
            self.typical = typical

    def follow(self, old: Vector, new: Vector) -> None:
        """Take note of a step."""
        motion = float((np.abs(new - old) / self.extent(new)).max())
        self._creeping = motion > LINEAR_RATE * self.motion
        self.motion = motion

    def extent(self, x: Vector) -> Vector:
        """Return each unknown's size at x or at the start, whichever is larger."""
        return np.maximum(np.abs(x), self.typical)

    def size(self, x: Vector) -> Vector:
        """Return the same, but let the start's size fade as the steps shrink."""
        fading = min(max(self.motion / FADES_BELOW, 1e-100), 1.0)
        return np.maximum(np.abs(x), fading * self.typical)

    def steps(self, x: Vector) -> Vector:
        """Return the steps for a difference Jacobian."""
        relative = math.sqrt(self._system.eps)
        if self._creeping:  # near a multiple root a step must be shorter than the distance left
            relative = min(relative, max(1e-3 * self.motion, 1e3 * self._system.eps))
        return relative * self.size(x)

    def jacobian(self, differences: Differences, point: Point) -> Matrix:
        """Return the difference Jacobian. The first one also corrects the typical sizes."""
        J = differences.matrix(point, self.steps(point.x))
        if point is self._system.start and not self._widened:
            self._widened = True
            return self._widen(differences, point, J)
        return J

    def _widen(self, differences: Differences, point: Point, J: Matrix) -> Matrix:
        """Take longer difference steps while a row or column of J is lost in the rounding of F(x₀)."""
        root_eps, typical = math.sqrt(self._system.eps), self.typical
        noise = 100 * root_eps * np.abs(point.f)

        def lost(J: Matrix) -> Mask:
            magnitude = abs(J)
            columns = magnitude.T @ (1 / np.maximum(noise, 1e-150)) * typical < 1
            return np.concatenate([columns, magnitude @ typical < noise])

        missing = lost(J)
        for _ in range(WIDENINGS):
            if not missing.any():
                break
            columns = missing[: typical.size] | missing[typical.size :].any()
            typical = np.where(columns, np.where(WIDENING * typical < 1, 1.0, WIDENING * typical), typical)
            wider = differences.matrix(point, root_eps * typical)
            if not np.isfinite(wider.sum()):
                break
            if (still := lost(wider)).sum() < missing.sum():
                J, missing, self.typical = wider, still, typical
        return J
