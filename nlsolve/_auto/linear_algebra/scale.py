"""How large each unknown is, how fast x is moving, and so how long a difference step should be."""

import math

import numpy as np

from ..._core.system import Point, System
from ..._core.vectors import Mask, Matrix, Vector
from ..._parts.jacobian import Differences, probe

FADES_BELOW = 1e-4  # the relative step below which x's own size takes over from the start's
LINEAR_RATE = 0.2  # steps that shrink more slowly than this suggest a multiple root
SHARE_OF_STEP = 1e-3  # near a multiple root, a difference step must be far shorter than the way that is left
LEAST_ULPS = 16  # of x, in a difference step
NOISE_ULPS = 100  # of a row's terms: a smaller change in that row is lost in rounding
NEGLIGIBLE = 1e-11  # times the largest unknown: such a one's step is lost in any row that they share
WIDENINGS = (1e4, 1e4, 1e4, 1e8)  # factors, in turn, on a difference step that was lost
TRIAL_STEPS = 30.0 ** np.arange(4, -5, -1)  # multiples of the usual difference step
CLEAR_GAIN = 0.05  # the relative error that another difference step must remove


class Scale:
    """The one owner of the unknowns' sizes. Others read its attributes, and never set them."""

    def __init__(self, system: System) -> None:
        self._system = system
        self.given = np.where(system.start.x == 0, 1.0, np.abs(system.start.x))  # the sizes at x₀
        self.initial = self.given  # the same, once the first Jacobian has corrected those that are too small
        self.difference_step = math.sqrt(system.eps)  # relative to `size`
        self._peak = np.abs(system.start.x)  # over all iterates
        self._first: tuple[object, Matrix] = None, None  # how J(x₀) was made, and J(x₀), which all ask for
        self._steps_tried = {self.difference_step}
        self.begin(None)

    def begin(self, typical: Vector | None) -> None:
        """Start an attempt, with its own sizes if it has them."""
        self.typical = self.initial if typical is None else typical
        self.last_step = 1.0  # relative to `extent`
        self._converges_slowly, self._may_need_widening = False, True

    def follow(self, old: Point, new: Point) -> None:
        """Take note of a step."""
        before, self.last_step = self.last_step, self.relative(new.x - old.x, new.x)
        self._converges_slowly = self.last_step > LINEAR_RATE * before
        np.maximum(self._peak, np.abs(new.x), out=self._peak)

    def vanishing(self, x: Vector, share: float) -> Mask:
        """Mark the unknowns that have shrunk to this share of their former size, and are not yet zero."""
        marked: Mask = (np.abs(x) <= share * np.minimum(self.typical, self._peak)) & (x != 0)
        return marked

    def extent(self, x: Vector) -> Vector:
        """Return each unknown's size at x or at the start, whichever is larger."""
        return np.maximum(np.abs(x), self.typical)

    def relative(self, step: Vector, x: Vector) -> float:
        """Return the largest share of its extent by which a step moves an unknown."""
        return float((np.abs(step) / self.extent(x)).max())

    def reach(self, step: Vector, x: Vector) -> float:
        """The same, but by the sizes at the start until x has grown tenfold."""
        return self.relative(step, x / 10)

    def size(self, x: Vector) -> Vector:
        """Return the extent, but let the start's size fade as the steps shrink."""
        fading = min(max(self.last_step / FADES_BELOW, 1e-100), 1.0)
        return np.maximum(np.abs(x), fading * self.typical)

    def calibrate(self, point: Point) -> bool:
        """Adopt the difference step at which F's slope is steadiest, if that clearly helps. Say if it is new.

        Noise in F calls for a longer step, and a large offset in x for a shorter one.
        """
        system = self._system
        if system.has_jac:
            return False
        shares = np.random.default_rng(0).uniform(0.5, 1, system.n)
        direction = shares * np.maximum(np.abs(point.x), self.initial)
        steps = math.sqrt(system.eps) * TRIAL_STEPS
        slopes = np.array([(probe(system, point.x, h * direction).f - point.f) / h for h in steps])
        disagreement = np.abs(np.diff(slopes, axis=0)) / (np.abs(slopes[1:]) + np.abs(slopes[:-1]))
        errors = np.nan_to_num(disagreement, nan=1.0).sum(axis=1)  # of each step and the next shorter one
        best, usual = errors.argmin(), steps.size // 2
        if errors[usual - 1 : usual + 1].min() - errors[best] < CLEAR_GAIN:
            return False
        self.difference_step = math.sqrt(steps[best] * steps[best + 1])
        is_new = self.difference_step not in self._steps_tried
        self._steps_tried.add(self.difference_step)
        return is_new

    def jacobian(self, differences: Differences, point: Point) -> Matrix:
        """Return the difference Jacobian."""
        relative, eps = self.difference_step, self._system.eps
        is_first, recipe = point is self._system.start, (differences, relative)
        if is_first and self._first[0] == recipe:
            return self._first[1]
        if self._converges_slowly and relative <= math.sqrt(eps):  # a longer step was chosen for noise
            relative = min(relative, max(SHARE_OF_STEP * self.last_step, LEAST_ULPS * eps))
        steps = relative * self.size(point.x)
        J = differences.matrix(point, steps)
        if self._may_need_widening:
            J = self._widened(J, steps, differences, point)
        if is_first:
            self._first = recipe, J
        return J

    def _widened(self, J: Matrix, steps: Vector, differences: Differences, point: Point) -> Matrix:
        """Measure again, by longer steps, the entries that may have been lost in the rounding of F."""
        eps, n, size = self._system.eps, steps.size, self.size(point.x)
        sizes = abs(J)
        noise = np.maximum(NOISE_ULPS * eps * (np.abs(point.f) + sizes @ np.abs(point.x)), 1e-150)

        def lost(sizes: Matrix) -> Mask:
            """Mark the columns, and then the rows, that show nothing above the noise."""
            return np.concatenate([sizes.T @ (1 / noise) * steps < 1, sizes @ steps < noise])

        missing, self._may_need_widening = lost(sizes), False
        if point is self._system.start:  # an unknown that F cannot tell from zero gets the size of a zero
            self.initial = self.typical = np.where(missing[:n], np.maximum(self.initial, 1.0), self.initial)
        missing[:n] |= size < min(NEGLIGIBLE * size.max(), 1.0)
        for factor in WIDENINGS:
            if not missing.any():
                break
            is_seen = abs(J) * steps * (1 / noise[:, None]) > 1
            longer = np.maximum(factor * steps, self.difference_step)
            steps = np.where(missing[:n] | missing[n:].any(), longer, steps)
            wider = differences.matrix(point, steps)
            if not np.isfinite(wider.sum()):
                break
            if (still := lost(abs(wider))).sum() < missing.sum():
                J = J * is_seen + (wider - wider * is_seen)
                missing, self._may_need_widening = still, True
        return J
