"""Type names, and the one norm that every method uses."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.integer[Any]]
Matrix: TypeAlias = Any  # a dense array or a CSR array; from a user's `jac`, also a LinearOperator
Operator: TypeAlias = Callable[[Vector], Vector]

EPS = float(np.finfo(float).eps)


def norm(v: Vector) -> float:
    """Return ‖v‖₂ without overflow or underflow; infinity if any entry is not finite."""
    square = float(v.dot(v))
    if 1e-280 < square < 1e280:
        return math.sqrt(square)
    return float(scipy.linalg.norm(v, check_finite=False)) if np.isfinite(v).all() else math.inf
