"""The one backtracking loop, with the papers' acceptance tests and ways of shortening a step."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

from .._core.result import Status
from .._core.run import Stop
from .._core.system import Point, System
from .._core.vectors import Vector


class Trial(NamedTuple):
    """A step length λ that was tried, and ‖F‖ there."""

    length: float
    norm: float


Accept: TypeAlias = Callable[[float, float], bool]  # a test of the two fields of a Trial
Rejected: TypeAlias = Sequence[Trial]  # oldest first
Reduce: TypeAlias = Callable[[Rejected], float]  # the next length to try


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
    length = 1.0
    trial = first or system.at(x + direction)
    rejected: list[Trial] = []
    while True:
        finite = trial.norm < math.inf
        if finite and accept(length, trial.norm):
            return Step(trial, length, reductions=len(rejected))
        if len(rejected) == max_reductions:
            reason = f"The line search failed after {max_reductions} reductions."
            raise Stop(Status.LINE_SEARCH_FAILED, reason)
        rejected.append(Trial(length, trial.norm))
        length = reduce(rejected)
        trial = system.at(x + length * direction)


def sufficient_decrease(size: float, sigma: float, slack: float = 0.0) -> Accept:
    """‖F(x + λd)‖ ≤ (1 − σλ)‖F(x)‖ + slack: Armijo's rule, and with slack its non-monotone form."""
    return lambda length, trial: trial <= (1 - sigma * length) * size + slack


class Slack:
    """The summable sequence ftip(k)/(k + 1)^1.1 of the DNLV and NDNG papers.

    ftip is the least ‖F‖ among the iterates whose number is a multiple of `period`.
    """

    DECAY = 1.1  # any power above 1 makes the sum finite

    def __init__(self, start: float, period: int) -> None:
        self._ftip, self._period = start, period

    def __call__(self, k: int, size: float) -> float:
        if k > 0 and k % self._period == 0:
            self._ftip = min(self._ftip, size)
        return self._ftip / math.pow(k + 1, self.DECAY)


def constant(factor: float) -> Reduce:
    """Multiply the step by `factor`."""

    def reduce(rejected: Rejected) -> float:
        length, _ = rejected[-1]
        return factor * length

    return reduce


# Both parabolas model φ(λ) = ‖F(x + λd)‖²/‖F(x)‖², so φ(0) = 1. `size` is ‖F(x)‖, and the new length
# is kept between `low` and `high` times the last. Equation numbers are Kelley's.


def two_point(size: float, slope: float, low: float, high: float) -> Reduce:
    """Minimise the parabola through φ(0), φ′(0) = `slope` and the last rejected step (8.6)."""

    def reduce(rejected: Rejected) -> float:
        length, trial = rejected[-1]
        curvature = (_secant(length, trial, size) - slope) / length
        return _safeguarded(slope, curvature, length, low, high)

    return reduce


def three_point(size: float, low: float, high: float) -> Reduce:
    """Minimise the parabola through φ(0) and the last two rejected steps."""

    def reduce(rejected: Rejected) -> float:
        length, trial = rejected[-1]
        if len(rejected) == 1:  # two values do not fix a parabola
            return high * length
        older, older_trial = rejected[-2]
        secant = _secant(length, trial, size)
        curvature = (secant - _secant(older, older_trial, size)) / (length - older)
        slope = secant - curvature * length
        return _safeguarded(slope, curvature, length, low, high)

    return reduce


def _secant(length: float, trial: float, size: float) -> float:
    """(φ(λ) − φ(0))/λ."""
    ratio = trial / size
    return (ratio * ratio - 1) / length


def _safeguarded(slope: float, curvature: float, length: float, low: float, high: float) -> float:
    """The minimiser of 1 + slope·λ + curvature·λ², within the safeguard (8.5)."""
    has_minimum = 0 < curvature < math.inf  # false too if F was not finite
    if not has_minimum:
        return high * length
    minimiser = -slope / (2 * curvature)
    return min(max(minimiser, low * length), high * length)
