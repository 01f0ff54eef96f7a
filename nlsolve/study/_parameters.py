"""The notebooks' parameters. Papermill and YAML hand many values over as text, so each is read here."""

import math
import re
import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.options import unknown_name

# Each limit is far above any real use. Beyond it a run would only end, much later, out of memory.
MOST_GRID = 2_000  # four million unknowns
MOST_SIZE = 1_000_000
MOST_LEVELS = 16  # the finest mesh doubles with each
MOST_REPEATS = 10_000  # draws, or random starts
MOST_WORKERS = 1_024
MOST_IN_A_LIST = 1_000

TRUTH = dict.fromkeys(["true", "yes", "on", "1"], True) | dict.fromkeys(["false", "no", "off", "0"], False)
MINUS_SIGNS = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\ufe63\uff0d", "-"))


class AmbiguousError(ValueError):
    """Text that is one number in some countries, and another number or a list in others."""


def refuse_ambiguous_list(text: str) -> None:
    """Refuse 1,000 and 0,5 and 1 000, which may each be one number. 50,100 and [1, 5] are lists."""
    words = [word.strip(",") for word in text.strip("[]() ").split()]
    bracketed = text.lstrip().startswith(("[", "("))
    padded_group = re.search(r"\d(,\s*|\s+)0\d", text)
    typeset_group = re.search(r"\d[\u00a0\u2009\u202f]\d", text)
    pairs = [word for word in words if re.fullmatch(r"[-+]?\d+,\d+(\.\d+)?([eE][-+]?\d+)?", word)]
    lone_digit = any(re.match(r"[-+]?(\d,|\d+,\d(?![\d.]))", pair) for pair in pairs)
    two_kinds_of_separator = pairs and len(words) > 1
    if padded_group or typeset_group or (not bracketed and (lone_digit or two_kinds_of_separator)):
        raise AmbiguousError(
            "a comma or a space may group thousands, mark decimals or part a list. "
            "Write numbers as 1000 or 0.5, and a list as [1, 5]"
        )


def _number(value: Any) -> float:
    if isinstance(value, str):
        value = value.translate(MINUS_SIGNS)
        if re.search(r"\d[,\s'’]\d", value):
            raise AmbiguousError("write one number, with a decimal point and no thousands separator")
    if isinstance(value, bool) or not math.isfinite(number := float(value)):
        raise ValueError
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def _integer(least: int, most: float, multiple_of: int = 1) -> Callable[[Any], int]:
    def read(value: Any) -> int:
        if re.fullmatch(r"\s*[1-9]\d{0,2}\.\d{3}\s*", str(value)):
            raise AmbiguousError("the point may group thousands or mark decimals. Write digits alone")
        number = int(value) if str(value).strip().isdecimal() else _number(value)
        if not isinstance(number, int) or not least <= number <= most or number % multiple_of:
            raise ValueError
        return number

    return read


def _positive(value: Any) -> float:
    if (number := _number(value)) <= 0:
        raise ValueError
    return number


def _numbers(value: Any) -> list[float]:
    if isinstance(value, str):
        text = value.translate(MINUS_SIGNS).strip()
        refuse_ambiguous_list(text)
        value = re.split(r"\s*,\s*|\s+", text.strip("[]()").strip().rstrip(","))
    entries = list(value) if np.iterable(value) else [value]
    # YAML has split [1,000] already.
    refuse_ambiguous_list(f"[{', '.join(entry for entry in entries if isinstance(entry, str))}]")
    numbers = [_number(entry) for entry in entries]
    if not 0 < len(numbers) <= MOST_IN_A_LIST or len(set(numbers)) < len(numbers) or isinstance(value, dict):
        raise ValueError
    return numbers


def _address(value: Any) -> str:
    if not isinstance(value, str) or ":" not in value:
        raise ValueError
    return value.strip()


def _or_none(read: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda value: None if str(value).strip().lower() in ("none", "null", "~", "") else read(value)


_A_LIST = f"a list of at most {MOST_IN_A_LIST} different numbers, such as [50, 100]"
READERS: dict[str, tuple[Callable[[Any], Any], str]] = {
    "grid": (_integer(3, MOST_GRID), f"an integer, at least 3 and at most {MOST_GRID}"),
    "size": (_integer(20, MOST_SIZE, 20), f"a positive multiple of 20, at most {MOST_SIZE}"),
    "levels": (_integer(1, MOST_LEVELS), f"an integer, at least 1 and at most {MOST_LEVELS}"),
    "starts": (_integer(1, MOST_REPEATS), f"an integer, at least 1 and at most {MOST_REPEATS}"),
    "lam": (_number, "a number"),
    "lambdas": (_numbers, _A_LIST),
    "bratu_lambdas": (_numbers, _A_LIST),
    "tol": (_or_none(_positive), "a positive number, or None"),
    "seed": (_integer(0, math.inf), "an integer, at least 0"),
    "draws": (_integer(0, MOST_REPEATS), f"an integer, at least 0 and at most {MOST_REPEATS}"),
    "workers": (_or_none(_integer(1, MOST_WORKERS)), f"a positive integer, at most {MOST_WORKERS}, or None"),
    "scheduler": (_or_none(_address), "a Dask scheduler's address, such as tcp://host:8786, or None"),
    "progress": (lambda value: TRUTH[str(value).strip().lower()], "true or false"),
}


def read_parameter(name: str, value: Any) -> Any:
    """Return the value that the user meant, or raise an error that names the parameter."""
    if name not in READERS:
        raise unknown_name("parameter", name, READERS)
    read, wanted = READERS[name]
    try:
        return read(value)
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        cause = f" That is ambiguous: {error}." if isinstance(error, AmbiguousError) else ""
        raise ValueError(f"Parameter {name} must be {wanted}, not {reprlib.repr(value)}.{cause}") from None
