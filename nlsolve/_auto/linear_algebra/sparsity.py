"""Finding a Jacobian's pattern from F alone, and checking a Jacobian against F.

Moving all unknowns j ≡ r (mod p) at once shows which rows hold such a column. A few prime periods p are
enough for `decoding.py` to name each column, at a cost of the sum of the periods.
"""

import itertools
import math

import numpy as np

from ..._core.system import Point, System
from ..._core.vectors import Indices, Mask, Matrix, Vector, norm
from ..._parts.jacobian import inward
from .decoding import Responses, decode

LARGE = 400  # unknowns from which finding the pattern is cheaper than one dense Jacobian
FIRST_PERIOD = 13  # shorter periods seldom keep the columns of even a five-point stencil apart
ROOM = 1.5  # classes for each entry of the widest row: about half its columns then have a class to themselves
WIDE = 100  # entries, above which a row may count as dense
WIDEST = 1000  # entries, above which it does
DENSE_ROW_PRICE = 40  # evaluations that each row left dense adds to a solve
MOST_DENSE_ROWS = 60  # GMRES needs an iteration for each in every solve, and keeps all its vectors
MOST_PERIODS = 16  # a sparse pattern takes four to seven


def find_pattern(system: System, near: Point | None = None, least_size: float = 1.0) -> Matrix | None:
    """Return the pattern at a generic point near x₀, or None if it is dense. A few rows may come out full."""
    n = system.n
    base, step = _generic_point(system, near or system.start, least_size)
    rounds: list[Responses] = []
    period = max(FIRST_PERIOD, round(n**0.25))
    while len(rounds) < MOST_PERIODS:
        period = _next_prime(period if 4 * period < n else max(n, period))
        rounds.append(_probe(system, base, step, period))
        widths = rounds[-1].widths()
        dense = widths > WIDEST
        if _is_dense(dense, period) or widths.sum(where=~dense) > WIDE * n:
            return None
        dense_rows_are_cheaper = period > max(WIDE, DENSE_ROW_PRICE * dense.sum()) or period > WIDEST
        if dense.any() and not dense_rows_are_cheaper:
            period *= 3
            continue
        if (pattern := decode(rounds, dense)) is not None:
            return pattern
        period = max(period + 1, math.ceil(ROOM * widths.max(where=~dense, initial=0)))
    return None


def fits(system: System, point: Point, J: Matrix, rough: Indices | None, least_size: float = 0.01) -> bool:
    """Say whether J·v agrees with differences of F along a random v, in each row but the `rough` ones."""
    rng = np.random.default_rng(1)
    size = np.where(point.x == 0, 0.01, np.maximum(np.abs(point.x), least_size))
    v = rng.uniform(0.5, 1, system.n) * rng.choice([-1, 1], system.n) * size
    doubted = np.ones(system.n, dtype=bool)
    if rough is not None:
        doubted[rough] = False
    for h in system.eps ** np.array([0.4, 0.25, 0.6]):  # no one step suits every row
        moved = system.at(point.x + inward(system, point.x, h * v))
        predicted, seen = J @ (moved.x - point.x), moved.f - point.f
        allowed = 0.01 * np.abs(seen) + 1e-4 * norm(seen) / math.sqrt(system.n)
        doubted &= np.abs(predicted - seen) > allowed + 100 * system.eps * np.abs(point.f)
        if not doubted.any():
            return True
    return False


def _is_dense(dense: Mask, period: int) -> bool:
    """Say whether too many rows answered to every class for a longer period to be worth its cost."""
    count, n = int(dense.sum()), dense.size
    if count > n / 2:  # a small system's dense Jacobian is cheap, so its search ends sooner
        return period > min(max(n / 50, 3 * FIRST_PERIOD), WIDE)
    return period > 3 * WIDE and count > min(n / DENSE_ROW_PRICE, MOST_DENSE_ROWS)


def _probe(system: System, base: Point, step: Vector, period: int) -> Responses:
    """Move each class of unknowns in turn, and keep the values of the rows that change."""
    rows, values = [], []
    for residue in range(min(period, system.n)):
        x = base.x.copy()
        x[residue::period] += step[residue::period]
        f = system.at(x).f
        rows.append(np.flatnonzero(f != base.f).astype(np.int32))
        values.append(f.take(rows[-1]))
    return Responses.gather(system.n, period, rows, values)


def _generic_point(system: System, near: Point, least_size: float) -> tuple[Point, Vector]:
    """Return a point where no entry vanishes by accident, and a step from it, both in F's domain."""
    x, rng = near.x, np.random.default_rng(0)
    for size in (np.where(x == 0, 1.0, np.maximum(np.abs(x), least_size)), np.abs(x), 1e-4 * np.abs(x)):
        for sign in (rng.choice([-1, 1], x.size), 1, -1):
            step = 0.01 * sign * np.where(size > 0, size, 1e-6) * rng.uniform(0.5, 1, x.size)
            step = inward(system, x, 2 * step) / 2
            if system.bounds is not None:
                step = (np.clip(x + 2 * step, *system.bounds) - x) / 2
            base = system.at(x + step)
            if base.norm < math.inf and system.at(base.x + step).norm < math.inf:
                return base, step
    return near, step


def _next_prime(least: int) -> int:
    return next(p for p in itertools.count(least) if all(p % q for q in range(2, math.isqrt(p) + 1)))
