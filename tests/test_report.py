"""What the report holds, and what it leaves alone."""

import base64
import csv
import html
import io
import re
import shutil
import subprocess
from pathlib import Path
from urllib.parse import unquote

import nbformat
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nbformat.v4 import new_code_cell, new_markdown_cell

from nlsolve._cli import exports, pages, report
from nlsolve._cli.folder import Folder
from nlsolve._cli.main import main
from nlsolve._cli.prose import Prose

FORMAT_1 = Path(__file__).parent / "format1"  # written by release 0.1.0, but for the paths in its notebooks
PNG = base64.b64encode((FORMAT_1 / "figures" / "kelley-old-figure.png").read_bytes()).decode()
STUDY = """import pandas as pd
from nlsolve.study import Reproduction
paper = Reproduction("kelley")
paper.compare("Section 8.4.1", pd.DataFrame({("two-point", "nsola"): {"iterations": 7}}).T)
paper.claim("<b>A claim</b>", True, "", test="The deciding test")"""


def recorded(kind, title, content="a\n1\n"):
    """Return code that displays what the study layer would, without the time that importing it takes."""
    bundle = {"image/png": PNG} if kind == "figure" else {"text/plain": title}
    return f"display({bundle}, raw=True, metadata={ {'nlsolve': {kind: title, 'grid': content}} })"


def assert_every_link_leads_somewhere(desk):
    for page in desk.out.glob("*.html"):
        for address in re.findall(r'href="([^":]*)"', desk.read(page.name)):
            file, _, anchor = map(unquote, html.unescape(address).partition("#"))
            assert (desk.out / file).exists()
            assert not anchor or f'id="{anchor}"' in html.unescape(desk.read(file or page.name))


@pytest.fixture
def old(desk):
    shutil.copytree(FORMAT_1, desk.out)
    return desk


def test_a_missed_expectation_is_a_finding_and_a_crash_spares_the_earlier_run(desk, monkeypatch):
    monkeypatch.setenv("NLSOLVE_ROUNDING", "3")
    erratum = new_markdown_cell("An erratum: $x^2$.", metadata={"tags": ["erratum"]})
    miss = "paper.expect(False, 'seven <steps>', got='nine steps')"
    desk.write(
        "01_kelley",
        STUDY,
        miss,
        erratum,
        "import os; print('seed', os.environ['NLSOLVE_ROUNDING'])",
        "paper.finish()",
    )
    assert desk.reproduce() == 1 and "seven <steps>" in desk.stderr and "nine steps" in desk.stderr
    index, before = desk.read("index.html"), desk.contents()
    for text in (
        "seven &lt;steps",
        "nine steps",
        "&lt;b&gt;A claim",
        "The deciding test",
        "<math",
        "ROUNDING = 3",
    ):
        assert text in index
    assert "seed 3" in desk.read("kelley.html") and "kelley.failed.ipynb" not in before
    results = pd.read_csv(desk.out / "results.csv")
    assert results.verdict[0] == "exact" and list(results)[-3:] == ["note", "sensitive", "evidence"]

    desk.write("01_kelley", "1 / 0")
    assert desk.reproduce() == 1 and "cell 1, which begins `1 / 0`" in desk.stderr
    changed = {file for file, content in desk.contents().items() if before.get(file) != content}
    assert changed == {"index.html", "kelley.failed.ipynb", ".nlsolve.json"}
    assert all(text in desk.read("index.html") for text in ("ZeroDivisionError", "earlier run", "A claim"))
    assert_every_link_leads_somewhere(desk)


def test_a_crash_has_its_row_even_if_nothing_finished(desk):
    desk.write("01_mine", "raise KeyError('<lost>')")
    assert desk.reproduce() == 1
    assert "<mark>failed</mark>" in desk.read("index.html") and "&lt;lost&gt;" in desk.read("index.html")
    assert_every_link_leads_somewhere(desk)
    desk.write("01_mine", "pass")
    assert desk.reproduce() == 0 and "failed" not in desk.read("index.html") + "".join(desk.contents())


def test_a_format_1_report_opens_whole_and_is_ours_to_replace(old):
    before = pd.read_csv(old.out / "results.csv")
    old.write("03_new", "pass")
    assert old.reproduce() == 0
    pd.testing.assert_frame_equal(pd.read_csv(old.out / "results.csv")[before.columns], before)
    assert all(text in old.read("index.html") for text in ("An old claim", "An old erratum", "ZeroDivision"))
    assert {path.relative_to(FORMAT_1).as_posix() for path in FORMAT_1.rglob("*.*")} < set(old.contents())
    assert_every_link_leads_somewhere(old)


def test_a_rerun_removes_its_own_stale_files_and_no_others(old):
    mine = ["figures/kelley-mine.png", "tables/kelley-50.csv", "notes.txt"]
    for file in mine:
        (old.out / file).write_text("mine")
    old.write("01_kelley", "pass")
    old.write("02_broken", "pass")
    assert old.reproduce() == 0 and all(old.read(file) == "mine" for file in mine)
    assert {file for file in old.contents() if "kelley-" in file or "failed" in file} == set(mine[:2])


@pytest.mark.parametrize(
    "file",
    ["index.html", "results.csv", "start.html", "start.ipynb", "start.failed.ipynb", "tables/scoreboard.csv",
     "tables"],
)  # fmt: skip
def test_a_users_file_in_the_way_stops_the_run(tmp_path, file, capsys):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("mine")
    assert main(["reproduce", "start", "--out", str(tmp_path)]) == 2 and file in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.rglob("*") if path.is_file()] == ["mine"]


def test_a_users_file_that_turns_out_to_be_in_the_way_is_kept_and_so_is_the_run(desk):
    (desk.out / "figures").mkdir(parents=True)
    (desk.out / "figures" / "mine-plot.png").write_text("mine")
    desk.write("01_mine", recorded("figure", "Plot"), recorded("table", "Sizes"))
    assert desk.reproduce() == 2 and "mine-plot.png" in desk.stderr
    assert desk.read("figures/mine-plot.png") == "mine" and PNG in desk.read("mine.html")

    (desk.out / "tables" / "mine-sizes.tex").write_text("polished for a thesis")
    notebook = nbformat.read(desk.out / "mine.ipynb", 4)
    notebook.cells.append(new_markdown_cell("My notes"))
    nbformat.write(notebook, desk.out / "mine.ipynb")
    assert not Folder(desk.out).is_free("tables/mine-sizes.tex")
    assert desk.reproduce() == 2 and "mine.ipynb" in desk.stderr and "My notes" in desk.read("mine.ipynb")


def test_a_page_shows_what_jupyterlab_does(desk):
    solution = {"tags": ["solution"]}
    (desk.folder / "a b.png").write_bytes(base64.b64decode(PNG))
    desk.write(
        "01_rich",
        new_markdown_cell("![pasted](attachment:i.png)", attachments={"i.png": {"image/png": PNG}}),
        new_markdown_cell("![beside](<a b.png>) ![lost](attachment:lost.png) A typo: $x_a_b$, then $y^2$."),
        new_markdown_cell(
            "## Broyden's method\n[On](02_plain.ipynb#GMRES), [gone](05_gone.ipynb), [x](../x.md)"
        ),
        "from IPython.display import SVG, Math\ndisplay(SVG('<svg><circle/></svg>'), Math(r'\\sqrt{7}'))",
        new_markdown_cell("<details><summary>Solution</summary>\n\nSeven.\n\n</details>", metadata=solution),
        new_code_cell("print('<eight>')", metadata=solution),
        *(recorded("table", f"λ = {lam}", f"lam\n{lam}\n") for lam in (50, -50)),
    )
    desk.write("02_plain", new_markdown_cell("## GMRES\n[Back](01_rich.ipynb#Broyden's-method)"))
    assert desk.reproduce() == 0
    page = desk.read("rich.html")
    assert page.count(PNG) == 2 and "image/svg+xml" in page and "<msqrt>" in page and "&lt;eight&gt;" in page
    assert "x_a_b</code>" in page and "<msup>" in page and page.count("<details") == 2
    assert 'href="plain.html#GMRES"' in page and "<script" not in page and "http" not in page
    assert 'href="rich.html#Broyden' in desk.read("plain.html")
    assert [desk.read(file) for file in re.findall(r'href="(.*?\.csv)"', page)] == ["lam\n50\n", "lam\n-50\n"]
    assert_every_link_leads_somewhere(desk)


def test_one_pages_fault_touches_no_other(old, monkeypatch):
    real = pages.cells
    monkeypatch.setattr(pages, "cells", lambda run, links: 1 / 0 if run.name == "odd" else real(run, links))
    old.write("03_odd", "print('kept')")
    assert old.reproduce() == 1 and "odd: its page could not be built" in old.stderr
    assert "kept" in old.read("odd.ipynb") and "An old claim" in old.read("kelley.html")
    assert_every_link_leads_somewhere(old)


def test_chance_and_fitted_agreement_is_counted_apart():
    verdicts = ["exact", "exact", "near", "differs", "rounding"]
    lines = {
        "paper": "p",
        "table": "t",
        "verdict": verdicts,
        "evidence": ["", "chance", "fitted", "fitted", ""],
    }
    counted = report._counts(pd.DataFrame(lines)).iloc[0]
    assert counted[["exact", "near", "differs", "rounding", "chance", "fitted"]].tolist() == [
        1,
        0,
        1,
        1,
        1,
        1,
    ]


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        (r"$$\begin{aligned} a &= b \\ c &< d \end{aligned} \tag{2.1}$$", ["<mtr>", "(2.1)"]),
        ("\\begin{align}\na &= b \\tag{7} \\\\\n- c &= d\n\\end{align}", ["<mtr>", "(7)"]),
        (r"$\operatorname{diag}\begin{pmatrix} 1 & 2 \end{pmatrix}$", [">diag<", "<mtd"]),
        (r"$$\begin{cases} 1 & \text{if $x < 0$} \end{cases}$$", ["<mi>x</mi>"]),
        (r"$$\begin{split} a &= \mbox{b} \end{split}$$", ["<mtext>b"]),
        ("| a |\n|---|\n| $|x|*y*z$ |", ["<td><math"]),
        ("> $$\n> a\n> $$", ["<blockquote>", '"block"><mi>a</mi></math>']),
        (r"`$a$` costs \$5 or \$6", ["<code>$a$</code>", "$5 or $6"]),
    ],
)
def test_formulas(text, wanted):
    page = Prose().render(text)
    assert all(part in page for part in wanted) and "faulty" not in page and "&amp;" not in page


def test_html_tags_enclose_what_they_were_written_around(tmp_path):
    (tmp_path / "a.png").write_bytes(base64.b64decode(PNG))
    text = '<details><summary>Solution</summary>\n\nIt is <b>seven</b>. <img src="a.png">\n\n</details>'
    inside, after = Prose(str(tmp_path)).render(text).split("</details>")
    assert "<b>seven</b>" in inside and PNG in inside and not after.strip()


def test_every_formula_of_the_course_converts(checkout):
    for path in (checkout / "notebooks").glob("*.ipynb"):
        prose = Prose()
        for cell in nbformat.read(path, 4).cells:
            assert cell.cell_type != "markdown" or "faulty" not in prose.render(cell.source), cell.source


@given(st.text('=+-@1.eE(A) \t\r\n,"', min_size=1))
def test_nothing_but_a_number_reaches_a_csv_with_a_formulas_first_sign(text):
    written = exports.to_csv(pd.DataFrame({"a": ["-1+1", text], "b": "x"}))
    _, (known, _), (entry, _) = csv.reader(io.StringIO(written, newline=""))
    assert known == "'-1+1"
    if entry.strip().startswith(tuple("=+-@")) and entry.strip("+-"):
        float(entry)


@given(st.text())
def test_any_text_reaches_latex_as_ascii_with_its_braces_paired(text):
    latex = re.sub(r"\\[\\{}$]", "", exports.to_latex(pd.DataFrame({"a": [text]})))
    assert latex.isascii() and latex.count("{") == latex.count("}") and latex.count("$") % 2 == 0


LONG = pd.DataFrame({"row": range(200), "note": "Σ ∞ ≈ Lukšan x̄ λ̂ x⁻¹ 数 [a]_& and some words " * 3})
WIDE = pd.DataFrame({f"Column {k}": ["1.234e-10", "W" * 5 * k] for k in range(20)})


def test_a_long_or_wide_table_is_cut_and_loses_nothing():
    long, wide = exports.to_latex(LONG), exports.to_latex(WIDE)
    assert long.count("row & note") == long.count(r"\begin{tabular}") > 4 and long.count(r"$\infty$") == 600
    assert wide.count(r"\begin{tabular}") > 2 and all(re.search(rf"Column {k}\b", wide) for k in range(20))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_tables_compile_and_fit_the_page(tmp_path):
    tables = exports.to_latex(LONG) + exports.to_latex(WIDE)
    (tmp_path / "t.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{tables}\end{{document}}")
    run = subprocess.run(["pdflatex", "-halt-on-error", "t"], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0 and "Overfull" not in run.stdout, run.stdout
