"""The options of `auto`."""

from dataclasses import dataclass

from .._core.options import Options, option
from .verdict.gate import ACCURACY


@dataclass(frozen=True, kw_only=True)
class AutoOptions(Options):
    """Options of `auto`. Without `tol`, success is the test for a root in docs/solve.md."""

    max_evaluations: int | None = option(
        None, "no new step after so many calls of F; by default 1500 + 400 Jacobians' worth", at_least=1
    )
    max_iterations: int | None = option(None, "the limit on steps, over all strategies", at_least=1)
    max_seconds: float | None = option(
        None, "no call of F after so much time on the clock; the best point is returned", above=0
    )
    progress: bool = option(False, "show the step, |F| and the strategy on standard error")
    restarts: int = option(20, "seeded starts around x0, tried when all else has failed", at_least=0)
    find_sparsity: bool = option(True, "look for the pattern of a large system that comes without one")
    accuracy: float = option(
        ACCURACY,
        "without tol, the relative error in x at which to stop short of rounding",
        at_least=0,
        at_most=0.01,
    )
