"""One strategy's attempt: its steps, and the decision that it has found a root or is getting nowhere."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._core.result import Status
from .._core.run import Run, Stop
from .._core.system import Point
from .model import Model
from .root_test import is_root
from .strategy import Move, Task

POLISH_TO = 1e-9  # sets the effort spent, and never the verdict


class Limits(NamedTuple):
    """The run's counts at which an attempt ends."""

    evaluations: float
    iterations: float


class Attempt:
    """Follows a strategy's moves."""

    def __init__(self, run: Run, model: Model, task: Task, limits: Limits):
        self.run, self.model, self.system = run, model, run.system
        self._task, self._limits = task, limits
        run.point = self.best = task.start
        model.scale.begin(task.typical)
        self._idle, self._mark, self._least_motion = 0, task.start.norm, 1e-3
        self._tested = math.inf  # the motion at the last test
        self._smallness = math.sqrt(run.system.eps)

    def make(self) -> Stop | None:
        """Return None with a root in `run.point`, or why there is none. Raise if the whole run is to end."""
        run = self.run
        try:
            for move in self._task.strategy.moves(self.model, self._task.start):
                if self._advance(move):
                    return None
            raise Stop(Status.STALLED, "The strategy has no further move.")
        except Stop as stop:
            if stop.status is Status.STOPPED:
                raise
            failure = stop.with_traceback(None)  # its frames hold matrices
        if run.tol is not None and self.system.best.norm <= run.tol:
            run.point = self.system.best
            return None
        if self._ended_at_root():
            if run.tol is None:
                return None
            if run.point.norm <= 10 * self.system.best.norm:
                raise Stop(
                    Status.STALLED, "x is a root to working accuracy, but rounding keeps ‖F‖ above tol."
                )
        return failure

    def _advance(self, move: Move) -> bool:
        run, scale, point = self.run, self.model.scale, move.point
        step, size = np.abs(point.x - run.point.x), np.abs(point.x)
        scale.follow(run.point.x, point.x)
        motion = scale.motion
        polishing = POLISH_TO < point.norm < 0.5 * run.point.norm and motion > 10 * self.system.eps
        record = move._asdict()
        del record["inverse"]
        run.advance(**record)
        self.best = point if point.norm <= self.best.norm or motion < self._least_motion else self.best
        if run.tol is not None and point.norm <= run.tol:
            return True
        settled = 0 < motion <= min(1e-4, 0.03 * self._tested) and point.norm > 0 and not polishing
        if run.tol is None and settled and self._test(point, step, size):
            return True
        if point.norm == 0 or motion == 0:
            raise Stop(Status.STALLED, "The iteration stopped moving.")
        self._idle += 1
        if point.norm < self._task.strategy.progress * self._mark:
            self._idle, self._mark = 0, point.norm
        if motion < 0.5 * self._least_motion and move.step_length == 1:
            self._idle, self._least_motion = 0, motion
        if self.system.nfev >= self._limits.evaluations:
            raise Stop(Status.MAX_EVALUATIONS, "The evaluations allowed were spent.")
        if run.k >= self._limits.iterations:
            raise Stop(
                Status.MAX_ITERATIONS, f"The limit of {self._limits.iterations} iterations was reached."
            )
        hopeless = motion <= 1e-12 or point.norm > 1e20 * self._mark
        if self._idle >= (3 if hopeless else self._task.strategy.patience):
            raise Stop(Status.STALLED, "‖F‖ stopped falling.")
        return False

    def _ended_at_root(self) -> bool:
        """After a stall, test the best point, then the same with its negligible unknowns set to zero."""
        point, typical = self.best, self.model.scale.typical
        if not is_root(self.system, point, typical, stalled=True):
            small = (np.abs(point.x) <= 1e-4 * typical) & (point.x != 0)
            if not small.any():
                return False
            point = self.system.at(np.where(small, 0.0, point.x))
            if point.norm == math.inf or not is_root(self.system, point, typical, stalled=False):
                return False
        self.run.point = point
        return True

    def _test(self, point: Point, step: Any, size: Any) -> bool:
        """Test x once each unknown has either settled or is heading for zero."""
        moving = step > self._smallness * size
        if (moving & ((size > 1e-4 * self.model.scale.typical) | (step < 0.01 * size))).any():
            return False
        self._tested = self.model.scale.motion
        if moving.any():
            point = self.system.at(np.where(moving, 0.0, point.x))
        if point.norm <= 10 * self.run.point.norm and is_root(
            self.system, point, self.model.scale.typical, stalled=False
        ):
            if point is not self.run.point:
                self.run.advance(point, events=("set to zero",))
            return True
        return False
