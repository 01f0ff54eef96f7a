"""Points that look like roots only because x has gone to where rounding hides F."""

import math

import numpy as np

from .._core.system import Point, System
from .._core.vectors import Vector, norm
from .._parts.jacobian import Differences
from .dense import is_singular
from .neighbourhood import DEPTH, Neighbourhood
from .root_test import MANY

COARSER = 1e2  # rounding that has grown by this factor since the start must have bought something,
BOUGHT = 1e3  # namely a fall of F by this factor,
COARSEST = 1e7  # and nothing excuses this factor
FADED_AFTER = 2  # the growth of an unknown after which we check that it still matters
SUSPECTS = 3  # the unknowns that are checked, those that grew most: each costs an evaluation
NUDGE = 1.01  # the factor by which a suspect is moved on
PLAIN_EFFECT = 1e-9  # of F(x₀): such a change is no rounding, and spares us measuring it


def has_run_off(system: System, point: Point, typical: Vector, tol: float = 0.0) -> bool:
    """Say whether x has drifted along a singular direction to where rounding, above `tol`, hides F."""
    if (np.abs(point.x) <= COARSER * typical).all():
        return False
    first = np.abs(system.start.f)
    rounding = Neighbourhood(system, point).rounding(np.abs(point.x), np.abs(point.f))
    if norm(rounding) <= tol:
        return False
    at_start = Neighbourhood(system, system.start).rounding(typical, rounding / COARSER)
    grown = rounding > COARSER * at_start
    in_vain = grown.any() and not (first > BOUGHT * rounding)[grown].any()
    if system.n > MANY:
        return bool(in_vain)
    inexcusable = (rounding > COARSEST * at_start) & (first < COARSEST * rounding) & (at_start > 0)
    if not (in_vain or inexcusable.any()):
        return False
    extent = np.maximum(np.abs(point.x), typical)
    return is_singular(Differences(system, None).matrix(point, math.sqrt(system.eps) * extent), extent)


def has_faded(system: System, point: Point, typical: Vector) -> bool:
    """Say whether an unknown has grown until its effect on F is lost in rounding, as in exp(−x) + y − 1."""
    start = system.start
    growth = np.abs(point.x) / typical
    grown = [j for j in np.argsort(-growth)[:SUSPECTS] if growth[j] > FADED_AFTER] if system.n <= MANY else []
    rounding = None
    for j in grown:
        x = point.x.copy()
        x[j] *= NUDGE
        onward = np.abs(system.at(x).f - point.f)
        if (onward > PLAIN_EFFECT * np.abs(start.f))[start.f != 0].any():
            continue
        if rounding is None:
            rounding = Neighbourhood(system, point).rounding(np.abs(point.x), np.abs(point.f))
        if (onward <= rounding + np.abs(point.f)).all():
            x = point.x.copy()
            x[j] = start.x[j]
            if (DEPTH * np.abs(system.at(x).f) > rounding + np.abs(point.f)).any():  # it did matter at x₀
                return True
    return False
