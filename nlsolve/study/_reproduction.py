"""One notebook's study: its checked parameters, its runs, its tables, its claims and its expectations."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._core.options import unknown_name
from ._claims import outcome_of, show_claim
from ._display import in_kernel, notice, publish, show_frame
from ._entries import Rules, judge, values_by_key, with_chance_marked
from ._measurement import Measurement, Place, is_number, read_measurement
from ._parameters import read_parameter
from ._published import Notes, catalogue, read_notes, read_table
from ._scoreboard import classified
from ._side_by_side import COLUMNS, show_table
from ._sweep import sweep
from ._verdict import COUNTS, VERDICTS, is_near

REPORT = "NLSOLVE_REPORT"  # set in the environment by a caller that reads the missed expectations itself


class Reproduction:
    """Checks a notebook's parameters. With other values than the paper's, nothing is judged.

    `measured` says that the notebook's experiments are those of data/rounding/NAME.csv. That file then
    gives the ranges, and decides which runs are repeated and what nbval compares.
    """

    def __init__(self, name: str, *, measured: bool = False, **parameters: Any) -> None:
        papers = catalogue()
        if name not in papers:
            raise unknown_name("notebook", name, papers)
        self.name = name
        self.parameters = {key: read_parameter(key, value) for key, value in parameters.items()}
        usual = {key: read_parameter(key, value) for key, value in papers[name].get("values", {}).items()}
        if self.parameters.get("tol", 0) is None:
            self.parameters["tol"] = usual.get("tol")
        changed = {key: value for key, value in self.parameters.items() if value != usual.get(key, value)}
        self.judged = not changed
        self._is_measured = measured
        self._measurement = Measurement(read_measurement(name) if measured and self.judged else {})
        self._tables: dict[str, pd.DataFrame] = {}
        self._missed: list[str] = []

        text = "The parameters are the standard ones."
        if changed:
            listed = ", ".join(f"{key} = {value} (not {usual[key]})" for key, value in changed.items())
            text = f"No verdicts are given, since the parameters are not the standard ones: {listed}."
        record = {"parameters": self.parameters, "judged": self.judged}
        publish("notice", text, record, varies=False, text=text)

    def checked(self, *names: str) -> tuple[Any, ...]:
        """Return these parameters as numbers and lists, even if they arrived as text."""
        return tuple(self.parameters[name] for name in names)

    def sweep(self, experiment: Callable[..., Any], cases: Any, draws: int | None = None) -> pd.DataFrame:
        """Call `sweep` with the notebook's parameters."""
        return self._sweep(experiment, cases, self.parameters.get("draws", 0) if draws is None else draws)

    def rerun(
        self, name: str, experiment: Callable[..., Any], cases: Any, repeat: bool = True
    ) -> pd.DataFrame:
        """Sweep, but repeat only the cases whose counts rounding is known to move.

        The others run once, and that run stands in every draw. If nothing was measured under `name`, no
        case is known to be steady, and all are repeated.
        """
        spreads = self._measurement.of_runs(name)
        measured = {key[:2] for key in spreads}
        chaotic = {key[:2] for key, spread in spreads.items() if spread.sensitive}
        steady = [key for key in cases if tuple(map(str, key)) in measured - chaotic]
        runs = self._sweep(experiment, cases, self.parameters.get("draws", 0) if repeat else 0, steady)
        plain = runs.iloc[: len(cases)].drop(columns="seconds")
        for quantity, values in plain.items():
            for (_, row, column), value in values.items():
                if is_number(value) or isinstance(value, str | bool):
                    self._measurement.observe(Place("run", name, str(row), str(column), quantity), value)
        return runs

    def measured(self, name: str) -> pd.DataFrame:
        """Return the least, median and greatest stored counts of a `rerun`, by (row, column, quantity)."""
        spreads = {key: s for key, s in self._measurement.of_runs(name).items() if s.has_numbers}
        index = pd.MultiIndex.from_tuples(spreads, names=["row", "column", "quantity"])
        lines = [(spread.least, spread.median, spread.greatest) for spread in spreads.values()]
        return pd.DataFrame(lines, index, columns=["least", "median", "greatest"], dtype=float)

    def published(self, title: str) -> pd.DataFrame:
        """Return a printed table by (row, column). A quantity is text unless all its entries are numbers."""
        lines: dict[tuple[str, str], dict[str, str]] = {}
        for (row, column, quantity), printed in read_table(self.name, title).items():
            lines.setdefault((row, column), {})[quantity] = printed.text
        frame = pd.DataFrame(lines.values(), pd.MultiIndex.from_tuples(lines, names=["row", "column"]))
        numbers = frame.apply(pd.to_numeric, errors="coerce")
        return frame.assign(**numbers.loc[:, numbers.count() == frame.count()])

    def compare(
        self,
        title: str,
        runs: pd.DataFrame,
        caption: str = "",
        *,
        as_printed: pd.DataFrame | None = None,
        quoted: str = "",
        varies: str | bool = False,
        causes: Mapping[str, str] | None = None,
        show: Sequence[str] = (),
        lead: pd.DataFrame | None = None,
    ) -> None:
        """Show a printed table beside a sweep's results, and judge each number.

        `as_printed` is the sweep under the paper's literal text. The compact table has the quantities
        `show`, after the columns of `lead`. `quoted` (not ours to rerun), `varies` (left out of nbval's
        comparison, whatever was measured) and the keys of `causes` (notes on a difference, in place of
        those in data/) are regular expressions, searched for in "row / column / quantity".
        """
        printed = read_table(self.name, title)
        quantities = dict.fromkeys(key[2] for key in printed)
        ours = values_by_key(runs, quantities)
        literal = values_by_key(as_printed, quantities)
        stored = read_notes(self.name, title)
        notes = Notes(causes or stored.causes, stored.fitted)
        rules = Rules(title, self.judged, quoted, varies, notes, self._measurement)
        keys = printed if self.judged else ours
        entries = [
            judge(key, printed.get(key), ours.get(key, []), literal.get(key, []), rules) for key in keys
        ]
        self._tables[title] = show_table(self.name, title, caption, with_chance_marked(entries), show, lead)
        for entry in entries:
            if entry.miss:
                self._report_miss(*entry.miss)

    def table(self, title: str, frame: Any) -> None:
        """Show a table of our own. nbval leaves out the rows that were measured to move."""

        def moves(row: str, column: str, value: Any) -> bool:
            return self._measurement.row_moves(Place("table", title, row, column), value)

        show_frame(title, frame, moves)

    @property
    def results(self) -> pd.DataFrame:
        """Every number compared so far, with the columns of results.csv."""
        if not self._tables:
            raise ValueError("No table has been compared yet.")
        return pd.concat(self._tables.values(), ignore_index=True)[COLUMNS]

    def tally(self) -> tuple[int, int, int]:
        """Show the verdicts so far, with chance and fitted agreement apart.

        Return how many counts we reran, how many have the verdict "exact", and how many are that or within
        the limits of "near". These three go by the numbers alone, whatever their `evidence`.
        """
        results = self.results
        counts = classified(results[results.quantity.isin(COUNTS)])
        exact = counts.verdict == "exact"
        ours = pd.to_numeric(counts.computed, errors="coerce")
        near = np.array(list(map(is_near, counts.published, counts.quantity, ours)), dtype=bool)
        no_evidence = (results.evidence != "") & (results.verdict != "differs")
        listed = ", ".join(f"{(results.verdict[~no_evidence] == name).sum()} {name}" for name in VERDICTS)
        text = (
            f"Of {len(counts)} printed counts, {(counts.group == 'exact').sum()} are exact, and "
            f"{counts.group.isin(['exact', 'within 10%']).sum()} are within 10% or within 1. Neither figure "
            f"includes the {(counts.group == 'chance or fitted').sum()} that agree by chance or were fitted. "
            f"All {len(results)} printed entries: {listed}, {no_evidence.sum()} by chance or fitted."
        )
        publish("notice", "Tally", {}, text=text if self.judged else "Nothing was judged.", varies=True)
        return len(counts), int(exact.sum()), int((exact | near).sum())

    def claim(
        self,
        text: str,
        tests: Any,
        evidence: str,
        varies: Literal["", "evidence", "outcome"] | None = None,
        *,
        test: str = "",
        also: Mapping[str, Any] | None = None,
    ) -> None:
        """Show a claim, which `tests` decide and `test` puts in words.

        It holds only in part if one of the further tests in `also` fails. Without `test`, it holds in part
        if some of `tests` are true. `varies` names what nbval leaves out, whatever was measured.
        """
        further = {name: bool(np.all(passed)) for name, passed in (also or {}).items()}
        outcome = outcome_of(tests, further, deciding=bool(test)) if self.judged else "not judged"
        if varies is None:
            varies = "" if self._is_measured else "evidence"
        show_claim(text, outcome, evidence, test, further, varies, self._measurement)

    def expect(self, condition: Any, what: str, got: str = "") -> None:
        """State what must be true under the standard parameters, on any processor.

        In a notebook a miss is shown, with `got`, and the run goes on. Elsewhere it is an AssertionError.
        """
        met = np.asarray(condition, dtype=bool)
        if not self.judged or (met.size and met.all()):
            return
        if not (in_kernel() or os.environ.get(REPORT)):
            raise AssertionError(f"Expected {what}.")
        counted = f"it is false in {(~met).sum()} of {met.size} cases" if met.size > 1 else "it is not so"
        self._report_miss(what, got or counted)

    def finish(self) -> None:
        """End a notebook. A missed expectation raises here, so that papermill and nbval fail too."""
        if not self._missed:
            notice("Every expectation was met." if self.judged else "No expectation was tested.")
            return
        text = f"Missed expectations: {'; '.join(self._missed)}."
        if not os.environ.get(REPORT):
            raise AssertionError(text)
        notice(text)

    def _sweep(
        self, experiment: Callable[..., Any], cases: Any, draws: int, steady: Sequence[Any] = ()
    ) -> pd.DataFrame:
        given = self.parameters.get
        return sweep(
            experiment,
            cases,
            draws=draws,
            seed=given("seed", 0),
            executor=given("scheduler") or given("workers"),
            progress=given("progress", True),
            steady=steady,
        )

    def _report_miss(self, what: str, got: str) -> None:
        self._missed.append(what)
        what, got = what.rstrip("."), str(got).rstrip(".")
        publish(
            "missed", f"Expected {what}. Came out: {got}.", {"missed": what, "got": got}, what=what, got=got
        )
