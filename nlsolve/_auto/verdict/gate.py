"""The one test for a root, through which every exit of `auto` passes. docs/solve.md states it in words."""

import math

import numpy as np

from ..._core.system import Point, System
from ..._core.vectors import Operator, norm
from ..linear_algebra.model import Model
from .infinity import has_run_off, has_vanishing_term
from .neighbourhood import ULPS, Neighbourhood, own_size

ACCURACY = 1e-9  # by default, the largest relative correction at which F's crossing is looked for
OVERSHOOT = 1e3  # it is looked for so many corrections away, where rounding cannot mimic it
LINEAR_WITHIN = 1e-3  # but, at a loose accuracy, not much further than this share of x
AS_PREDICTED = 0.25  # the share of the predicted change in each row that makes a look behind x needless
BETTER = 0.1  # if one more step leaves only this share of a row, then rounding was not the cause of it
HOPELESS = 1e-2  # a row is neither rounding nor noise if it is this share of its change over the whole of x


def is_root(model: Model, point: Point) -> bool:
    """Say whether the point is a root: by the user's `tol` if there is one, and else to working accuracy."""
    if model.tol is None:
        return is_accurate(model, point)
    return point.norm <= model.tol and not has_run_off(model, point)


def is_accurate(
    model: Model,
    point: Point,
    *,
    inverse: Operator | None = None,
    accuracy: float = ACCURACY,
    stalled: bool = False,
) -> bool:
    """Say whether the point is a root to working accuracy, whatever the units of x and F.

    Given an approximate `inverse` of the Jacobian, F must be seen to cross zero within `accuracy` of x.
    Otherwise rounding must explain what is left of F, or noise if the iteration has `stalled`.
    """
    system = model.system
    if point is system.start and point.norm == 0:
        return True
    with system.probing():
        if inverse is not None:
            is_zero = _crosses_zero(system, point, inverse, accuracy)
        else:
            is_zero = _is_zero_to_rounding(model, point, stalled=stalled)
    return is_zero and not has_run_off(model, point) and not has_vanishing_term(model, point, inverse)


def _crosses_zero(system: System, point: Point, inverse: Operator, accuracy: float) -> bool:
    """Say whether Newton's correction is within the relative `accuracy`, and every row crosses along it."""
    d, size = -inverse(point.f), own_size(system, point.x)
    if not (np.abs(d) <= accuracy * size).all():
        return False
    overshoot = min(OVERSHOOT, max(LINEAR_WITHIN / (accuracy or ACCURACY), 10))
    growth = math.sqrt(overshoot / 10)  # a row must grow too, as it does not across a pole or a jump
    residual, signs = np.abs(point.f), np.sign(point.f)
    ahead = system.at(point.x + overshoot * d).f
    if np.where(signs == 0, np.abs(ahead) > 0, ahead * signs < -AS_PREDICTED * overshoot * residual).all():
        return True
    behind = system.at(point.x - overshoot * d).f
    crosses = np.fmin(ahead * signs, behind * signs) < -growth * residual
    is_flat = np.fmin(np.abs(ahead - point.f), np.abs(behind - point.f)) < residual  # as beside a jump
    return bool(np.where(signs == 0, np.fmax(np.abs(ahead), np.abs(behind)) > 0, crosses & ~is_flat).all())


def _is_zero_to_rounding(model: Model, point: Point, *, stalled: bool) -> bool:
    """Say whether each row is within the effect of rounding x, or within F's noise once x has `stalled`."""
    around, residual = Neighbourhood(model.system, point), np.abs(point.f)
    size, typical = np.abs(point.x), model.scale.initial
    rounding = around.rounding(size, residual)
    if stalled and (residual > rounding).any():
        # A linear solver spreads the large unknowns' rounding over those that have shrunk to almost nothing.
        former_size = np.minimum(np.maximum(size, typical), size.max())
        spread = around.rounding(former_size, residual - rounding)
        if (residual * ULPS * model.system.eps > HOPELESS * spread)[spread > 0].any():
            return False
        if (residual <= np.fmax(rounding, np.minimum(spread, norm(rounding)))).all():
            d = -model.solve_even_if_singular(point, point.f)
            left = np.abs(model.system.at(point.x + d).f)
            can_do_better = (left <= np.fmax(rounding, BETTER * residual)).all()
            if (np.abs(d) <= ACCURACY * former_size).all() and not can_do_better:
                rounding = np.fmax(rounding, spread)
    explained = residual <= rounding
    if not explained.all():
        explained |= around.touches_zero()
    if not (stalled or explained.all()):
        return False
    if not around.is_a_valley(typical, np.maximum(residual, rounding / ULPS)):
        return False
    return bool(explained.all()) or around.is_noise(size, ~explained)
