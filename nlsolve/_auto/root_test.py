"""Is x a root, whatever the units of x and F? docs/solve.md states the rule.

`crosses_zero` is the short proof for a regular root: F is seen to pass through zero beside x.
`is_zero_to_rounding` is for a point that no step improves: rounding or noise must explain what is left.
`infinity` holds the vetoes on both.
"""

import math

import numpy as np

from .._core.system import Point, System
from .._core.vectors import Operator, Vector
from .neighbourhood import ULPS, Neighbourhood, own_size

ACCURACY = 1e-9  # by default, the largest relative correction at which F's crossing is looked for
OVERSHOOT = 1e3  # it is looked for so many corrections away, where rounding cannot mimic it
LINEAR_WITHIN = 1e-3  # but, at a loose accuracy, not much further than this share of x
UNMOVED = 1e-2  # the share of |x| that stands in for the distance travelled, where there is none
MANY = 100  # unknowns, from which linear algebra spreads the largest unknown's rounding over them all


def crosses_zero(system: System, point: Point, inverse: Operator, accuracy: float) -> bool:
    """Say whether Newton's correction is within the relative `accuracy`, and every row crosses along it."""
    d, size = -inverse(point.f), own_size(system, point.x)
    started_right = size <= 10 * np.abs(d)  # such an unknown has no distance travelled to go by
    size = np.where(started_right, np.maximum(size, UNMOVED * np.abs(point.x)), size)
    if not (np.abs(d) <= accuracy * size).all():
        return False
    overshoot = min(OVERSHOOT, max(LINEAR_WITHIN / (accuracy or ACCURACY), 10))
    growth = math.sqrt(overshoot / 10)  # a row must grow too, as it does not across a pole or a jump
    crossed = np.zeros(system.n, dtype=bool)
    for side in (1, -1):
        f = system.at(point.x + side * overshoot * d).f
        crossed |= f * np.sign(point.f) < -growth * np.abs(point.f)
        crossed |= (point.f == 0) & (np.abs(f) > 0)
        if crossed.all():
            return True
    return False


def is_zero_to_rounding(system: System, point: Point, typical: Vector, *, stalled: bool) -> bool:
    """Say whether each row is within the effect of rounding x, or within F's noise once x has `stalled`.

    `typical` is the size of each unknown at the start.
    """
    around, residual = Neighbourhood(system, point), np.abs(point.f)
    size = np.abs(point.x)
    extent = np.maximum(size, typical)
    rounding = around.rounding(size, residual) if residual.any() else residual
    if stalled and system.n > MANY:
        rounding = np.fmax(rounding, around.rounding(np.minimum(extent, size.max()), residual - rounding))
    explained = residual <= rounding
    if not explained.all():
        explained |= around.touches_zero()
    if not (stalled or explained.all()):
        return False
    if not around.is_a_valley(typical, np.maximum(residual, rounding / ULPS)):
        return False
    return bool(explained.all()) or around.is_noise(size, ~explained)
