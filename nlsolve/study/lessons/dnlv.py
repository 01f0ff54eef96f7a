"""The drawing and reshaping that DNLV's notebook needs. No experiment is defined here."""

import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..._core.vectors import Indices, Vector
from ..._solve import solve

WINDOW = (-0.4, 2.0, 0.6, 2.4)  # left, right, bottom and top of the picture of the first iterations
SAME_NORM = 0.01  # relative: the paper prints three digits
ROUNDING_ERROR = 1e-10  # a smaller final norm says nothing about the path to it


def draw_groups(axes: Axes, name: str, groups: Indices) -> None:
    """Colour and number the points of a square grid by group, and outline one five-point stencil."""
    m = round(groups.size**0.5)
    axes.imshow(groups.reshape(m, m), cmap="Set3", vmin=0, vmax=11)
    for (i, j), group in np.ndenumerate(groups.reshape(m, m)):
        axes.text(j, i, str(group + 1), ha="center", va="center")
    cross = np.array([-1, 1, 1, 3, 3, 1, 1, -1, -1, -3, -3, -1, -1]) / 2
    heights = np.array([3, 3, 1, 1, -1, -1, -3, -3, -1, -1, 1, 1, 3]) / 2
    axes.plot(m // 2 + cross, m // 2 + heights, "k-")
    axes.set(title=f"{name}: {groups.max() + 1} groups", xticks=[], yticks=[])


def draw_first_iterations(axes: Axes, fun: Callable[[Any], Any], x0: Vector, delta: float) -> None:
    """Draw two iterations of DNLV on a system in the plane, over the contours of ‖F‖."""
    calls: list[Vector] = []

    def recorded(x: Vector) -> Any:
        calls.append(x)
        return fun(x)

    def size(x: Any) -> Any:
        return np.hypot(*fun(x))

    history = solve(recorded, x0, method="dnlv", options={"delta": delta, "max_iterations": 2}).history
    ends = [step.nfev - 1 for step in history]
    for k, (start, end) in enumerate(itertools.pairwise(ends)):
        trials = np.array(calls[start + 1 : start + 3])
        bases = [calls[start]]
        for z in trials:
            bases.append(min(bases[-1], z, key=size))
        unlisted = "_" * k  # matplotlib leaves such a label out of the legend
        axes.plot(*np.transpose(bases), "C1o-", linewidth=2.5, label=unlisted + "base point")
        axes.plot(*trials.T, "kx", markersize=6, label=unlisted + "trial points")
        axes.plot(*np.transpose([bases[-1], calls[end]]), "C0o--", label=unlisted + "Newton step")
    left, right, bottom, top = WINDOW
    plane = np.meshgrid(np.linspace(left, right, 90), np.linspace(bottom, top, 90))
    axes.contour(*plane, np.sqrt(size(plane)), 12, colors="0.85", zorder=0)
    axes.annotate("start", (x0[0], x0[1]), xytext=(-12, -13), textcoords="offset points")
    axes.set(title=f"δ = {delta}", xlim=(left, right), ylim=(bottom, top), xlabel="x₁", ylabel="x₂")
    axes.legend(loc="upper right", fontsize=7)


def costs(runs: pd.DataFrame, quantity: str = "iterations") -> pd.DataFrame:
    """Return a line for each problem and a column for each method, with NaN where the run failed."""
    return pd.DataFrame(in_order(runs[quantity].where(runs.outcome == "C")), dtype=float)


def in_order(values: pd.Series) -> pd.DataFrame:
    """Turn a series by (row, column) into a table, keeping the order of both."""
    return values.unstack().reindex(index=values.index.unique(0), columns=values.index.unique(1))


def brief(runs: pd.DataFrame) -> pd.DataFrame:
    """Return a table with "outcome / iterations / evaluations" for each run."""
    texts = [f"{run.outcome} / {run.iterations:.0f} / {run.evaluations:.0f}" for run in runs.itertuples()]
    return in_order(pd.Series(texts, runs.index))


def draw_counts(panels: Any, sources: Mapping[str, pd.DataFrame], quantity: str) -> None:
    """Plot one count of DN and of DNLV with δ = 0.02 against the problem's number, a panel a source."""
    for axes, (name, runs) in zip(panels, sources.items()):
        counts = costs(runs, quantity)
        numbers = range(1, len(counts) + 1)
        axes.plot(numbers, counts["DN"], "D", mfc="none", markersize=8, label="DN")
        axes.plot(numbers, counts["DNLV 0.02"], "+", markersize=9, label="DNLV, δ = 0.02")
        axes.set(title=name, xlabel="problem number", xticks=numbers)
    panels[0].set(ylabel=quantity, ylim=(0, None))
    panels[0].yaxis.get_major_locator().set_params(integer=True)
    panels[0].legend()


def shares(ratios: pd.DataFrame) -> pd.DataFrame:
    """Return what the paper's text reads off a performance profile, by (row, column)."""
    solved = ratios < np.inf
    percent = 100 * pd.concat({"fewest iterations": (ratios == 1).mean(), "solved": solved.mean()})
    worst = pd.concat({"worst factor of the best": ratios[solved].max()})
    return pd.concat({"percent": percent, "ratio": worst}, axis=1)


def agreement(runs: pd.DataFrame, published: pd.DataFrame) -> dict[str, int]:
    """Count the runs with both printed counts, and those with a printed norm above rounding level."""
    printed = published.loc[runs.index]
    counts = ["iterations", "evaluations"]
    norms = printed.residual_norm.str.replace("D", "e").astype(float)
    telling = norms > ROUNDING_ERROR
    same_norm = (runs.residual_norm - norms).abs() < SAME_NORM * norms
    return {
        "runs": len(runs),
        "with both counts": int((runs[counts] == printed[counts]).all(axis=1).sum()),
        "norms above 1e-10": int(telling.sum()),
        "equal to 1%": int((telling & same_norm).sum()),
    }
