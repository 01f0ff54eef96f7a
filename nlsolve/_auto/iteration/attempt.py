"""One attempt: follow a strategy's steps, ask the gate when that is worth it, and give up on stagnation."""

import math
from typing import NamedTuple

import numpy as np

from ..._core.result import Status
from ..._core.run import Run, Stop
from ..._core.system import Point
from ..._core.vectors import Vector, norm
from ..linear_algebra.model import Model
from ..options import AutoOptions
from ..verdict.gate import ACCURACY, is_accurate, is_root
from .newton import Move, Strategy, newton_steps

PROGRESS = 0.8  # the factor by which ‖F‖, or Newton's correction, must fall below its least value so far
FAR, GROWING = 10, 1.2  # times its first size, and its last: such an unknown may be following an asymptote

CLOSE = 1e-4  # the relative step below which x may be a root, and the share of its start that may be zero
POLISH_TO = 1e-9  # above this ‖F‖, another step is worth more than a test, so long as it halves ‖F‖
POOR_MODEL = 1e-3  # the factor on the accuracy asked for, after a step that did not halve ‖F‖
RETEST = 0.03  # after the gate has refused a point, the step must shrink by this factor
STILL = 1e4  # ulps: such a step changes nothing that matters


class Task(NamedTuple):
    """A strategy and its start."""

    strategy: Strategy
    start: Point
    typical: Vector | None = None  # the unknowns' sizes, if not those at x₀


class Attempt:
    """Runs one task."""

    def __init__(self, run: Run, model: Model, task: Task, options: AutoOptions):
        self._run, self._model, self._task, self._accuracy = run, model, task, options.accuracy
        self._max_iterations = options.max_iterations or math.inf
        self._best = task.start
        self._least_norm, self._least_correction = task.start.norm, math.inf
        self._idle = 0.0  # the steps since the last progress
        self._last_length = 0.0
        self._refused_at = math.inf  # the relative step at which the gate last refused a point

    def make(self, max_evaluations: float) -> Stop | None:
        """Return None with a root in `run.point`, or why there is none. Raise if the whole run is to end."""
        run, model, task = self._run, self._model, self._task
        run.point = task.start
        model.begin(task.typical)
        try:
            moves = newton_steps(task.strategy, model, task.start, run)
            while self._idle < task.strategy.patience:
                move = next(moves)
                if self._is_at_root(move):
                    return None
                self._count_progress(move)
                if run.system.nfev >= max_evaluations:
                    raise Stop(Status.MAX_EVALUATIONS, "The evaluations allowed were spent.")
                if run.k >= self._max_iterations:
                    raise Stop(Status.MAX_ITERATIONS, f"The limit of {run.k} iterations was reached.")
            raise Stop(Status.STALLED, "The iteration stopped making progress.")
        except Stop as stop:
            if stop.status in (Status.STOPPED, Status.MAX_SECONDS):
                raise
            return None if self._has_stalled_at_root(stop) else stop.with_traceback(None)  # it holds matrices

    def _count_progress(self, move: Move) -> None:
        """Count the steps since ‖F‖ or the correction last fell, and keep the best point."""
        scale, point = self._model.scale, move.point
        if self._best is self._task.start or point.norm <= self._best.norm:
            self._best = point
        # Steps that must be cut shorter and shorter lead to a singular Jacobian, so each halving counts too.
        self._idle += 1 + math.log2(max(self._last_length / move.length, 1))
        self._last_length = move.length
        is_escaping = (np.abs(point.x) > np.maximum(GROWING * np.abs(move.old.x), FAR * scale.typical)).any()
        if point.norm < PROGRESS * self._least_norm and not (is_escaping and self._task.strategy.is_thrifty):
            self._idle, self._least_norm = 0, point.norm
        correction = norm(move.direction.d / scale.extent(move.old.x))
        if correction < PROGRESS * self._least_correction:
            self._idle, self._least_correction = 0, correction
        if point.norm == 0 or scale.last_step == 0:
            self._idle = math.inf

    def _is_at_root(self, move: Move) -> bool:
        """Ask the gate, unless the step shows that x is still on its way."""
        model, point, last_step = self._model, move.point, self._model.scale.last_step
        if model.tol is not None:
            return is_root(model, point)
        accuracy, eps = self._accuracy, model.system.eps
        is_falling = point.norm < 0.5 * move.old.norm
        is_polishing = is_falling and point.norm > POLISH_TO and last_step > 10 * eps and accuracy <= ACCURACY
        if is_polishing or point.norm == 0 or last_step > max(CLOSE, math.sqrt(accuracy)):
            return False
        inverse = None if move.direction.iterations else move.direction.inverse
        accuracy *= 1 if is_falling else POOR_MODEL
        if inverse and is_accurate(model, point, inverse=inverse, accuracy=accuracy):
            return True

        step, size = np.abs(point.x - move.old.x), np.abs(point.x)
        # Where a step is a dear iteration, look as soon as Newton's next one could reach rounding.
        settled = step <= (0.1 * ACCURACY if inverse else math.sqrt(eps)) * size
        vanishing = ~settled & model.scale.vanishing(point.x, CLOSE) & (step >= 0.01 * size)
        has_arrived = last_step <= STILL * eps or (settled | vanishing).all()
        if not has_arrived or last_step > RETEST * self._refused_at:
            return False
        self._refused_at = last_step
        if vanishing.any():
            with model.system.probing():
                point = model.system.at(np.where(vanishing, 0.0, point.x))
        return self._accepts(point, stalled=False)

    def _has_stalled_at_root(self, failure: Stop) -> bool:
        """Test the attempt's best point."""
        run, model = self._run, self._model
        if model.tol is not None and is_root(model, run.system.best):
            run.point = run.system.best
            return True
        is_cut_short = failure.status in (Status.MAX_EVALUATIONS, Status.MAX_ITERATIONS)
        if is_cut_short and model.scale.last_step > CLOSE:
            return False
        return self._accepts(self._best, stalled=not is_cut_short)

    def _accepts(self, point: Point, *, stalled: bool) -> bool:
        """Move to the point if the gate passes it. End the run if only the user's `tol` is against it."""
        run, model = self._run, self._model
        if point.norm == math.inf or not is_accurate(model, point, stalled=stalled):
            return False
        if run.tol is not None and not is_root(model, point):
            if point.norm > 10 * run.system.best.norm:
                return False
            raise Stop(Status.STALLED, "x is a root to working accuracy, but rounding keeps |F| above tol.")
        is_new = point is not run.point or self._task.strategy.patience == 0
        if is_new and run.k < self._max_iterations:
            run.advance(point)
        run.point = point
        return True
