"""The stored measurement decides ranges, repeats and masks; and the scoreboard counts every entry."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nlsolve import problems
from nlsolve.study import Reproduction, sweep, typical
from nlsolve.study._measurement import Measurement, Place, read_measurement, summarise, write_measurement
from nlsolve.study._scoreboard import scoreboard, upgraded

TITLE, RUN = "Section 8.4.1", ("two-point", "nsola")  # it prints 7 iterations and 21 evaluations


@pytest.fixture
def measured(checkout, tmp_path, monkeypatch, displayed):
    """A data folder in which the iterations go from 6 to 10, and the evaluations are steady at 21."""
    shutil.copytree(checkout / "data", tmp_path / "data")
    for module in ("_published", "_measurement"):
        monkeypatch.setattr(f"nlsolve.study.{module}.bundled", lambda folder: tmp_path / folder)
    monkeypatch.setenv("NLSOLVE_REPORT", "1")
    spreads = {
        Place("printed", TITLE, *RUN, "iterations"): summarise([6, 9, 10]),
        Place("printed", TITLE, *RUN, "evaluations"): summarise([21, 21, 21]),
        Place("run", "two", "a", "steady", "count"): summarise([1, 1, 1]),
        Place("run", "two", "a", "chaotic", "count"): summarise([1, 2, 1]),
        Place("table", "Mine", "moving", "x"): summarise([1, 2]),
        Place("table", "Mine", "still", "x"): summarise([1, 1]),
        Place("claim", "A claim.", quantity="outcome"): summarise(["holds", "holds", "does not hold"]),
    }
    write_measurement("kelley", spreads)
    assert repr(read_measurement("kelley")) == repr(spreads)
    return tmp_path / "data" / "kelley"


def compared(*draws, **keywords):
    """Compare draws (iterations, evaluations) with the printed table."""
    index = pd.MultiIndex.from_tuples([(draw, *RUN) for draw in range(len(draws))])
    paper = Reproduction("kelley", measured=True)
    paper.compare(TITLE, pd.DataFrame(draws, index, ["iterations", "evaluations"]), **keywords)
    return paper


def misses(displayed):
    return [record for _, record in displayed if "missed" in record]


def as_nbval_sees(displayed, checkout):
    mask = re.search("regex: (.*)", (checkout / "tests" / "nbval.cfg").read_text())[1]
    return re.sub(mask, "", displayed[-1][0]["text/html"])


@given(st.lists(st.integers(0, 10**4), min_size=1))
def test_a_count_is_sensitive_exactly_if_it_moved_and_its_bounds_hold_every_value(counts):
    spread = summarise(counts)
    assert spread.sensitive == (len(set(counts)) > 1)
    assert spread.bounds()[0] <= min(counts) <= spread.median <= max(counts) < spread.bounds()[1]


@pytest.mark.parametrize(
    ("values", "sensitive"),
    [
        ([1.2341, 1.2342], False),
        ([1.2346, 1.2349], True),  # the next run may well show 1.24
        ([3, np.nan], True),
        (["C", "C"], False),
        (["C", "NC2"], True),
    ],
)
def test_what_counts_as_sensitive(values, sensitive):
    assert summarise(values).sensitive == sensitive


def test_the_stored_range_gives_the_verdict_and_the_mask(measured, displayed, checkout):
    results = compared((9, 21)).results.iloc[:2]
    assert results[["low", "high", "verdict", "sensitive"]].to_numpy().tolist() == [
        ["6", "10", "rounding", "True"],
        ["21", "21", "exact", "False"],
    ]
    first = as_nbval_sees(displayed, checkout)
    compared((7, 21))
    assert as_nbval_sees(displayed, checkout) == first
    changed = compared((7, 28))
    assert as_nbval_sees(displayed, checkout) != first
    assert changed.results.verdict[1] == "differs"  # a steady count that changed is not put down to rounding


def test_a_chaotic_count_is_held_by_its_median_and_not_by_one_draw(measured, displayed):
    compared((500, 21), (8, 21), (9, 21))
    assert not misses(displayed)
    paper = compared((60, 21), (55, 21), (9, 21))
    (miss,) = misses(displayed)
    assert "from 2 to 14" in miss["missed"] and miss["got"].startswith("55")
    assert paper.results.verdict[0] == "differs"


def test_a_miss_is_shown_and_raises_only_at_the_end(measured, displayed, monkeypatch):
    paper = Reproduction("kelley")
    paper.expect([True, False], "both")
    assert misses(displayed) == [{"missed": "both", "got": "it is false in 1 of 2 cases"}]
    monkeypatch.delenv("NLSOLVE_REPORT")
    with pytest.raises(AssertionError, match="both"):
        paper.finish()


def test_only_cases_not_known_to_be_steady_are_repeated(measured):
    def experiment(problem):
        return {"value": problem.fun(np.full(50, 1 / 3)).tobytes()}

    cases = {("a", name): (problems.rosenbrock(50),) for name in ("steady", "chaotic", "new")}
    paper = Reproduction("kelley", measured=True, draws=2, workers=1, progress=False)
    different = paper.rerun("two", experiment, cases).value.groupby("column").nunique()
    assert different.to_dict() == {"steady": 1, "chaotic": 3, "new": 3}
    assert paper.measured("two").greatest["a", "chaotic", "count"] == 2


def test_tables_and_claims_are_masked_as_measured(measured, displayed, checkout):
    paper, seen = Reproduction("kelley", measured=True), []
    for moving, still in [(1, 1), (2, 1), (1, 2)]:
        paper.table("Mine", {"x": {"moving": moving, "still": still}})
        seen.append(as_nbval_sees(displayed, checkout))
    assert seen[0] == seen[1] != seen[2]
    paper.claim("A claim.", True, "", test="it is so")
    assert "holds in 2, does not hold in 1" in displayed[-1][1]["evidence"]


@pytest.mark.parametrize("evaluations", [[43, 43], [43, 44]])
def test_iterations_are_steady_only_if_the_evaluations_are(evaluations):
    place = Place("printed", TITLE, *RUN, "iterations")
    spreads = {place: summarise([22, 22]), place._replace(quantity="evaluations"): summarise(evaluations)}
    assert Measurement(spreads).observe(place, 23).sensitive == (44 in evaluations)


@pytest.mark.parametrize(("moving", "masked"), [("a", False), ("ab", True)])
def test_a_table_in_which_most_rows_move_is_masked_whole(moving, masked):
    spreads = {Place("table", "T", row): summarise([1, 1 + (row in moving)]) for row in "abc"}
    assert Measurement(spreads).row_moves(Place("table", "T", "c"), 1) == masked


def test_a_stand_in_processor_perturbs_the_plain_run(monkeypatch):
    def plain():
        def experiment(p):
            return {"f": p.fun(p.x0), "J": p.jac(p.x0).toarray()}

        return sweep(experiment, {(0, 0): (problems.rosenbrock(50),)}, executor=1).iloc[0]

    monkeypatch.delenv("NLSOLVE_ROUNDING", raising=False)
    here = plain()
    monkeypatch.setenv("NLSOLVE_ROUNDING", "3")
    for name in ("f", "J"):
        assert (plain()[name] != here[name]).any() and np.allclose(plain()[name], here[name], 1e-14, 0)


def test_the_typical_run_takes_a_failure_for_the_worst_count():
    index = pd.MultiIndex.from_product([range(3), ["a"], ["b"]])
    runs = pd.DataFrame({"one": [np.nan, 5, 9], "two": [4, np.nan, np.nan], "end": ["x", "y", "y"]}, index)
    line = typical(runs).loc["a", "b"]
    assert line.one == 9 and np.isnan(line.two) and line.end == "y"


def test_chance_and_fitted_agreement_count_in_no_share(measured):
    (measured / "t.csv").write_text(
        "row,column,outcome,iterations,seconds\n"
        "same,a,C,7,1.5\nother,a,C,7,\ntuned,a,,7,\nclose,a,,100,\nfar,a,,100,\n"
    )
    (measured / "notes.toml").write_text('[T.fitted]\n"^tuned" = "A constant was chosen from it."')
    index = pd.MultiIndex.from_product([["same", "other", "tuned", "close", "far"], ["a"]])
    runs = pd.DataFrame({"outcome": ["C", "NC2", "C", "C", "C"], "iterations": [7, 7, 7, 105, 200]}, index)
    paper = Reproduction("kelley")
    paper.compare("T", runs, as_printed=runs.assign(iterations=[9, 7, 7, 100, 100]))
    assert paper.results.evidence.tolist() == ["", "", "", "", "chance", "fitted", "", ""]
    # Of 7: two exact, one near, two differ. Literally exact: the first outcome, and the last two counts.
    assert scoreboard(paper.results).loc["kelley"].tolist() == ["7", "29%", "43%", "2", "2", "43%"]
    assert upgraded(paper.results.drop(columns=["sensitive", "evidence"])).evidence[4] == "chance"
