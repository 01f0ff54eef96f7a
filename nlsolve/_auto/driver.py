"""Try one strategy after another, within the user's limits, until a point passes the test for a root."""

import math
import time

from .._core.result import Status
from .._core.run import Run, Stop
from .._core.system import Point
from .iteration.attempt import Attempt
from .iteration.plan import plan
from .linear_algebra.model import Model
from .options import AutoOptions
from .verdict.gate import is_root
from .verdict.infinity import has_run_off

BASE_EVALUATIONS = 1500  # with JACOBIANS, the default budget: enough for the restarts on a small system
JACOBIANS = 400
SHARE = 1 / 2  # of what is left of that budget, which one attempt may spend


def auto(run: Run, options: AutoOptions) -> None:
    """Return with a root in `run.point`, or raise `Stop`."""
    system = run.system
    model = Model(system, run.tol, options.find_sparsity)
    if system.start.norm <= (run.tol or 0.0) and is_root(model, system.start):
        return
    deadline = time.monotonic() + (options.max_seconds or math.inf)

    def read_clock() -> None:
        if time.monotonic() >= deadline:
            raise Stop(Status.MAX_SECONDS, f"The limit of {options.max_seconds:g} seconds was reached.")

    system.watchers.append(read_clock)  # before every call of F, since one Jacobian can take long
    bests = [system.start]  # the best point after each attempt
    try:
        _work_through_plan(run, model, options, bests)
    except Stop as stop:
        _conclude(run, model, stop, bests)
    finally:
        system.watchers.remove(read_clock)
        run.strategies = list(dict.fromkeys(model.notes + run.strategies))


def _work_through_plan(run: Run, model: Model, options: AutoOptions, bests: list[Point]) -> None:
    system, first_failure = run.system, None
    for task in plan(run, model, options):
        limit = options.max_evaluations or BASE_EVALUATIONS + JACOBIANS * (model.jacobians.cost + 1)
        if first_failure and system.nfev >= limit:
            break
        if task.start.norm == math.inf:
            continue
        run.strategies.append(task.strategy.name)
        allowed = options.max_evaluations or system.nfev + SHARE * (limit - system.nfev)
        failure = Attempt(run, model, task, options).make(allowed)
        if failure is None:
            return
        if failure.status is Status.MAX_ITERATIONS:
            raise failure
        first_failure = first_failure or failure
        bests.append(system.best)
    if system.nfev >= (options.max_evaluations or math.inf):
        raise Stop(Status.MAX_EVALUATIONS, "The evaluations allowed were spent.")
    if system.best.norm == 0:
        raise Stop(Status.STALLED, "F is zero only where it is also flat, as when it underflows.")
    assert first_failure is not None
    raise Stop(first_failure.status, f"No strategy found a root. The first ended thus: {first_failure}")


def _conclude(run: Run, model: Model, stop: Stop, bests: list[Point]) -> None:
    """Return if the run met `tol` just as it ended. Else raise, with a best point that has not run off."""
    last = run.point if stop.status is Status.STOPPED else run.system.best
    if run.tol is not None and is_root(model, last):
        run.point = last
        return
    if stop.status in (Status.STOPPED, Status.MAX_SECONDS) or not has_run_off(model, last):
        raise stop
    best = next(point for point in reversed(bests) if point is not last and not has_run_off(model, point))
    reason = "|F| is lower only where x is so large that rounding hides it: the equations may contradict."
    is_limit = stop.status in (Status.MAX_EVALUATIONS, Status.MAX_ITERATIONS)
    raise Stop(stop.status, f"{stop} {reason}", best) if is_limit else Stop(Status.STALLED, reason, best)
