"""Figures, sliders, and the plots that several papers share."""

import base64
import contextlib
import io
import itertools
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import matplotlib.style
import numpy as np
import pandas as pd
from IPython.display import display
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from .._core.result import Result

STATIC = "NLSOLVE_STATIC"  # set in the environment where no kernel will be left to answer a slider

# Okabe and Ito's colours, each with a dash of its own for print.
_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"]
_DASHES = list(itertools.islice(itertools.cycle(["-", "--", "-.", ":"]), 4 * len(_COLOURS)))
_STYLE: Any = {
    "axes.prop_cycle": cycler(color=4 * _COLOURS, linestyle=_DASHES),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "figure.titlesize": 11,
    "font.size": 9,
    "legend.fontsize": 8,
    "lines.markersize": 4,
}


def styled() -> contextlib.AbstractContextManager[None]:
    """Draw in our style. The user's matplotlibrc is set aside, since it may name a font that is missing."""
    return matplotlib.style.context(["default", _STYLE])


@contextlib.contextmanager
def figure(
    title: str, columns: int = 1, rows: int = 1, height: float = 3.3, **settings: Any
) -> Iterator[Any]:
    """Yield the axes, one or a flat array, and show the figure on leaving. `settings` go to `subplots`."""
    with styled():
        canvas = Figure((min(3 + 3.2 * columns, 10), height * rows), layout="constrained")
        canvas.suptitle(title)
        axes = canvas.subplots(rows, columns, squeeze=False, **settings).ravel()
        yield axes if axes.size > 1 else axes[0]
        image = base64.b64encode(png(canvas)).decode()
    metadata = {"nlsolve": {"figure": title}, "image/png": {"alt": title}}
    display({"image/png": image, "text/plain": title}, raw=True, metadata=metadata)


def slider(title: str, draw: Callable[[Axes, Any], object], name: str, values: Sequence[Any]) -> None:
    """Show draw(axes, value) for the first, middle and last value, and under it a slider over all values."""
    picked = [values[0], values[len(values) // 2], values[-1]]
    with figure(title, 3) as axes:
        for panel, value in zip(axes, picked):
            draw(panel, value)
    bundle: dict[str, Any] = {"text/plain": f"Run this cell in JupyterLab for a slider over {name}."}
    if not os.environ.get(STATIC):
        import ipywidgets

        def render(value: Any) -> bytes:
            with styled():
                canvas = Figure((6, 3.3), layout="constrained")
                draw(canvas.subplots(), value)
                return png(canvas)

        control = ipywidgets.SelectionSlider(options=values, value=picked[1], description=name)
        control.continuous_update = False
        picture = ipywidgets.Image(value=render(control.value), layout={"max_width": "600px"})
        control.observe(lambda change: setattr(picture, "value", render(change.new)), "value")
        bundle = ipywidgets.VBox([control, picture])._repr_mimebundle_() | bundle
    display(bundle, raw=True)


def plot_convergence(axes: Axes, results: Mapping[str, Result], against: str = "evaluations") -> None:
    """Plot ‖F‖/‖F(x₀)‖ against "evaluations" or "iterations", with a circle at each iteration."""
    if against not in ("evaluations", "iterations"):
        raise ValueError(f"against must be 'evaluations' or 'iterations', not {against!r}.")
    for label, result in results.items():
        norms = np.array([step.residual_norm for step in result.history])
        work = [step.nfev if against == "evaluations" else k for k, step in enumerate(result.history)]
        axes.semilogy(work, np.maximum(norms / (norms[0] or 1), 1e-17), marker="o", mfc="none", label=label)
    axes.set(xlabel=against, ylabel="‖F‖ / ‖F(x₀)‖")
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    axes.legend()


def performance_profile(
    axes: Axes, costs: pd.DataFrame, limit: float | None = None, show: Sequence[str] = ()
) -> pd.DataFrame:
    """Draw Dolan and Moré's profile, and return the ratios to the best cost.

    `costs` has a row for each problem and a column for each solver, with NaN or infinity for a failure.
    `show` names the solvers to draw, if not all.
    """
    costs = costs.astype(float).replace(np.inf, np.nan)
    best = costs.min(axis=1)
    ratios = costs.div(best, axis=0).mask(costs.eq(best, axis=0), 1.0).fillna(np.inf)  # 0/0 is a tie
    _staircases(axes, ratios[list(show or ratios)], limit)
    axes.set(xlabel="factor of the best cost", ylabel="share of problems")
    return ratios


def data_profile(
    axes: Axes, costs: pd.DataFrame, sizes: pd.Series, limit: float | None = None
) -> pd.DataFrame:
    """Draw Moré and Wild's profile, and return the costs in units of n + 1 evaluations."""
    budgets = costs.astype(float).div(sizes + 1, axis=0).reindex(costs.index).fillna(np.inf)
    _staircases(axes, budgets, limit)
    axes.set(xlabel="evaluations / (n + 1)", ylabel="share of problems solved")
    return budgets


def _staircases(axes: Axes, values: pd.DataFrame, limit: float | None) -> None:
    finite = values.to_numpy()[np.isfinite(values.to_numpy()) & (values.to_numpy() > 0)]
    start, end = finite.min(initial=1.0), limit or 1.1 * finite.max(initial=1.0)
    steps = np.unique([start, *finite[finite < end], end])
    for name, column in values.items():
        axes.step(steps, (column.to_numpy()[:, None] <= steps).mean(axis=0), where="post", label=str(name))
    axes.set(xscale="log" if end > 10 * start else "linear", xlim=(start, end), ylim=(0, 1.03))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.legend(loc="lower right")


def png(canvas: Figure) -> bytes:
    """Render in 128 colours, which takes a third of the bytes."""
    from PIL import Image

    full, small = io.BytesIO(), io.BytesIO()
    canvas.savefig(full, format="png", dpi=100, facecolor="white")
    Image.open(full).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(small, "png")
    return small.getvalue()
