"""Pseudo-time steps for large sparse systems on which Newton's path meets a singular Jacobian."""

import math
from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse as sp

from .._core.result import Status
from .._core.run import Stop
from .._core.system import Point
from .._core.vectors import Matrix
from .model import Model
from .newton import TIGHT_ETA
from .strategy import Move, Strategy

TIME_STEP_ETA = 0.03  # a pseudo-time step need not be accurate
RISE = 3.0  # times ‖F‖: the most that a pseudo-time step may raise it
QUICKENING = 0.5  # the factor on the shift at each step, beside the change in ‖F‖
RETRIES = 12  # each makes the shift four times larger
DIAGONAL_SHIFT = 0.1  # at first: about ten sweeps of Jacobi's method a step


def diagonal_time_steps(model: Model, start: Point) -> Iterator[Move]:
    """Pseudo-time steps in which each unknown has its own clock, set by the Jacobian's diagonal."""
    return _time_steps(model, start, lambda J: DIAGONAL_SHIFT * sp.diags_array(J.diagonal(), format="csr"))


def smoothed_time_steps(model: Model, start: Point) -> Iterator[Move]:
    """Pseudo-time steps with added diffusion, which carries news across regions where F is nearly flat."""
    J = model.jacobian(start)
    graph = sp.csr_array((np.ones(J.nnz), J.indices, J.indptr), shape=J.shape)
    widths = np.diff(J.indptr)
    # A row with fewer neighbours than most lies at an edge, and is tied to the boundary.
    laplacian = sp.diags_array(np.maximum(widths, np.median(widths)) + 1 / widths.size) - graph
    mass = sp.csr_array(math.copysign(np.abs(J.data).max(), np.median(J.diagonal())) * laplacian)
    return _time_steps(model, start, lambda _: mass)


def _time_steps(model: Model, here: Point, mass: Callable[[Matrix], Matrix]) -> Iterator[Move]:
    """Implicit Euler steps (J + shift·M)d = −F. The shift falls with ‖F‖, so the last are Newton's."""
    shift = 1.0
    while True:
        J = model.jacobian(here)
        M = mass(J)
        for rejected in range(RETRIES + 1):
            d, _, iterations = model.solve(J + shift * M, here.f, min(TIME_STEP_ETA, max(shift, TIGHT_ETA)))
            trial = model.system.at(here.x + d)
            if trial.norm < RISE * here.norm:
                break
            if rejected == RETRIES:
                raise Stop(Status.STALLED, "No time step was short enough.")
            shift *= 4
        shift *= QUICKENING * min(trial.norm / here.norm, 2.0)
        here = trial
        yield Move(here, reductions=rejected, inner_iterations=iterations)


# A transient may raise ‖F‖, and the smoothed one starts with very short steps.
DIAGONAL_TIME_STEPS = Strategy("diagonal pseudo-time", diagonal_time_steps, patience=15)
SMOOTHED_TIME_STEPS = Strategy("smoothed pseudo-time", smoothed_time_steps, patience=25)
