"""`root` and `fsolve`: SciPy's signatures and conventions, with `auto` doing the work."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.optimize import OptimizeResult, OptimizeWarning

from ._auto.sparsity import fits
from ._core.options import check_number, unknown_name
from ._core.result import Result, Status
from ._core.run import Stop
from ._core.system import System
from ._parts.jacobian import Jacobian
from ._ported import Ported
from ._solve import solve

SCIPY_XTOL = 1.49012e-08
ERROR_PER_STEP = 1e-12 / SCIPY_XTOL  # SciPy's xtol bounds the last step, and the error left is far smaller
LOOSEST = 1e-2  # a looser accuracy would no longer tell a root from a near miss
RETRY_UP_TO = 200  # unknowns, for a second run without a `jac` or `band` that may be wrong
FACTORS_UP_TO = 1000  # unknowns, for the dense QR factors in fsolve's full output

_MINPACK = {"col_deriv", "xtol", "eps", "factor", "diag"}
_ITERATIVE = {
    "nit",
    "disp",
    "maxiter",
    "ftol",
    "fatol",
    "xtol",
    "xatol",
    "tol_norm",
    "line_search",
    "jac_options",
}
_SPECTRAL = {"eta_strategy", "sigma_eps", "sigma_0", "M", "line_search"}
_MIXING = ("broyden1", "broyden2", "anderson", "linearmixing", "diagbroyden", "excitingmixing", "krylov")
OPTIONS = {
    "hybr": _MINPACK | {"maxfev", "band"},
    "lm": _MINPACK | {"maxiter", "ftol", "gtol"},
    **dict.fromkeys(_MIXING, _ITERATIVE),
    "df-sane": {"ftol", "fatol", "fnorm", "maxfev", "disp"} | _SPECTRAL,
}  # fmt: skip


def root(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    method: str = "hybr",
    jac: Any = None,
    tol: float | None = None,
    callback: Callable[[Any, Any], object] | None = None,
    options: Mapping[str, Any] | None = None,
    *,
    bounds: Any = None,
    jac_sparsity: Any = None,
) -> Any:
    """Find a root of fun(x, *args), called as `scipy.optimize.root` is.

    `method` chooses SciPy's conventions: the shapes, the options and the meaning of `tol`. The solver is
    always `auto`, and `success` means that x is a root. `bounds` and `jac_sparsity` are as in `solve`.

    >>> root(lambda x: x[0] ** 2 - 4, 1.0, method="hybr").x.round(6)
    array([2.])
    """
    if not isinstance(method, str) or method.lower() not in OPTIONS:
        raise unknown_name("solver", method, OPTIONS)
    name, settings = method.lower(), dict(options or {})
    if unknown := [str(key) for key in settings if key not in OPTIONS[name]]:
        warnings.warn(f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, stacklevel=2)
    settings = {key: value for key, value in settings.items() if key in OPTIONS[name] and value is not None}
    if tol is not None:
        check_number("tol", tol, float, {"at_least": 0})
        settings.setdefault("ftol" if name == "df-sane" else "xtol", tol)
    if jac is not None and name not in ("hybr", "lm"):
        warnings.warn(f"Method {method} does not use the jacobian (jac).", RuntimeWarning, stacklevel=2)
    problem = Ported(fun, x0, args, jac, name, transposed=bool(settings.get("col_deriv")))
    result = _run(problem, name, settings, callback, bounds, jac_sparsity)
    result.method = method
    return result


def fsolve(
    func: Callable[..., Any],
    x0: Any,
    args: Any = (),
    fprime: Callable[..., Any] | None = None,
    full_output: Any = 0,
    col_deriv: Any = 0,
    xtol: float = SCIPY_XTOL,
    maxfev: int = 0,
    band: tuple[int, int] | None = None,
    epsfcn: float | None = None,
    factor: float = 100,
    diag: Any = None,
    *,
    bounds: Any = None,
    jac_sparsity: Any = None,
) -> Any:
    """Return a root of func(x, *args), called as `scipy.optimize.fsolve` is.

    With `full_output` it returns (x, infodict, ier, mesg), where ier is 1 only if x is a root. Without, it
    warns if x is not one. `epsfcn`, `factor` and `diag` tune MINPACK, and have no effect.

    >>> fsolve(lambda x: [x[0] + x[1] - 3, x[0] * x[1] - 2], [0, 5]).round(6)
    array([1., 2.])
    """
    if fprime is not None and not callable(fprime):
        raise TypeError(f"fprime must be a function of x or None, not {type(fprime).__name__}.")
    problem = Ported(func, x0, args, fprime, "hybr", transposed=bool(col_deriv))
    result = _run(problem, "hybr", {"xtol": xtol, "maxfev": maxfev, "band": band}, None, bounds, jac_sparsity)
    if not full_output:
        if not result.success:
            warnings.warn(result.message, RuntimeWarning, stacklevel=2)
        return result.x
    factors = _factors(problem, result, bounds, jac_sparsity)
    counts = {"nfev": problem.nfev} | ({"njev": problem.njev} if fprime else {})
    return result.x, {**counts, **factors, "fvec": result.fun}, result.status, result.message


def _run(
    problem: Ported, method: str, settings: dict[str, Any], callback: Any, bounds: Any, pattern: Any
) -> Any:
    if not (np.isfinite(problem.x0).all() and np.isfinite(problem.f0).all()):  # in SciPy, a failure
        ending = Result(x=problem.x0, fun=problem.f0, success=False, status=Status.NON_FINITE, nit=0)
        ending.update(message="x0 or F(x0) is not finite.", strategies=[])
        return _in_scipys_form(ending, problem, method)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable, not {type(callback).__name__}.")
    shared = {
        "callback": callback and (lambda x, f: callback(problem.unpadded(x), f)),
        "bounds": problem.bounds(bounds),
        "options": _options(method, settings),
        "preconditioner": (settings.get("jac_options") or {}).get("inner_M"),
    }
    hints = {"jac": problem.jac, "jac_sparsity": problem.pattern(pattern)}
    if pattern is None and settings.get("band") is not None:
        hints["jac_sparsity"] = _banded(problem.x0.size, settings["band"])
    runs = [hints]
    # MINPACK's secant updates forgive a wrong jac or band, so working programs may have one.
    if (problem.jac is not None or settings.get("band") is not None) and problem.x0.size <= RETRY_UP_TO:
        runs.append({"jac_sparsity": problem.pattern(pattern)})
        if problem.jac is not None and not _jac_fits(problem, shared["bounds"]):
            runs.reverse()
    for hints in runs:
        result = solve(problem.fun, problem.x0, **hints, **shared)
        if result.success or result.status in (Status.STOPPED, Status.MAX_EVALUATIONS, Status.MAX_ITERATIONS):
            break
    if result.success and (tol := _residual_asked_for(method, settings, problem.f0, result.fun)) is not None:
        steps = result.nit
        result = solve(problem.fun, result.x, tol=tol, **hints, **shared)
        result.nit += steps
    return _in_scipys_form(result, problem, method)


def _jac_fits(problem: Ported, bounds: Any) -> bool:
    system = System(problem.fun, problem.x0, (), problem.jac, None, bounds)
    with np.errstate(all="ignore"):
        return fits(system, system.start, system.jacobian(system.start.x))


def _options(method: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Translate SciPy's limits and its tolerance on x. A limit of zero means the default."""
    options: dict[str, Any] = {}
    limits = {"maxfev": "max_evaluations", "nit": "max_iterations"}
    limits["maxiter"] = "max_evaluations" if method == "lm" else "max_iterations"
    for theirs, ours in limits.items():
        if settings.get(theirs):
            check_number(theirs, settings[theirs], float, {"at_least": 1, "below": np.inf})
            options[ours] = int(settings[theirs])
    xtol = settings.get("xtol", SCIPY_XTOL)
    check_number("xtol", xtol, float, {"at_least": 0})
    if xtol < np.inf:
        options["accuracy"] = min(ERROR_PER_STEP * xtol, LOOSEST)
    return options


def _residual_asked_for(method: str, settings: Mapping[str, Any], f0: Any, f: Any) -> float | None:
    """Return the ‖F‖₂ that `fatol` and `ftol` call for, or None if this root meets them already."""
    if method in ("hybr", "lm") or not {"fatol", "ftol"} & set(settings):
        return None
    if method == "df-sane":
        size = settings.get("fnorm", np.linalg.norm)
        wanted = settings.get("fatol", 0.0) + settings.get("ftol", 1e-8) * size(f0)
    else:
        size = settings.get("tol_norm", lambda v: np.abs(v).max())
        wanted = min(settings.get("fatol", np.inf), settings.get("ftol", np.inf) * float(size(f0)))
    return float(wanted / size(f) * np.linalg.norm(f)) if size(f) > wanted else None


def _banded(n: int, band: Any) -> Any:
    if np.shape(band)[:1] < (2,):
        raise ValueError(f"band must be (subdiagonals, superdiagonals), not {band!r}.")
    lower, upper = (min(int(count), n - 1) for count in band[:2])
    if min(lower, upper) < 0:  # MINPACK's way of saying dense
        return None
    offsets = range(-lower, upper + 1)
    return sp.diags_array([1.0] * len(offsets), offsets=offsets, shape=(n, n))


def _in_scipys_form(result: Result, problem: Ported, method: str) -> Any:
    # SciPy's codes for a spent budget, and for a lack of progress. For lm, 1 to 4 all mean success.
    spent, stuck = {"hybr": (2, 5), "lm": (5, 6)}.get(method, (2, 2))
    limited = result.status in (Status.MAX_EVALUATIONS, Status.MAX_ITERATIONS)
    ported = OptimizeResult(
        message="The solution converged." if result.success else result.message,
        success=result.success,
        status=1 if result.success else spent if limited else stuck,
        fun=result.fun,
        x=problem.unpadded(result.x).reshape(problem.shape),
        nit=result.nit,
        nfev=problem.nfev,
    )
    if problem.jac is not None:
        ported.njev = problem.njev
    return ported


def _factors(problem: Ported, result: Any, bounds: Any, pattern: Any) -> dict[str, Any]:
    """Return J(x) = QR as MINPACK packs it: Qᵀ, the rows of R's upper triangle, and QᵀF."""
    n = result.x.size
    if n > FACTORS_UP_TO or np.iscomplexobj(result.fun) or not np.isfinite([result.x, result.fun]).all():
        return {}
    with np.errstate(all="ignore"):
        try:
            system = System(problem.fun, result.x, (), problem.jac, pattern, problem.bounds(bounds))
            J = Jacobian(system, needs_matrix=True).matrix(system.start) @ np.eye(n)
        except Stop:
            J = np.full((n, n), np.nan)
        Q, R = np.linalg.qr(J)
    return {"fjac": Q.T, "r": R[np.triu_indices(n)], "qtf": Q.T @ result.fun}
