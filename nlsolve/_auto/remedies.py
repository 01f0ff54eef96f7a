"""What to try when damped Newton has failed for a reason that can be named."""

import contextlib
import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from .._core.result import Status
from .._core.run import Run, Stop
from .._core.system import Point
from .._core.vectors import Vector, norm
from .._parts.jacobian import Differences
from .dense import RANK_TOLERANCE, as_array, is_singular, pseudo_inverse, row_sizes
from .model import Model
from .newton import DAMPED_NEWTON, FIRST_ETA, HORIZON, REDUCTIONS
from .restarts import seeded_starts
from .scale import FAR
from .strategy import Move, Strategy, Task

SMALL = 200  # unknowns, up to which an SVD costs about as much as a difference Jacobian
TINY = 50  # unknowns, up to which a further Jacobian or SVD costs too little to matter
NEARLY = 1e-3  # an unknown or a residual that has shrunk by this factor may be heading for zero
HALVINGS = 12  # of a least-norm step; Levenberg-Marquardt is the better choice after that
FIRST_LENGTH = 0.1  # of a cautious step
DECADES = 3 * math.log(10)  # the longest geometric step
LOOKS_AHEAD = (1e3, 1e12)  # factors on x
NEARBY_STARTS = 3  # one near x₀ and two towards the origin


def opening(run: Run, model: Model) -> Iterator[Task]:
    """Begin with least-norm steps if J(x₀) is singular, where Newton's would throw x far away."""
    if _newton_is_lost(model):
        yield Task(LEAST_NORM, run.system.start)
        yield from _hold_at_zero(run, model)


def remedies(run: Run, model: Model, restarts: int) -> Iterator[Task]:
    """Look at how damped Newton ended, at `run.point`, and yield the tasks that address it."""
    system, scale, start = run.system, model.scale, run.system.start
    end, escaped = run.point, scale.is_escaping
    if escaped and _changes_sign_ahead(model, end):
        yield Task(UNLEASHED, end)
    near_miss = system.n <= SMALL and not escaped and end.norm < NEARLY * start.norm
    if near_miss:
        yield from _hold_at_zero(run, model)
    if not system.has_jac and scale.calibrate():
        yield Task(DAMPED_NEWTON, start)
        end = min(end, run.point, key=lambda point: point.norm)
    if system.n <= SMALL:
        if not escaped and end.norm < NEARLY * start.norm:
            yield from _finish(run, model, end)
        if system.bounds is not None:
            yield from _geometric(model)
        if not _newton_is_lost(model) and any(_is_rank_deficient(model, at) for at in (system.best, start)):
            yield Task(LEAST_NORM, start)
            yield from _hold_at_zero(run, model)
        if escaped:
            yield _cautious(start)
            yield from seeded_starts(model, min(restarts, NEARBY_STARTS))
    if escaped:  # the root may really be far away
        yield Task(UNLEASHED, end)


def late_remedies(run: Run, model: Model) -> Iterator[Task]:
    """Yield the tasks for a pole or for many decades, of which damped Newton may show no sign."""
    if run.system.n <= TINY:
        yield _cautious(run.system.start)
        if run.system.bounds is None:
            yield from _geometric(model)


def _changes_sign_ahead(model: Model, point: Point) -> bool:
    """Say whether the row that is furthest from zero changes sign as the escaping unknowns go on."""
    system = model.system
    far = np.abs(point.x) > FAR * model.scale.initial
    i = np.abs(point.f).argmax()
    return any(system.at(np.where(far, k * point.x, point.x)).f[i] * point.f[i] < 0 for k in LOOKS_AHEAD)


def _cautious(start: Point) -> Task:
    """The sizes are x₀'s own: those that `Scale` widened to see F's slope may reach across a pole."""
    return Task(CAUTIOUS_NEWTON, start, np.where(start.x == 0, 1.0, np.abs(start.x)))


def _geometric(model: Model) -> Iterator[Task]:
    """Yield a task that keeps each unknown on its side of a bound, or else of zero."""
    system = model.system
    x = system.start.x
    wall = _walls(model)
    if system.n <= SMALL and np.isfinite(wall).any():
        inside = np.where(x == wall, x + NEARLY * _inward_sign(model) * model.scale.initial, x)
        start = system.start if (inside == x).all() else system.at(inside)
        if start.norm < math.inf:
            yield Task(GEOMETRIC_NEWTON, start, np.where(wall == 0, 1e-100, 1.0) * model.scale.initial)


def _finish(run: Run, model: Model, point: Point) -> Iterator[Task]:
    """Polish a near miss, and then the same with its vanishing unknowns held at zero."""
    step = None if run.system.has_jac else model.scale.better_step(point)
    if step is not None:
        yield Task(DAMPED_NEWTON, point, difference_step=step)
    yield Task(LEAST_NORM, run.point if step else point, difference_step=step)
    yield from _hold_at_zero(run, model)


def _hold_at_zero(run: Run, model: Model) -> Iterator[Task]:
    """Near a singular root at zero, differences are too coarse to arrive there: guess it."""
    x = run.point.x
    shrunk = model.scale.vanishing(x, NEARLY)
    small = (np.abs(x) <= NEARLY**2 * model.scale.initial) & (x != 0)  # also those that never grew
    for zeros in (shrunk, shrunk | small) if (small & ~shrunk).any() else (shrunk,):
        if zeros.any() and (zeroed := run.system.at(np.where(zeros, 0.0, x))).norm < math.inf:
            yield Task(HELD_AT_ZERO, zeroed)


def least_norm(model: Model, here: Point) -> Iterator[Move]:
    """Gauss-Newton steps of least length, which pass over redundant rows and free unknowns."""
    while True:
        move = _least_norm_move(model, here, model.scale.extent(here.x))
        here = move.point
        yield move


def held_at_zero(model: Model, here: Point) -> Iterator[Move]:
    """The same in units of |x|, so that an unknown at zero stays there."""
    while True:
        move = _least_norm_move(model, here, np.abs(here.x))
        here = move.point
        yield move


def cautious_newton(model: Model, here: Point) -> Iterator[Move]:
    """Steps so short that F stays nearly linear along them, and so never jumps a pole."""
    system, length, reach = model.system, FIRST_LENGTH, FIRST_LENGTH
    while True:
        units = model.scale.extent(here.x)
        # Near a pole, the last step is the only guide to how long a difference may be.
        steps = max(1e-2 * reach, 16 * system.eps) * units
        J = model.jacobian(here) if system.has_jac else Differences(system, None).matrix(here, steps)
        inverse = pseudo_inverse(as_array(J), units, system.eps)
        d = -inverse(here.f)
        for rejected in range(REDUCTIONS):  # noqa: B007
            trial = model.system.at(here.x + length * d)
            bend = norm((inverse(trial.f) + (1 - length) * d) / units) / (length * norm(d / units) or 1.0)
            if bend < 0.5:
                break
            length /= 3
        else:
            raise Stop(Status.LINE_SEARCH_FAILED, "F is not linear along any step.")
        reach = min(float(np.abs((trial.x - here.x) / units).max()), FIRST_LENGTH)
        here = trial
        yield Move(here, length, rejected, inverse=inverse)
        length = min(4 * length, 1.0)


def geometric_newton(model: Model, here: Point) -> Iterator[Move]:
    """Newton's method in the logarithm of each unknown's distance from its wall, for many decades."""
    wall = _walls(model)
    walled = np.isfinite(wall)
    while True:
        distance = np.where(walled, here.x - wall, model.scale.extent(here.x))
        inverse = pseudo_inverse(as_array(model.jacobian(here)), np.abs(distance), model.system.eps)
        d = np.nan_to_num(-inverse(here.f) / distance)
        length = min(1.0, DECADES / (np.abs(d).max() or 1.0))
        for rejected in range(HALVINGS):  # noqa: B007
            trial = model.system.at(here.x + distance * np.where(walled, np.expm1(length * d), length * d))
            if norm(np.nan_to_num(inverse(trial.f) / distance, nan=np.inf)) < 2 * norm(d):
                break
            length /= 2
        else:
            raise Stop(Status.LINE_SEARCH_FAILED, "No geometric step brings x closer.")
        here = trial
        yield Move(here, length, rejected, inverse=inverse)


LEAST_NORM = Strategy("least-norm Newton", least_norm, patience=6)
HELD_AT_ZERO = Strategy("least-norm Newton", held_at_zero, patience=3)
# These two do not watch ‖F‖, which may stand still for many good steps.
CAUTIOUS_NEWTON = Strategy("cautious Newton", cautious_newton, patience=120, leashed=True)
GEOMETRIC_NEWTON = Strategy("geometric Newton", geometric_newton, patience=50)
UNLEASHED = dataclasses.replace(DAMPED_NEWTON, leashed=False, share=1 / 3)


def _least_norm_move(model: Model, here: Point, units: Vector) -> Move:
    J = as_array(model.jacobian(here))
    for tolerance in (RANK_TOLERANCE, model.system.eps):
        inverse = pseudo_inverse(J, units, tolerance)
        d = -inverse(here.f)
        weights = 1 / row_sizes(J, units)
        if norm(weights * (here.f + J @ d)) < 0.9 * norm(weights * here.f):
            break
    # The next correction measures progress whatever the units of F, and ignores what no step can remove.
    measure = np.divide(1, units, out=np.zeros_like(units), where=units > 0)
    for rejected in range(HALVINGS):
        length = 0.5**rejected
        trial = model.system.at(here.x + length * d)
        contracts = norm(measure * inverse(trial.f)) < (1 - length / 4) * norm(measure * d)
        if contracts or trial.norm < 0.5 * here.norm:
            return Move(trial, length, rejected)
    raise Stop(Status.LINE_SEARCH_FAILED, "No least-norm step brings x closer.")


def _newton_is_lost(model: Model) -> bool:
    """Say whether a small J(x₀) is singular, so that Newton's step does not exist or is enormous."""
    start = model.system.start
    if model.system.n > TINY:
        return False
    with contextlib.suppress(Stop):
        d = model.solve(model.jacobian(start), start.f, FIRST_ETA).d
        if (np.abs(d) <= HORIZON * model.scale.initial).all():
            return False
    return _is_rank_deficient(model, start)


def _is_rank_deficient(model: Model, point: Point) -> bool:
    try:
        return is_singular(as_array(model.jacobian(point)), model.scale.extent(point.x))
    except Stop:
        return False


def _walls(model: Model) -> Vector:
    """Return each unknown's finite bound, the lower one first. With no bounds, zero is a positive start's."""
    system = model.system
    if system.bounds is None:
        return np.where(system.start.x > 0, 0.0, -np.inf)
    lower, upper = system.bounds
    return np.where(np.isfinite(lower), lower, upper)


def _inward_sign(model: Model) -> Vector | float:
    bounds = model.system.bounds
    return 1.0 if bounds is None else np.where(np.isfinite(bounds[0]), 1.0, -1.0)
