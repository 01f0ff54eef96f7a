"""A problem written for SciPy, turned into a square system of flat vectors."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from ._core.system import residual_values

PAD_UP_TO = 200  # equations, for lm's systems with more equations than unknowns


class Ported:
    """Calls the user's functions as SciPy's `method` would, and counts the calls.

    Where lm is given more equations than unknowns, idle unknowns make the system square.
    """

    def __init__(self, fun: Any, x0: Any, args: Any, jac: Any, method: str, *, transposed: bool) -> None:
        if not callable(fun):
            raise TypeError(f"fun must be callable, not {type(fun).__name__}.")
        self._fun, self._jac, self._transposed = fun, jac, transposed
        self._args = args if isinstance(args, tuple) else (args,)
        self._paired = not callable(jac) and bool(jac)
        self.nfev = self.njev = 0

        is_minpack = method in ("hybr", "lm")
        start = np.asarray(x0)
        start = start.astype(complex if np.iscomplexobj(start) else float)
        self._given_shape, self._n = start.shape, start.size
        self.shape = (start.size,) if is_minpack else start.shape  # what F sees
        self._last: tuple[Any, Any, Any] = (None, None, None)  # x, F and, if they come as a pair, J
        self.f0 = self.fun(start.ravel())
        padding = self.f0.size - self._n
        if padding and not (method == "lm" and padding > 0 and self.f0.size <= PAD_UP_TO):
            raise (TypeError if is_minpack else ValueError)(
                f"There is a mismatch between the input and output shape of F: {self._n} unknowns, and "
                f"{self.f0.size} equations. For a least-squares problem, use scipy.optimize.least_squares."
            )
        self.x0 = np.pad(start.ravel(), (0, padding))
        self.jac: Callable[[Any], Any] | None = None
        if is_minpack and (callable(jac) or self._paired):
            self.jac = self._jacobian

    def fun(self, x: Any) -> Any:
        """Return F(x), flat. The last value is remembered."""
        x = self.unpadded(x)
        if not np.array_equal(x, self._last[0]):
            self.nfev += 1
            value, J = self._fun(x.reshape(self.shape).copy(), *self._args), None
            if self._paired:
                value, J = value[0], value[1]
            self._last = (x.copy(), residual_values(value).flatten(), J)
        return self._last[1]

    def unpadded(self, x: Any) -> Any:
        """Return the user's unknowns."""
        return x[: self._n]

    def bounds(self, bounds: Any) -> Any:
        """Return the bounds for the flat, padded x. `solve` explains what is wrong with malformed ones."""
        try:
            lower, upper = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
            sides = [np.asarray(side, dtype=float) for side in (lower, upper)]
            flat = [s if s.size == self._n else np.broadcast_to(s, self._given_shape) for s in sides]
        except (TypeError, ValueError):
            return bounds
        idle = np.full(self.x0.size - self._n, np.inf)
        return np.append(flat[0], -idle), np.append(flat[1], idle)

    def pattern(self, pattern: Any) -> Any:
        """Return the pattern of the square system."""
        return pattern if pattern is None or self.x0.size == self._n else self._square(pattern)

    def _jacobian(self, x: Any) -> Any:
        self.njev += 1
        if self._paired:
            self.fun(x)
        J = self._last[2] if self._paired else self._jac(self.unpadded(x).copy(), *self._args)
        shape = (self.x0.size, self._n)
        if not hasattr(J, "shape") or isinstance(J, np.ndarray | np.generic):
            J = np.asarray(J)
            if self._n == 1 and J.size == self.x0.size:
                return self._square(J.reshape(shape))
        J = J.T if self._transposed else J
        if J.shape != shape:
            raise TypeError(f"The Jacobian has shape {J.shape}, but must have shape {shape}.")
        return self._square(J)

    def _square(self, matrix: Any) -> Any:
        if self.x0.size == self._n:
            return matrix
        return np.pad(
            matrix.toarray() if sp.issparse(matrix) else matrix, [(0, 0), (0, self.x0.size - self._n)]
        )
