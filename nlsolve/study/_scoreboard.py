"""The summary, one line a paper. It is computed from the columns of results.csv alone."""

import contextlib
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ._entries import CHANCE
from ._plots import png, styled
from ._published import Printed, catalogue
from ._verdict import AGREEING, is_near, verdict

LEGEND = (
    "Every printed entry is counted, but for 1990s times and storage. Within 10% includes the exact entries, "
    "and counts that are off by 1. Agreement by chance, or with a number that a setting was fitted to, is in "
    "no share. The other entries are misprints, or lie only inside our range under rounding. The literal "
    "text is the paper taken at its word, without the readings that we inferred."
)
# Each entry falls in the first class that fits. The hatches keep the classes apart without colour.
_CLASSES = {
    "exact": ("#0072b2", ""),
    "within 10%": ("#56b4e9", ""),
    "chance or fitted": ("#dddddd", "//"),
    "misprint, or only inside our range": ("#f0e442", ".."),
    "differs": ("#d55e00", "xx"),
}


def upgraded(results: pd.DataFrame) -> pd.DataFrame:
    """Add the columns that format 1 lacks, from its ranges and its notes."""
    if "evidence" in results:
        return results
    moved = (results.low != results.high).map(str)
    fitted = results.note.str.contains("fitted to the printed|correction is from our run")
    evidence = pd.Series("", results.index).mask(fitted, "fitted").mask(results.note == CHANCE, "chance")
    return results.assign(sensitive=moved.where(results.low != "", ""), evidence=evidence)


def classified(results: pd.DataFrame) -> pd.DataFrame:
    """Return the entries that we reran, with their `group`, and whether they are `literally_exact`."""
    rerun = results[~results.verdict.isin(["quoted", ""])]
    lines = list(rerun.itertuples())
    return rerun.assign(group=list(map(_group, lines)), literally_exact=list(map(_is_literally_exact, lines)))


def scoreboard(results: pd.DataFrame) -> pd.DataFrame:
    """Return the summary as text, with one line for each paper that was judged."""
    lines = {}
    for paper, entries in classified(results).groupby("paper", sort=False):
        lines[paper] = {
            "Entries rerun": str(len(entries)),
            "Exact": f"{(entries.group == 'exact').mean():.0%}",
            "Within 10%": f"{entries.group.isin(['exact', 'within 10%']).mean():.0%}",
            "Differ": str((entries.verdict == "differs").sum()),
            "Chance or fitted": str((entries.group == "chance or fitted").sum()),
            "Exact under the literal text": f"{entries.literally_exact.mean():.0%}",
        }
    return pd.DataFrame.from_dict(lines, orient="index")


def picture(results: pd.DataFrame) -> bytes:
    """Draw one bar for each paper, divided among the classes. Return it as PNG."""
    entries = classified(results)
    papers = list(entries.paper.unique())
    titles = [catalogue().get(paper, {}).get("title", paper).partition(":")[0] for paper in papers]
    labels = [f"{title} ({(entries.paper == paper).sum()})" for title, paper in zip(titles, papers)]
    with styled():
        canvas = Figure((9, 1 + 0.32 * len(papers)), layout="constrained")
        axes = canvas.subplots()
        left = [0.0] * len(papers)
        for name, (colour, hatch) in _CLASSES.items():
            shares = [100 * (entries.group[entries.paper == paper] == name).mean() for paper in papers]
            axes.barh(labels, shares, left=left, color=colour, hatch=hatch, edgecolor="white", label=name)
            left = [start + share for start, share in zip(left, shares)]
        axes.set(xlim=(0, 100), xlabel="per cent of the entries rerun")
        axes.invert_yaxis()
        canvas.legend(loc="outside upper center", ncols=len(_CLASSES), frameon=False, fontsize=9)
        return png(canvas)


def _group(entry: Any) -> str:
    if entry.verdict not in AGREEING:
        return "differs"
    if entry.evidence:
        return "chance or fitted"
    if entry.verdict == "exact":
        return "exact"
    if is_near(entry.published, entry.quantity, _value(entry.computed)):
        return "within 10%"
    return "misprint, or only inside our range"


def _is_literally_exact(entry: Any) -> bool:
    """Without a literal run of its own, an entry's literal reading is the one that we ran."""
    if not entry.as_printed or entry.as_printed == entry.computed:
        return _group(entry) == "exact"
    literal = verdict(Printed(entry.published), entry.quantity, [_value(entry.as_printed)])
    return literal == "exact" and entry.evidence != "chance"


def _value(text: str) -> float | str:
    with contextlib.suppress(ValueError):
        return float(text)
    return text
