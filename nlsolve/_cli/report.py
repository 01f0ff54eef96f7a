"""The report. It is built from the executed notebooks alone, so rerunning one keeps the rest."""

import base64
import datetime
import importlib.metadata
import platform
import signal
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat
import pandas as pd
from threadpoolctl import threadpool_info

from ..study._published import catalogue, slug
from ..study._side_by_side import COLUMNS
from ..study._verdict import VERDICTS
from . import exports, pages
from .execute import Outcome
from .inputs import read_notebook

FORMAT = 1  # of what an executed notebook holds under "nlsolve" in its metadata and its outputs'
PACKAGES = ("nlsolve", "numpy", "scipy", "numba", "pyamg", "pandas", "matplotlib", "papermill")


@dataclass
class Executed:
    """An executed notebook, and what the study layer recorded in it."""

    name: str
    notebook: Any

    @property
    def title(self) -> str:
        """The catalogue's title, or else the name."""
        return str(catalogue().get(self.name, {}).get("title", self.name))

    @property
    def caveat(self) -> str:
        """What must be said wherever this paper's verdicts are shown."""
        return str(catalogue().get(self.name, {}).get("caveat", ""))

    def records(self, kind: str) -> list[dict[str, Any]]:
        """Return the records that have this key, each with its cell's id and its output."""
        return [
            {**record, "cell": cell.id, "output": output}
            for cell in self.notebook.cells
            for output in cell.get("outputs", [])
            if kind in (record := output.get("metadata", {}).get("nlsolve", {}))
        ]

    def results(self) -> pd.DataFrame:
        """Return its lines of results.csv."""
        tables = [exports.from_csv(record["results"]) for record in self.records("results")]
        return pd.concat(tables) if tables else pd.DataFrame(columns=COLUMNS)

    def errata(self) -> list[dict[str, str]]:
        """Return the Markdown cells tagged "erratum"."""
        cells = [cell for cell in self.notebook.cells if "erratum" in cell.metadata.get("tags", [])]
        return [{"cell": cell.id, "text": cell.source} for cell in cells]

    def files(self) -> dict[str, str | bytes]:
        """Return its figures and tables, by their paths in the report."""
        files: dict[str, str | bytes] = {}
        for record in self.records("figure"):
            image = base64.b64decode(record["output"].data["image/png"])
            files[f"figures/{self.name}-{slug(record['figure'])}.png"] = image
        for record in self.records("table"):
            frame = printable = exports.from_csv(record.get("results") or record["grid"])
            if "results" in record:
                frame, printable = (
                    frame[COLUMNS],
                    frame[["row", "column", "quantity", "published", "ours", "verdict"]],
                )
            stem = f"tables/{self.name}-{slug(record['table'])}"
            files |= {f"{stem}.csv": exports.to_csv(frame), f"{stem}.tex": exports.to_latex(printable)}
        return files


def check_destination(out: Path, names: Iterable[str]) -> None:
    """Make the folder, and refuse one where we could not write, or would overwrite someone else's file."""
    out.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=out).close()
    earlier = _earlier(out)
    foreign = [
        out / f"{name}{suffix}" for name in names if name not in earlier for suffix in (".ipynb", ".html")
    ]
    marks = {"index.html": b'name="generator" content="nlsolve"', "results.csv": ",".join(COLUMNS).encode()}
    for path in [*foreign, *(out / name for name in marks)]:
        if path.exists() and marks.get(path.name, marks["index.html"]) not in path.read_bytes()[:1000]:
            raise ValueError(
                f"{path} is not part of a report, and would be overwritten. Choose another --out."
            )


def update(out: Path, outcomes: list[Outcome]) -> bool:
    """Add the notebooks that finished to the report in `out`. Say whether there were any."""
    earlier = _earlier(out)
    fresh = {o.name: Executed(o.name, _stamped(o)) for o in outcomes if not o.failure}
    files: dict[str, str | bytes] = {
        f"{o.name}.failed.ipynb": nbformat.writes(_stamped(o)) for o in outcomes if o.failure and o.notebook
    }
    stale = [f"{name}.failed.ipynb" for name in fresh]
    stale += [path for name in fresh if name in earlier for path in earlier[name].files()]
    if fresh:
        order = [*catalogue(), *sorted(earlier | fresh)]
        everything = sorted((earlier | fresh).values(), key=lambda executed: order.index(executed.name))
        files |= {f"{name}.ipynb": nbformat.writes(executed.notebook) for name, executed in fresh.items()}
        files |= _build(everything)
    _replace(out, files, [path for path in stale if path not in files])
    return bool(fresh)


def _build(everything: list[Executed]) -> dict[str, str | bytes]:
    files: dict[str, str | bytes] = {}
    for executed in everything:
        files |= executed.files()
        files[f"{executed.name}.html"] = pages.render("notebook.html", run=executed, runs=everything)
    results = pd.concat([executed.results() for executed in everything])[COLUMNS]
    tallies = results.groupby(["paper", "table"], sort=False).verdict.agg(list).to_dict()
    scoreboard = [
        [paper, table, *(str(found.count(v)) for v in VERDICTS)] for (paper, table), found in tallies.items()
    ]
    board = pd.DataFrame(scoreboard, columns=["paper", "table", *VERDICTS])
    files |= {
        "tables/scoreboard.csv": exports.to_csv(board),
        "tables/scoreboard.tex": exports.to_latex(board),
    }
    files["results.csv"] = exports.to_csv(results)
    files["index.html"] = pages.render("index.html", runs=everything, tallies=tallies, verdicts=VERDICTS)
    return files


def _earlier(out: Path) -> dict[str, Executed]:
    """Read the executed notebooks of the report that is there. Other notebooks are left alone."""
    found = {}
    for path in sorted(out.glob("*.ipynb")):
        if path.stem not in catalogue() and b'"nlsolve": {' not in path.read_bytes():
            continue
        notebook = read_notebook(path)
        stamp = notebook.metadata.get("nlsolve", {})
        if stamp.get("format", FORMAT) > FORMAT:
            raise ValueError(f"{path} was written by a later nlsolve. Upgrade, or choose another --out.")
        if stamp.get("name") == path.stem:
            found[path.stem] = Executed(path.stem, notebook)
    return found


def _stamped(outcome: Outcome) -> Any:
    notebook = outcome.notebook
    libraries = [library for library in threadpool_info() if library["user_api"] == "blas"]
    blas = {f"{lib['internal_api']} {lib['version']} ({lib.get('architecture', 'any')})" for lib in libraries}
    versions = [f"{name} {importlib.metadata.version(name)}" for name in PACKAGES]
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook.metadata.nlsolve = {
        "format": FORMAT,
        "name": outcome.name,
        "finished": f"{datetime.datetime.now(datetime.UTC):%Y-%m-%d %H:%M} UTC",
        "seconds": round(outcome.seconds),
        "software": ", ".join([f"Python {platform.python_version()} on {platform.machine()}", *versions]),
        "blas": ", ".join(sorted(blas)) or "not identified",
    }
    return notebook


def _replace(out: Path, files: dict[str, str | bytes], stale: list[str]) -> None:
    """Write everything aside first, then move it into place with interrupts held off."""
    with tempfile.TemporaryDirectory(prefix=".new-", dir=out) as aside:
        for number, (path, content) in enumerate(files.items()):
            (out / path).parent.mkdir(exist_ok=True)
            Path(aside, str(number)).write_bytes(content.encode() if isinstance(content, str) else content)
        handlers = {kind: signal.signal(kind, signal.SIG_IGN) for kind in (signal.SIGINT, signal.SIGTERM)}
        try:
            for number, path in enumerate(files):
                Path(aside, str(number)).replace(out / path)
            for path in stale:
                (out / path).unlink(missing_ok=True)
        finally:
            for kind, handler in handlers.items():
                signal.signal(kind, handler)
