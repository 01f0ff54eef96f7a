"""What a solve returns."""

import enum
import html
from dataclasses import dataclass

import numpy as np
from scipy.optimize import OptimizeResult


class Status(enum.IntEnum):
    """Why a run ended. Only CONVERGED is a success; it is 1, as in `scipy.optimize.root`."""

    CONVERGED = 1
    MAX_ITERATIONS = 2
    MAX_EVALUATIONS = 3
    LINE_SEARCH_FAILED = 4
    TRUST_REGION_FAILED = 5
    SINGULAR_JACOBIAN = 6
    NON_FINITE = 7
    STALLED = 8
    STOPPED = 9
    MAX_SECONDS = 10


@dataclass(frozen=True, slots=True)
class Iteration:
    """One entry of the history: entry 0 is the start, entry k the point after k steps."""

    residual_norm: float
    nfev: int  # calls of F so far
    step_length: float | None = None  # the fraction of the direction that a line search took
    radius: float | None = None  # the trust region that the accepted step lay in
    forcing_term: float | None = None
    inner_iterations: int = 0
    reductions: int = 0  # rejected trial points
    events: tuple[str, ...] = ()  # what else happened, such as "modified" or "restart"


class Result(OptimizeResult):  # type: ignore[misc]
    """A `scipy.optimize.OptimizeResult` that prints briefly. docs/solve.md lists its fields."""

    def _summary(self) -> dict[str, str]:
        def brief(array: object) -> str:
            return np.array2string(np.asarray(array), threshold=8, edgeitems=2, precision=8)

        summary = {"success": str(self.success), "status": self.status.name, "message": self.message}
        summary |= {"x": brief(self.x), "fun": brief(self.fun)}
        summary |= {name: str(self[name]) for name in ("nit", "nfev", "njev", "method")}
        return summary | ({"strategies": "; ".join(self.strategies)} if self.strategies else {})

    def __repr__(self) -> str:
        return "\n".join(
            f"{name:>10}: " + text.replace("\n", "\n" + " " * 12) for name, text in self._summary().items()
        )

    def _repr_html_(self) -> str:
        rows = (
            f'<tr><th>{name}</th><td style="text-align:left">{html.escape(text)}</td></tr>'
            for name, text in self._summary().items()
        )
        return f"<table>{''.join(rows)}</table>"
