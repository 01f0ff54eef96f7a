"""Measurements of F around a point, from which the test for a root is built."""

import numpy as np

from ..._core.system import Point, System
from ..._core.vectors import Mask, Vector
from ..._parts.jacobian import inward

ULPS = 64  # how far x may be moved in the name of rounding
DIRECTIONS = 8  # a row's terms cancel along one random direction in ten, and there may be a million rows
DEPTH = 1e-3  # what is left of a row must be this far below the row's values further off
DISTANCES = (1e-6, 1e-4, 1e-2, 0.3, 1e-8)  # "further off", relative to x; the last one shows a kink
SPACINGS = (1e-12, 1e-10, 1e-8, 1e-6, 1e-5, 1e-4, 1e-3)  # at which noise is looked for, relative to x
TABLES = 5  # at most, from the first spacing at which F changes at all
TABLE = 6  # points on each side of x: three third differences, enough to see them alternate
NOISES = 4  # how many times the measured noise a row may be
TOUCH = 1e-8  # of x: a row that rises by 1/DEPTH² within this distance has a multiple root at x


def own_size(system: System, x: Vector) -> Vector:
    """Return |x|, or the distance travelled if that is less, as it is for an unknown with a large offset."""
    return np.minimum(np.abs(x), np.abs(x - system.start.x))


class Neighbourhood:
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

    def is_a_valley(self, typical: Vector, level: Vector) -> bool:
        """Say whether each row rises far above `level` on both sides, or is an identity.

        That rules out a pole, and a function that only tends to zero.
        """
        system, point = self._system, self._point
        extent = np.maximum(np.abs(point.x), typical)
        onward = np.where(point.x >= system.start.x, 1.0, -1.0)  # where such a function falls further
        rise = np.zeros(system.n)
        least = np.full(system.n, np.inf)
        higher_side = []
        for distance in DISTANCES:
            step = onward * np.abs(self._step(distance * extent))
            sides = np.abs([self._at(step), self._at(-step)])  # a side off the domain is NaN
            rise = np.fmax(rise, np.fmin(*sides))
            higher_side.append(np.fmax(*sides))
            least = np.fmin(least, np.where(sides > 0, sides, np.inf).min(axis=0))
            # Where nothing is left of a row, its least value nearby tells growth from flicker.
            risen = np.where(level > 0, level, least) < DEPTH * rise
            settled = risen | ((point.f == 0) & (system.start.f == 0))
            if settled.all():
                return True
        # At a kink, such as that of max(x, 0), one side rises at once and goes on rising.
        nearest, highest = higher_side[-1], np.fmax.reduce(higher_side)
        settled |= (point.f == 0) & (nearest > np.finfo(float).tiny) & (10 * nearest < higher_side[0])
        return bool(settled.all()) or self._are_identities(typical, ~settled, highest)

    def touches_zero(self) -> Mask:
        """Mark the rows that have a multiple root at x: they rise steeply on both sides."""
        step = self._step(TOUCH * own_size(self._system, self._point.x))
        return np.abs(self._point.f) < DEPTH**2 * np.minimum(np.abs(self._at(step)), np.abs(self._at(-step)))

    def _are_identities(self, typical: Vector, rows: Mask, highest: Vector) -> bool:
        """Say whether these rows show nothing but rounding, here and at the start."""
        system, flicker = self._system, np.zeros(typical.size)
        highest = np.fmax(highest, np.abs(system.start.f))
        for around in (self, Neighbourhood(system, system.start)):
            table = around._table(ULPS * system.eps * np.maximum(np.abs(around._point.x), typical))
            flicker = np.fmax(flicker, np.abs(table - around._point.f).max(axis=(0, 1)))
            if (highest <= ULPS * flicker)[rows].all():
                return True
            if (np.abs(self._point.f) > ULPS * flicker)[rows & (flicker > 0)].any():
                break
        return False

    def is_noise(self, size: Vector, rows: Mask) -> bool:
        """Say whether these rows are within F's noise, measured by Moré and Wild's difference tables."""
        f, tables = self._point.f, 0
        noise = np.zeros((2, f.size))  # on each side, since a jump or a kink shows on one only
        moves_in_jumps, crosses = np.zeros((2, f.size), dtype=bool)
        for spacing in SPACINGS:
            flat = self._at(self._step(TABLE * spacing * size)) == f
            moves_in_jumps |= flat
            if flat[rows].all() or tables == TABLES:
                continue
            tables += 1
            table = self._table(spacing * size)
            moves_in_jumps |= (table == f).any(axis=(0, 1))
            crosses |= (table * np.sign(f) <= 0).any(axis=(0, 1))
            third = np.diff(table, 3, axis=1)
            alternates = (third.max(axis=1) > 0) & (third.min(axis=1) < 0)  # as a smooth bend's do not
            noise = np.fmax(noise, alternates * np.abs(third).max(axis=1))
            level = noise.min(axis=0)
            # Mere rounding gets its ULPS; a third difference shows about four of them.
            is_rounding = level <= ULPS * self._system.eps * np.abs(self._system.start.f)
            is_within = np.abs(f) <= np.where(is_rounding, ULPS / 4, NOISES) * level
            # A wiggle that stays clear of zero is no root, but a row that moves in jumps may just miss it.
            if (is_within & (crosses | moves_in_jumps))[rows].all():
                return True
            is_smooth = ~moves_in_jumps & (ULPS * np.abs(third).max(axis=(0, 1)) < np.abs(f))
            if (is_smooth & crosses)[rows].any():  # x is short of a root, though F may look rough further off
                break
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
