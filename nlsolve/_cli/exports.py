"""Tables as CSV and LaTeX, in which text stays text."""

import io
import re
import unicodedata

import pandas as pd

_LATEX = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "\n": " ", "–": "--",
    "<": "$<$", ">": "$>$", "|": "$|$", "[": "{[}", "]": "{]}", "*": "{*}", "−": "$-$", "‖": r"$\|$",
    "≤": r"$\le$", "≥": r"$\ge$", "·": r"$\cdot$", "×": r"$\times$", "²": "$^2$", "₀": "$_0$", "₁": "$_1$",
    "₂": "$_2$", "Δ": r"$\Delta$", "λ": r"$\lambda$",
}  # fmt: skip
_LATEX |= {character: "\\" + character for character in "&%$#_{}"}
_LATEX |= {letter: f"$\\{unicodedata.name(letter).split()[-1].lower()}$" for letter in "αβγδεζηθκμνξπρστφχψω"}


def from_csv(text: str) -> pd.DataFrame:
    """Read a table that a notebook stored, with every entry as text."""
    lines = pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False, header=None)
    return pd.DataFrame(lines.to_numpy()[1:], columns=list(lines.iloc[0]))


def to_csv(frame: pd.DataFrame) -> str:
    """Write a table. What a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(text: str) -> str:
        return (
            "'" + text
            if re.match(r"\s*[=+@-]", text) and not re.fullmatch(r"[-+\d.eEdD]+|-inf", text)
            else text
        )

    text: str = frame.map(inert).rename(columns=inert).to_csv(index=False, lineterminator="\n")
    return text


def to_latex(frame: pd.DataFrame) -> str:
    """Write a `tabular` that needs no package."""
    head, *body = (
        " & ".join(text.translate(str.maketrans(_LATEX)) for text in line) + r" \\"
        for line in [frame.columns, *frame.to_numpy()]
    )
    begin = r"\begin{tabular}{" + "l" * frame.shape[1] + "}"
    return "\n".join([begin, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}", ""])
