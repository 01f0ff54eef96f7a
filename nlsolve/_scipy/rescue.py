"""`auto` on a problem written for SciPy: SciPy's options go in, and a result in SciPy's form comes out."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.optimize import OptimizeResult, OptimizeWarning
from scipy.sparse.linalg import aslinearoperator

from .._core.options import check_number, unknown_name
from .._core.result import Status
from .._core.run import Stop
from .._core.system import System
from .._parts.jacobian import Jacobian
from .._solve import solve
from .ported import SCIPY_XTOL, Ported

ERROR_PER_STEP = 1e-12 / SCIPY_XTOL  # SciPy's xtol bounds the last step, and the error left is far smaller
LOOSEST = 1e-2  # the loosest accuracy that `auto` takes
PAD_UP_TO = 200  # equations, for lm's systems with more equations than unknowns
FACTORS_UP_TO = 1000  # unknowns, for the dense QR factors in fsolve's full output

_MIXING = ("broyden1", "broyden2", "anderson", "linearmixing", "diagbroyden", "excitingmixing", "krylov")
OPTIONS = {
    "hybr": "col_deriv xtol eps factor diag maxfev band",
    "lm": "col_deriv xtol eps factor diag maxiter ftol gtol",
    "df-sane": "ftol fatol fnorm maxfev disp eta_strategy sigma_eps sigma_0 M line_search",
    **dict.fromkeys(_MIXING, "nit disp maxiter ftol fatol xtol xatol tol_norm line_search jac_options"),
}


def warn_as_scipy_does(problem: Ported) -> None:
    """Check the names of the method and its options, for a problem that SciPy will not see."""
    if problem.method not in OPTIONS:
        raise unknown_name("solver", problem.method, OPTIONS)
    if unknown := [str(key) for key in problem.options if key not in OPTIONS[problem.method].split()]:
        warnings.warn(f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, stacklevel=4)
    if problem.jac is not None and not problem.is_minpack:
        warnings.warn(
            f"Method {problem.method} does not use the jacobian (jac).", RuntimeWarning, stacklevel=4
        )


def failure_status(problem: Ported, *, is_limit: bool) -> int:
    """Return SciPy's code for a spent budget, or for a lack of progress."""
    spent, stuck = {"hybr": (2, 5), "lm": (5, 6)}.get(problem.method, (2, 2))
    return spent if is_limit else stuck


def users_limit(problem: Ported) -> dict[str, int]:
    """Translate the limits in the options into `auto`'s. A limit of zero means the default."""
    names = {"maxfev": "max_evaluations", "nit": "max_iterations"}
    names["maxiter"] = "max_evaluations" if problem.method == "lm" else "max_iterations"
    limits = {}
    for theirs in OPTIONS[problem.method].split():
        if theirs in names and (limit := problem.options.get(theirs)):
            check_number(theirs, limit, float, {"at_least": 1, "below": np.inf})
            limits[names[theirs]] = int(limit)
    return limits


def solve_ported(
    problem: Ported,
    start: Any,
    message: str,
    bounds: Any = None,
    pattern: Any = None,
    trusts_hints: bool = False,
) -> Any:
    """Run `auto`. `message` is for a success. The hints are `jac` and `band`, which may be wrong."""
    square = _Square(problem, start)
    if not (np.isfinite(square.x0).all() and np.isfinite(square.f0).all()):  # in SciPy, a failure
        status, x = failure_status(problem, is_limit=False), start.reshape(problem.shape)
        return OptimizeResult(
            x=x, fun=square.f0, success=False, status=status, message="F(x0) is not finite."
        )
    if trusts_hints and pattern is None and problem.options.get("band") is not None:
        pattern = _banded(problem.n, problem.options["band"])
    preconditioner, update = _preconditioner(problem, square)

    def after_step(x: Any, f: Any) -> None:
        update(x, f)
        if problem.callback is not None:
            problem.report(x[: problem.n], f)

    keywords = {
        "jac": square.jacobian if trusts_hints and problem.has_jac else None,
        "callback": after_step,
        "options": _options(problem),
        "jac_sparsity": pattern if pattern is None else square.padded(pattern),
        "bounds": square.bounds(bounds),
        "preconditioner": preconditioner,
    }
    result = solve(square.fun, square.x0, **keywords)
    if result.success and (tol := _residual_asked_for(problem, square.f0, result.fun)) is not None:
        steps = result.nit
        result = solve(square.fun, result.x, tol=tol, **keywords)
        result.nit += steps
    is_limit = result.status in (Status.MAX_EVALUATIONS, Status.MAX_ITERATIONS)
    ported = OptimizeResult(
        message=message if result.success else result.message,
        success=result.success,
        status=1 if result.success else failure_status(problem, is_limit=is_limit),
        fun=result.fun,
        x=result.x[: problem.n].reshape(problem.shape),
        nit=result.nit,
    )
    if problem.has_jac and trusts_hints:
        ported.njev = result.njev
    return ported


def qr_factors(problem: Ported, x: Any, bounds: Any = None, pattern: Any = None) -> dict[str, Any]:
    """Return J(x) = QR as MINPACK packs it: Qᵀ, the rows of R's upper triangle, and QᵀF."""
    n = problem.n
    if n > FACTORS_UP_TO:
        return {}
    with np.errstate(all="ignore"):
        square = _Square(problem, x)
        if np.iscomplexobj(square.f0) or not np.isfinite([x, square.f0]).all():
            return {}
        try:
            system = System(square.fun, x, (), None, pattern, square.bounds(bounds))
            with system.probing():
                J = Jacobian(system, needs_matrix=True).matrix(system.start) @ np.eye(n)
        except Stop:
            J = np.full((n, n), np.nan)
        Q, R = np.linalg.qr(J)
    return {"fjac": Q.T, "r": R[np.triu_indices(n)], "qtf": Q.T @ square.f0}


class _Square:
    """The problem as a square system. Where lm has more equations than unknowns, idle unknowns are added."""

    def __init__(self, problem: Ported, start: Any) -> None:
        self._problem, self._n = problem, problem.n
        flat = start.astype(complex if np.iscomplexobj(start) else float).ravel()
        with np.errstate(all="ignore"):
            self.f0 = problem.fun(flat)
        self._idle = self.f0.size - self._n
        if self._idle and not (problem.method == "lm" and self._idle > 0 and self.f0.size <= PAD_UP_TO):
            raise (TypeError if problem.is_minpack else ValueError)(
                f"There is a mismatch between the input and output shape of F: {self._n} unknowns, and "
                f"{self.f0.size} equations. For a least-squares problem, use scipy.optimize.least_squares."
            )
        self.x0 = np.pad(flat, (0, self._idle))

    def fun(self, x: Any) -> Any:
        return self._problem.fun(x[: self._n])

    def jacobian(self, x: Any) -> Any:
        J, shape = self._problem.jacobian(x[: self._n]), (self.x0.size, self._n)
        if J.shape != shape:
            raise TypeError(f"The Jacobian has shape {J.shape}, but must have shape {shape}.")
        return self.padded(J)

    def padded(self, matrix: Any) -> Any:
        if not self._idle:
            return matrix
        return np.pad(matrix.toarray() if sp.issparse(matrix) else matrix, [(0, 0), (0, self._idle)])

    def bounds(self, bounds: Any) -> Any:
        """Return the bounds for the flat, padded x. `solve` explains what is wrong with malformed ones."""
        try:
            lower, upper = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
            sides = [np.asarray(side, dtype=float) for side in (lower, upper)]
            flat = [s if s.size == self._n else np.broadcast_to(s, self._problem.x0.shape) for s in sides]
        except (TypeError, ValueError):
            return bounds
        idle = np.full(self._idle, np.inf)
        return np.append(flat[0], -idle), np.append(flat[1], idle)


def _options(problem: Ported) -> dict[str, Any]:
    options: dict[str, Any] = users_limit(problem)
    if "max_evaluations" in options:  # SciPy's method may have spent a part
        options["max_evaluations"] = max(options["max_evaluations"] - problem.nfev, 1)
    xtol = problem.options.get("xtol", SCIPY_XTOL)
    check_number("xtol", xtol, float, {"at_least": 0})
    if xtol < np.inf:
        options["accuracy"] = min(ERROR_PER_STEP * xtol, LOOSEST)
    return options


def _preconditioner(problem: Ported, square: _Square) -> tuple[Any, Callable[[Any, Any], object]]:
    """Return `inner_M` and its `update`. As in SciPy, its `setup` is called first, if it has one."""
    M: Any = problem.options.get("jac_options", {}).get("inner_M")
    if hasattr(M, "setup"):
        M.setup(square.x0.copy(), square.f0.copy(), square.fun)
    update = getattr(M, "update", None) if not sp.issparse(M) else None
    product = (lambda v: aslinearoperator(M).matvec(v)) if hasattr(M, "matvec") else M
    return product, update or (lambda x, f: None)


def _residual_asked_for(problem: Ported, f0: Any, f: Any) -> float | None:
    """Return the ‖F‖₂ that `fatol` and `ftol` call for, or None if this root meets them already."""
    options = problem.options
    if problem.is_minpack or not {"fatol", "ftol"} & set(options):
        return None
    if problem.method == "df-sane":
        size = options.get("fnorm", np.linalg.norm)
        wanted = options.get("fatol", 0.0) + options.get("ftol", 1e-8) * size(f0)
    else:
        size = options.get("tol_norm", lambda v: np.abs(v).max())
        wanted = min(options.get("fatol", np.inf), options.get("ftol", np.inf) * float(size(f0)))
    return float(wanted / size(f) * np.linalg.norm(f)) if size(f) > wanted else None


def _banded(n: int, band: Any) -> Any:
    if np.shape(band)[:1] < (2,):
        raise ValueError(f"band must be (subdiagonals, superdiagonals), not {band!r}.")
    lower, upper = (min(int(count), n - 1) for count in band[:2])
    if min(lower, upper) < 0:  # MINPACK's way of saying dense
        return None
    offsets = range(-lower, upper + 1)
    return sp.diags_array([1.0] * len(offsets), offsets=offsets, shape=(n, n))
