"""HTML that needs no network and no script: images are embedded, and formulas are MathML."""

import html
import re
from typing import Any

import jinja2
import latex2mathml.converter
from markupsafe import Markup
from nbconvert.filters import ansi2html
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from ..study._published import slug


class _Renderer(IPythonRenderer):
    def block_math(self, body: str) -> str:
        formula = latex2mathml.converter.convert(html.unescape(body), display="block")
        return f'<div class="formula">{formula}</div>'

    def inline_math(self, body: str) -> str:
        return latex2mathml.converter.convert(html.unescape(body))


def markdown(text: str) -> Markup:
    """Render a notebook's prose. A link to another notebook leads to its page."""
    text = re.sub(r"\]\(\d\d_(\w+)\.ipynb", r"](\1.html", text)
    return Markup(MarkdownWithMath(renderer=_Renderer(escape=False, exclude_anchor_links=True)).render(text))


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__), autoescape=True, trim_blocks=True, lstrip_blocks=True
)
_TEMPLATES.filters |= {
    "markdown": markdown,
    "python": lambda code: Markup(highlight(code, PythonLexer(), HtmlFormatter())),
    "ansi": lambda text: Markup(ansi2html(text)),
    "slug": slug,
}


def render(template: str, **context: Any) -> str:
    """Fill one of the templates."""
    colours = Markup(HtmlFormatter().get_style_defs(".highlight"))
    return _TEMPLATES.get_template(template).render(code_colours=colours, **context)
