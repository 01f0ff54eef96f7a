"""One run of a method: its history, its callback, and the ways it can end."""

from collections.abc import Callable
from typing import Any

from .result import Iteration, Status
from .system import Point, System


class Stop(Exception):
    """Ends a run that has not converged. `solve` turns it into a result."""

    def __init__(self, status: Status, reason: str, point: Point | None = None) -> None:
        super().__init__(reason)
        self.status = status
        self.point = point  # the point to report, if not the one with the least ‖F‖


class Run:
    """The state that every method shares."""

    def __init__(self, system: System, tol: float | None, callback: Callable[[Any, Any], object] | None):
        self.system, self.tol, self._callback = system, tol, callback
        self.point = system.start
        self.history = [Iteration(self.point.norm, system.nfev)]
        self.strategies: list[str] = []

    @property
    def k(self) -> int:
        """The number of steps taken."""
        return len(self.history) - 1

    def continues(self, default_tol: float, max_iterations: int) -> bool:
        """Say whether ‖F‖ is still above the user's tolerance or, with none given, the paper's."""
        if self.tol is None:
            self.tol = default_tol
        if self.point.norm <= self.tol:
            return False
        if self.k >= max_iterations:
            raise Stop(Status.MAX_ITERATIONS, f"The limit of {max_iterations} iterations was reached.")
        return True

    def advance(self, point: Point, **record: Any) -> None:
        """Move to the next iterate. `record` holds fields of `Iteration`."""
        self.point = point
        self.history.append(Iteration(point.norm, self.system.nfev, **record))
        if self._callback is not None:
            try:
                self._callback(self.system.unflatten(point.x), self.system.unflatten(point.f))
            except StopIteration:
                raise Stop(Status.STOPPED, "The callback stopped the run.") from None
