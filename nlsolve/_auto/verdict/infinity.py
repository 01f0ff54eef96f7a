"""Two ways in which F can look like zero only because x is on its way to infinity."""

import numpy as np

from ..._core.system import Point, System
from ..._core.vectors import Mask, Operator, Vector, norm
from ..linear_algebra.model import REGULAR, Model
from .neighbourhood import DEPTH, ULPS, Neighbourhood

GROWN = 1e2  # x, or the rounding error in a row of F, has grown if it is so many times what it was at x₀
REAL_FALL = 1e3  # a row has really fallen if it started so many times above its present rounding error
GREAT_FALL = 1e9  # the most that is asked of the rows whose rounding error has grown most
HUGE = 1e7  # after such growth of its rounding error, a row must have fallen by as much
ALIKE = 30  # rows have grown alike if they are within this factor
DOUBLED = 2  # the growth of an unknown after which we check that it still has an effect on F
SUSPECTS = 3  # the unknowns that are checked for that, at one evaluation or more each
SMALL_NUDGE, NUDGE = 1e-6, 1e-2  # shares of a suspect by which it is moved on; the first clears most of them


def has_run_off(model: Model, point: Point) -> bool:
    """Say whether x has drifted along a null vector of J to where rounding, above `tol`, hides F.

    The equations x − y = 0 and x − y = 1 contradict each other, but both hold to rounding at x = y = 10¹⁷.
    """
    system, typical = model.system, model.scale.initial
    is_far = np.abs(point.x) > GROWN * model.scale.given
    if not is_far.any():
        return False
    with system.probing():
        rounding = Neighbourhood(system, point).rounding(np.abs(point.x), np.abs(point.f))
        if norm(rounding) <= (model.tol or 0.0):
            return False
        at_start = Neighbourhood(system, system.start).rounding(typical, rounding / GROWN)
        fall = np.abs(system.start.f) / rounding
        growth = np.divide(rounding, at_start, out=np.zeros(system.n), where=at_start > 0)

        def none_fell(rows: Mask, factor: float) -> bool:
            return bool(rows.any() and not (fall[rows] > factor).any())

        all_are_hidden = none_fell(rounding > GROWN * at_start, REAL_FALL)
        # Unrelated rows may have grown less, and fallen. A contradiction shows in some row at x₀.
        most_grown = (growth > max(GROWN, growth.max() / ALIKE)) & (np.abs(system.start.f) > at_start)
        some_are_hidden = none_fell(most_grown, min(REAL_FALL * growth.max(), GREAT_FALL))
        if not (all_are_hidden or some_are_hidden or ((growth > HUGE) & (fall < HUGE)).any()):
            return False
        is_free = is_far & (model.recovery_errors(point) > REGULAR)
        if not all_are_hidden:  # tiny unknowns may have grown by many decades, yet be too small to recover
            is_free &= np.abs(point.x) > model.resolution * np.abs(point.x).max()
        return bool(is_free.any())


def has_vanishing_term(model: Model, point: Point, inverse: Operator | None) -> bool:
    """Say whether an unknown has grown until its effect on F is lost in rounding, as in exp(−x) + y − 1."""
    suspects = np.flatnonzero(np.abs(point.x) > DOUBLED * model.scale.given)
    with model.system.probing():
        if suspects.size > SUSPECTS:  # keep those that F determines worst
            errors = model.recovery_errors(point, inverse)[suspects]
            suspects = suspects[np.argsort(-errors)[: min(SUSPECTS, np.count_nonzero(errors > REGULAR))]]
        return any(_has_lost_its_effect(model.system, point, int(j)) for j in suspects)


def _has_lost_its_effect(system: System, point: Point, j: int) -> bool:
    def effect(value: float) -> Vector:
        x = point.x.copy()
        x[j] = value
        return np.abs(system.at(x).f - point.f)

    first = np.abs(system.start.f)
    for side in (1, -1):  # at the end of a table, F is flat on one side only
        if (effect((1 + side * SMALL_NUDGE) * point.x[j]) > ULPS * system.eps * first)[first > 0].any():
            return False
    level = Neighbourhood(system, point).rounding(np.abs(point.x), np.abs(point.f)) + np.abs(point.f)
    has_none = (effect((1 + NUDGE) * point.x[j]) <= level).all()
    return bool(has_none and (DEPTH * effect(system.start.x[j]) > level).any())  # it had one at x₀
