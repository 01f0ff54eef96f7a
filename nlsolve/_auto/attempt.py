"""One strategy's attempt: its steps, and the decision that it has found a root or is getting nowhere."""

import math
from typing import Any

import numpy as np

from .._core.result import Status
from .._core.run import Run, Stop
from .._core.system import Point
from .model import Model
from .root_test import is_root

POLISH_TO = 1e-9  # sets the effort spent, and never the verdict


class Found(Exception):
    """The run's point is a root."""


class Attempt:
    """Wraps `Run.advance`, so that a strategy is an endless loop that Found or Stop ends."""

    def __init__(self, run: Run, model: Model, start: Point, max_evaluations: int, max_iterations: float):
        self.run, self.model, self.system = run, model, run.system
        self._max_evaluations, self._max_iterations = max_evaluations, max_iterations
        self.patience = 10  # steps without progress
        run.point = self.best = start
        model.motion = 1.0
        self._idle, self._mark, self._least_motion = 0, start.norm, 1e-3
        self._tested = math.inf  # the motion at the last test
        self._smallness = math.sqrt(run.system.eps)

    def advance(self, point: Point, **record: Any) -> None:
        """Record a step, and end the attempt if there is a reason to."""
        run, model = self.run, self.model
        step, size = np.abs(point.x - run.point.x), np.abs(point.x)
        motion = float((step / np.maximum(size, model.typical)).max())
        model.motion, model.creeping = motion, motion > 0.2 * model.motion
        # While ‖F‖ is not small and still falls fast, another step is worth more than a verdict.
        polishing = POLISH_TO < point.norm < 0.5 * run.point.norm and motion > 10 * self.system.eps
        run.advance(point, **record)
        self.best = point if point.norm <= self.best.norm or model.motion < self._least_motion else self.best
        if run.tol is not None and point.norm <= run.tol:
            raise Found
        if (
            run.tol is None
            and 0 < model.motion <= min(1e-4, 0.03 * self._tested)
            and point.norm > 0
            and not polishing
        ):
            self._test(point, step, size)
        if point.norm == 0 or model.motion == 0:
            raise Stop(Status.STALLED, "The iteration stopped moving.")
        self._idle += 1
        if point.norm < 0.8 * self._mark:
            self._idle, self._mark = 0, point.norm
        if model.motion < 0.5 * self._least_motion and record.get("step_length") == 1:
            self._idle, self._least_motion = 0, model.motion
        self.check_limits()
        hopeless = model.motion <= 1e-12 or point.norm > 1e20 * self._mark
        if self._idle >= (3 if hopeless else self.patience):
            raise Stop(Status.STALLED, "‖F‖ stopped falling.")

    def check_limits(self) -> None:
        """End the attempt if its evaluations, or the run's iterations, are spent."""
        if self.system.nfev >= self._max_evaluations:
            raise Stop(Status.MAX_EVALUATIONS, "The evaluations allowed were spent.")
        if self.run.k >= self._max_iterations:
            raise Stop(Status.MAX_ITERATIONS, f"The limit of {self._max_iterations} iterations was reached.")

    def ended_at_root(self) -> bool:
        """After a stall, test the best point, then the same with its negligible unknowns set to zero."""
        point, typical = self.best, self.model.typical
        if not is_root(self.system, point, typical, stalled=True):
            small = (np.abs(point.x) <= 1e-4 * typical) & (point.x != 0)
            if not small.any():
                return False
            point = self.system.at(np.where(small, 0.0, point.x))
            if point.norm == math.inf or not is_root(self.system, point, typical, stalled=False):
                return False
        self.run.point = point
        return True

    def _test(self, point: Point, step: Any, size: Any) -> None:
        """Test x once each unknown has either settled or is heading for zero."""
        moving = step > self._smallness * size
        if (moving & ((size > 1e-4 * self.model.typical) | (step < 0.01 * size))).any():
            return
        self._tested = self.model.motion
        if moving.any():
            point = self.system.at(np.where(moving, 0.0, point.x))
        if point.norm <= 10 * self.run.point.norm and is_root(
            self.system, point, self.model.typical, stalled=False
        ):
            if point is not self.run.point:
                self.run.advance(point, events=("set to zero",))
            raise Found
