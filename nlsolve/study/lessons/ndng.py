"""Drawing and reshaping for the notebook on NDNG."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..._core.system import System
from ..._core.vectors import Operator, Vector, norm
from ..._methods.ndng import weight
from ..._parts.linesearch import backtrack, constant, sufficient_decrease
from .._plots import performance_profile

BLUE, RED, GREEN = "#0072b2", "#d55e00", "#009e73"


def draw_steps(axes: Axes, fun: Operator, s: Vector, s_d: Vector, s_b: Vector) -> None:
    """Draw three steps from the origin over the contours of ‖F‖."""
    x, y = np.meshgrid(np.linspace(-1.1, 2.4, 200), np.linspace(-1.25, 2.0, 200))
    heights = np.linalg.norm(fun(np.array([x, y])), axis=0)
    contours = axes.contour(x, y, heights, [0.4, 1, 2, 5, 10, 20], colors="0.65", linewidths=0.7)
    axes.clabel(contours, fmt="%g", fontsize=7, colors="0.35")
    axes.plot(*np.transpose([s, s_d]), ":", color="0.2")
    arrows = [(s, "$s$, from GMRES", RED), (s_d, "$s_d$", BLUE), (s_b, "$s_b$, the bent step", GREEN)]
    for step, name, colour in arrows:
        tip = (float(step[0]), float(step[1]))
        axes.annotate("", tip, (0, 0), arrowprops={"arrowstyle": "-|>", "color": colour, "lw": 2})
        backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        axes.annotate(name, tip, (6, 4), textcoords="offset points", color=colour, bbox=backing)
    axes.plot(0, 0, "ko")
    axes.annotate("start", (0, 0), (-28, -3), textcoords="offset points")
    axes.set(xlabel="$x$", ylabel="$y$", xlim=(-1.1, 2.9))


def draw_first_rows(axes: Axes, rows: Mapping[str, Vector]) -> None:
    """Plot each |h_1j| relative to the largest, with a filled marker where h_1j > 0."""
    for (name, h), colour in zip(rows.items(), (BLUE, RED)):
        j = np.arange(1, h.size + 1)
        size = np.maximum(np.abs(h) / np.abs(h).max(), 1e-20)
        axes.semilogy(j, size, marker="o", mfc="white", color=colour, label=name)
        axes.semilogy(j[h > 0], size[h > 0], "o", color=colour)
    axes.set(xlabel="j (filled where $h_{1j} > 0$)", ylabel="$|h_{1j}|$, relative to the largest")
    axes.legend(loc="center right")


def draw_triangle(axes: Axes, exponent: float) -> None:
    """Draw the triangle that gives β, for a rise of 10^exponent after 100 inner iterations."""
    beta, b = weight(10.0**exponent, inner_iterations=100, damping=0.2), 2
    axes.plot([0, b, b, 0], [0, 0, exponent, 0], label="as measured")
    axes.fill([0, b, b], [0, 0, b * np.sqrt(beta / (1 - beta))], alpha=0.3, label="as used for β")
    axes.annotate("ψ", (0.2, 0.05), (0.05, 1.2), arrowprops={"arrowstyle": "->"})
    axes.set(xlabel="b = log₁₀(100 inner iterations)", ylabel="a = log₁₀(rise)", ylim=(0, 6.2))
    axes.set_title(f"‖F‖ rises by $10^{{{exponent:g}}}$: β = {beta:.2f}")
    axes.legend(loc="upper left")


def draw_paths(panels: Any, paths: Mapping[str, pd.DataFrame]) -> None:
    """Plot every column of each run's frame against k, a panel for each run. Only the first is linear."""
    for axes, (name, path) in zip(panels, paths.items()):
        for label, values in path.items():
            axes.plot(values, label=label)
        axes.set(title=name, xlabel="k", yscale="linear" if axes is panels[0] else "log")
    panels[0].legend(loc="upper left")


def draw_histories(axes: Axes, title: str, runs: pd.DataFrame) -> None:
    """Plot each run's ‖F‖ against its inner iterations so far, and star the modified steps."""
    for (name, history), colour in zip(runs.history.items(), (BLUE, RED)):
        work = np.cumsum([step.inner_iterations for step in history])
        norms = np.array([step.residual_norm for step in history])
        bent = np.array(["modified" in step.events for step in history])
        axes.semilogy(work, norms, marker="o", mfc="none", color=colour, label=str(name))
        if bent.any():
            axes.semilogy(work[bent], norms[bent], "k*", markersize=8, label="modified step")
    axes.set(title=title, xlabel="inner iterations so far", ylabel="‖F‖")
    axes.legend()


def draw_ranges(axes: Axes, runs: pd.DataFrame, stored: pd.DataFrame, names: Mapping[Any, str]) -> None:
    """Plot the inner iterations of the named cases: each draw as a circle, the stored range as a bar."""
    for height, case in enumerate(names):
        found = runs.inner_iterations.xs(case, level=["row", "column"])
        label = "run here" if height == 0 else None
        axes.plot(found, [height] * len(found), "o", color=BLUE, mfc="none", markersize=7, label=label)
        key = (*case, "inner_iterations")
        if key in stored.index:
            ends = [stored.least[key], stored.greatest[key]]
            label = "stored range under rounding" if height == 0 else None
            axes.plot(ends, [height] * 2, "-", color="0.8", linewidth=8, zorder=1, label=label)
    axes.set_yticks(range(len(names)), list(names.values()))
    axes.set(xlabel="inner iterations", xlim=(0, None), ylim=(len(names) - 0.5, -0.5))
    axes.legend(loc="upper right")


def costs(runs: pd.DataFrame, measure: str) -> pd.DataFrame:
    """Return one measure with a column for each variant, in the runs' order, and NaN for a failure."""
    return runs[measure].where(runs.outcome == "converges").unstack(sort=False)


def draw_profiles(panels: Any, runs: pd.DataFrame, measures: list[str]) -> None:
    """Draw a performance profile for each measure."""
    for axes, measure in zip(panels, measures):
        performance_profile(axes, costs(runs, measure))
        axes.set_title(measure.replace("_", " "))


def wins(runs: pd.DataFrame, measures: list[str]) -> pd.DataFrame:
    """Return how often each variant is best or tied, in per cent, by (draw, measure, variant)."""
    percent = {}
    for draw, found in runs.groupby("draw"):
        for measure in measures:
            cost = costs(found.droplevel("draw"), measure)
            for variant, share in cost.eq(cost.min(axis=1), axis=0).mean().items():
                percent[draw, measure, f"{variant} is best"] = round(100 * share)
    return pd.Series(percent).rename_axis(["draw", "row", "column"]).to_frame("percent")


def with_reused(
    runs: pd.DataFrame, earlier: pd.DataFrame, reused: Mapping[Any, Any], order: list[str]
) -> pd.DataFrame:
    """Add to `runs` the cases of `earlier` that `reused` maps new labels to, and put the rows in order."""
    lines = dict(runs.iterrows())
    for draw in runs.index.unique("draw"):
        lines |= {(draw, *new): earlier.loc[(draw, *old)] for new, old in reused.items()}
    keys = sorted(lines, key=lambda key: (key[0], order.index(key[1])))
    index = pd.MultiIndex.from_tuples(keys, names=runs.index.names)
    return pd.DataFrame([lines[key].to_dict() for key in keys], index)


def joined(runs: pd.DataFrame, measures: list[str]) -> pd.Series:
    """Return each run's counts joined by slashes, or "fails"."""
    text = runs[measures].map("{:.0f}".format).agg(" / ".join, axis=1)
    return text.mask(runs.outcome == "fails", "fails") if "outcome" in runs else text


def package_search(fun: Operator, x: Vector, s: Vector, mu: float, sigma: float) -> float:
    """Return the step length that the package's search takes: the reference for the exercise."""
    system = System(fun, x)
    accept = sufficient_decrease(norm(system.start.f), sigma, mu)
    return backtrack(system, x, s, accept, constant(0.5), max_reductions=60).length
