"""Try one strategy after another until a point passes the test for a root."""

import contextlib
import math
import time
from collections.abc import Iterator

from .._core.result import Status
from .._core.run import Run, Stop
from .._core.system import System
from .attempt import Attempt, Limits
from .infinity import has_run_off
from .model import Model
from .options import AutoOptions
from .plan import plan

BASE_EVALUATIONS = 1000  # with JACOBIANS, the default budget: enough for the restarts on a small system
JACOBIANS = 400


def auto(run: Run, options: AutoOptions) -> None:
    """Return with a root in `run.point`, or raise `Stop`."""
    system = run.system
    if system.start.norm <= (run.tol or 0.0):
        return
    model = Model(system, run.tol, options.find_sparsity)
    try:
        with _time_limit(system, options.max_seconds):
            _work_through_plan(run, model, options)
    finally:
        run.strategies = model.notes + list(dict.fromkeys(run.strategies))


@contextlib.contextmanager
def _time_limit(system: System, seconds: float | None) -> Iterator[None]:
    """Look at the clock before every call of F, since a Jacobian or the search for a pattern can be long."""
    if seconds is None:
        yield
        return
    deadline = time.monotonic() + seconds

    def check() -> None:
        if time.monotonic() >= deadline:
            raise Stop(Status.MAX_SECONDS, f"The limit of {seconds:g} seconds was reached.")

    system.watchers.append(check)
    try:
        yield
    finally:
        system.watchers.remove(check)


def _work_through_plan(run: Run, model: Model, options: AutoOptions) -> None:
    system, failures = run.system, list[Stop]()
    before, bests = system.nfev, [system.start]
    for task in plan(run, model, options):
        limit = options.max_evaluations or before + BASE_EVALUATIONS + JACOBIANS * (model.cost + 1)
        if failures and system.nfev >= limit - model.cost:
            break
        run.strategies.append(task.strategy.name)
        share = 1.0 if options.max_evaluations else task.strategy.share
        limits = Limits(
            system.nfev + share * (limit - system.nfev), options.max_iterations or math.inf, options.accuracy
        )
        model.begin()
        failure = Attempt(run, model, task, limits).make()
        if failure is None:
            return
        spent = options.max_evaluations is not None and system.nfev >= limit
        if spent or failure.status is Status.MAX_ITERATIONS:
            raise failure
        failures.append(failure)
        if system.best is not bests[-1]:
            bests.append(system.best)
    best = next(point for point in reversed(bests) if not has_run_off(system, point, model.scale.initial))
    if best is not bests[-1]:
        reason = "‖F‖ is lower only where x is so large that rounding hides it: the equations may contradict."
        raise Stop(Status.STALLED, reason, best)
    if system.best.norm == 0:
        raise Stop(Status.STALLED, "F is zero only where it is also flat, as when it underflows.")
    raise Stop(failures[0].status, f"No strategy found a root. The first ended thus: {failures[0]}")
