"""The table of strategies, and the order in which they are tried."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._core.run import Run
from ..._core.system import Point
from ..._parts.jacobian import inward
from ..._parts.linesearch import constant
from ..linear_algebra.model import Model
from ..options import AutoOptions
from . import acceptance as accept
from . import directions as along
from .attempt import Task
from .newton import Strategy
from .scalar import candidates

halve, quarter = constant(0.5), constant(0.25)

# The columns: name, direction, acceptance test, shortening, and patience.
# fmt: off
DAMPED        = Strategy("damped Newton",        along.newton,        accept.either_falls,   halve, 9, True)
DIAGONAL_TIME = Strategy("diagonal pseudo-time", along.diagonal_flow, accept.rises_little,   halve, 25)
SMOOTHED_TIME = Strategy("smoothed pseudo-time", along.smoothed_flow, accept.rises_little,   halve, 25)
LEAST_SQUARES = Strategy("Levenberg-Marquardt",  along.least_squares, accept.residual_falls, halve, 30)
CAUTIOUS      = Strategy("cautious Newton",      along.cautious,      accept.stays_linear,   halve, 60)
LEAST_NORM    = Strategy("least-norm Newton",    along.least_norm,    accept.either_falls,   halve, 9)
LOGARITHMIC   = Strategy("logarithmic Newton",   along.logarithmic,   accept.is_defined,     halve, 15)
FULL          = Strategy("full Newton",          along.exact_newton,  accept.is_defined,     quarter, 25)
# fmt: on
FIRST = replace(DAMPED, direction=along.newton_if_regular)
BRENT = replace(DAMPED, name="Brent", patience=0)  # takes no step: the gate judges its start

NEARLY = 1e-3  # an unknown that has shrunk by this factor may be heading for zero
NUDGE = 0.01  # of x₀'s size, to break a symmetry
NEAR_MISS = 1e-5  # the share of ‖F(x₀)‖ that is left at a near miss
# A restart is centre·x₀ + spread·(random, of x₀'s size): near x₀, towards the origin, and further afield.
CENTRES_AND_SPREADS = ((1.0, 0.1), (0.1, 0.05), (0.01, 0.005), (1.0, 1.0), (0.0, 0.3), (1.0, 10.0))


def plan(run: Run, model: Model, options: AutoOptions) -> Iterator[Task]:
    """Yield the next task each time that one has failed. `run.point` is where that one ended."""
    system = run.system
    if system.n == 1:
        yield Task(FIRST, system.start)
        yield from (Task(BRENT, point) for point in candidates(system, options.max_evaluations or math.inf))
        return
    for task in _from_the_start(run, model):
        yield task
        end = run.point
        if end.norm < NEAR_MISS * system.start.norm:  # J was too coarse to finish, or is singular there
            model.jacobians.extend_pattern(end)
            yield from _with_zeros(run, model, end)
            model.scale.calibrate(end)
            yield Task(DAMPED, end)
            yield Task(LEAST_NORM, run.point)
            yield Task(replace(FULL, patience=3), run.point)  # rounding blinds a line search here
    yield Task(replace(DAMPED, is_thrifty=False), system.best)
    yield from _restarts(model, options.restarts)


def _from_the_start(run: Run, model: Model) -> Iterator[Task]:
    system, start = run.system, run.system.start
    yield Task(FIRST, start)
    later = [DIAGONAL_TIME, SMOOTHED_TIME, LEAST_SQUARES, CAUTIOUS, LEAST_NORM]
    if run.k == 0:  # J(x₀) is probably singular, so that least-squares steps are the likeliest to work
        yield Task(LEAST_NORM, start)
        # Such steps keep any symmetry that x₀ has, and J may be singular wherever that symmetry holds.
        nudge = NUDGE * model.scale.initial * np.random.default_rng(0).standard_normal(system.n)
        yield Task(LEAST_NORM, system.at(start.x + nudge))
        later = [LEAST_SQUARES, DAMPED, DIAGONAL_TIME, SMOOTHED_TIME, CAUTIOUS]
    while model.improve(run.point):
        yield Task(DAMPED, start)
    if system.bounds is not None:
        yield from _in_logarithms(model)
    for strategy in later:  # a size that was raised may reach across the pole that calls for caution
        yield Task(strategy, start, model.scale.given if strategy is CAUTIOUS else None)
    if system.bounds is None:
        yield from _in_logarithms(model)


def _with_zeros(run: Run, model: Model, point: Point) -> Iterator[Task]:
    """Guess that the vanishing unknowns are zero, and solve for the others. Then let all of them move."""
    zeros = model.scale.vanishing(point.x, NEARLY)
    if zeros.any():
        guess = model.system.at(np.where(zeros, 0.0, point.x))
        yield Task(LEAST_NORM, guess, np.where(zeros, along.NO_SIZE, model.scale.initial))
        yield Task(LEAST_NORM, run.point)


def _in_logarithms(model: Model) -> Iterator[Task]:
    """Yield a task that keeps each unknown strictly on its side of a bound."""
    system, sizes = model.system, model.scale.initial
    x, bound = system.start.x, along.nearest_bound(model)
    if np.isfinite(bound).any():
        inside = x + (x == bound) * inward(system, x, NEARLY * sizes)
        yield Task(LOGARITHMIC, system.at(inside), np.where(bound == 0, along.NO_SIZE, 1.0) * sizes)


def _restarts(model: Model, count: int) -> Iterator[Task]:
    system, sizes, rng = model.system, model.scale.initial, np.random.default_rng(0)
    for k, (centre, spread) in zip(range(count), itertools.cycle(CENTRES_AND_SPREADS)):
        start = system.at(centre * system.start.x + spread * sizes * rng.standard_normal(system.n))
        lap = k // len(CENTRES_AND_SPREADS)  # each kind of start gets both strategies in turn
        strategy = replace(FULL if (k + lap) % 2 else DAMPED, name="restarts")
        yield Task(strategy, start, np.maximum(np.abs(start.x), spread * sizes))
