"""The ways in which `auto` looks for a root. Each runs until its `Attempt` ends it."""

import itertools
import math

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from .._core.result import Status
from .._core.run import Stop
from .._core.system import Point
from .._core.vectors import Matrix, Vector, norm
from .._parts import forcing
from .._parts.gmres import gmres
from .._parts.jacobian import DENSE_LIMIT, require_direction
from .._parts.linesearch import Rejected, Slack, Step, backtrack, constant, sufficient_decrease, two_point
from .attempt import Attempt
from .linear import Secant, regularised_step, shifted

FACTORISE_UP_TO = 100_000  # unknowns, for the strategies that need a sparse LU


def damped_newton(attempt: Attempt) -> None:
    """Newton's method with a line search, and Broyden's updates for as long as they make progress."""
    run, model, system = attempt.run, attempt.model, attempt.system
    eta = 0.1
    while True:
        here = run.point
        if (quick := model.step_without_matrix(here, eta)) is not None:
            d, inverse, inner = require_direction(quick[0]), None, quick[1]
        else:
            d, inverse, inner = _direction(attempt, model.jacobian(here), eta)
        step = _search(attempt, d, inverse)
        record = {"step_length": step.length, "reductions": step.reductions, "inner_iterations": inner}
        attempt.advance(step.point, forcing_term=None if inverse else eta, **record)
        if inverse is None:
            eta = _forcing_term(attempt, step.point.norm / here.norm)
        elif not system.has_jac and step.length > 0.1:
            _secant_steps(attempt, inverse, here)


def full_newton(attempt: Attempt) -> None:
    """Newton's method with no line search, which can jump out of a local minimum of ‖F‖."""
    attempt.patience = 40
    while True:
        step = _first_finite(attempt, _direction(attempt, attempt.model.jacobian(attempt.run.point), 1e-4)[0])
        attempt.advance(step.point, step_length=step.length, reductions=step.reductions)


def nonmonotone_newton(attempt: Attempt, truncated: bool = False) -> None:
    """Newton's method with the DNLV and NDNG papers' search, which lets ‖F‖ rise by a summable slack.

    A `truncated` step stops plain GMRES early, which leaves out the directions in which J is nearly singular.
    """
    run, model, slack = attempt.run, attempt.model, Slack(attempt.run.point.norm, period=10)
    attempt.patience = 25 if truncated else 60
    for k in itertools.count():
        here = run.point
        if truncated:
            d = require_direction(gmres(model.product(here), -here.f, 0.05 * here.norm, 30, 90).x)
        else:
            d = _direction(attempt, model.jacobian(here), 1e-4)[0]
        accept = sufficient_decrease(here.norm, 1e-4, slack(k, here.norm))
        step = backtrack(attempt.system, here.x, d, accept, constant(0.5), 60)
        attempt.advance(step.point, step_length=step.length, reductions=step.reductions)


def levenberg_marquardt(attempt: Attempt) -> None:
    """Regularised least-squares steps, which exist where the Jacobian is singular."""
    run, model, system = attempt.run, attempt.model, attempt.system
    attempt.patience, damping = 30, 0.03
    while True:
        here, J = run.point, model.jacobian(run.point)
        if isinstance(J, LinearOperator) or system.n > (
            FACTORISE_UP_TO if sp.issparse(J) else DENSE_LIMIT // 2
        ):
            raise Stop(Status.STALLED, "The Jacobian is too large for a least-squares step.")
        units = np.maximum(np.abs(here.x), model.typical)
        if system.bounds is not None:  # freeze the unknowns that a bound holds back
            units *= here.x != np.where(J.T @ here.f > 0, *system.bounds)
        scaled = J @ sp.diags_array(units)
        if (largest := abs(scaled).max()) == 0:
            raise Stop(Status.SINGULAR_JACOBIAN, "The Jacobian is zero.")
        for rejected in range(31):
            trial = system.at(here.x + units * regularised_step(scaled / largest, here.f / largest, damping))
            predicted = here.norm - norm(here.f + J @ (trial.x - here.x))
            gain = (here.norm - trial.norm) / predicted if predicted > 0 else -1.0
            if gain > 1e-4:
                break
            if rejected == 30 or (trial.x == here.x).all():
                raise Stop(Status.STALLED, "‖F‖ has a local minimum that is not a root.")
            damping *= 4
        damping = max(damping * (0.25 if gain > 0.75 else 1.0 if gain > 0.25 else 2.0), 1e-15)
        attempt.advance(trial, reductions=rejected)


def broyden(attempt: Attempt) -> None:
    """Broyden's method from one Jacobian, never renewed. It learns from rejected trial points too."""
    run, model = attempt.run, attempt.model
    J = model.jacobian(run.point)
    if isinstance(J, LinearOperator) or attempt.system.n > FACTORISE_UP_TO:
        raise Stop(Status.STALLED, "The Jacobian is too large to factorise.")
    attempt.patience, inverse, length, rejected = 100, Secant(J), 1.0, 0
    while len(inverse.updates) < inverse.capacity and rejected < 50:
        here = run.point
        trial = _first_finite(attempt, -length * inverse(here.f)).point
        if not inverse.update(here, trial, model.size(here.x)):
            break
        if trial.norm < here.norm:
            attempt.advance(trial, step_length=length, reductions=rejected, events=("secant",))
            length, rejected = min(2 * length, 1.0), 0
        else:
            length, rejected = max(length / 2, 1e-3), rejected + 1
    raise Stop(Status.STALLED, "Broyden's updates stopped making progress.")


def pseudo_transient(attempt: Attempt) -> None:
    """Implicit Euler steps along dx/dt = ∓F, with time steps that grow as the linear model proves good."""
    run, model, system = attempt.run, attempt.model, attempt.system
    attempt.patience, shift = 60, None
    while True:
        here, J = run.point, model.jacobian(run.point)
        if shift is None:  # the sign is that of J along F, which makes the flow a stable one
            slope = J @ (here.f / here.norm)
            shift = math.copysign(norm(slope), slope @ here.f) or here.norm / norm(model.typical)
        for rejected in range(31):
            d = _direction(attempt, shifted(J, shift), 1e-2)[0]
            trial = system.at(here.x + d)
            error = norm(trial.f + shift * d) / here.norm  # what the implicit equation misses by
            if error < 1:
                break
            if rejected == 30:
                raise Stop(Status.STALLED, "No time step was short enough.")
            shift *= 4
        shift *= min(max(math.sqrt(error / 0.25), 0.1), 2.0)
        attempt.advance(trial, reductions=rejected)


def _direction(attempt: Attempt, J: Matrix, eta: float) -> tuple[Vector, Secant | None, int]:
    f, inverse = attempt.run.point.f, attempt.model.inverse(J)
    d, inner = (-inverse(f), 0) if inverse else attempt.model.krylov.solve(J, -f, eta)
    return require_direction(d), inverse, inner


def _forcing_term(attempt: Attempt, ratio: float) -> float:
    eta = max(forcing.residual_ratio(ratio, 0.9, 2), 0.5 * (attempt.run.tol or 0) / attempt.run.point.norm)
    return min(max(eta, 1e-5), 0.5)


def _search(attempt: Attempt, d: Vector, inverse: Secant | None) -> Step:
    system, here = attempt.system, attempt.run.point
    trial = system.at(here.x + d)
    if trial.norm < (1 - 1e-4) * here.norm or (inverse and _contracts(attempt, inverse, d, trial)):
        return Step(trial, 1.0, 0)
    reach = float(np.abs(d / np.maximum(np.abs(here.x), attempt.model.typical)).max())
    parabola = two_point(here.norm, -2.0, 0.1, 0.5)

    def reduce(rejected: Rejected) -> float:
        if rejected[-1][0] * min(reach, 1e100) < 1e-10 or rejected[-1][0] * max(1.0, reach) < 1e-4:
            raise Stop(Status.LINE_SEARCH_FAILED, "No step along Newton's direction lowers ‖F‖.")
        return min(parabola(rejected), 1e3 / reach)  # a nearly flat F sends d to the horizon

    return backtrack(system, here.x, d, sufficient_decrease(here.norm, 1e-4), reduce, 60, trial)


def _contracts(attempt: Attempt, inverse: Secant, d: Vector, trial: Point) -> bool:
    """Deuflhard's natural test: the next correction is shorter than this one, whatever the units of F."""
    size = np.maximum(attempt.model.size(attempt.run.point.x), np.abs(trial.x))
    return trial.norm < math.inf and norm(inverse(trial.f) / size) < 0.5 * norm(d / size)


def _secant_steps(attempt: Attempt, inverse: Secant, old: Point) -> None:
    """Take Broyden steps, at one evaluation each, until a new Jacobian is the better buy."""
    run, model = attempt.run, attempt.model
    new, misses = run.point, 0
    while misses <= min(model.cost // 4, 4) and len(inverse.updates) < inverse.capacity:
        here = run.point
        if new.norm == math.inf or not inverse.update(old, new, model.size(here.x)):
            return
        d = inverse(here.f) * -(0.5**misses)
        old, new = here, attempt.system.at(here.x + d)
        if new.norm < 0.95 * here.norm:
            attempt.advance(new, step_length=0.5**misses, reductions=misses, events=("secant",))
            misses = max(misses - 1, 0)
        elif norm(d / model.size(here.x)) < 1e-12:
            return
        else:
            misses += 1


def _first_finite(attempt: Attempt, d: Vector) -> Step:
    x = attempt.run.point.x
    return backtrack(attempt.system, x, d, lambda *_: True, lambda rejected: rejected[-1][0] / 4, 30)
