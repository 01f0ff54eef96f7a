"""The one rule that sets a printed number against ours. docs/results.md states it in words."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from ._published import Printed

VERDICTS = ("exact", "misprint", "rounding", "near", "differs", "quoted")
AGREEING = ("exact", "misprint", "rounding", "near")
COUNTS = ("iterations", "inner_iterations", "evaluations", "failures")
MACHINE_BOUND = ("seconds", "kilobytes")
ROUNDING_LEVEL = {"residual_norm": 1e-10, "objective": 1e-10**2 / 2}

_NUMBER = re.compile(r"(<=|<|>|~)?([-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?)")


def verdict(printed: Printed, quantity: str, values: Sequence[Any], *, quoted: bool = False) -> str:
    """Judge `values`, which are our result and then its perturbed repeats. The first verdict that fits."""
    if quoted or quantity in MACHINE_BOUND:
        return "quoted"
    if not values:
        return "differs"
    if _reaches(printed.text, quantity, values[:1]):
        return "exact"
    if printed.correction and _reaches(printed.correction, quantity, values[:1]):
        return "misprint"
    if _reaches(printed.text, quantity, values):
        return "rounding"
    return "near" if is_near(printed.text, quantity, values[0]) else "differs"


def is_near(text: str, quantity: str, value: Any, share: float = 0.1) -> bool:
    """Say whether the value is within 10% of the printed one or, for a count, within 1."""
    if (parsed := _parse(text)) is None or isinstance(value, str):
        return False
    number = float(parsed[1])
    return bool(abs(value - number) <= max(share * abs(number), quantity in COUNTS))


def shown(value: Any, like: str = "") -> str:
    """Format our value with as many digits as the printed one has, and at least three."""
    if isinstance(value, str):
        return value
    if not math.isfinite(value):
        return "NaN" if math.isnan(value) else str(value)
    if value == int(value) and abs(value) < 1e6:
        return str(int(value))
    parsed = _parse(like)
    digits = max(3, len(parsed[1].as_tuple().digits) if parsed else 0)
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e6 else f"{value:#.{digits}g}".rstrip(".")


def in_our_notation(text: str) -> str:
    """Rewrite a printed number with its own digits, as `shown` would: 0.556D-08 becomes 5.56e-09."""
    parsed = _parse(text)
    if parsed is None or not re.search("[eEdD]", text):
        return text
    relation, number = parsed
    digits = len(number.as_tuple().digits)
    return relation + (f"{float(number):#.{digits}g}".replace(".e", "e").rstrip(".") if number else "0")


def _parse(text: str) -> tuple[str, Decimal] | None:
    match = _NUMBER.fullmatch(text.replace(" ", "").replace("−", "-"))
    return match and (match[1] or "", Decimal(match[2].upper().replace("D", "E")))


def _reaches(text: str, quantity: str, values: Sequence[Any]) -> bool:
    """Say whether anything between the least and the greatest value could have been printed as `text`."""
    parsed = _parse(text)
    if parsed is None or isinstance(values[0], str):
        return text in map(shown, values)
    numbers = [value for value in values if not math.isnan(value)]
    if not numbers:
        return False
    (relation, printed), low, high = parsed, min(numbers), max(numbers)
    number = float(printed)
    if relation == ">":
        return bool(high > number)
    if quantity in ROUNDING_LEVEL and max(number, low) <= ROUNDING_LEVEL[quantity]:
        return True
    if relation in ("<", "<="):
        return bool(low < number or (relation == "<=" and low == number))
    half_digit = 0.5 * math.pow(10, int(printed.as_tuple().exponent))
    if quantity in ROUNDING_LEVEL and number == 0:  # "≈ 0" does not mean "below one half"
        half_digit = 0.0
    return bool(low - half_digit <= number <= high + half_digit)
