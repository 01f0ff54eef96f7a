"""Pictures for Kelley's notebook, and the reference for its line-search exercise."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ... import solve
from ..._core.result import Result
from ..._core.vectors import Operator, Vector, norm


def trial_lengths(F: Operator, x: Vector, d: Vector, rule: str = "three-point") -> Vector:
    """Return every λ that `nsola`'s search tries from x along d. The two-point rule takes φ′(0) = −2.

    A search sees only g(λ) = ‖F(x + λd)‖. Told that g′ = −g(0), `nsola` steps from 0 towards λ = 1.
    """
    calls = []

    def g(length: float) -> float:
        calls.append(float(length))
        return norm(F(x + length * d))

    slope = -norm(F(x))
    options = {"search": rule, "max_iterations": 1}
    result = solve(g, 0.0, method="nsola", jac=lambda _: slope, tol=1e-300, options=options)
    if result.nit == 0:
        raise ValueError(f"The search took no step along d. {result.message}")
    return np.array(calls[1 : result.history[1].nfev])


def reference_search(F: Operator, x: Vector, d: Vector) -> float:
    """Return the step length that the package's three-point search accepts."""
    return float(trial_lengths(F, x, d)[-1])


def search_cases() -> list[tuple[Operator, Vector, Vector]]:
    """Return arguments (F, x, d) that between them take each turn of the three-point search."""

    def shifted(x: Vector) -> Vector:
        return x - 1

    def valley(x: Vector) -> Vector:
        return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])

    origin, ones = np.zeros(2), np.ones(2)
    return [
        (shifted, origin, ones),  # the full step
        (shifted, origin, 3 * ones),  # one halving
        (shifted, origin, 1.99995 * ones),  # a fall, but less than the margin
        (shifted, origin, 7 * ones),  # the parabola's own minimiser
        (shifted, origin, 30 * ones),  # the lower safeguard
        (np.arctan, np.array([10.0]), np.array([-150.0])),  # parabolas without a minimum
        (valley, np.array([-3.0, 9.0]), np.array([4.0, -24.0])),  # several parabolas in turn
    ]


def draw_overshoot(axes: Axes, x0: float) -> None:
    """Draw arctan, and its tangent at x0 as far as Newton's next iterate."""
    landing = x0 + _newton_step(x0)
    x = np.linspace(-1.2, 1.2, 300) * max(abs(landing), abs(x0))
    axes.axhline(0, color="0.7", linewidth=1)
    axes.plot(x, np.arctan(x), label="arctan x")
    axes.plot([x0, landing], [np.arctan(x0), 0], label="tangent at x₀")
    axes.plot([landing, landing], [0, np.arctan(landing)], "k:")
    for name, point in {"x₀": x0, "x₀ + d": landing}.items():
        axes.plot(point, np.arctan(point), "ko")
        axes.annotate(name, (point, np.arctan(point)), (4, -12), textcoords="offset points")
    axes.set(title="The full step overshoots", xlabel="x", ylim=(-1.9, 1.9))
    axes.legend(loc="upper left")


def draw_margin(axes: Axes, x0: float, alpha: float) -> None:
    """Draw |arctan| along Newton's step from x0, and shade the lengths that pass the Armijo rule."""
    t = np.linspace(0, 1, 400)
    share = np.abs(np.arctan(x0 + t * _newton_step(x0)) / np.arctan(x0))
    axes.plot(t, share, label="‖F(x₀ + λd)‖ / ‖F(x₀)‖")
    axes.plot(t, 1 - alpha * t, label=f"1 − αλ, drawn with α = {alpha:g}")
    axes.plot(t, 1 - t, label="1 − λ, the tangent's promise")
    axes.fill_between(t, 0, 1.2, where=(share < 1 - alpha * t).tolist(), color="0.92", label="accepted")
    axes.set(title="A part of it does well", xlabel="step length λ", ylim=(0, 1.75))
    axes.legend(loc="upper left", ncols=2)


def draw_parabola(axes: Axes, x0: float, rule: str, k: int) -> None:
    """Draw the parabola that `rule` fits after trial k of the first search on arctan from x0."""
    d = _newton_step(x0)
    trials = trial_lengths(np.arctan, np.array([x0]), np.array([d]), rule)

    def phi(t: Any) -> Any:
        return (np.arctan(x0 + t * d) / np.arctan(x0)) ** 2

    last = trials[k]
    if rule == "two-point":
        nodes = np.array([0, last])
        slope = -2.0
    else:
        nodes = np.array([0, last, trials[k - 1]])
        slope = np.polyfit(nodes, phi(nodes), 2)[1]
    curvature = (phi(last) - 1 - slope * last) / last**2
    t = np.linspace(0, nodes.max(), 200)
    axes.plot(t, phi(t), label="φ")
    axes.plot(t, 1 + slope * t + curvature * t**2, label="parabola")
    axes.plot(nodes, phi(nodes), "ko", label="values used")
    axes.axvspan(0.1 * last, 0.5 * last, color="gold", alpha=0.25, linewidth=0, label="allowed by (8.5)")
    axes.axvline(trials[k + 1], color="k", linestyle=":", label="next trial")
    axes.set(title=f"{rule}, after λ = {last:.3g}", xlabel="λ", ylim=(0, 1.6))


def draw_cost(axes: Axes, results: Mapping[str, Result]) -> None:
    """Plot |f|/|f(x₀)| against the book's count for a scalar equation: one derivative an iteration."""
    for name, result in results.items():
        work = [step.nfev + k for k, step in enumerate(result.history)]
        norms = _norms(result)
        axes.semilogy(work, np.maximum(norms / norms[0], 1e-17), marker="o", mfc="none", label=name)
    axes.set(xlabel="evaluations", ylabel="|f| / |f(x₀)|")
    axes.legend()


def draw_rates(panels: Any, results: Mapping[str, Result]) -> None:
    """Plot, on three axes, each step's length and its ratios of residuals of first and second order."""
    quantities: dict[str, Callable[[Result], Any]] = {
        "step length $λ_k$": lambda result: [step.step_length for step in result.history[1:]],
        "$‖F_{k+1}‖ / ‖F_k‖$": lambda result: _norms(result)[1:] / _norms(result)[:-1],
        "$t_k = ‖F_{k+1}‖ / ‖F_k‖^2$": lambda result: _norms(result)[1:] / _norms(result)[:-1] ** 2,
    }
    for axes, (title, quantity) in zip(panels, quantities.items()):
        for name, result in results.items():
            axes.semilogy(quantity(result), marker="o", mfc="none", label=name)
        axes.set(title=title, xlabel="iteration k")
    panels[0].set(yscale="linear", ylim=(0, 1.05))
    panels[0].legend()
    for _, result in results.items():  # a pandas Series has items() but no values()
        crosses = panels[1].plot([step.forcing_term for step in result.history[1:]], "k+", markersize=4)
    panels[1].legend(crosses, ["forcing term $η_k$"], loc="lower right")
    panels[2].set(ylim=(1e-2, 1e2))  # a linear rate leaves the picture, so that a bounded curve can be seen


def _newton_step(x: float) -> float:
    return float(-np.arctan(x) * (1 + x**2))


def _norms(result: Result) -> Vector:
    return np.array([step.residual_norm for step in result.history])
