"""Gomes-Ruggiero, Lopes and Toledo-Benavides, "A modified descent direction for Newton-GMRES method"."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._core.options import Options, option
from .._core.run import Run
from .._core.system import Point
from .._core.vectors import Operator, Vector
from .._parts import forcing
from .._parts.gmres import LinearSolution, gmres
from .._parts.jacobian import Jacobian, require_direction
from .._parts.linesearch import Slack, backtrack, constant, sufficient_decrease

GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


@dataclass(frozen=True, kw_only=True)
class NgnlsOptions(Options):
    """Options of `ngnls`. Without `tol`, success is ‖F‖₂ ≤ 1e-6."""

    forcing: Literal["constant", "ew1", "ew2", "glt"] = option(
        "ew2", "the rule for η_k (GLT's angle is recalled, unverified)"
    )
    eta0: float = option(0.1, "η₀", above=0, below=1)
    eta: float = option(0.1, "η_k for k ≥ 1 under the constant rule", above=0, below=1)
    gamma: float = option(1.0, "γ in EW2", above=0, at_most=1)
    alpha: float = option(GOLDEN_RATIO, "α in EW2", above=1, at_most=2)
    rho: float = option(1.1, "ρ in GLT", above=0, at_most=10)
    safeguards: Literal["paper", "printed", "eisenstat-walker"] = option(
        "paper", "section 4.1's, with its final safeguard corrected or as printed; or a floor and η ≤ 0.9"
    )
    search: Literal["nonmonotone", "monotone"] = option("nonmonotone", "test (11) or test (10)")
    sigma: float = option(1e-4, "σ in (11), t in (10)", above=0, below=1)
    backtrack: float = option(0.5, "ξ_new/ξ", above=0, below=1)
    max_reductions: int = option(60, "reductions of ξ in one step (not in the paper)", at_least=0)
    restart: int = option(30, "m in GMRES(m)", at_least=1)
    max_cycles: int = option(100, "GMRES cycles in one step", at_least=1)
    increment: float = option(1e-7, "ε‖v‖/‖x‖ in the difference (5) (not in the paper)", above=0, below=1)
    max_iterations: int = option(100, "the limit on k", at_least=0)


@dataclass(frozen=True, kw_only=True)
class NdngOptions(NgnlsOptions):
    """Options of `ndng`: those of `ngnls`, and when to modify a step."""

    trigger: float = option(10.0, "L₁, the rise in ‖F‖ that triggers a modification", at_least=1)
    max_modifications: int = option(5, "L₂", at_least=0)
    window: int = option(10, "modifications are made only while k is below this", at_least=0)
    damping: float = option(0.2, "c, which scales a_k when a_k/b_k ≥ 2", above=0, at_most=1)
    sign_tol: float = option(
        0.0,
        "h_1j counts as positive above −sign_tol·max|h_1j|; at 0, rounding may pick s_d",
        above=-1,
        below=1,
    )


def newton_gmres(run: Run, options: NgnlsOptions) -> None:
    """Algorithm 2 (NGNLS) and, given NdngOptions, Algorithm 4 (NDNG)."""
    system, jacobian = run.system, Jacobian(run.system)
    mu = Slack(run.point.norm, period=3)
    eta, modifications = options.eta0, 0
    while run.continues(1e-6, options.max_iterations):
        here = run.point
        J = jacobian.product(here, options.increment)
        limit = options.restart * options.max_cycles
        linear = gmres(J, -here.f, eta * here.norm, options.restart, limit, system.precondition)  # (12)
        s = require_direction(linear.x)
        trial, events = system.at(here.x + s), []
        if (
            isinstance(options, NdngOptions)
            and trial.norm > options.trigger * here.norm
            and modifications < options.max_modifications
            and run.k < options.window
            and (s_d := descent_column(linear, options.sign_tol)) is not None
        ):
            beta = weight(trial.norm / here.norm, linear.iterations, options.damping)
            s = (1 - beta) * s + beta * s_d  # (13)
            trial, events, modifications = system.at(here.x + s), ["modified"], modifications + 1
        if options.search == "nonmonotone":
            accept = sufficient_decrease(here.norm, options.sigma, mu(run.k, here.norm))  # (11)
        else:  # (10); a step shortened to ξs meets (12) with 1 − ξ(1 − η) in place of η
            accept = sufficient_decrease(here.norm, options.sigma * (1 - eta))
        step = backtrack(
            system, here.x, s, accept, constant(options.backtrack), options.max_reductions, trial
        )
        run.advance(
            step.point,
            step_length=step.length,
            forcing_term=eta,
            inner_iterations=linear.iterations,
            reductions=step.reductions,
            events=tuple(events),
        )
        eta = _next_forcing_term(run, options, eta, here, J)


def descent_column(linear: LinearSolution, sign_tol: float) -> Vector | None:
    """Return s_d, the last direction of the first GMRES cycle with h_1j > 0, if there is one."""
    if linear.first_cycle is None:
        return None
    h = linear.first_cycle.hessenberg[0]  # ∇fᵀv_j = −‖F‖h_1j
    downhill = np.flatnonzero(h > -sign_tol * np.abs(h).max(initial=0))
    return linear.first_cycle.directions[downhill[-1]] if downhill.size else None


def weight(rise: float, inner_iterations: int, damping: float) -> float:
    """Return β = a²/(a² + b²), the squared sine of the angle in Figure 1."""
    if rise == math.inf:
        return 0.5  # F is undefined there, so there is no triangle: go half way
    a, b = math.log10(rise), max(math.log10(inner_iterations), 1.0)
    if a / b >= 2:
        a *= damping
    return a**2 / (a**2 + b**2)


def _next_forcing_term(run: Run, options: NgnlsOptions, eta: float, old: Point, J: Operator) -> float:
    new, last, tol = run.point, run.history[-1], run.tol or 0.0
    if options.forcing == "constant" or new.norm <= tol:
        return options.eta
    ratio, gamma, alpha = new.norm / old.norm, 1.0, GOLDEN_RATIO
    if options.forcing == "ew1":
        proposal = forcing.model_disagreement(new.f, old.f, J(new.x - old.x))
    elif options.forcing == "ew2":
        gamma, alpha = options.gamma, options.alpha
        proposal = forcing.residual_ratio(ratio, gamma, alpha)
    else:
        cost = last.inner_iterations + 1 + last.reductions + len(last.events)
        proposal = forcing.angle_based(run.k, ratio, cost, options.rho)
    if options.safeguards == "eisenstat-walker":
        return min(forcing.not_too_sudden(proposal, eta, gamma, alpha), 0.9)
    proposal = min(proposal, 0.1 if run.k <= 3 else 0.01)
    if options.forcing == "glt" and ratio > 1:
        proposal = 0.1
    if options.safeguards == "printed":
        return min(0.8 * tol * new.norm, 0.1) if proposal <= 2 * tol else proposal
    return 0.8 * tol / new.norm if proposal * new.norm <= 2 * tol else proposal  # do not oversolve
