"""For the notebook on Lukšan and Vlček: a view into Algorithm 1, and drawing and reshaping."""

import contextlib
import functools
from collections.abc import Callable, Mapping
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..._core.run import Run, Stop
from ..._core.system import System
from ..._core.vectors import Matrix, Vector
from ..._methods.algorithm896 import line_search_newton, signed_step
from ..._methods.luksan import Model, Trial, TrustRegionOptions, next_radius, trust_region
from ..._parts.gmres import gmres
from ..._parts.jacobian import Differences
from ..._solve import solve
from ...problems import Problem
from .._display import table
from .._draws import typical

__all__ = [
    "Model", "by_problem", "difference_jacobian", "direct_solver", "draw_path", "draw_spreads",
    "gmres_iterates", "line_search_newton", "next_radius", "rule_1", "signed_step", "spreads", "totals",
    "trials", "warm_up", "with_range",
]  # fmt: skip


def trials(problem: Problem, schubert: bool = False, jac: Any = None, **options: Any) -> list[Trial]:
    """Run Algorithm 1, and return every trial step with its point, model, radius, omega and rho."""
    seen: list[Trial] = []
    run = Run(System(problem.fun, problem.x0, (), jac, problem.pattern), None, None)
    with np.errstate(all="ignore"), contextlib.suppress(Stop):
        trust_region(run, TrustRegionOptions(**options), schubert, seen.append)
    return seen


def difference_jacobian(
    problem: Problem, step: Callable[[Vector], Vector | float]
) -> Callable[[Vector], Matrix]:
    """Return x ↦ the Jacobian by grouped forward differences, with the steps step(x)."""
    system = System(problem.fun, problem.x0, jac_sparsity=problem.pattern)
    differences = Differences(system, system.pattern)
    return lambda x: differences.matrix(system.at(x), step(x))


def gmres_iterates(A: Matrix, f: Vector) -> list[Vector]:
    """Return s₁ = 0, s₂, …, the iterates of unrestarted GMRES for A s + f = 0."""
    return [gmres(A.dot, -f, 0, f.size, j).x for j in range(f.size + 1)]


def rule_1(A: Matrix, f: Vector, radius: float, omega: float) -> Vector:
    """Return the package's step by Rule 1, with unrestarted GMRES and no preconditioner."""
    return Model(A, TrustRegionOptions(linear_solver="gmres", restart=f.size)).step(f, radius, omega).s


def direct_solver() -> str:
    """Show which direct solver is installed, and return its name as a `linear_solver`."""
    has_umfpack = find_spec("kvxopt") is not None
    ran = "UMFPACK, from kvxopt" if has_umfpack else "SuperLU, since the umfpack extra is not installed"
    table("The direct solver", {"ran": {"TR-UMFPACK": ran}}, varies=True)
    return "umfpack" if has_umfpack else "direct"


@functools.cache
def warm_up(linear_solver: str) -> None:
    """Load a solver's libraries and compiled code, so that no timing includes them."""
    solve(lambda x: x - 1, [0.0, 0.0], method="tr-newton", options={"linear_solver": linear_solver})


def totals(runs: pd.DataFrame, places: Mapping[str, tuple[str, str]] | None = None) -> pd.DataFrame:
    """Sum each draw over the problems. `places` gives each column of `runs` its (row, column) in a table."""
    sums = runs.groupby(["draw", "column"], sort=False).sum()
    labels = [(draw, *(places[name] if places else ("total", name))) for draw, name in sums.index]
    return sums.set_axis(pd.MultiIndex.from_tuples(labels, names=["draw", "row", "column"]))


def by_problem(runs: pd.DataFrame, problems: Mapping[int, Problem]) -> pd.DataFrame:
    """Lay out "iterations / evaluations" with a line for each problem. A star marks a failure."""
    usual = typical(runs)
    counts = usual.iterations.astype(str) + " / " + usual.evaluations.astype(str)
    wide = (counts + np.where(usual.failures, "*", "")).unstack(sort=False)
    return wide.rename(index=lambda k: f"{k}. {problems[k].name}")


def with_range(runs: pd.DataFrame, quantity: str) -> pd.Series:
    """Return "median (least to greatest)" of each column's total over the draws."""
    sums = totals(runs)
    median = typical(sums).loc["total"][quantity]
    draws = sums[quantity].groupby("column", sort=False)
    return median.astype(str) + " (" + draws.min().astype(str) + " to " + draws.max().astype(str) + ")"


def spreads(measured: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
    """Return greatest − least iterations by problem and solver: as measured, or else over these draws."""
    draws = runs.iterations.groupby(["row", "column"], sort=False)
    width = draws.max() - draws.min()
    if not measured.empty:
        stored = (measured.greatest - measured.least).xs("iterations", level="quantity")
        width[:] = [int(stored.get((str(row), column), own)) for (row, column), own in width.items()]
    return width.unstack(sort=False)


def draw_spreads(axes: Axes, widths: pd.DataFrame, title: str) -> None:
    """Draw the result of `spreads` as a grid of numbers, darker where they are larger."""
    values = widths.to_numpy().T
    axes.imshow(np.log1p(values), cmap="Oranges", vmin=0, vmax=np.log(2000), aspect="auto")
    for (line, place), value in np.ndenumerate(values):
        axes.text(place, line, str(value or "·"), ha="center", va="center", fontsize=8)
    axes.set_xticks(range(len(widths)), widths.index)
    axes.set_yticks(range(widths.shape[1]), widths.columns)
    axes.set(title=title, xlabel="problem")


def draw_path(axes: Axes, A: Matrix, f: Vector, radius: float) -> None:
    """Draw a 2 × 2 model's level curves, its GMRES path, the trust region and the step of Rule 1."""
    plane = np.mgrid[-0.6:2:80j, -0.6:1.4:80j]
    model = np.linalg.norm(np.tensordot(A, plane, 1) + f[:, None, None], axis=0)
    axes.contour(*plane, model, 12, colors="0.85")
    axes.plot(*np.array(gmres_iterates(A, f)).T, marker="o", label="GMRES iterates")
    angle = np.linspace(0, 2 * np.pi, 200)
    axes.plot(radius * np.cos(angle), radius * np.sin(angle), label="‖s‖ = Δ")
    axes.plot(*rule_1(A, f, radius, omega=0.4), "k*", markersize=11, label="step")
    axes.set(title=f"Δ = {radius}", xlim=(-0.6, 2), ylim=(-0.6, 1.4), aspect="equal")
    axes.legend(loc="lower right", fontsize=7)
