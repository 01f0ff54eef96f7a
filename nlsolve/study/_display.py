"""Notebook output. Whatever may change with the processor goes in a span that nbval leaves out.

Each output carries its data in its metadata, under "nlsolve", and the report reads it from there.
"""

import contextlib
import html
import inspect
import io
import re
import textwrap
from collections.abc import Callable, Iterator
from typing import Any

import jinja2
import pandas as pd
from IPython.core.getipython import get_ipython
from IPython.display import display
from tqdm import tqdm

from ._verdict import shown

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__, "."), autoescape=True, trim_blocks=True, lstrip_blocks=True
)


def publish(macro: str, text: str, record: dict[str, Any], /, **context: Any) -> None:
    """Display one macro of outputs.html. `text` stands for it where HTML cannot be shown."""
    markup = getattr(_TEMPLATES.get_template("outputs.html").module, macro)(**context)
    display({"text/html": str(markup), "text/plain": text}, raw=True, metadata={"nlsolve": record})


def table(title: str, frame: Any, varies: str | bool = False) -> None:
    """Show a DataFrame, or what makes one, to three digits. The report offers it as CSV and LaTeX.

    `varies` marks what rounding or timing may change: True for everything, or a regular expression that is
    searched for in "row / column".
    """
    frame = pd.DataFrame(frame)
    header = [_label(name) for name in frame.columns]
    corner = _label(tuple(name for name in frame.index.names if name not in (None, "row")))
    lines = [[_label(row), *map(_entry, values)] for row, *values in frame.itertuples()]
    rows = [
        (row, [(text, matches(varies, row, column)) for column, text in zip(header, texts)])
        for row, *texts in lines
    ]
    record = {"table": title, "grid": pd.DataFrame(lines, columns=[corner, *header]).to_csv(index=False)}
    publish("plain", title, record, title=title, header=[corner, *header], rows=rows)


def matches(pattern: str | bool, *labels: str) -> bool:
    """Search for a regular expression in the labels, joined by " / ". True matches all."""
    return pattern if isinstance(pattern, bool) else bool(pattern and re.search(pattern, " / ".join(labels)))


def source(*functions: Any) -> None:
    """Show the source of functions or classes, as it is in the package."""
    code = "\n\n".join(textwrap.dedent(inspect.getsource(function)) for function in functions)
    display({"text/markdown": f"```python\n{code}```", "text/plain": "Source code"}, raw=True)


@contextlib.contextmanager
def progress_bar(total: int, wanted: bool) -> Iterator[Callable[[], object]]:
    """Yield the function that advances a bar, which vanishes at the end."""
    if not hasattr(get_ipython(), "kernel"):
        with tqdm(total=total, disable=None if wanted else True, leave=False, unit="run") as bar:
            yield bar.update
        return
    # tqdm's own widget and its stderr lines would both be stored in the notebook.
    line = _OutputLine()
    with tqdm(
        total=total, disable=not wanted, file=line, ncols=80, mininterval=0.5, ascii=False, unit="run"
    ) as bar:
        yield bar.update
    line.show("")


class _OutputLine(io.StringIO):
    def __init__(self) -> None:
        super().__init__()
        self._handle = display(self._bundle(""), raw=True, display_id=True)

    def write(self, text: str) -> int:
        if text.strip():
            self.show(text.strip())
        return len(text)

    def show(self, text: str) -> None:
        self._handle.update(self._bundle(text), raw=True)

    @staticmethod
    def _bundle(text: str) -> dict[str, str]:
        bar = f"<code>{html.escape(text)}</code>" if text else ""
        return {"text/html": f'<span class="varies">{bar}</span>'}


def _label(name: Any) -> str:
    return ", ".join(map(_label, name)) if isinstance(name, tuple) else str(name)


def _entry(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return "" if pd.isna(value) else shown(value)
    return "" if value is None else str(value)
