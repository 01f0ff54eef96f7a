"""The papers' test problems. Each function returns a `Problem`; docs/problems.md lists them."""

from ._blocks import (
    box,
    freudenstein_roth,
    helical_valley,
    powell_badly_scaled,
    powell_singular,
    power_valley,
    rosenbrock,
    sine_valley,
)
from ._grids import bratu, briggs, convection_diffusion, grid_groups, poisson_inverse
from ._luksan import luksan, tridiagonal
from ._minpack import (
    brown_almost_linear,
    broyden_banded,
    broyden_tridiagonal,
    discrete_boundary_value,
    discrete_integral_equation,
    minpack,
    trigonometric,
)
from ._problem import Problem, in_blocks
from ._reactor import Reactor

__all__ = [
    "Problem", "Reactor", "box", "bratu", "briggs", "brown_almost_linear", "broyden_banded",
    "broyden_tridiagonal", "convection_diffusion", "discrete_boundary_value", "discrete_integral_equation",
    "freudenstein_roth", "grid_groups", "helical_valley", "in_blocks", "luksan", "minpack", "poisson_inverse",
    "powell_badly_scaled", "powell_singular", "power_valley", "rosenbrock", "sine_valley", "tridiagonal",
    "trigonometric",
]  # fmt: skip
