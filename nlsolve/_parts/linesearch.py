"""The one backtracking loop, with the papers' acceptance tests and ways of shortening a step."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

from .._core.result import Status
from .._core.run import Stop
from .._core.system import Point, System
from .._core.vectors import Vector

Accept: TypeAlias = Callable[[float, float], bool]  # (step length, ‖F‖ there)
Rejected: TypeAlias = Sequence[tuple[float, float]]  # such pairs, oldest first
Reduce: TypeAlias = Callable[[Rejected], float]


class Step(NamedTuple):
    """An accepted trial point."""

    point: Point
    length: float
    reductions: int


def backtrack(
    system: System,
    x: Vector,
    direction: Vector,
    accept: Accept,
    reduce: Reduce,
    max_reductions: int,
    first: Point | None = None,
) -> Step:
    """Shorten the step until it is accepted. `first` is the full step, if it has been evaluated."""
    length, trial = 1.0, first or system.at(x + direction)
    rejected: list[tuple[float, float]] = []
    while not (trial.norm < math.inf and accept(length, trial.norm)):
        if len(rejected) == max_reductions:
            raise Stop(
                Status.LINE_SEARCH_FAILED, f"The line search failed after {max_reductions} reductions."
            )
        rejected.append((length, trial.norm))
        length = reduce(rejected)
        trial = system.at(x + length * direction)
    return Step(trial, length, len(rejected))


def sufficient_decrease(size: float, sigma: float, slack: float = 0.0) -> Accept:
    """‖F(x + λd)‖ ≤ (1 − σλ)‖F(x)‖ + slack: Armijo's rule, and with slack its non-monotone form."""
    return lambda length, trial: trial <= (1 - sigma * length) * size + slack


class Slack:
    """The summable sequence ftip(k)/(k + 1)^1.1 of the DNLV and NDNG papers."""

    def __init__(self, start: float, period: int) -> None:
        self._ftip, self._period = start, period

    def __call__(self, k: int, size: float) -> float:
        if k > 0 and k % self._period == 0:
            self._ftip = min(self._ftip, size)
        return self._ftip / math.pow(k + 1, 1.1)


def constant(factor: float) -> Reduce:
    """Multiply the step by `factor`."""
    return lambda rejected: factor * rejected[-1][0]


# Both parabolas model φ(λ) = ‖F(x + λd)‖²/‖F(x)‖², so φ(0) = 1. Equation numbers are Kelley's.


def two_point(size: float, slope: float, low: float, high: float) -> Reduce:
    """Minimise the parabola through φ(0), φ′(0) = `slope` and the last rejected step (8.6)."""

    def reduce(rejected: Rejected) -> float:
        length, trial = rejected[-1]
        curvature = (_rise(trial, size) / length - slope) / length
        return _safeguarded(slope, curvature, length, low, high)

    return reduce


def three_point(size: float, low: float, high: float) -> Reduce:
    """Minimise the parabola through φ(0) and the last two rejected steps."""

    def reduce(rejected: Rejected) -> float:
        if len(rejected) < 2:
            return high * rejected[-1][0]
        (older, older_trial), (length, trial) = rejected[-2:]
        secant = _rise(trial, size) / length
        curvature = (secant - _rise(older_trial, size) / older) / (length - older)
        return _safeguarded(secant - curvature * length, curvature, length, low, high)

    return reduce


def _rise(trial: float, size: float) -> float:
    return (trial / size) * (trial / size) - 1


def _safeguarded(slope: float, curvature: float, length: float, low: float, high: float) -> float:
    if not 0 < curvature < math.inf:  # the parabola has no minimum, or F was not finite
        return high * length
    return min(max(-slope / (2 * curvature), low * length), high * length)  # (8.5)
