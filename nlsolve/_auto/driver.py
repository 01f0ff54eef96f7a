"""Try one strategy after another until a point passes the test for a root."""

import math

from .._core.result import Status
from .._core.run import Run, Stop
from .attempt import Attempt, Limits
from .model import Model
from .options import AutoOptions
from .plan import plan
from .root_test import has_run_off

BASE_EVALUATIONS = 1000  # with JACOBIANS, the default budget: enough for the restarts on a small system
JACOBIANS = 400


def auto(run: Run, options: AutoOptions) -> None:
    """Return with a root in `run.point`, or raise `Stop`."""
    system = run.system
    if system.start.norm <= (run.tol or 0.0):
        return
    model = Model(system, run.tol, options.find_sparsity)
    tried: list[str] = []
    try:
        _work_through_plan(run, model, options, tried)
    finally:
        run.strategies = model.notes + list(dict.fromkeys(tried))


def _work_through_plan(run: Run, model: Model, options: AutoOptions, tried: list[str]) -> None:
    system, failures = run.system, list[Stop]()
    before, bests = system.nfev, [system.start]
    for task in plan(run, model, options):
        limit = options.max_evaluations or before + BASE_EVALUATIONS + JACOBIANS * (model.cost + 1)
        if failures and system.nfev >= limit - model.cost:
            break
        tried.append(task.strategy.name)
        share = 1.0 if options.max_evaluations else task.strategy.share
        limits = Limits(
            system.nfev + share * (limit - system.nfev), options.max_iterations or math.inf, options.accuracy
        )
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
