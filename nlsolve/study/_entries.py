"""One printed number against ours: its line of results.csv."""

import math
import statistics
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from ._display import matches
from ._measurement import Measurement, Place, Spread, is_number
from ._published import Notes, Printed
from ._verdict import AGREEING, COUNTS, MACHINE_BOUND, ROUNDING_LEVEL, in_our_notation, shown, verdict

FEWEST_DRAWS = 3  # for a median that no single draw decides
CHANCE = "Our run has another outcome, so this agreement is chance."

Key = tuple[str, str, str]  # row, column, quantity


@dataclass(frozen=True)
class Entry:
    """One printed number beside ours. Up to `evidence`, a line of results.csv; the rest is for display."""

    row: str
    column: str
    quantity: str
    published: str
    computed: str
    as_printed: str
    low: str
    high: str
    verdict: str
    note: str
    sensitive: str
    evidence: str
    theirs: str  # the published value in our notation
    ours: str
    literal: str
    spread: str
    varies: bool  # whether nbval leaves ours out
    literal_varies: bool
    miss: tuple[str, str] | None  # what was expected of a chaotic count, and what came out instead


@dataclass(frozen=True)
class Rules:
    """How one table is judged. `quoted` and `varies` are those of `Reproduction.compare`."""

    title: str
    judged: bool
    quoted: str
    varies: str | bool
    notes: Notes
    measurement: Measurement


def values_by_key(runs: pd.DataFrame | None, quantities: Iterable[str]) -> dict[Key, list[Any]]:
    """Gather each quantity's values, the plain run's first. NaN counts only as a residual."""
    values: dict[Key, list[Any]] = {}
    if runs is None:
        return values
    wanted = [name for name in quantities if name in runs]
    for (*_, row, column), *line in runs[wanted].itertuples():
        for name, value in zip(wanted, line):
            values.setdefault((str(row), str(column), name), []).append(value)
    kept = {}
    for key, (plain, *repeats) in values.items():
        if key[2] == "residual_norm" or not pd.isna(plain):
            kept[key] = [plain, *(value for value in repeats if not pd.isna(value))]
    return kept


def judge(key: Key, printed: Printed | None, values: list[Any], literal: list[Any], rules: Rules) -> Entry:
    """Build one entry from our values, and from those under the paper's literal text."""
    quantity = key[2]
    text = printed.text if printed else ""
    is_timing = quantity in MACHINE_BOUND
    stored = _observe("printed", key, values, text, rules)
    stored_literal = _observe("literal", key, literal, text, rules)
    miss = _miss(key, values, stored, rules.title)
    known = values if miss else [*values, *_stored_values(stored, values, text)]
    ends = [] if is_timing else _ends(known)

    outcome = note = evidence = ""
    if rules.judged and printed:
        outcome = verdict(printed, quantity, known, quoted=matches(rules.quoted, *key))
        cause = _first_match(rules.notes.causes, key)
        fitted = "" if outcome == "quoted" else _first_match(rules.notes.fitted, key)
        sentences = [fitted, _note(outcome, printed, cause, quantity, bool(values)), printed.remark]
        note = " ".join(sentence for sentence in dict.fromkeys(sentences) if sentence)
        evidence = "fitted" if fitted else ""

    ours = shown(values[0], text) if values else ""
    literally = shown(literal[0], text) if literal and not is_timing else ""
    brief = list(dict.fromkeys(shown(value, text) for value in ends))
    was_measured = not is_timing and (stored is not None or len(values) > 1)
    moved = _is_sensitive(stored) or len(brief) > 1
    return Entry(
        *key,
        published=text,
        computed=_in_full(values[0]) if values else "",
        as_printed=_in_full(literal[0]) if literally else "",
        low=_in_full(ends[0]) if ends else "",
        high=_in_full(ends[1]) if ends else "",
        verdict=outcome,
        note=note,
        sensitive=str(moved) if was_measured else "",
        evidence=evidence,
        theirs=in_our_notation(text),
        ours=ours,
        literal=literally,
        spread=" to ".join(brief) if len(brief) > 1 else "",
        varies=_is_masked(stored, quantity) or matches(rules.varies, *key),
        literal_varies=_is_masked(stored_literal, quantity) or matches(rules.varies, *key, "as printed"),
        miss=miss,
    )


def with_chance_marked(entries: list[Entry]) -> list[Entry]:
    """Mark the numbers that agree although our run did not even end as the paper's did."""
    outcomes = [entry for entry in entries if entry.quantity == "outcome" and entry.computed]
    ended_otherwise = {(entry.row, entry.column) for entry in outcomes if entry.computed != entry.published}

    def is_chance(entry: Entry) -> bool:
        agrees = entry.verdict in AGREEING and entry.quantity != "outcome"
        return agrees and (entry.row, entry.column) in ended_otherwise

    return [
        replace(entry, note=CHANCE, evidence="chance") if is_chance(entry) else entry for entry in entries
    ]


def _observe(kind: str, key: Key, values: list[Any], text: str, rules: Rules) -> Spread | None:
    place = Place(kind, rules.title, *key)
    if key[2] in MACHINE_BOUND:
        return None
    if not values:  # another processor may well have a value here
        return rules.measurement.spreads.get(place)
    return rules.measurement.observe(place, values[0], text)


def _is_sensitive(stored: Spread | None) -> bool:
    return stored is not None and stored.sensitive


def _is_masked(stored: Spread | None, quantity: str) -> bool:
    if quantity in MACHINE_BOUND:
        return True
    if stored is None:
        return quantity in ROUNDING_LEVEL
    is_rounding_error = stored.greatest <= ROUNDING_LEVEL.get(quantity, -math.inf)
    return stored.sensitive or is_rounding_error


def _miss(key: Key, values: list[Any], stored: Spread | None, title: str) -> tuple[str, str] | None:
    """Hold a chaotic count by its median over the draws."""
    counts = [value for value in values if is_number(value)]
    if stored is None or not (stored.sensitive and stored.has_numbers):
        return None
    if key[2] not in COUNTS or len(counts) < FEWEST_DRAWS:
        return None
    median = statistics.median(counts)
    lowest, highest = stored.bounds()
    if lowest <= median <= highest:
        return None
    expected = f"the median of {title}, {' / '.join(key)}, from {shown(lowest)} to {shown(highest)}"
    return expected, f"{shown(median)}, from the draws {', '.join(map(shown, counts))}"


def _stored_values(stored: Spread | None, values: list[Any], text: str) -> list[Any]:
    """Return the measured values that widen our range. A steady one that is not ours is out of date."""
    if stored is None or not values:
        return []
    measured: list[Any] = list(stored.words)
    if not isinstance(values[0], str):
        measured = [stored.least, stored.greatest] if stored.has_numbers else []
    is_current = shown(values[0], text) in [shown(value, text) for value in measured]
    return measured if stored.sensitive or is_current else []


def _ends(values: list[Any]) -> list[Any]:
    present = [value for value in values if not pd.isna(value)]
    return [min(present), max(present)] if len(values) > 1 and present else []


def _first_match(sentences: Mapping[str, str], key: Key) -> str:
    return next((sentence for pattern, sentence in sentences.items() if matches(pattern, *key)), "")


def _note(outcome: str, printed: Printed, cause: str, quantity: str, computed: bool) -> str:
    if outcome == "exact":
        return ""
    if outcome == "misprint":
        return f"Read {printed.correction}. {printed.reason}"
    if outcome == "quoted":
        return "Bound to the paper's computer and program." if quantity in MACHINE_BOUND else cause
    if outcome == "rounding":
        return "Rounding-level changes move ours over the printed value."
    return cause or ("Cause unknown." if computed else "Not computed.")


def _in_full(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.12g}".replace("nan", "NaN")
