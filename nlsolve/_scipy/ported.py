"""A problem written for SciPy: the user's functions, counted, in the forms that SciPy and `auto` call."""

import contextlib
import math
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.optimize import root as scipy_root
from scipy.sparse.linalg import LinearOperator

from .._core.system import residual_values
from .._core.vectors import Vector, norm
from .check import is_consistent, is_near_root

SCIPY_XTOL = 1.49012e-08
PLAIN = frozenset([float, np.float64])
PROGRESS = 0.999  # a step lowers |F| to this share at least, and a difference for the Jacobian does not


class StoppedByCallback(Exception):
    """Carries the last point out of SciPy's method when the callback raises StopIteration."""

    def __init__(self, x: Any, f: Any) -> None:
        super().__init__("The callback stopped the run.")
        self.x, self.f = x, f


class Ported:
    """The arguments of `root`."""

    def __init__(
        self, fun: Any, x0: Any, args: Any, method: str, jac: Any, tol: Any, callback: Any, options: Any
    ) -> None:
        if not callable(fun):
            raise TypeError(f"fun must be callable, not {type(fun).__name__}.")
        if not isinstance(method, str):
            raise ValueError(f"Unknown solver {method!r}: method must be a string.")
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable, not {type(callback).__name__}.")
        self._fun, self._args = fun, args if isinstance(args, tuple) else (args,)
        self.jac, self._tol, self.callback, self._given_options = jac, tol, callback, options
        self.method = method.lower()
        self.is_minpack = self.method in ("hybr", "lm")
        self._paired = not callable(jac) and bool(jac)  # `fun` returns (F, J)
        self.has_jac = self.is_minpack and (callable(jac) or self._paired)
        self.options = {key: value for key, value in (options or {}).items() if value is not None}
        if tol is not None:
            self.options.setdefault("ftol" if self.method == "df-sane" else "xtol", tol)
        self._given_x0, self.x0 = x0, np.array(x0)
        self.n = self.x0.size
        self.shape = (self.n,) if self.is_minpack else self.x0.shape  # what F sees
        self.nfev = self.njev = 0
        self.callback_failed = self.is_forgiving = False
        self.error_in_fun: Exception | None = None
        self._last_value: Any = None
        self._least_norm = math.inf

    def run_scipy(self) -> Any:
        """Return the result of `scipy.optimize.root` with the user's method and options."""
        jac = self._call_jac if callable(self.jac) else self.jac
        report = None if self.callback is None else self._report_or_stop
        if self.is_minpack:
            fun, report = self._call if report is None else self._call_and_report, None
        else:
            fun = self._call_for_f_alone
        return scipy_root(fun, self._given_x0, (), self.method, jac, self._tol, report, self._given_options)

    def fun(self, x: Any) -> Any:
        """Return F(x) for a flat x, as a new flat array."""
        try:
            self._call(x.reshape(self.shape).copy())
        except Exception as error:
            if self.is_forgiving:
                raise ValueError(repr(error)) from error
            raise
        return residual_values(self._last_value).flatten()

    def jacobian(self, x: Any) -> Any:
        """Return the user's Jacobian, with one row for each equation."""
        J = self._call(x.copy())[1] if self._paired else self._call_jac(x.copy())
        if not hasattr(J, "shape") or isinstance(J, np.ndarray | np.generic):
            J = np.asarray(J)
            if self.n == 1:
                return J.reshape(-1, 1)
        return J.T if self.options.get("col_deriv") else J

    def report(self, x: Any, f: Any) -> None:
        """Call the callback, and note an error in it, which no rescue may hide."""
        self.callback_failed = True
        self.callback(x, f)
        self.callback_failed = False

    def is_beyond_minpack(self) -> bool:
        """Say whether F gave complex values, or the Jacobian is sparse or an operator."""
        if self.is_minpack and self._last_value is not None:
            with contextlib.suppress(Exception):
                if np.iscomplexobj(self._last_value):
                    return True
                J = self.jacobian(self.x0.astype(float).ravel()) if self.has_jac else None
                return sp.issparse(J) or isinstance(J, LinearOperator)
        return False

    def is_root(self, result: Any, accuracy: float) -> bool:
        """Put the x of SciPy's result to the test for a root."""
        arrays = self.x0, result["x"], result["fun"]
        J = None
        if _is_plain(self._last_value):
            x0, x, f = [np.array(array, float).ravel() for array in arrays]
            fun = self._plain_fun
            if self.has_jac:  # it spares the check n calls of F
                with contextlib.suppress(Exception):
                    J = self.jacobian(x)
        else:  # complex numbers become pairs of real ones
            kind = complex if np.iscomplexobj(result["fun"]) else float
            x0, x, f = [np.array(array, kind).ravel().view(float) for array in arrays]

            def fun(x: Vector) -> Any:
                return self.fun(x.view(kind)).astype(kind, casting="same_kind").view(float)

        if f.size == x.size:
            return is_near_root(fun, x0, x, f, accuracy, J)
        with contextlib.suppress(Exception), np.errstate(all="ignore"):
            return is_consistent(fun, x0, x, f, accuracy)
        return False

    def finish_at(self, x: Any) -> None:
        """Make F's last call one at x, since programs read the state that F leaves in their model."""
        with contextlib.suppress(Exception):
            self._call(x.copy())

    def _plain_fun(self, x: Vector) -> Any:
        """`fun` without its checks, which cost more than a small F does."""
        self.nfev += 1
        value = self._fun(x if self.is_minpack else x.reshape(self.shape), *self._args)
        return np.array(value[0] if self._paired else value, float).ravel()

    def _call(self, x: Any) -> Any:
        self.nfev += 1
        try:
            value = self._fun(x, *self._args)
        except Exception as error:
            self.error_in_fun = error
            raise
        self._last_value = value[0] if self._paired else value
        return value

    def _call_for_f_alone(self, x: Any) -> Any:
        self._call(x)
        return self._last_value

    def _call_and_report(self, x: Any) -> Any:
        """MINPACK has no callback, so its steps are recognised by their progress."""
        value = self._call(x)
        f = np.array(self._last_value, dtype=float).ravel()
        if norm(f) < PROGRESS * self._least_norm:
            if self._least_norm < math.inf:
                self._report_or_stop(x.copy(), f)
            self._least_norm = norm(f)
        return value

    def _call_jac(self, x: Any) -> Any:
        self.njev += 1
        return self.jac(x, *self._args)

    def _report_or_stop(self, x: Any, f: Any) -> None:
        try:
            self.report(x, f)
        except StopIteration:
            raise StoppedByCallback(x.reshape(self.shape), f) from None


def _is_plain(value: Any) -> bool:
    """Say whether F's value holds only real numbers: none complex, masked, True or False."""
    if type(value) is np.ndarray:
        return bool(value.dtype.kind == "f")
    return PLAIN.issuperset(map(type, value)) if isinstance(value, list | tuple) else type(value) in PLAIN
