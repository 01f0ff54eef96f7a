"""The order in which the strategies are tried."""

from collections.abc import Iterator

from .._core.run import Run
from .fallbacks import BROYDEN, LEVENBERG_MARQUARDT, PSEUDO_TRANSIENT
from .large import ERROR_ORIENTED_NEWTON, LARGE_NEWTON
from .model import CHEAP, Model
from .newton import DAMPED_NEWTON, FULL_NEWTON, NEWTON_GMRES, NONMONOTONE_NEWTON
from .options import AutoOptions
from .pseudo_time import DIAGONAL_TIME_STEPS, SMOOTHED_TIME_STEPS
from .remedies import late_remedies, opening, remedies
from .restarts import restarts
from .strategy import Strategy, Task


def plan(run: Run, model: Model, options: AutoOptions) -> Iterator[Task]:
    """Yield the next task each time that one has failed."""
    start = run.system.start
    yield from opening(run, model)
    first = LARGE_NEWTON if model.is_large else DAMPED_NEWTON
    yield Task(first, start)
    while model.mend_pattern(run.point):
        yield Task(first, start)
    yield from remedies(run, model, options.restarts)
    for strategy in _fallbacks(model):
        yield Task(strategy, start)
    yield from late_remedies(run, model)
    yield from restarts(model, options.restarts)


def _fallbacks(model: Model) -> list[Strategy]:
    """Return the strategies that start again from x₀, the likeliest to work first."""
    # Plain damped Newton differs from the large form in its search and its secant steps.
    if model.is_large and model.is_sparse:
        along_paths = [ERROR_ORIENTED_NEWTON, DIAGONAL_TIME_STEPS, SMOOTHED_TIME_STEPS]
        return [*along_paths, DAMPED_NEWTON, FULL_NEWTON, NONMONOTONE_NEWTON, LEVENBERG_MARQUARDT]
    tolerant = [NONMONOTONE_NEWTON, NEWTON_GMRES]
    if model.cost > CHEAP:  # the cheaper step first
        tolerant.reverse()
    others = [*tolerant, FULL_NEWTON, LEVENBERG_MARQUARDT, BROYDEN, PSEUDO_TRANSIENT]
    return [DAMPED_NEWTON, *others] if model.is_large else others
