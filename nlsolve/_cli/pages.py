"""The pages. nbconvert lays a notebook out, and our templates frame it without its scripts."""

import functools
import html
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote, urlsplit

import jinja2
import nbconvert
from markupsafe import Markup
from nbconvert.exporters import TemplateExporter
from nbconvert.filters import DataTypeFilter
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from .executed import Executed
from .inputs import short_name
from .prose import Prose

# What a page can show without a script, best first.
_SHOWN = [
    "text/html",
    "text/markdown",
    "image/svg+xml",
    "text/latex",
    "image/png",
    "image/jpeg",
    "text/plain",
]
_HERE = Path(__file__).parent / "templates"
_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(_HERE), autoescape=True, trim_blocks=True, lstrip_blocks=True
)


def render(template: str, **context: Any) -> str:
    """Fill one of our templates."""
    colours = Markup(HtmlFormatter().get_style_defs(".highlight"))
    return _TEMPLATES.get_template(template).render(code_colours=colours, **context)


def cells(run: Executed, downloads: Mapping[str, str]) -> str:
    """Return a notebook's cells as HTML. `downloads` has the links that go under each table, by its text."""
    prose = prose_of(run)
    # nbconvert copies its resources, all but functions, and the converter of formulas cannot be copied.
    resources = {"markdown": lambda *cell: prose.render(*cell), "downloads": downloads}
    body: str = _exporter().from_notebook_node(run.notebook, resources)[0]
    return body


def prose_of(run: Executed) -> Prose:
    """Return a renderer that finds the images beside the notebook that was run."""
    return Prose(str(Path(run.notebook.metadata.get("papermill", {}).get("input_path") or "").parent))


def relinked(markup: str, files: Collection[str], page: str = "") -> Markup:
    """Lead links to notebooks to their pages, and disarm those to anything that the report lacks.

    `page` is where the text comes from, if it is shown on another.
    """

    def mend(link: re.Match[str]) -> str:
        address = html.unescape(link[3])
        if re.match(r"[a-zA-Z][\w+.-]*:|//", address):
            return link[0]
        parts = urlsplit(address)
        file = unquote(parts.path).removeprefix("./") or page
        candidates = [file]
        if file.endswith(".ipynb"):
            candidates = [f"{file.removesuffix('.ipynb').lower()}.html", f"{short_name(file)}.html"]
        found = [name for name in candidates if not name or name in files]
        fragment = f"#{parts.fragment}" if parts.fragment else ""
        return f'{link[1]} href="{html.escape(quote(found[0]) + fragment)}"' if found else link[1]

    return Markup(re.sub(r"""(<a\b[^<>]*?)\shref=(["'])(.*?)\2""", mend, markup))


@jinja2.pass_context
def _markdown(context: Any, text: str) -> str:
    return str(context["resources"]["markdown"](text, context.get("cell", {}).get("attachments")))


@functools.cache
def _exporter() -> Any:
    # nbconvert looks for its templates under this Python's prefix, but may have been installed under another.
    places = [folder / "share/jupyter/nbconvert/templates" for folder in Path(nbconvert.__file__).parents]
    installed = [str(place) for place in places if place.is_dir()]
    return TemplateExporter(
        template_name="classic",
        template_file="cells.html.j2",
        extra_template_basedirs=installed,
        extra_template_paths=[str(_HERE), *installed],
        exclude_input_prompt=True,
        exclude_output_prompt=True,
        raw_mimetypes=["text/html", ""],
        filters={
            "markdown2html": _markdown,
            "highlight_code": lambda code: highlight(code, PythonLexer(), HtmlFormatter()),
            "filter_data_type": DataTypeFilter(display_data_priority=_SHOWN),
        },
    )
