"""The acceptance tests that the strategies choose from."""

from ..._core.system import Point
from ..._parts.linesearch import sufficient_decrease
from .newton import ROUNDING, Line

ARMIJO = 1e-4  # the customary share of the predicted decrease
SHORTENED_ARMIJO = 0.25  # a step that must be shortened anyway is shortened until it brings a real gain
OVERSHOOT = 1e3  # times ‖F‖: such a trial point is refused without a look at its correction
BEND = 0.8  # the share of its terms' change by which a row may miss its linear model
TRANSIENT = 3.0  # times ‖F‖: the most that a step in pseudo-time may raise it


def residual_falls(line: Line, length: float, trial: Point) -> bool:
    """Armijo's rule."""
    is_sufficient = sufficient_decrease(line.here.norm, ARMIJO if length == 1 else SHORTENED_ARMIJO)
    return trial.norm < line.here.norm and is_sufficient(length, trial.norm)


def either_falls(line: Line, length: float, trial: Point) -> bool:
    """Armijo's rule, or else Deuflhard's monotonicity test, which does not depend on the units of F."""
    if residual_falls(line, length, trial):
        return True
    is_near = trial.norm < OVERSHOOT * line.here.norm
    return is_near and line.correction(trial) < (1 - length / 2) * line.first_correction


def stays_linear(line: Line, length: float, trial: Point) -> bool:
    """Accept a step along which every row of F keeps close to its linear model."""
    here, sizes = line.here, abs(line.direction.jacobian)
    miss = abs(trial.f - (1 - length) * here.f)
    rounding = ROUNDING * line.model.system.eps * (sizes @ abs(here.x) + abs(here.f))
    return bool((miss <= BEND * (sizes @ abs(trial.x - here.x)) + rounding).all())


def rises_little(line: Line, length: float, trial: Point) -> bool:
    """Let ‖F‖ rise a little, as it does in a transient."""
    return trial.norm < TRANSIENT * line.here.norm


def is_defined(line: Line, length: float, trial: Point) -> bool:
    """Accept any point at which F is finite, which `backtrack` has already checked."""
    return True
