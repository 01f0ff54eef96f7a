"""A notebook's Markdown as HTML. Its formulas become MathML, which needs no script and no network."""

import html
import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import unquote

from markupsafe import Markup
from math_core import LatexError, LatexToMathML
from nbconvert.filters.markdown_mistune import InvalidNotebook, IPythonRenderer, MarkdownWithMath

_CODE_OR_FORMULA = re.compile(
    r"""
      (?P<fence>```+|~~~+).*?(?P=fence) | (?P<ticks>`+)(?:(?!\n\n).)+?(?P=ticks) | \\\$
    | \$\$(?P<display>.+?)\$\$ | \\\\\[(?P<bracketed>.+?)\\\\\]
    | (?P<environment>\\begin\{(?P<name>[a-zA-Z]+\*?)\}.+?\\end\{(?P=name)\})
    | \$(?P<inline>(?:\\text\{[^{}]*\}|\\.|(?!\n\n)[^$\\])++)\$ | \\\\\((?P<parenthesised>.+?)\\\\\)
    """,
    re.VERBOSE | re.DOTALL,
)
_PLACEHOLDER = "\ue000{}\ue001"  # private-use characters, which Markdown leaves alone
_NUMBERED = r"\\begin\{(equation|align|alignat|gather|multline)(\*?)\}"


class Prose:
    """Renders the Markdown of one page. A macro that one formula defines holds for those after it."""

    def __init__(self, folder: str = "") -> None:
        self._folder = folder  # where the images are that the text names
        self._converter = LatexToMathML(
            macros={"mbox": r"\text{#1}"},
            global_group=True,
            allow_unreliable_rendering=True,
            fancy_error=False,
        )

    def render(self, text: str, attachments: Mapping[str, Any] | None = None) -> Markup:
        """As in JupyterLab, formulas are set aside first, so that Markdown cannot take their | or * or _."""
        formulas: list[str] = []

        def set_aside(found: re.Match[str]) -> str:
            display = found["display"] or found["bracketed"] or found["environment"]
            tex = display or found["inline"] or found["parenthesised"]
            if not tex:
                return found[0]
            formulas.append(self.formula(tex, display=bool(display)))
            return _PLACEHOLDER.format(len(formulas) - 1)

        renderer = _Renderer(
            escape=False, attachments=dict(attachments or {}), embed_images=True, path=self._folder
        )
        page = MarkdownWithMath(renderer=renderer).render(_CODE_OR_FORMULA.sub(set_aside, text))
        page = re.sub(r'(alt|title)="[^"]*"', lambda found: re.sub("\ue000\\d+\ue001", "…", found[0]), page)
        for number, formula in enumerate(formulas):
            page = page.replace(_PLACEHOLDER.format(number), formula)
        return Markup(page)

    def formula(self, source: str, *, display: bool) -> str:
        """Convert one formula. A faulty one is shown as it was typed, with the fault as its tooltip."""
        tex, label = _supported(source), ""
        numbers_its_lines = re.search(_NUMBERED, tex)
        if not numbers_its_lines and (tag := re.search(r"\\tag(\*?)\s*\{((?:[^{}]|\{[^{}]*\})*)\}", tex)):
            tex = tex.replace(tag[0], "")
            name = html.escape(tag[2].replace("$", ""))
            label = f'<span class="tag">{name if tag[1] else f"({name})"}</span>'
        try:
            mathml = self._converter.convert_with_global_state(tex, displaystyle=display)
        except LatexError as error:
            mathml = f'<code class="faulty" title="{html.escape(str(error))}">{html.escape(source)}</code>'
        # A font's prime is small and raised already, and Chromium does both again. The style undoes that.
        mathml = re.sub(r"<(m[oi])(?=[^>]*>[′″‴]<)", r'<\1 class="prime"', mathml)
        return f'<span class="formula">{mathml}{label}</span>' if display else mathml


def _supported(tex: str) -> str:
    """Respell what MathJax accepts and the converter does not."""
    tex = re.sub(r"^[ \t]*>[ \t]?", "", tex, flags=re.MULTILINE) if re.search(r"\n *> *$", tex) else tex
    tex = re.sub(r"\\(begin|end)\{split\}", r"\\\1{aligned}", tex)
    tex = re.sub(r"\\begin\{eqnarray\*?\}", r"\\begin{array}{rcl}", tex)
    tex = re.sub(r"\\end\{eqnarray\*?\}", r"\\end{array}", tex)
    if r"\label" not in tex:  # JupyterLab numbers only the lines that have a \tag
        tex = re.sub(r"\\(begin|end)\{(equation|align|alignat|gather|multline)\}", r"\\\1{\2*}", tex)
    return re.sub(
        r"\\text\{(?:[^{}$]|\$[^$]*\$)*\}", lambda text: re.sub(r"\$([^$]*)\$", r"}{\1}\\text{", text[0]), tex
    )


class _Renderer(IPythonRenderer):
    def heading(self, text: str, level: int, **attrs: Any) -> str:
        """Give it the id that JupyterLab does, so that the same links reach it."""
        words = re.sub("\ue000\\d+\ue001", "", Markup(text).striptags())
        return f'<h{level} id="{html.escape(words.replace(" ", "-"))}">{text}</h{level}>\n'

    def inline_html(self, html: str) -> str:
        """Show nbconvert the images alone. To embed them it parses the piece, and closes any open tag."""
        embedded = super().inline_html
        return re.sub(r"<img\b[^>]*>", lambda image: embedded(image[0]), html)

    def block_html(self, html: str) -> str:
        return self.inline_html(html) + "\n"

    def image(self, text: str, url: str, title: str | None = None) -> str:
        try:
            name = unquote(url)  # Markdown has escaped the spaces in it
            return super().image(text, url if "//" in url or url.startswith("data:") else name, title)
        except (InvalidNotebook, OSError):
            return f'<code class="faulty">missing image: {html.escape(url)}</code>'
