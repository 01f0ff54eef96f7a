"""Is x a root, whatever the units of x and F? docs/solve.md states the rule.

`crosses_zero` is the short proof for a regular root: F is seen to pass through zero beside x.
`is_zero_to_rounding` is for a point that no step improves: rounding or noise must explain what is left.
"""

import numpy as np

from .._core.system import Point, System
from .._core.vectors import Mask, Operator, Vector, norm
from .._parts.jacobian import inward

ACCURACY = 1e-9  # the largest relative correction at which F's crossing is looked for
OVERSHOOT = 1e3  # it is looked for so many corrections away, where rounding cannot mimic it
ULPS = 64  # how far x may be moved in the name of rounding
DIRECTIONS = 8  # a row's terms cancel along one random direction in ten, and there may be a million rows
DEPTH = 1e-3  # what is left of a row must be this far below the row's values further off
DISTANCES = (1e-2, 1e-5, 0.3, 1e-8, 0.1, 1e-3)  # "further off", relative to x; the likeliest first
SPACINGS = (1e-12, 1e-10, 1e-8, 1e-6, 1e-4)  # at which noise is looked for, relative to x
TABLE = 6  # points on each side of x: three third differences, enough to see them alternate
COARSER = 1e2  # rounding that has grown by this factor since the start must have bought something,
BOUGHT = 1e3  # namely a fall of F by this factor,
COARSEST = 1e7  # and nothing excuses this factor
MANY = 100  # unknowns, from which linear algebra spreads the largest unknown's rounding over them all


def crosses_zero(system: System, point: Point, inverse: Operator) -> bool:
    """Say whether Newton's correction is tiny, F is linear along it, and each row changes sign on the way."""
    d = -inverse(point.f)
    # The distance travelled is the scale of an unknown with a large offset.
    size = np.minimum(np.abs(point.x), np.abs(point.x - system.start.x))
    if not (np.abs(d) <= ACCURACY * size).all():
        return False
    ahead = system.at(point.x + OVERSHOOT * d)
    size = np.where(size > 0, size, np.inf)
    error = inverse(ahead.f) / (OVERSHOOT - 1) - d
    if not norm(error / size) < 0.5 * norm(d / size):
        return False

    def crossed(other: Point) -> Mask:
        return (other.f * np.sign(point.f) < -10 * np.abs(point.f)) | ((point.f == 0) & (other.f != 0))

    rows = crossed(ahead)
    return bool(rows.all() or (rows | crossed(system.at(point.x - OVERSHOOT * d))).all())


def is_zero_to_rounding(system: System, point: Point, typical: Vector, *, stalled: bool) -> bool:
    """Say whether each row is within the effect of rounding x, or within F's noise once x has `stalled`.

    `typical` is the size of each unknown at the start.
    """
    around, residual = _Neighbourhood(system, point), np.abs(point.f)
    size = np.abs(point.x)
    extent = np.maximum(size, typical)
    rounding = around.rounding(size, residual)
    if stalled and system.n > MANY:
        rounding = np.fmax(rounding, around.rounding(np.minimum(extent, size.max()), residual - rounding))
    explained = residual <= rounding
    if not (stalled or explained.all()):
        return False
    if not around.is_a_valley(extent, np.maximum(residual, rounding / ULPS)):
        return False
    if not (explained.all() or around.is_noise(size, ~explained)):
        return False
    return not _has_run_off(system, point, typical, rounding)


def _has_run_off(system: System, point: Point, typical: Vector, rounding: Vector) -> bool:
    """Say whether x owes its verdict to rounding that is far coarser than at the start."""
    if (np.abs(point.x) <= COARSER * typical).all():
        return False
    first = np.abs(system.start.f)
    at_start = _Neighbourhood(system, system.start).rounding(typical, rounding / COARSER)
    grown = rounding > COARSER * at_start
    if not grown.any():
        return False
    has_fallen = first > BOUGHT * rounding
    inexcusable = (rounding > COARSEST * at_start) & (first < COARSEST * rounding) & (at_start > 0)
    return bool(inexcusable.any() or not has_fallen[grown].any())


class _Neighbourhood:
    """F on either side of a point, along seeded random directions."""

    def __init__(self, system: System, point: Point) -> None:
        self._system, self._point = system, point
        self._rng = np.random.default_rng(0)

    def rounding(self, size: Vector, wanted: Vector) -> Vector:
        """Return each row's change over ULPS of x, by as few directions as it takes to reach `wanted`."""
        change = np.zeros(size.size)
        for _ in range(DIRECTIONS if size.size > 1 else 1):
            step = self._step(ULPS * self._system.eps * size)
            ahead, behind = (np.abs(self._at(side) - self._point.f) for side in (step, -step))
            change = np.fmax(change, np.fmin(ahead, behind))  # a jump shows on one side only
            short = wanted > change
            if not short.any() or (DEPTH * wanted > change)[change > 0].any():
                break
        return change

    def is_a_valley(self, extent: Vector, level: Vector) -> bool:
        """Say whether each row rises far above `level` on both sides, or is an identity.

        That rules out a pole, and a function that only tends to zero.
        """
        system, point = self._system, self._point
        onward = np.where(point.x >= system.start.x, 1.0, -1.0)  # where such a function falls further
        rise, highest = np.zeros(system.n), np.abs(system.start.f)
        least = np.full(system.n, np.inf)
        for distance in DISTANCES:
            step = onward * np.abs(self._step(distance * extent))
            sides = np.abs([self._at(step), self._at(-step)])  # a side off the domain is NaN
            rise, highest = np.fmax(rise, np.fmin(*sides)), np.fmax(highest, np.fmax(*sides))
            least = np.fmin(least, np.where(sides > 0, sides, np.inf).min(axis=0))
            # Where nothing is left of a row, its least value nearby tells growth from flicker.
            risen = np.where(level > 0, level < DEPTH * rise, 3 * least < rise)
            settled = risen | ((point.f == 0) & (system.start.f == 0))
            if settled.all():
                return True
        flicker = np.zeros(system.n)
        for _ in range(2):
            table = self._table(SPACINGS[0] * extent)
            flicker = np.fmax(flicker, np.abs(table - point.f).max(axis=(0, 1)))
        is_identity = DEPTH * highest <= flicker
        is_kink = (point.f == 0) & (np.finfo(float).tiny < flicker) & (flicker < DEPTH**2 * highest)  # max(x, 0)
        return bool((settled | is_identity | is_kink).all())

    def is_noise(self, size: Vector, rows: Mask) -> bool:
        """Say whether these rows are within F's noise, measured by Moré and Wild's difference tables."""
        f = self._point.f
        noise = np.zeros(f.size)
        reaches_zero = np.zeros(f.size, dtype=bool)
        for spacing in SPACINGS:
            table = self._table(spacing * size)
            third = np.diff(table, 3, axis=1)
            alternates = (third.max(axis=1) > 0) & (third.min(axis=1) < 0)  # as a smooth bend's do not
            noise = np.fmax(noise, (alternates * np.abs(third).max(axis=1)).min(axis=0))
            # A wiggle that stays clear of zero is no root, but a row that moves in jumps may just miss it.
            reaches_zero |= (table * np.sign(f) <= 0).any(axis=(0, 1)) | (table == f).any(axis=(0, 1))
            if (reaches_zero & (np.abs(f) <= noise))[rows].all():
                return True
        return False

    def _table(self, spacing: Vector) -> Vector:
        """Return F at equally spaced points, indexed by side, point and row."""
        step = self._step(spacing)
        return np.array([[self._at(side * k * step) for k in range(1, TABLE + 1)] for side in (1, -1)])

    def _step(self, radius: Vector) -> Vector:
        spread = self._rng.uniform(-0.5, 0.5, radius.size)
        return radius * (spread + np.copysign(0.5, spread))

    def _at(self, step: Vector) -> Vector:
        point = self._system.at(self._point.x + inward(self._system, self._point.x, step))
        return point.f if point.norm < np.inf else np.where(np.isfinite(point.f), point.f, np.nan)
