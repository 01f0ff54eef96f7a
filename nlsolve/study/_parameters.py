"""The notebooks' parameters. Papermill and YAML hand many values over as text, so each is read here."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.options import unknown_name

_TRUTH = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}


def _number(value: Any) -> float:
    if isinstance(value, bool) or not math.isfinite(number := float(value)):
        raise ValueError
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def _integer(least: int, multiple_of: int = 1) -> Callable[[Any], int]:
    def read(value: Any) -> int:
        number = int(value) if str(value).strip().isdecimal() else _number(value)
        if not isinstance(number, int) or number < least or number % multiple_of:
            raise ValueError
        return number

    return read


def _positive(value: Any) -> float:
    if (number := _number(value)) <= 0:
        raise ValueError
    return number


def _numbers(value: Any) -> list[float]:
    if isinstance(value, str):
        value = re.split(r"\s*,\s*|\s+", value.strip().strip("[]()").strip().rstrip(","))
    numbers = [_number(entry) for entry in (value if np.iterable(value) else [value])]
    if not numbers or len(set(numbers)) < len(numbers) or isinstance(value, dict):
        raise ValueError
    return numbers


def _address(value: Any) -> str:
    if not isinstance(value, str) or ":" not in value:
        raise ValueError
    return value.strip()


def _or_none(read: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda value: None if str(value).strip().lower() in ("none", "null", "~", "") else read(value)


READERS: dict[str, tuple[Callable[[Any], Any], str]] = {
    "grid": (_integer(3), "an integer, at least 3"),
    "size": (_integer(20, 20), "a positive multiple of 20"),
    "levels": (_integer(1), "an integer, at least 1"),
    "starts": (_integer(1), "an integer, at least 1"),
    "lam": (_number, "a number"),
    "lambdas": (_numbers, "a list of different numbers, such as [50, 100]"),
    "bratu_lambdas": (_numbers, "a list of different numbers, such as [50, 100]"),
    "tol": (_or_none(_positive), "a positive number, or None"),
    "seed": (_integer(0), "an integer, at least 0"),
    "draws": (_integer(0), "an integer, at least 0"),
    "workers": (_or_none(_integer(1)), "a positive integer, or None"),
    "scheduler": (_or_none(_address), "a Dask scheduler's address, such as tcp://host:8786, or None"),
    "progress": (lambda value: _TRUTH[str(value).strip().lower()], "true or false"),
}


def read_parameter(name: str, value: Any) -> Any:
    """Return the value that the user meant, or raise an error that names the parameter."""
    if name not in READERS:
        raise unknown_name("parameter", name, READERS)
    read, wanted = READERS[name]
    try:
        return read(value)
    except (KeyError, TypeError, ValueError, OverflowError):
        raise ValueError(f"Parameter {name} must be {wanted}, not {value!r}.") from None
