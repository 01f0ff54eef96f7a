"""Is x a root, whatever the units of x and F? Each F_i(x) is set against F_i at points near x.

docs/solve.md states the rule.
"""

import math

import numpy as np

from .._core.system import Point, System
from .._core.vectors import Mask, Vector
from .._parts.jacobian import inward

DEPTH = 1e-3  # |F_i(x)| must be this far below |F_i| on both sides of x
NARROW = 1e-6
LADDER = (1e-10, 1e-8, 1e-6, 1e-4, 1e-2)


def is_root(system: System, point: Point, typical: Vector, *, stalled: bool) -> bool:
    """Say whether every equation crosses zero at x, or touches zero to within rounding.

    `typical` is the size of each unknown at the start. Once the iteration has `stalled`, unknowns that are
    negligible beside that size, or beside the largest unknown, count as zero.
    """
    around = _Neighbours(system, point)
    size, residual = np.abs(point.x), np.abs(point.f)
    passed = around.crossing(NARROW * size)
    if not around.has_fallen(typical):
        return False
    passed |= (point.f == 0) & (system.start.f == 0)  # met all along, as 0 = 0 is
    if passed.all():
        return True
    if not residual[~passed].any():
        return bool((passed | around.rises(np.maximum(size, typical), passed)).all())
    floor = 1e-4 * np.maximum(typical, size.max()) if stalled else 0.0
    for _ in range(3 if stalled or system.n > 100 else 0):  # a row's terms may cancel along one direction
        passed |= around.crossing(NARROW * np.maximum(size, floor))
        if passed.all():
            return True
    if not (passed | (residual <= 10 * around.resolution(size, passed))).all():
        return False
    return bool((passed | around.rises(np.maximum(size, typical), passed)).all())


class _Neighbours:
    """F on either side of a point, along seeded random directions."""

    def __init__(self, system: System, point: Point) -> None:
        self._system, self._point, self._rng = system, point, np.random.default_rng(0)
        # Go on the way the iteration came: a function that only tends to zero falls further there.
        self._onward = np.where(point.x >= system.start.x, 1.0, -1.0)
        self._change = np.zeros(system.n)

    def crossing(self, radius: Vector) -> Mask:
        """Mark the rows that are linear across x, and zero at x to within DEPTH of their change."""
        f, step = self._point.f, self._step(radius, onward=False)
        ahead, behind = self._at(step) - f, self._at(-step / 8) - f  # unequal, so that a cubic is not linear
        self._change = np.abs(ahead)
        return (np.abs(f) < DEPTH * self._change) & (np.abs(ahead + 8 * behind) < 0.1 * self._change)

    def has_fallen(self, typical: Vector) -> bool:
        """Rule out a point so far away that an unchanged residual is small beside F's terms there."""
        if (np.abs(self._point.x) <= 1e3 * typical).all():
            return True
        weight = np.divide(1, self._change, out=np.zeros(self._system.n), where=self._change > 0)
        return bool(
            np.abs(weight * self._point.f).max() <= 1e-4 * np.abs(weight * self._system.start.f).max()
        )

    def resolution(self, size: Vector, passed: Mask) -> Vector:
        """Return each row's change at the first rung of the ladder on which it changes at all."""
        least = np.zeros(self._system.n)
        for radius in LADDER:
            change = np.fmax(*(np.abs(f - self._point.f) for f in self._sides(radius * size, onward=False)))
            least = np.where(least > 0, least, np.nan_to_num(change, posinf=0))
            if (passed | (least > 0) | (self._point.f == 0)).all():
                break
        return least

    def rises(self, size: Vector, passed: Mask) -> Mask:
        """Mark the rows that are far larger on both sides of x than at x, at some distance."""
        residual = np.abs(self._point.f)
        least, rise, steepest = np.full(size.size, math.inf), np.zeros(size.size), np.zeros(size.size)
        for radius in (1e-2, 1e-4, 1e-6, 0.3):
            sides = np.abs(self._sides(radius * size, onward=True))  # a side off the domain is NaN
            least = np.fmin(least, np.where(sides > 0, sides, math.inf).min(axis=0))
            rise, steepest = np.fmax(rise, np.fmin(*sides)), np.fmax(steepest, np.fmax(*sides))
            if radius == 1e-6:  # a kink such as max(x, 0) rises at once; an underflow does not
                kink = (residual == 0) & (np.fmax(*sides) > 1e-290) & (steepest > 1e3 * np.fmax(*sides))
                rise = np.where(kink, steepest, rise)
            risen: Mask = (residual < DEPTH * rise) & (rise > 3 * least)  # rounding flickers, not grows
            if (passed | risen).all():
                break
        return risen

    def _step(self, radius: Vector, onward: bool) -> Vector:
        spread = self._rng.uniform(-0.5, 0.5, radius.size)
        return radius * (0.5 + np.abs(spread)) * (self._onward if onward else np.sign(spread))

    def _sides(self, radius: Vector, onward: bool) -> list[Vector]:
        step = self._step(radius, onward)
        return [self._at(step), self._at(-step)]

    def _at(self, step: Vector) -> Vector:
        point = self._system.at(self._point.x + inward(self._system, self._point.x, step))
        return point.f if point.norm < math.inf else np.where(np.isfinite(point.f), point.f, np.nan)
