"""The report. It is built from the executed notebooks alone, so rerunning one keeps the rest."""

import base64
import itertools
from collections.abc import Iterable, Iterator
from typing import Any
from urllib.parse import quote

import pandas as pd

from ..study import _scoreboard
from ..study._published import catalogue, slug
from ..study._side_by_side import COLUMNS
from ..study._verdict import AGREEING, VERDICTS
from . import exports, pages
from .executed import Executed, table_of
from .folder import Folder
from .inputs import Job

APART = ("chance", "fitted")  # agreement of these kinds counts under no agreeing verdict
_SHARED = ("index.html", "results.csv", "tables/scoreboard.csv", "tables/scoreboard.tex")
_PRINTED = ["row", "column", "quantity", "published", "ours", "verdict"]


def check_destination(folder: Folder, jobs: list[Job]) -> None:
    """Refuse before the run if a file of the user's is in the way, as far as that can be foreseen."""
    # A notebook's stored outputs tell which tables and figures it is likely to make.
    runs = _in_order(folder.finished | {job.name: Executed(job.name, job.notebook) for job in jobs})
    files = [*_SHARED, *(f"{run.name}.html" for run in runs)]
    files += [f"{job.name}{suffix}" for job in jobs for suffix in (".ipynb", ".failed.ipynb")]
    for _, record, stem in _stems(runs):
        files += [f"{stem}.png"] if "figure" in record else [f"{stem}.csv", f"{stem}.tex"]
    folder.require(files)


def build(folder: Folder) -> list[str]:
    """Write all but the notebooks, which are saved already. Return the faults of single pages."""
    runs = _in_order(folder.finished)
    files: dict[str, str | bytes] = {}
    links: dict[str, dict[str, str]] = {run.name: {} for run in runs}
    for run, record, stem in _stems(runs):
        exported = _exported(record, stem)
        files |= exported
        if "table" in record and all(map(folder.is_free, exported)):
            links[run.name][_identity(record)] = stem
    present = {*files, "index.html", "results.csv", *(f"{run.name}.html" for run in runs)}
    faults = []
    for run in runs:
        downloads = {table: _downloads(stem) for table, stem in links[run.name].items()}
        try:
            body, fault = pages.relinked(pages.cells(run, downloads), present), ""
        except Exception as error:  # a user's notebook may hold anything, and must not cost the other pages
            body, fault = pages.relinked("", present), f"{type(error).__name__}: {error}"
            faults.append(f"{run.name}: its page could not be built. {fault}")
        files[f"{run.name}.html"] = pages.render("notebook.html", run=run, runs=runs, cells=body, fault=fault)
    files |= _front(folder, links, present)
    folder.publish({f: c.encode(errors="replace") if isinstance(c, str) else c for f, c in files.items()})
    return faults


def _front(folder: Folder, links: dict[str, dict[str, str]], present: set[str]) -> dict[str, str | bytes]:
    """Return the index, and the files that span all notebooks."""
    runs = _in_order(folder.finished)
    results = _results(runs)
    lines = pd.concat(results.values(), ignore_index=True) if results else pd.DataFrame(columns=COLUMNS)
    board = _scoreboard.scoreboard(lines) if results else pd.DataFrame()
    counts = _counts(lines)

    def erratum(run: Executed, record: dict[str, Any]) -> str:
        page = f"{run.name}.html"
        text = f"{record['text']}\n\n[In the notebook.](#{record['cell']})"
        return pages.relinked(pages.prose_of(run).render(text, record["attachments"]), present, page)

    index = pages.render(
        "index.html",
        runs=runs,
        everything=_in_order(folder.failed | folder.finished),
        finished=folder.finished,
        failed=folder.failed,
        papers={name: frame.paper.iloc[0] for name, frame in results.items()},
        board=board,
        legend=_scoreboard.LEGEND,
        picture=base64.b64encode(_scoreboard.picture(lines)).decode() if len(board) else "",
        counts=counts,
        kinds=[*VERDICTS, *APART],
        stem=lambda run, record: links[run.name].get(_identity(record)),
        erratum=erratum,
    )
    table = counts.drop(columns="printed")
    contents = [index, exports.to_csv(lines), exports.to_csv(table), exports.to_latex(table)]
    return dict(zip(_SHARED, contents))


def _in_order(runs: dict[str, Executed]) -> list[Executed]:
    return [runs[name] for name in dict.fromkeys([*catalogue(), *sorted(runs)]) if name in runs]


def _results(runs: list[Executed]) -> dict[str, pd.DataFrame]:
    """Return each notebook's lines. Copies of one paper's notebook go by their own names, not to add up."""
    found = {run.name: run.results()[COLUMNS] for run in runs if run.comparisons()}
    found = {name: frame for name, frame in found.items() if len(frame)}
    papers = [paper for frame in found.values() for paper in set(frame.paper)]
    for name, frame in found.items():
        if frame.paper.nunique() > 1 or papers.count(frame.paper.iloc[0]) > 1:
            found[name] = frame.assign(paper=name)
    return found


def _counts(lines: pd.DataFrame) -> pd.DataFrame:
    """Count each table's entries by verdict."""
    rows = []
    for (paper, table), entries in lines.groupby(["paper", "table"], sort=False):
        kinds = [
            evidence if evidence in APART and verdict in AGREEING else verdict
            for verdict, evidence in zip(entries.verdict, entries.evidence)
        ]
        rows.append([paper, table, len(kinds), *map(kinds.count, [*VERDICTS, *APART])])
    return pd.DataFrame(rows, columns=["paper", "table", "printed", *VERDICTS, *APART])


def _stems(runs: Iterable[Executed]) -> Iterator[tuple[Executed, dict[str, Any], str]]:
    """Name each figure's and table's files. Titles that come to the same name are numbered."""
    taken = set()
    for run, kind in itertools.product(runs, ("figure", "table")):
        for record in run.records(kind):
            first = f"{kind}s/{run.name}-{slug(record[kind]) or kind}"
            numbered = (f"{first}-{number}" for number in itertools.count(2))
            stem = next(stem for stem in itertools.chain([first], numbered) if stem not in taken)
            taken.add(stem)
            yield run, record, stem


def _exported(record: dict[str, Any], stem: str) -> dict[str, str | bytes]:
    if "figure" in record:
        return {f"{stem}.png": base64.b64decode(record["output"].data["image/png"])}
    whole = printable = table_of(record)
    if "results" in record:
        marks = [f" ({evidence})" if evidence else "" for evidence in whole.evidence]
        in_words = whole.assign(quantity=whole.quantity.str.replace("_", " "), verdict=whole.verdict + marks)
        whole, printable = whole[COLUMNS], in_words[_PRINTED]
    return {f"{stem}.csv": exports.to_csv(whole), f"{stem}.tex": exports.to_latex(printable)}


def _identity(record: dict[str, Any]) -> str:
    """Two tables may share a title, so cells.html.j2 looks a table up by its title and its text."""
    return f"{record['table']}{record.get('results') or record['grid']}"


def _downloads(stem: str) -> str:
    links = f'<a href="{quote(stem)}.csv">CSV</a> or <a href="{quote(stem)}.tex">LaTeX</a>'
    return f'<p class="downloads"><small>This table as {links}</small></p>'
