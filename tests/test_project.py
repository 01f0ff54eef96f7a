"""The stored notebooks, the manual and the packaging agree with the code and with each other."""

import ast
import dataclasses
import doctest
import importlib
import re
import runpy
import tomllib
from pathlib import Path

import nbformat
import pytest
import yaml

from nlsolve._cli.report import Executed
from nlsolve._solve import METHODS
from nlsolve.study._measurement import Place, read_measurement
from nlsolve.study._published import bundled, catalogue, read_table

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
STORED = {
    p.stem[3:]: Executed(p.stem[3:], nbformat.read(p, 4))
    for p in sorted(bundled("notebooks").glob("*.ipynb"))
}
PAPERS = [name for name in STORED if (bundled("data") / name).is_dir()]


@pytest.mark.parametrize("name", catalogue())
def test_a_stored_notebook_is_small_and_was_run_from_top_to_bottom(name):
    notebook = STORED[name].notebook
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert not any(o.output_type == "error" or o.get("name") == "stderr" for c in code for o in c.outputs)
    assert STORED[name].records("judged")[0]["judged"] and len(nbformat.writes(notebook).encode()) < 1e6


@pytest.mark.parametrize("name", PAPERS)
def test_every_printed_number_has_a_verdict_and_every_difference_a_note(name):
    results = STORED[name].results()
    printed = [
        e.text
        for path in (bundled("data") / name).glob("*.csv")
        for e in read_table(name, path.stem).values()
    ]
    assert sorted(results.published) == sorted(printed)
    assert (results.verdict != "").all() and (results.note[results.verdict != "exact"] != "").all()


@pytest.mark.parametrize("name", PAPERS)
def test_a_papers_notebook_has_collapsed_solutions_claims_and_errata(name):
    solutions = [c for c in STORED[name].notebook.cells if "solution" in c.metadata.get("tags", [])]
    written = [cell for cell in solutions if cell.cell_type == "markdown"]
    assert len(written) >= 4 and all(cell.source.startswith("<details>") for cell in written)
    assert all(c.metadata.jupyter.source_hidden and c.outputs for c in solutions if c.cell_type == "code")
    assert STORED[name].records("claim") and STORED[name].errata()


@pytest.mark.parametrize("name", catalogue())
def test_a_notebook_uses_public_names_types_no_mask_and_names_each_claims_test(name):
    code = "\n".join(cell.source for cell in STORED[name].notebook.cells if cell.cell_type == "code")
    assert not re.search(r"(\.|import )_[A-Za-z]|varies=|causes=", code)
    assert all(record["test"] for record in STORED[name].records("claim"))
    assert not STORED[name].records("missed") and code.endswith(".finish()")


@pytest.mark.parametrize("name", PAPERS)
def test_the_stored_measurement_covers_every_entry_and_claim(name):
    measured, results = read_measurement(name), STORED[name].results()
    ours = results[(results.verdict != "quoted") & (results.computed != "")]
    places = [Place("printed", e.table, e.row, e.column, e.quantity) for e in ours.itertuples()]
    claims = [Place("claim", record["claim"], quantity="outcome") for record in STORED[name].records("claim")]
    assert [place for place in places + claims if place not in measured] == []
    assert all(sum(measured[claim].words.values()) > 30 for claim in claims)


def test_no_total_of_luksans_can_double_unnoticed():
    totals = {
        place: spread
        for place, spread in read_measurement("luksan").items()
        if place.kind == "printed" and place.quantity in ("iterations", "evaluations")
    }
    assert len(totals) == 20
    # The notebook expects each total's best draw to be below 1.5 times its median.
    assert [place for place, spread in totals.items() if 2 * spread.least < 1.5 * spread.median] == []


def test_the_readmes_scoreboard_is_that_of_the_stored_notebooks():
    table = runpy.run_path(str(ROOT / "tools" / "stored.py"))["readme_table"]()
    assert table in PAGES[0].read_text() and table.count("\n") == 2 + len(PAPERS)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run_and_its_links_lead_somewhere(page):
    assert doctest.testfile(str(page), module_relative=False, encoding="utf-8").failed == 0
    for target in re.findall(r"\]\(([^)#:]+)[#)]", page.read_text()):
        assert (page.parent / target).exists()


@pytest.mark.parametrize("module", ["nlsolve._solve", "nlsolve.hopf"])
def test_the_docstrings_examples_run(module):
    failed, attempted = doctest.testmod(importlib.import_module(module))
    assert attempted and not failed


@pytest.mark.parametrize(
    "module", ["nlsolve", "nlsolve.problems", "nlsolve.hopf", "nlsolve.parts", "nlsolve.study"]
)
def test_the_manual_names_everything_public(module):
    manual = "".join(page.read_text() for page in PAGES)
    assert [
        name for name in importlib.import_module(module).__all__ if not re.search(rf"[`.]{name}\b", manual)
    ] == []


@pytest.mark.parametrize("method", METHODS)
def test_the_manual_gives_every_option_with_its_default(method):
    listed = re.findall(
        r"^\| `(\w+)` \| `(.*?)` \|", (ROOT / "docs" / "methods.md").read_text(), re.MULTILINE
    )
    for field in dataclasses.fields(METHODS[method][1]):
        defaults = [ast.literal_eval(text) for name, text in listed if name == field.name]
        assert (
            pytest.approx(field.default, rel=1e-3, abs=0) if field.type is float else field.default
        ) in defaults


def test_the_conda_environment_and_the_pins_agree_with_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = {
        *project["dependencies"],
        *(p for extra in project["optional-dependencies"].values() for p in extra),
    }
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert {*conda, *pip["pip"]} == wanted | {"python" + project["requires-python"], "pip", "-e ."}
    pinned = re.findall(r"^([\w-]+)==", (ROOT / "constraints.txt").read_text(), re.MULTILINE)
    assert {requirement.partition(">")[0] for requirement in wanted} <= set(pinned)
