"""The directions that the strategies choose from. Each sees the last move, and keeps no other state."""

import math

import numpy as np
import scipy.sparse as sp

from ..._core.result import Status
from ..._core.run import Stop
from ..._core.system import Point
from ..._core.vectors import Matrix, Vector, norm
from ..._parts import forcing
from ..._parts.jacobian import require_direction
from ..linear_algebra.least_squares import damped_inverse, row_weights
from ..linear_algebra.model import REGULAR, Model
from .newton import LONG, ROUNDING, Direction, Move

LEAST_ETA, GREATEST_ETA = 1e-5, 0.1  # forcing terms; differences are no more accurate than the least
TIGHT_ETA = 1e-3  # for the strategies that need Newton's own direction
TIME_STEP_ETA = 0.03  # a step in pseudo-time need not be accurate
FIRST_STEP = 0.1  # of x: the length at which the first cautious step is tried
LENGTHENING = 4  # each later one is tried at so many times the last one's length
FINENESS, LEAST_ULPS = 0.01, 1e3  # its difference steps are this share of the last step, and at least so long
DECADES = 3 * math.log(10)  # the longest step in a logarithm
HEAVY, LIGHT, LEAST_DAMPING = 0.03, 1e-3, 1e-15  # dampings of a least-squares step, relative to J's entries
NO_SIZE = 1e-100  # as an unknown's typical size, this makes its steps relative to its present value
ENORMOUS = 50  # times x: such a step may come from a singular Jacobian
SLIGHT_BEND, GROSS_BEND = 0.01, 25  # errors of the linear model, as multiples of the change that it predicts
SLOW = 0.4  # a full Newton step leaves less of ‖F‖ than this, if the Jacobian is right
JACOBI_SHIFT = 0.3  # at first, a step in pseudo-time then goes as far as three sweeps of Jacobi's method


def newton(model: Model, here: Point, last: Move | None) -> Direction:
    """Newton's direction at the least cost, with Eisenstat and Walker's second forcing term."""
    eta = GREATEST_ETA
    if last is not None:
        eta = forcing.residual_ratio(here.norm / last.old.norm, 0.9, 2)
        eta = min(max(eta, 0.5 * (model.tol or 0) / here.norm, LEAST_ETA), GREATEST_ETA)
    was_full = last is not None and last.length == 1
    if last and was_full and here.norm > SLOW * last.old.norm:  # the pattern may lack entries
        model.note_slow_step(here)
    d, inverse, iterations = model.newton(here, eta, may_reuse=was_full)
    length = _newton_length(model, here, d)
    return Direction(d, inverse, iterations, eta if iterations else None, length=length)


def newton_if_regular(model: Model, here: Point, last: Move | None) -> Direction:
    """The same, but refuse to start from a singular Jacobian, whose step would throw x far away."""
    direction = newton(model, here, last)
    if last is not None or direction.iterations:
        return direction
    is_enormous = model.scale.reach(direction.d, here.x) > ENORMOUS
    if is_enormous and model.recovery_errors(here, direction.inverse).max() > REGULAR:
        raise Stop(Status.SINGULAR_JACOBIAN, "The Jacobian is singular.")
    return direction


def exact_newton(model: Model, here: Point, last: Move | None) -> Direction:
    """Newton's direction from a new Jacobian."""
    return Direction(*model.solve(model.jacobian(here), here.f, TIGHT_ETA))


def cautious(model: Model, here: Point, last: Move | None) -> Direction:
    """Newton's direction by differences that are tied to the last step, and so never reach across a pole."""
    extent = model.scale.extent(here.x)
    last_step = np.abs(here.x - last.old.x) if last else FIRST_STEP * extent
    J = model.matrix(here, np.maximum(FINENESS * last_step, LEAST_ULPS * model.system.eps * extent))
    d, inverse, iterations = model.solve(J, here.f, TIGHT_ETA)
    length = LENGTHENING * last.length if last else FIRST_STEP / model.scale.relative(d, here.x)
    return Direction(d, inverse, iterations, length=min(length, 1.0), jacobian=J)


def logarithmic(model: Model, here: Point, last: Move | None) -> Direction:
    """Newton's step in the logarithm of each unknown's distance from its bound, which may cross decades."""
    bound = nearest_bound(model)
    is_bounded = np.isfinite(bound)
    distance = np.where(is_bounded, here.x - bound, model.scale.extent(here.x))
    J, units = model.matrix(here), np.abs(distance)
    inverse = damped_inverse(J, row_weights(J, units), units, LEAST_DAMPING)
    step = np.nan_to_num(-inverse(here.f) / distance)
    step *= min(1.0, DECADES / (np.abs(step).max() or 1.0))
    return Direction(require_direction(distance * np.where(is_bounded, np.expm1(step), step)), inverse)


def nearest_bound(model: Model) -> Vector:
    """Return each unknown's finite bound, the lower one first. Without bounds, a positive start has 0."""
    system = model.system
    if system.bounds is None:
        return np.where(system.start.x > 0, 0.0, -np.inf)
    lower, upper = system.bounds
    return np.where(np.isfinite(lower), lower, upper)


def least_norm(model: Model, here: Point, last: Move | None) -> Direction:
    """The shortest step that solves the scaled equations. It passes over redundant rows and free unknowns."""
    J, units = model.matrix(here), model.scale.extent(here.x)
    units[units <= NO_SIZE] = 0  # such an unknown is held at zero
    return _damped_step(model, here, J, row_weights(J, units), units, _damping(last, LIGHT))


def least_squares(model: Model, here: Point, last: Move | None) -> Direction:
    """Levenberg and Marquardt's step, along which ‖F‖ falls even if J is singular."""
    J, units = model.matrix(here), model.scale.extent(here.x)
    weights = np.full(units.size, 1 / ((abs(J) @ units).max() or 1.0))
    return _damped_step(model, here, J, weights, units, _damping(last, HEAVY))


def _damping(last: Move | None, first: float) -> float:
    """Lower the damping after a full step, and raise it after a shortened one."""
    if last is None:
        return first
    factor = 2.0**last.reductions if last.reductions else 0.1
    return min(max(factor * last.direction.shift, LEAST_DAMPING), 1.0)


def _damped_step(
    model: Model, here: Point, J: Matrix, rows: Vector, units: Vector, damping: float
) -> Direction:
    inverse = damped_inverse(J, rows, units, damping)
    d = require_direction(-inverse(here.f))
    # To stay with a near root, a long step is cut unless F is nearly linear at the start of it.
    length = 1 / model.scale.reach(d, here.x)
    is_safe = length >= 1 or _is_linear(model, here, d, length, SLIGHT_BEND)
    return Direction(d, inverse, shift=damping, length=1.0 if is_safe else length)


def diagonal_flow(model: Model, here: Point, last: Move | None) -> Direction:
    """A step in pseudo-time in which each unknown has its own clock, set by the Jacobian's diagonal."""
    J = model.matrix(here)
    return _implicit_euler(model, here, last, J, JACOBI_SHIFT * sp.diags_array(J.diagonal(), format="csr"))


def smoothed_flow(model: Model, here: Point, last: Move | None) -> Direction:
    """A step in pseudo-time with added diffusion, which carries news across regions where F is flat."""
    J = sp.csr_array(model.matrix(model.system.start))
    graph = sp.csr_array((np.ones(J.nnz), J.indices, J.indptr), shape=J.shape)
    widths = np.diff(J.indptr)
    # A row with fewer neighbours than most lies at an edge, and is tied to the boundary.
    laplacian = sp.diags_array(np.maximum(widths, np.median(widths)) + 1 / widths.size) - graph
    size = math.copysign(np.abs(J.data).max(initial=0), np.median(J.diagonal()))
    return _implicit_euler(model, here, last, model.matrix(here), sp.csr_array(size * laplacian))


def _implicit_euler(model: Model, here: Point, last: Move | None, J: Matrix, mass: Matrix) -> Direction:
    """Solve (J + shift·M)d = −F. The shift falls with ‖F‖, so that the last steps are Newton's."""
    shift = 1.0
    if last is not None:
        shift = last.direction.shift * min(here.norm / last.old.norm, 2.0) / (2 * last.length**2)
    eta = min(TIME_STEP_ETA, max(shift, TIGHT_ETA))
    d, _, iterations = model.solve(J + shift * mass, here.f, eta)
    return Direction(d, None, iterations, eta if iterations else None, shift)


def _newton_length(model: Model, here: Point, d: Vector) -> float:
    """Cut an enormous step if F changes beyond recognition at the very start of it.

    A nearly singular Jacobian asks for such a step, which may land by chance beside some distant root.
    """
    length = LONG / model.scale.reach(d, here.x)
    is_safe = length >= LONG / ENORMOUS or _is_linear(model, here, d, length, GROSS_BEND)
    return 1.0 if is_safe else length


def _is_linear(model: Model, here: Point, d: Vector, length: float, bend: float) -> bool:
    """Say whether F keeps to its linear model over this share of d, to within the given bend."""
    miss = norm(model.system.at(here.x + length * d).f - (1 - length) * here.f)
    return miss <= (bend * length + ROUNDING * model.system.eps) * here.norm
