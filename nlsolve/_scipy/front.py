"""`root` and `fsolve`: SciPy's own method, then a check of its answer, and `auto` only where that fails."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from .._core.system import DOMAIN_ERRORS
from .check import ROUGH
from .ported import SCIPY_XTOL, Ported, StoppedByCallback
from .rescue import failure_status, qr_factors, solve_ported, users_limit, warn_as_scipy_does

SMALL = 500  # unknowns; MINPACK and the check are dense, so that beyond this `auto` is far quicker
SMALL_WITH_BAND = 100  # the check costs n calls of F, which is what `band` is given to avoid
SLACK = 100  # xtol bounds the norm of a step, so a small unknown may be so many times further off
LOOSEST = 0.5  # the relative distance from a root beyond which no tolerance makes x a success
CONVERGED = "The solution converged."
FALSE_ROOT = "SciPy's method stopped at a point that is not a root."
RESCUED = "SciPy's method found no root. This one is from nlsolve's 'auto', and may lie on another branch."
POLISHED = "SciPy's method stopped just short of a root, and nlsolve's 'auto' went the rest of the way."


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
    rescue: bool = True,
) -> Any:
    """Find a root of fun(x, *args), called as `scipy.optimize.root` is.

    On a small system it runs SciPy's method, and returns SciPy's result if x is a root. If not, `auto` tries,
    unless `rescue` is False. A large system, or one with `bounds` or `jac_sparsity` (as in `solve`), goes
    to `auto` at once. Either way `success` means that x is a root, and F's last call is at x.

    >>> root(lambda x: x[0] ** 2 - 4, 1.0, method="hybr").x.round(6)
    array([2.])
    """
    problem = Ported(fun, x0, args, method, jac, tol, callback, options)
    result = _solve(problem, bounds, jac_sparsity, rescue, wants_factors=False)
    if "method" not in result:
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
    rescue: bool = True,
) -> Any:
    """Return a root of func(x, *args), called as `scipy.optimize.fsolve` is. It works as `root` does.

    With `full_output` it returns (x, infodict, ier, mesg), where ier is 1 only if x is a root. Without, it
    warns if x is not a root, or if x may lie on another branch than the one that SciPy's method lost.

    >>> fsolve(lambda x: [x[0] + x[1] - 3, x[0] * x[1] - 2], [0, 5]).round(6)
    array([1., 2.])
    """
    if fprime is not None and not callable(fprime):
        raise TypeError(f"fprime must be a function of x or None, not {type(fprime).__name__}.")
    options = {"col_deriv": col_deriv, "xtol": xtol, "maxfev": maxfev, "band": band}
    options |= {"eps": epsfcn, "factor": factor, "diag": diag}
    problem = Ported(func, x0, args, "hybr", fprime, None, None, options)
    result = _solve(problem, bounds, jac_sparsity, rescue, wants_factors=full_output)
    if full_output:
        info = {key: result[key] for key in ("nfev", "njev", "fjac", "r", "qtf") if key in result}
        return result.x, info | {"fvec": result.fun}, result.status, result.message
    if result.status == 0:
        raise TypeError(result.message)
    if not result.success:
        warnings.warn(result.message, RuntimeWarning, stacklevel=2)
    elif result.message == RESCUED:
        warnings.warn(result.message, OptimizeWarning, stacklevel=2)
    return result.x


def _solve(problem: Ported, bounds: Any, pattern: Any, rescue: bool, wants_factors: bool) -> Any:
    is_small = problem.n <= (SMALL if problem.options.get("band") is None else SMALL_WITH_BAND)
    is_too_complex = problem.is_minpack and problem.x0.dtype.kind == "c"
    if is_small and bounds is None and pattern is None and not is_too_complex:
        result = _scipy_first(problem, rescue)
    else:
        warn_as_scipy_does(problem)
        result = solve_ported(problem, problem.x0, CONVERGED, bounds, pattern, trusts_hints=True)
        has_hints = problem.has_jac or problem.options.get("band") is not None
        if is_small and has_hints and result.status == failure_status(problem, is_limit=False):
            result = solve_ported(problem, problem.x0, CONVERGED, bounds, pattern)  # a hint may be wrong
        if wants_factors:
            result.update(qr_factors(problem, result.x, bounds, pattern))
    problem.finish_at(result.x)
    result["nfev"] = problem.nfev
    return result


def _scipy_first(problem: Ported, rescue: bool) -> Any:
    try:
        theirs = problem.run_scipy()
    except StoppedByCallback as stop:
        status = failure_status(problem, is_limit=False)
        return OptimizeResult(x=stop.x, fun=stop.f, success=False, status=status, message=str(stop))
    except Exception as error:
        return _after_error(problem, error, rescue)
    if not theirs["success"] and _ended_as_asked(problem, theirs):
        return theirs
    accuracy = _accuracy(problem)
    # MINPACK often reports a lack of progress at a root. The other methods fail only if F is too large.
    if (theirs["success"] or problem.is_minpack) and problem.is_root(theirs, min(accuracy, ROUGH)):
        if not theirs["success"]:
            theirs.update(success=True, status=1, message=CONVERGED)
        return theirs
    is_close = theirs.success and accuracy < ROUGH and problem.is_root(theirs, ROUGH)
    is_loose = theirs.success and accuracy > ROUGH  # only a root found nearby can confirm such an answer
    may_go_on = rescue or is_close or is_loose  # polishing a root that is close by is no rescue
    ours = _rescued(problem, theirs.x if is_close else problem.x0) if may_go_on else None
    if ours is not None and ours.success:
        if theirs.success and _is_within(accuracy, theirs.x, ours.x, problem.x0):
            return theirs
        if rescue or is_close:
            travelled = np.abs(ours.x - problem.x0.reshape(problem.shape)).max()
            if is_close or np.abs(ours.x - theirs.x).max() <= ROUGH * travelled:
                ours.message = POLISHED
            return OptimizeResult(theirs | ours)
    if theirs.success and not is_close:
        theirs.update(success=False, status=failure_status(problem, is_limit=False), message=FALSE_ROOT)
    return theirs


def _after_error(problem: Ported, error: Exception, rescue: bool) -> Any:
    """Rescue a run that broke down. F's own error is passed on if no root is found, as SciPy passes it on."""
    is_past_input = problem.nfev > 1  # an error at the first call means bad input
    broke_down = is_past_input and isinstance(error, (RuntimeWarning, *DOMAIN_ERRORS))
    came_from_fun = error is problem.error_in_fun
    if rescue and not problem.callback_failed and (broke_down or problem.is_beyond_minpack()):
        ours = _rescued(problem, problem.x0)
        if ours is not None and (ours.success or not came_from_fun):
            return ours
    raise error


def _accuracy(problem: Ported) -> float:
    """Return the relative error in x that SciPy's stopping rule may leave."""
    options = problem.options
    if problem.is_minpack:
        tolerance = max(options.get("xtol", 0), options.get("ftol", 0), SCIPY_XTOL)
    else:  # these methods stop at a small F by default, whatever the error in x
        given = [options.get(name, np.inf) for name in ("xtol", "xatol", "ftol", "fatol")]
        tolerance = max([ROUGH / SLACK, *filter(np.isfinite, given)])
    return float(min(SLACK * tolerance, LOOSEST))


def _is_within(accuracy: float, x: Any, exact: Any, x0: Any) -> bool:
    """Say whether x is as close to a root as the user asked."""
    error, size = np.abs(x - exact), np.maximum(np.abs(x), np.abs(exact))
    if accuracy > ROUGH:
        return bool(error.max() <= accuracy * max(size.max(), np.abs(x0).max()))
    travelled = np.abs(exact - x0.reshape(exact.shape))  # less than the size, if x holds a large offset
    return bool((error <= accuracy * np.minimum(size, travelled)).all())


def _ended_as_asked(problem: Ported, theirs: Any) -> bool:
    """Say whether SciPy refused the options, or stopped at a limit that the user set."""
    is_limit = not problem.is_minpack or theirs.status == failure_status(problem, is_limit=True)
    return (problem.is_minpack and theirs.status == 0) or (is_limit and bool(users_limit(problem)))


def _rescued(problem: Ported, start: Any) -> Any:
    """Return `auto`'s result, or None if it refuses the problem, as it does when F returns True or False."""
    problem.is_forgiving = True  # SciPy would not have called F at these points, so no error there counts
    try:
        ours = solve_ported(problem, np.asarray(start), RESCUED)
    except (TypeError, *DOMAIN_ERRORS):
        if problem.callback_failed:
            raise
        return None
    if problem.method == "hybr":
        ours.update(qr_factors(problem, ours.x))
    elif problem.method == "lm":
        ours.cov_x = None
    return ours
