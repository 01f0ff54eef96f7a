"""Another processor's rounding, imitated; and the typical result of several such draws."""

import dataclasses
import math
import numbers
import statistics
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from ..problems import Problem

PERTURBATION = 1e-15  # a few units in the last place


def perturbed(problem: Problem, rng: np.random.Generator) -> Problem:
    """Multiply each value of F by 1 + 1e-15·N(0, 1), and of the Jacobian, whose solvers round too."""

    def noisy(values: Any) -> Any:
        return values * (1 + PERTURBATION * rng.standard_normal(np.shape(values)))

    def fun(x: Any) -> Any:
        return noisy(np.asarray(problem.fun(x)))

    def with_noise(exact: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def jac(x: Any) -> Any:
            J = exact(x)
            if sp.issparse(J) and J.format in ("csr", "csc", "coo", "dia"):
                J = J.copy()
                J.data = noisy(J.data)
            return noisy(J) if isinstance(J, np.ndarray) else J

        return jac

    return dataclasses.replace(problem, fun=fun, jac=with_noise(problem.jac) if problem.jac else None)


def typical(runs: pd.DataFrame) -> pd.DataFrame:
    """Condense a sweep's draws: the median of each number, and the commonest word, by (row, column).

    NaN, which marks a failure, ranks above every number. Any other object is that of the plain run.
    """
    draws: dict[tuple[Any, Any], list[list[Any]]] = {}
    for (*_, row, column), *values in runs.itertuples():
        draws.setdefault((row, column), []).append(values)
    lines = [dict(zip(runs.columns, map(_typical_value, zip(*found)))) for found in draws.values()]
    return pd.DataFrame(lines, pd.MultiIndex.from_tuples(draws, names=["row", "column"]))


def _typical_value(values: tuple[Any, ...]) -> Any:
    if any(isinstance(value, str | bool | np.bool_) for value in values):
        return statistics.mode(values)
    if all(isinstance(value, numbers.Real) for value in values):
        ranked = sorted(values, key=lambda value: (math.isnan(value), value))
        return ranked[(len(ranked) - 1) // 2]
    return values[0]
