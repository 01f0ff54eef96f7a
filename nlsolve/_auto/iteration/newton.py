"""The one Newton loop. A strategy gives it a direction, an acceptance test and a rule for shortening."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ..._core.run import Run
from ..._core.system import Point
from ..._core.vectors import Matrix, Operator, Vector, norm
from ..._parts.linesearch import Reduce, backtrack
from ..linear_algebra.model import Model
from ..linear_algebra.secant import Secant

LONG = 2.0  # times the size of an unknown: a longer step may leave the root that is nearest
ROUNDING = 100  # ulps of x, below which a step is not shortened further
MOST_REDUCTIONS = 50  # halvings: enough to bring a step of 10¹⁵ times x down to the size of x
TRUSTED_LENGTH = 0.1  # after a shorter step the Jacobian is not worth updating


class Direction(NamedTuple):
    """A proposed step, and how it was found."""

    d: Vector
    inverse: Operator | None  # f ↦ J⁻¹f, or an approximation of it
    iterations: int = 0  # of GMRES
    eta: float | None = None  # the forcing term, if the linear solve was inexact
    shift: float = 0.0  # the damping or the reciprocal time step, if there is one
    length: float = 1.0  # the share of d that is tried first
    jacobian: Matrix = None  # for an acceptance test that needs it


class Move(NamedTuple):
    """The step from `old` to `point`, which is `length` times the direction."""

    old: Point
    point: Point
    direction: Direction
    length: float
    reductions: int
    events: tuple[str, ...] = ()


@dataclass
class Line:
    """The line x + λd that a search looks along."""

    model: Model
    here: Point
    direction: Direction

    def correction(self, point: Point) -> float:
        """Return the length of the correction that this line's Jacobian proposes at a point."""
        inverse = self.direction.inverse
        return norm(inverse(point.f) / self.model.scale.size(self.here.x)) if inverse else math.inf

    @functools.cached_property
    def first_correction(self) -> float:
        """The same at x."""
        return self.correction(self.here)


@dataclass(frozen=True)
class Strategy:
    """One row of the table in `plan`."""

    name: str
    direction: Callable[[Model, Point, Move | None], Direction]  # it sees the last move
    accept: Callable[[Line, float, Point], bool]  # it sees λ and the trial point
    shorten: Reduce
    patience: int  # the strategy is dropped after so many steps without progress
    is_thrifty: bool = False  # whether it takes Broyden's steps, and is dropped when x follows an asymptote


def newton_steps(strategy: Strategy, model: Model, here: Point, run: Run) -> Iterator[Move]:
    """Take step after step, until the line search fails or the caller has seen enough."""
    last = None
    while True:
        move = _secant_step(model, last) if last and strategy.is_thrifty else None
        if move is None:
            move = _line_search(strategy, Line(model, here, strategy.direction(model, here, last)))
        model.scale.follow(here, move.point)
        run.advance(
            move.point,
            step_length=move.length,
            reductions=move.reductions,
            inner_iterations=move.direction.iterations,
            forcing_term=move.direction.eta,
            events=move.events,
        )
        yield move
        here, last = move.point, move


def _line_search(strategy: Strategy, line: Line) -> Move:
    system, here, first = line.model.system, line.here, line.direction.length
    step = first * line.direction.d
    ulps = line.model.scale.relative(step, here.x) / system.eps
    limit = int(min(MOST_REDUCTIONS, math.log2(max(ulps / ROUNDING, 1))))

    def accept(share: float, _: float) -> bool:
        return strategy.accept(line, share * first, system.last)

    point, share, reductions = backtrack(system, here.x, step, accept, strategy.shorten, limit)
    return Move(here, point, line.direction, share * first, reductions)


def _secant_step(model: Model, last: Move) -> Move | None:
    """Return Broyden's step, which costs one evaluation, if it is a better buy than Newton's."""
    here, inverse = last.point, last.direction.inverse
    if not isinstance(inverse, Secant) or model.system.has_jac or last.length <= TRUSTED_LENGTH:
        return None
    if not inverse.update(last.old, here, model.scale.size(here.x)):
        return None
    d = -inverse(here.f)
    gain = 0.1 ** (1 / (model.jacobians.cost + 1))  # Newton gains about a digit for a Jacobian and a step
    is_short = 0 < model.scale.reach(d, here.x) <= LONG
    if is_short and (trial := model.system.at(here.x + d)).norm < gain * here.norm:
        return Move(here, trial, Direction(d, inverse), 1.0, 0, ("secant",))
    return None
