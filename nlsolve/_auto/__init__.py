"""`auto`: try one strategy after another until a point passes the test for a root."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .._core.options import Options, option
from .._core.result import Status
from .._core.run import Run, Stop
from .._core.system import Point
from . import strategies
from .attempt import Attempt, Found
from .model import CHEAP, Model


@dataclass(frozen=True, kw_only=True)
class AutoOptions(Options):
    """Options of `auto`. Without `tol`, success is the test for a root in docs/solve.md."""

    max_evaluations: int | None = option(
        None, "no new step after so many calls of F; by default 1000 + 400 Jacobians' worth", at_least=1
    )
    max_iterations: int | None = option(None, "the limit on steps, over all strategies", at_least=1)
    restarts: int = option(20, "seeded starts around x₀, tried when all else has failed", at_least=0)
    find_sparsity: bool = option(True, "look for the pattern of a large system that comes without one")


def auto(run: Run, options: AutoOptions) -> None:
    """Run the strategies in turn, each with a share of the evaluations that are left."""
    system = run.system
    if system.start.norm <= (run.tol or 0.0):
        return
    model = Model(system, options.find_sparsity)
    limit = options.max_evaluations or system.nfev + 1000 + 400 * (model.cost + 1)
    first_failure, tried = None, []
    try:
        for name, strategy, start in _plan(run, model, options.restarts):
            tried += [name] * (name not in tried)
            share = (
                limit
                if options.max_evaluations
                else system.nfev + (limit - system.nfev) // (3 if first_failure else 2)
            )
            attempt = Attempt(run, model, start, share, options.max_iterations or math.inf)
            try:
                strategy(attempt)
            except Stop as stop:
                if stop.status is Status.STOPPED:
                    raise
                if run.tol is not None and system.best.norm <= run.tol:
                    run.point = system.best
                    return
                if attempt.ended_at_root():
                    if run.tol is None:
                        return
                    if run.point.norm <= 10 * system.best.norm:
                        reason = "x is a root to working accuracy, but rounding keeps ‖F‖ above tol."
                        raise Stop(Status.STALLED, reason) from None
                if stop.status is Status.MAX_ITERATIONS or (options.max_evaluations and system.nfev >= limit):
                    raise
                first_failure = first_failure or stop
            if system.nfev >= limit - model.cost:
                break
    except Found:
        return
    finally:
        run.strategies = model.notes + model.krylov.used + tried
    if system.best.norm == 0:
        raise Stop(Status.STALLED, "F is zero only where it is also flat, as when it underflows.")
    assert first_failure is not None
    raise Stop(first_failure.status, f"No strategy found a root. The first ended thus: {first_failure}")


def _plan(run: Run, model: Model, restarts: int) -> Iterator[tuple[str, Callable[[Attempt], None], Point]]:
    system = run.system
    yield "damped Newton", strategies.damped_newton, system.start
    if model.drop_wrong_pattern(run.point):
        yield "damped Newton", strategies.damped_newton, system.start
    tolerant = [("non-monotone Newton", False), ("Newton-GMRES", True)]
    for name, truncated in tolerant[:: -1 if model.cost > CHEAP else 1]:  # the cheaper step first
        yield name, functools.partial(strategies.nonmonotone_newton, truncated=truncated), system.start
    yield "full Newton", strategies.full_newton, system.start
    yield "Levenberg-Marquardt", strategies.levenberg_marquardt, system.start
    yield "Broyden", strategies.broyden, system.start
    yield "pseudo-transient", strategies.pseudo_transient, system.start
    if system.best is not system.start:
        yield "restarts", strategies.damped_newton, system.best
    rng, x0 = np.random.default_rng(0), system.start.x
    scale = np.where(np.abs(x0) < model.typical, np.maximum(np.abs(x0), 1.0), np.abs(x0))
    # In turn: near the start, towards the origin, and further afield.
    shapes = itertools.cycle([(1.0, 0.1), (0.1, 0.05), (0.01, 0.005), (1.0, 1.0), (0.0, 0.3), (1.0, 10.0)])
    for k, (centre, spread) in zip(range(restarts), shapes):
        start = system.at(centre * x0 + spread * scale * rng.standard_normal(system.n))
        if 0 < start.norm < math.inf:
            model.typical = np.maximum(np.abs(start.x), spread * scale)
            yield "restarts", (strategies.damped_newton, strategies.full_newton)[(k + k // 6) % 2], start
