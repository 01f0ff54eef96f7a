"""One unknown: look for a change of sign, and close in on it by Brent's method."""

import contextlib
import itertools
from collections.abc import Iterator

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from ..._core.result import Status
from ..._core.run import Stop
from ..._core.system import Point, System
from ..._core.vectors import EPS
from ..verdict.neighbourhood import DEPTH

# F is sampled at 2^k times the size of x₀ away from it: closely where a root is likeliest, and then sparsely.
POWERS = (-30, -22, -15, -10, *range(-6, 7), 8, 11, 16, 24, 40, 64, 128)
EVEN_SAMPLES = 200  # around x₀, for an F that goes up and down
BRACKETS = 16  # at most; the others would be further poles of something like tan x
DIPS = 3  # the local minima of |F| that are explored
MOST_STEPS = 200  # for one bracket or one dip: enough to narrow it down to rounding


def candidates(system: System, max_evaluations: float) -> Iterator[Point]:
    """Yield points that may be roots, the nearest first. The gate tells them from poles and jumps."""
    samples, x0 = _Samples(system, max_evaluations), float(system.start.x[0])
    for power in POWERS:
        distance = 2.0**power * (abs(x0) or 1.0)
        samples.value(x0 + distance)
        samples.value(x0 - distance)
        if power > 1:  # a root may also be many decades smaller than x₀
            samples.value(x0 / 2.0**power)
        yield from samples.changes_of_sign()
    # Two roots close together, a double root, and a root beside a pole all lie in a dip of |F|.
    dips = samples.dips()
    for left, lowest, right in dips[:DIPS]:
        bottom = samples.explore(left, lowest, right)
        yield from samples.changes_of_sign()
        if bottom.norm < DEPTH * system.start.norm:
            yield bottom
    if len(dips) > 1 or samples.crossings:
        for x in x0 + 2 * max(abs(x0), 1.0) * np.linspace(-1, 1, EVEN_SAMPLES):
            samples.value(x)
        yield from samples.changes_of_sign()


class _Samples:
    """The values of F that are known."""

    def __init__(self, system: System, max_evaluations: float) -> None:
        self._system, self._max_evaluations = system, max_evaluations
        self._points = {float(point.x[0]): point for point in (system.start, system.best)}
        self.crossings: list[float] = []  # where Brent's method has ended so far

    def value(self, x: float) -> float:
        """Return F(x), which is NaN off its domain."""
        if self._system.bounds is not None:
            x = float(np.clip(x, *self._system.bounds)[0])
        if x not in self._points:
            if self._system.nfev >= self._max_evaluations:
                raise Stop(Status.MAX_EVALUATIONS, "The evaluations allowed were spent.")
            with self._system.probing():  # these points stray far, and no step has asked for them
                self._points[x] = self._system.at(np.array([x]))
        return float(self._points[x].f[0])

    def changes_of_sign(self) -> Iterator[Point]:
        """Yield the point at which F changes sign, or becomes zero, in each new bracket."""
        x0, signs = self._system.start.x[0], {x: np.sign(point.f[0]) for x, point in self._points.items()}
        brackets = [(a, b) for a, b in itertools.pairwise(sorted(signs)) if abs(signs[a] - signs[b]) > 0]
        for a, b in sorted(brackets, key=lambda ends: abs(sum(ends) / 2 - x0)):
            if len(self.crossings) < BRACKETS and not any(a <= x <= b for x in self.crossings):
                with contextlib.suppress(ValueError):  # F is not defined everywhere between them
                    yield self._brent(a, b)

    def _brent(self, a: float, b: float) -> Point:
        # If F is zero at one end, it may be so on a whole stretch. Its edge is found by giving zero a sign.
        zero = 0.0 if self.value(a) and self.value(b) else -self.value(a) - self.value(b)
        tolerance = EPS**2 * (b - a) + 1e-300  # it matters only for a root at zero
        x = brentq(lambda x: self.value(x) or zero, a, b, xtol=tolerance, maxiter=MOST_STEPS, disp=False)
        self.crossings.append(x)
        final_bracket = sorted(self._points, key=lambda sample: abs(sample - x))[:3]
        return min((self._points[end] for end in final_bracket), key=lambda point: point.norm)

    def dips(self) -> list[tuple[float, float, float]]:
        """Return each sample at which |F| has a local minimum, with its neighbours. The lowest is first."""
        size = {x: point.norm for x, point in self._points.items()}
        levels = [list(flat) for _, flat in itertools.groupby(sorted(size), size.get)]
        triples = [(left[-1], flat[0], right[0]) for left, flat, right in zip(levels, levels[1:], levels[2:])]
        dips = [(a, x, b) for a, x, b in triples if 0 < size[x] < min(size[a], size[b])]
        return sorted(dips, key=lambda dip: size[dip[1]])

    def explore(self, left: float, lowest: float, right: float) -> Point:
        """Go down a dip by golden sections. They go on through zero, if F changes sign there."""
        sign, limits = np.sign(self.value(lowest)), {"xtol": EPS, "maxiter": MOST_STEPS}

        def height(x: float) -> float:
            return float(np.nan_to_num(sign * self.value(x), nan=np.inf))

        with contextlib.suppress(ValueError):  # F already changes sign beside the dip
            lowest = minimize_scalar(height, (left, lowest, right), method="golden", options=limits).x
        return self._points[lowest]
