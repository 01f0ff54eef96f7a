"""Diniz-Ehrhardt, Gomes-Ruggiero, Lopes and Martínez, "Discrete Newton's method with local variations"."""

import itertools
import math
import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._core.options import Options, option
from .._core.result import Status
from .._core.run import Run, Stop
from .._core.system import Point
from .._core.vectors import Matrix, Vector, norm
from .._parts.direct import factorise
from .._parts.jacobian import Differences, probe, require_direction, require_finite
from .._parts.linesearch import Slack, backtrack, constant, sufficient_decrease

TOLERANCE = 1e-6  # on ‖F‖₂, section 4.5
FTIP_PERIOD = 10  # iterations between renewals of ftip, section 4.3
HALVE = constant(0.5)  # section 4.2


@dataclass(frozen=True, kw_only=True)
class _GroupOptions(Options):
    groups: Sequence[int] | None = option(None, "the group of each column, I_j; by default the greedy ones")
    max_reductions: int = option(100, "halvings in one step (not in the paper)", at_least=0)
    max_iterations: int = option(500, "the limit on k", at_least=0)
    divisor: Literal["nominal", "rounded"] = option(
        "nominal", "divide a difference by h, as in (22) and Algorithm 3, or by (x + h) − x as rounded"
    )


@dataclass(frozen=True, kw_only=True)
class DnOptions(_GroupOptions):
    """Options of `dn`. Without `tol`, success is ‖F‖₂ ≤ 1e-6."""

    step: float | None = option(None, "h_ε; by default √ε‖x₀‖∞, or √ε if x₀ = 0", above=0)
    step_back: bool = option(True, "halve a step that lands where F is not finite; the paper stops there")


@dataclass(frozen=True, kw_only=True)
class DnlvOptions(_GroupOptions):
    """Options of `dnlv`. Without `tol`, success is ‖F‖₂ ≤ 1e-6."""

    delta: float = option(0.02, "δ = smax, the largest difference step", above=0)
    step_rule: Literal["smallest", "last", "none"] = option(
        "smallest", "h follows min α_j (24), or α_k (20), or no α, which the theory does not cover"
    )
    sign_rule: Literal["printed", "running"] = option(
        "printed", "Step 1 of Algorithm 2, or the sign that carries over, which we infer from the tables"
    )
    s0: Literal["direction", "delta"] = option(
        "direction", "s₀ follows ‖d₀‖ like every later s_k, as we infer from Table 1, or is δ, as in 4.1"
    )
    sigma: float = option(1e-4, "σ in (6)", above=0, below=1)
    first_slacks: Sequence[float] = option((), "η₀, η₁, … in place of the first terms of section 4.3")

    def __post_init__(self) -> None:
        super().__post_init__()
        slacks = np.asarray(self.first_slacks)
        if slacks.ndim != 1 or slacks.dtype.kind not in "iuf" or not (slacks >= 0).all():
            raise ValueError("Option first_slacks must be a list of numbers, each at least 0.")


def dn(run: Run, options: DnOptions) -> None:
    """Algorithm 3: full Newton steps with a difference Jacobian."""
    system = run.system
    differences = Differences(system, system.pattern, options.groups)
    scale = float(np.abs(system.start.x).max()) or 1.0
    h = options.step or math.sqrt(system.eps) * scale
    while run.continues(TOLERANCE, options.max_iterations):
        here = run.point
        B = differences.assemble(differences.pairs(here, h), h if options.divisor == "nominal" else None)
        s = _newton_direction(B, here)
        trial = system.at(here.x + s)
        if trial.norm == math.inf and not options.step_back:
            raise Stop(Status.NON_FINITE, "F is not finite at the next iterate.")
        step = backtrack(system, here.x, s, _any_finite_value, HALVE, options.max_reductions, trial)
        run.advance(step.point, step_length=step.length, reductions=step.reductions)


def dnlv(run: Run, options: DnlvOptions) -> None:
    """Algorithm 1, with B_k and the move of the base point from Algorithm 2."""
    system = run.system
    differences = Differences(system, system.pattern, options.groups)
    slack = Slack(run.point.norm, FTIP_PERIOD)
    h = options.delta
    factor = 1.0
    d = None
    while run.continues(TOLERANCE, options.max_iterations):
        k = run.k
        sweep = _Sweep(differences, run.point, h, signs(differences, d, options.sign_rule))
        B = differences.assemble(sweep, h if options.divisor == "nominal" else None)  # (22)
        here = sweep.base  # x_k
        d = _newton_direction(B, here)  # (5)

        eta = slack(k, here.norm)  # section 4.3
        if k < len(options.first_slacks):
            eta = options.first_slacks[k]
        accept = sufficient_decrease(here.norm, options.sigma, eta)  # (6)
        step = backtrack(system, here.x, d, accept, HALVE, options.max_reductions)
        events = ("base moved",) * sweep.moves
        run.advance(step.point, step_length=step.length, reductions=step.reductions, events=events)

        s = min(options.delta, max(math.sqrt(system.eps), norm(d)))  # section 4.1
        if k == 0 and options.s0 == "delta":
            s = options.delta
        if options.step_rule == "smallest":
            factor = min(factor, step.length)  # (24)
        elif options.step_rule == "last":
            factor = step.length  # (20)
        h = factor * s


def signs(differences: Differences, d: Vector | None, rule: str) -> list[int]:
    """Return the sign of w_j for each group. Before the first direction exists, all are +."""
    if d is None:
        return [1] * len(differences.columns)
    along = [d[columns].sum() > 0 for columns in differences.columns]  # ⟨d, v_j⟩ > 0
    if rule == "printed":
        return [1 if positive else -1 for positive in along]
    flips = [-1 if positive else 1 for positive in along]
    return list(itertools.accumulate(flips, operator.mul))


@dataclass
class _Sweep:
    """Algorithm 2: yields each group's base point and trial point, moving the base when ‖F‖ falls."""

    differences: Differences
    base: Point
    h: float
    signs: list[int]
    moves: int = 0

    def __iter__(self) -> Iterator[tuple[Point, Point]]:
        for group, sign in enumerate(self.signs):
            step = self.differences.along(group, sign * self.h)  # h w_j
            z = probe(self.differences.system, self.base.x, step)
            yield self.base, z
            if z.norm < self.base.norm:  # (21)
                self.base = z
                self.moves += 1


def _any_finite_value(length: float, size: float) -> bool:
    return size < math.inf


def _newton_direction(B: Matrix, point: Point) -> Vector:
    if point.norm == 0:  # the sweep itself landed on a root
        return point.f
    return require_direction(factorise(require_finite(B))(-point.f))
