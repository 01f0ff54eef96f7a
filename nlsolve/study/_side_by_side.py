"""One published table against a sweep's results: its lines of results.csv, and its display."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import pandas as pd

from ._display import matches, publish
from ._published import Printed
from ._verdict import MACHINE_BOUND, ROUNDING_LEVEL, is_near, shown, verdict

COLUMNS = [
    "paper", "table", "row", "column", "quantity", "published", "computed", "as_printed", "low", "high",
    "verdict", "note",
]  # fmt: skip
WIDEST = 10  # cells in a line; a wider table gets a line for each row and column

_Key = tuple[str, str, str]  # row, column, quantity


@dataclass(frozen=True)
class Entry:
    """One printed number beside ours. Up to `note`, a line of results.csv; the rest is for display."""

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
    varies: bool
    literal_varies: bool
    close: bool  # exact, or within the limits of "near"
    ours: str
    literal: str
    spread: str


def values_by_key(runs: pd.DataFrame | None, quantities: Iterable[str]) -> dict[_Key, list[Any]]:
    """Gather each quantity's values, the unperturbed one first. NaN counts only as a residual."""
    values: dict[_Key, list[Any]] = {}
    if runs is None:
        return values
    wanted = [name for name in quantities if name in runs]
    for (*_, row, column), *line in runs[wanted].itertuples():
        for name, value in zip(wanted, line):
            values.setdefault((str(row), str(column), name), []).append(value)
    kept = {key: found for key, found in values.items() if not pd.isna(found[0]) or key[2] == "residual_norm"}
    return {key: [found[0], *(v for v in found[1:] if not pd.isna(v))] for key, found in kept.items()}


def with_chance_noted(entries: list[Entry]) -> list[Entry]:
    """Note that a number agrees by chance, if our run did not even end as the paper's did."""
    other = {(e.row, e.column) for e in entries if e.quantity == "outcome" and e.computed != e.published}
    chance = "Our run has another outcome, so this agreement is chance."
    return [
        replace(e, note=chance) if e.verdict in ("exact", "near") and (e.row, e.column) in other else e
        for e in entries
    ]


def judge(
    key: _Key,
    printed: Printed | None,
    values: list[Any],
    literal: list[Any],
    *,
    judged: bool,
    quoted: str,
    varies: str | bool,
    causes: Mapping[str, str],
) -> Entry:
    """Build one entry. The keywords are those of `Reproduction.compare`."""
    quantity, text = key[2], printed.text if printed else ""
    outcome = note = ""
    if judged and printed:
        outcome = verdict(printed, quantity, values, quoted=matches(quoted, *key))
        cause = next((why for pattern, why in causes.items() if matches(pattern, *key)), "")
        note = f"{_note(outcome, printed, cause, quantity, bool(values))} {printed.remark}".strip()
    spread = [value for value in values if not pd.isna(value)]
    ends = [min(spread), max(spread)] if len(values) > 1 and spread and quantity not in MACHINE_BOUND else []
    low, high = [_in_full(value) for value in ends] or ["", ""]
    ours, as_printed = (shown(found[0], text) if found else "" for found in (values, literal))
    brief = list(dict.fromkeys(shown(value, text) for value in ends))
    noisy = quantity in MACHINE_BOUND or quantity in ROUNDING_LEVEL
    return Entry(
        *key,
        published=text,
        computed=_in_full(values[0]) if values else "",
        as_printed=_in_full(literal[0]) if literal and quantity not in MACHINE_BOUND else "",
        low=low,
        high=high,
        verdict=outcome,
        note=note,
        varies=noisy or matches(varies, *key),
        literal_varies=noisy or matches(varies, *key, "as printed"),
        close=outcome == "exact" or (bool(values) and is_near(text, quantity, values[0])),
        ours=ours,
        literal=as_printed if as_printed != ours and quantity not in MACHINE_BOUND else "",
        spread=", ".join(brief) if len(brief) > 1 else "",
    )


def show(paper: str, title: str, caption: str, entries: list[Entry]) -> pd.DataFrame:
    """Display the entries in the table's own shape, and return them as a frame."""
    by_key = {(e.row, e.column, e.quantity): e for e in entries}
    rows, columns, quantities = (list(dict.fromkeys(labels)) for labels in zip(*by_key))
    heads = [(c, q) for c in columns for q in quantities if any((r, c, q) in by_key for r in rows)]
    groups = []
    if len(heads) <= WIDEST:
        groups = [(name, len(list(group))) for name, group in itertools.groupby(c for c, _ in heads)]
        lines = [(r, [by_key.get((r, *head)) for head in heads]) for r in rows]
        quantities = [q for _, q in heads]
    else:
        pairs = dict.fromkeys(key[:2] for key in by_key)
        lines = [(f"{r}: {c}", [by_key.get((r, c, q)) for q in quantities]) for r, c in pairs]
    notes = dict.fromkeys(e.note for e in entries if e.note)
    marks = {note: number for number, note in enumerate(notes, 1)}
    frame = pd.DataFrame(map(asdict, entries)).assign(paper=paper, table=title)
    record = {"table": title, "results": frame[[*COLUMNS, "ours", "varies"]].to_csv(index=False)}
    context = {"groups": groups, "quantities": quantities, "rows": lines, "marks": marks}
    publish("side_by_side", title, record, title=title, caption=caption, **context)
    return frame


def _note(outcome: str, printed: Printed, cause: str, quantity: str, computed: bool) -> str:
    if outcome == "exact":
        return ""
    if outcome == "misprint":
        return f"Read {printed.correction}. {printed.reason}"
    if outcome == "quoted":
        return "Bound to the paper's computer and program." if quantity in MACHINE_BOUND else cause
    if outcome == "rounding":
        return "Rounding-level changes of F move ours over the printed value."
    return cause or ("Cause unknown." if computed else "Not computed.")


def _in_full(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.12g}".replace("nan", "NaN")
