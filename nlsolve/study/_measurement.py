"""What rounding does to each number of a notebook, as `make ranges` measured it.

data/rounding/NAME.csv has one line for each number. docs/rounding.md describes the file and its use.
"""

import csv
import json
import math
import numbers
import statistics
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from ._published import bundled
from ._verdict import shown

MOST_WORDS = 8  # more different texts than this are prose, which is not worth storing
LONGEST_WORD = 40
LEAST_MARGIN = 0.1  # of the median: a narrow range may hide a branch that no measured run took


class Place(NamedTuple):
    """Where a number stands. `kind` is "run", "printed", "literal", "table" or "claim"."""

    kind: str
    title: str
    row: str = ""
    column: str = ""
    quantity: str = ""


@dataclass(frozen=True)
class Spread:
    """One number over all measured runs. Values that are no numbers are counted in `words`."""

    sensitive: bool
    least: float = math.nan
    median: float = math.nan
    greatest: float = math.nan
    words: Mapping[str, int] = field(default_factory=dict)

    @property
    def has_numbers(self) -> bool:
        """Whether any measured run gave a number."""
        return not math.isnan(self.median)

    def bounds(self) -> tuple[float, float]:
        """Return the limits for a fresh median: the measured range, and as much again on either side."""
        margin = max(self.greatest - self.least, LEAST_MARGIN * self.median, 1)
        return max(self.least - margin, 0), self.greatest + margin


def is_number(value: Any) -> bool:
    """Say whether this is a finite number. True and False are words."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def summarise(values: Sequence[Any], like: str = "") -> Spread:
    """Condense one number's values. It is sensitive if the digits shown, those of `like`, can change."""
    found = [float(value) for value in values if is_number(value)]
    words = Counter(str(value) for value in values if not is_number(value))
    kinds_of_value = len(words) + bool(found)
    sensitive = kinds_of_value > 1
    is_prose = len(words) > MOST_WORDS or any(len(word) > LONGEST_WORD for word in words)
    kept = {} if is_prose else dict(words.most_common())
    if not found:
        return Spread(sensitive, words=kept)
    least, greatest = min(found), max(found)
    width = greatest - least  # the next run may fall a little outside, and so across a last digit
    digits_move = shown(least - width, like) != shown(greatest + width, like)
    return Spread(sensitive or digits_move, least, statistics.median_low(found), greatest, kept)


def path_of(name: str) -> Path:
    """Return the file that holds a notebook's measurement."""
    return bundled("data") / "rounding" / f"{name}.csv"


def read_measurement(name: str) -> dict[Place, Spread]:
    """Return a notebook's measurement, which is empty if none was stored."""
    if not path_of(name).is_file():
        return {}
    with path_of(name).open(encoding="utf-8", newline="") as file:
        return dict(map(_from_line, csv.DictReader(file)))


def write_measurement(name: str, spreads: Mapping[Place, Spread]) -> None:
    """Store a notebook's measurement."""
    path_of(name).parent.mkdir(exist_ok=True)
    with path_of(name).open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*Place._fields, "sensitive", "least", "median", "greatest", "words"])
        for place, spread in spreads.items():
            ends = (spread.least, spread.median, spread.greatest)
            texts = [f"{value:.12g}" if spread.has_numbers else "" for value in ends]
            words = json.dumps(spread.words, ensure_ascii=False) if spread.words else ""
            writer.writerow([*place, spread.sensitive, *texts, words])


def _from_line(line: Mapping[str, str]) -> tuple[Place, Spread]:
    place = Place(*(line[name] for name in Place._fields))
    least, median, greatest = (float(line[name] or "nan") for name in ("least", "median", "greatest"))
    return place, Spread(
        line["sensitive"] == "True", least, median, greatest, json.loads(line["words"] or "{}")
    )


def _moving_rows(spreads: Mapping[Place, Spread]) -> set[tuple[str, ...]]:
    """Return the rows in which something moved, and all rows of a table in which most did."""
    rows: dict[tuple[str, ...], set[tuple[str, ...]]] = defaultdict(set)
    for place in spreads:
        rows[place[:2]].add(place[:3])
    moving: set[tuple[str, ...]] = {place[:3] for place, spread in spreads.items() if spread.sensitive}
    for table in rows.values():
        if len(table & moving) > len(table) / 2:
            moving |= table
    return moving


class Measurement:
    """The stored spreads of one notebook, and the values of the present run, from which new ones are made."""

    def __init__(self, spreads: Mapping[Place, Spread]) -> None:
        self.spreads = spreads
        self.seen: dict[Place, tuple[Any, str]] = {}
        self._moving_rows = _moving_rows(spreads)

    def observe(self, place: Place, value: Any, like: str = "") -> Spread | None:
        """Note this run's value, and return what was measured there, if anything."""
        self.seen[place] = (value, like)
        stored = self.spreads.get(place)
        if stored and place.quantity == "iterations" and self._evaluations_move(place):
            return replace(stored, sensitive=True)
        return stored

    def _evaluations_move(self, place: Place) -> bool:
        """Say whether this run takes more than one path. On a rare one its iterations differ too."""
        evaluations = self.spreads.get(place._replace(quantity="evaluations"))
        return evaluations is not None and evaluations.sensitive

    def row_moves(self, place: Place, value: Any) -> bool:
        """Note this run's value, and say whether rounding was found to move anything in its row.

        Beside a number that moves, others often move too rarely for a few dozen runs to see it.
        """
        self.observe(place, value)
        return place[:3] in self._moving_rows

    def of_runs(self, title: str) -> dict[tuple[str, str, str], Spread]:
        """Return the spreads of one named set of runs, by (row, column, quantity)."""
        return {
            (place.row, place.column, place.quantity): spread
            for place, spread in self.spreads.items()
            if place.kind == "run" and place.title == title
        }
