"""What a strategy is: a generator of moves, and the budget that it declares."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from .._core.system import Point
from .._core.vectors import Operator, Vector
from .model import Model


class Move(NamedTuple):
    """The next iterate, and how it was reached. All but `point` and `inverse` go into the history."""

    point: Point
    step_length: float | None = None
    reductions: int = 0
    inner_iterations: int = 0
    forcing_term: float | None = None
    events: tuple[str, ...] = ()
    inverse: Operator | None = None  # f ↦ J⁻¹f by factors at hand, which shortens the test for a root


@dataclass(frozen=True)
class Strategy:
    """A way of looking for a root. `moves(model, start)` goes on until it raises `Stop` or is dropped."""

    name: str
    moves: Callable[[Model, Point], Iterator[Move]]
    patience: int  # it is dropped after so many moves in a row without progress
    progress: float = 0.8  # progress is a fall of ‖F‖ by this factor
    share: float = 1 / 3  # of the evaluations that are left
    leashed: bool = False  # whether it is dropped when x runs off towards infinity


class Task(NamedTuple):
    """A strategy and its start."""

    strategy: Strategy
    start: Point
    typical: Vector | None = None  # the unknowns' sizes, if not those at x₀
    difference_step: float | None = None  # relative to x, if not the run's
