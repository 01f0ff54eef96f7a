"""A published table beside ours: first compact, in the paper's shape, and then entry by entry."""

from collections.abc import Sequence
from dataclasses import asdict

import pandas as pd

from .._core.options import unknown_name
from ._display import cell_text, publish
from ._entries import Entry
from ._verdict import MACHINE_BOUND, ROUNDING_LEVEL

COLUMNS = [
    "paper", "table", "row", "column", "quantity", "published", "computed", "as_printed", "low", "high",
    "verdict", "note", "sensitive", "evidence",
]  # fmt: skip
WIDEST = 100  # characters of numbers in a line that a projector shows; beyond it, ours go below the paper's
SIGNS = {"near": "≈", "rounding": "~", "misprint": "†", "differs": "≠"}


def show_table(
    paper: str,
    title: str,
    caption: str,
    entries: list[Entry],
    quantities: Sequence[str] = (),
    lead: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Display the entries, and return them as a frame. `quantities` are those of the compact table."""
    by_key = {(entry.row, entry.column, entry.quantity): entry for entry in entries}
    rows, columns, present = (list(dict.fromkeys(labels)) for labels in zip(*by_key))
    chosen = _chosen(quantities, present)

    def cell(row: str, column: str) -> list[Entry]:
        return [by_key[row, column, name] for name in chosen if (row, column, name) in by_key]

    columns = [column for column in columns if any(cell(row, column) for row in rows)]
    headings = {column: _heading(chosen, [cell(row, column) for row in rows]) for column in columns}
    width = sum(
        max(len(" / ".join(e.theirs for e in cell(row, column))) for row in rows) for column in columns
    )
    leading = pd.DataFrame() if lead is None else pd.DataFrame(lead).rename(index=str)
    lines = [(row, _leading_texts(leading, row), [cell(row, column) for column in columns]) for row in rows]
    notes = dict.fromkeys(entry.note for entry in entries if entry.note)

    frame = pd.DataFrame(map(asdict, entries)).assign(paper=paper, table=title)
    record = {"table": title, "results": frame[[*COLUMNS, "ours", "varies"]].to_csv(index=False)}
    publish(
        "side_by_side",
        title,
        record,
        title=title,
        caption=caption,
        lead=list(leading.columns),
        headings=headings,
        stacked=2 * width > WIDEST,
        lines=lines,
        entries=entries,
        marks={note: number for number, note in enumerate(notes, 1)},
        signs=SIGNS,
    )
    return frame


def _chosen(wanted: Sequence[str], present: list[str]) -> list[str]:
    chosen = [name for name in wanted if name in present]
    if wanted and not chosen:
        raise unknown_name("quantity to show:", wanted[0], present)
    usual = [name for name in present if name not in MACHINE_BOUND and name not in ROUNDING_LEVEL]
    return chosen or usual or present


def _heading(chosen: list[str], cells: list[list[Entry]]) -> str:
    used = {entry.quantity for cell in cells for entry in cell}
    return " / ".join(name.replace("_", " ") for name in chosen if name in used)


def _leading_texts(leading: pd.DataFrame, row: str) -> list[str]:
    return [cell_text(column.get(row)) for _, column in leading.items()]
