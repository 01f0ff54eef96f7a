"""Is SciPy's answer a root? A short proof settles the usual case, and `auto`'s gate all the others."""

import contextlib
import functools
import math
from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dgesv, dgetrs

from .._auto import AutoOptions
from .._auto.iteration.attempt import Attempt, Task
from .._auto.iteration.plan import DAMPED, LEAST_NORM
from .._auto.linear_algebra.model import Model
from .._auto.verdict.gate import is_accurate
from .._core.run import Run, Stop
from .._core.system import System
from .._core.vectors import EPS, Matrix, Vector, norm

ROUGH = 1e-3  # the largest relative error in x at which the check still tells a root from a near miss
SHORT, LONG = (
    math.sqrt(EPS),
    1e-6,
)  # difference steps, relative to x. The long one is for an F with some noise
PROBE = 8  # a probe lies up to so many difference steps from x, and at least half as many
LINEAR = 1e-3  # the share of a probe's step by which the linear model may miss it
CURVATURE = 10  # times the probe's relative step, which is allowed on top of that
QUICK_STEPS, SLOW_STEPS = 5, 60  # in which Newton's method polishes a simple root, and a multiple one


def is_near_root(
    fun: Callable[[Vector], Vector],
    x0: Vector,
    x: Vector,
    f: Vector,
    accuracy: float = 1e-6,
    J: Matrix = None,
) -> bool:
    """Check the answer x, found from x0, where f = fun(x). No error in `fun` gets out.

    A simple root must lie within the relative `accuracy` of x. A multiple root, which no solver finds so
    accurately, must lie within the square root of that. The user's Jacobian J at x may be wrong.
    """
    with np.errstate(all="ignore"):
        for step, given in ((SHORT, J), (LONG, None)):
            with contextlib.suppress(Exception):
                if _is_beside_simple_root(fun, x0, x, f, accuracy, step, given):
                    return True
        with contextlib.suppress(Exception):
            return _polishes_to_root(System(fun, x0), x, accuracy)
    return False


def _is_beside_simple_root(
    fun: Callable[[Vector], Vector], x0: Vector, x: Vector, f: Vector, accuracy: float, step: float, J: Matrix
) -> bool:
    """Say whether Newton's correction is within `accuracy`, and F is linear and invertible well beyond it.

    These are the conditions of Kantorovich's theorem, sampled by a probe on each side of x. A pole, a jump, a
    singular Jacobian and an asymptote all fail the second. It takes n + 2 values of F, or 2 if J is given.
    """
    # An unknown that is zero, or nearly, takes its size from the start.
    starts = zip(x.tolist(), x0.tolist())
    steps = np.array([step * max(abs(now), 0.01 * min(abs(start) or 1.0, 1.0)) for now, start in starts])
    units, probes = _directions(x.size)  # from here on, lengths are counted in difference steps
    slopes = (np.array([fun(moved) for moved in x + units * steps]) - f).T if J is None else J * steps
    factors, pivots, correction, is_singular = dgesv(slopes, f)
    distance = max(map(abs, correction.tolist()))
    if is_singular or not distance * step <= accuracy:
        return False
    reach = max(distance, 1.0)
    ahead, behind = x + probes * (reach * steps)
    recovered = dgetrs(factors, pivots, (np.array([fun(ahead), fun(behind)]) - f).T)[0].T
    allowed = LINEAR + CURVATURE * PROBE * reach * step
    return all(abs(ratio / reach - 1) <= allowed for ratio in (recovered / probes).ravel().tolist())


@functools.lru_cache(maxsize=16)
def _directions(n: int) -> tuple[Vector, Vector]:
    """Return the unit vectors, and a seeded random probe to each side of x."""
    return np.eye(n), PROBE * np.random.default_rng(0).uniform(0.5, 1, (2, n)) * [[1], [-1]]


def _polishes_to_root(system: System, x: Vector, accuracy: float) -> bool:
    """Say whether x passes the gate, or Newton's method reaches a point close by that does."""
    model, x0 = Model(system, None, find_sparsity=True), system.start.x
    size = np.abs(x - x0) + (x0 == 0)  # not |x|, which may hold a large offset
    if accuracy >= ROUGH:  # but an unknown that started right has no distance travelled to go by
        size = np.maximum(size, np.abs(x))

    def is_within(share: float, other: Vector) -> bool:
        return bool((np.abs(other - x) <= share * size + 1e-13 * np.abs(x)).all())

    def stay_close(iterate: Vector, _: Vector) -> None:
        if not is_within(math.sqrt(accuracy), iterate):
            raise StopIteration

    with system.probing():
        point = system.start if (x == x0).all() else system.at(x)
        if is_accurate(model, point, stalled=True):
            return True
        for strategy in (DAMPED, LEAST_NORM):
            run = Run(system, None, stay_close)
            attempt = Attempt(run, model, Task(strategy, point), AutoOptions(max_iterations=SLOW_STEPS))
            with contextlib.suppress(Stop):
                if attempt.make(math.inf) is None and (
                    run.k > QUICK_STEPS or is_within(accuracy, run.point.x)
                ):
                    return True
    return False


def is_consistent(fun: Callable[[Vector], Vector], x0: Vector, x: Vector, f: Vector, accuracy: float) -> bool:
    """For lm with more equations than unknowns: is the misfit no more than the error in x accounts for?"""
    size = np.maximum(np.abs(x), np.abs(x0))
    steps = math.sqrt(EPS) * np.where(size > 0, size, 1.0)
    slopes = np.array([fun(moved) - f for moved in x + np.diag(steps)]).T / steps
    error = accuracy * np.abs(x - x0) + 1e-9 * size  # not accuracy·|x|, since x may hold a large offset
    return norm(f) <= norm(np.abs(slopes) @ error) < math.inf
