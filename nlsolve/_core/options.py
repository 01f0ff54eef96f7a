"""Frozen option classes whose fields check themselves."""

import dataclasses
import difflib
import math
import numbers
import operator
import typing
from collections.abc import Iterable, Mapping
from typing import Any, Literal, Self, TypeVar

import numpy as np

T = TypeVar("T")

_LIMITS = {"above": operator.gt, "at_least": operator.ge, "below": operator.lt, "at_most": operator.le}
_KINDS = {
    bool: (bool | np.bool_, "True or False"),
    int: (numbers.Integral, "an integer"),
    float: (numbers.Real, "a number"),
}


def option(default: T, description: str, **limits: float) -> T:
    """Declare a field. `limits` are any of above, at_least, below and at_most."""
    return dataclasses.field(default=default, metadata={"description": description, "limits": limits})


def unknown_name(kind: str, name: object, valid: Iterable[str]) -> ValueError:
    """Build the error for a misspelt name, with the nearest valid one."""
    names = list(valid)
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.3)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return ValueError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(names)}.")


def check_number(name: str, value: Any, kind: type, limits: Mapping[str, float]) -> None:
    """Raise unless `value` is a bool, int or float as `kind` says, and within the limits."""
    accepted, wanted = _KINDS[kind]
    if not isinstance(value, accepted) or (kind is not bool and isinstance(value, bool)):
        raise TypeError(f"{name} must be {wanted}, not {value!r}.")
    if math.isnan(value) or not all(_LIMITS[word](value, limit) for word, limit in limits.items()):
        allowed = " and ".join(f"{word.replace('_', ' ')} {limit:g}" for word, limit in limits.items())
        raise ValueError(f"{name} must be {allowed or wanted}, not {value!r}.")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Options:
    """Base of every method's options."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value, kind = getattr(self, field.name), field.type
            if value is field.default:
                continue
            if typing.get_origin(kind) is Literal:
                if value not in typing.get_args(kind):
                    raise unknown_name(f"value of option {field.name}:", value, typing.get_args(kind))
                continue
            for number in _KINDS:
                if kind in (number, number | None):
                    check_number(f"Option {field.name}", value, number, field.metadata["limits"])

    @classmethod
    def _from_user(cls, given: "Options | Mapping[str, Any] | None") -> Self:
        if given is None:
            return cls()
        if type(given) is cls:
            return given
        if not isinstance(given, Mapping):
            raise TypeError(f"options must be a dict or {cls.__name__}, not {type(given).__name__}.")
        names = [field.name for field in dataclasses.fields(cls)]
        for name in given:
            if name not in names:
                raise unknown_name("option", name, names)
        return cls(**given)
