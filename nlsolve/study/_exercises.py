"""Telling a student whether their function is right."""

import copy
import reprlib
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import scipy.sparse as sp

from ._display import notice

AGREEMENT = 1e-7  # relative; another order of the same operations stays well inside it


def check(mine: Callable[..., Any], reference: Callable[..., Any], cases: Iterable[tuple[Any, ...]]) -> bool:
    """Call both functions on each tuple of arguments, and show whether they agree. It never raises."""
    cases = list(cases)
    if not cases:
        raise ValueError("check needs at least one case.")
    for number, arguments in enumerate(cases, 1):
        wanted = reference(*copy.deepcopy(arguments))
        where = f"Not yet. In case {number} of {len(cases)}, with the arguments {_brief(arguments)},"
        try:
            found = mine(*copy.deepcopy(arguments))
        except NotImplementedError:
            notice("Not written yet. Replace the stub above, and run both cells again.")
            return False
        except Exception as error:
            notice(f"{where} yours raised {error!r}.")
            return False
        if not _agree(found, wanted):
            notice(f"{where} yours gave {_brief(found)}, and {_brief(wanted)} is right.")
            return False
    notice(f"Right, in all {len(cases)} cases.")
    return True


def _agree(found: Any, wanted: Any) -> bool:
    if isinstance(wanted, tuple):
        same_length = isinstance(found, tuple | list) and len(found) == len(wanted)
        return same_length and all(map(_agree, found, wanted))
    if isinstance(wanted, str):
        return isinstance(found, str) and found == wanted
    try:
        mine, right = (np.asarray(v.toarray() if sp.issparse(v) else v, dtype=float) for v in (found, wanted))
    except (TypeError, ValueError):
        return False
    allowed = AGREEMENT * np.abs(right).max(initial=0)
    return mine.shape == right.shape and bool(np.allclose(mine, right, rtol=0, atol=allowed))


def _brief(value: Any) -> str:
    printer = reprlib.Repr()
    printer.maxother = 120
    with np.printoptions(precision=4, threshold=12):
        return " ".join(printer.repr(value).split())
