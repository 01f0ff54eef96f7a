"""One notebook's study: its checked parameters, its tables and its claims."""

from collections.abc import Callable, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._core.options import unknown_name
from . import _side_by_side
from ._display import publish
from ._parameters import read_parameter
from ._published import catalogue, read_table
from ._sweep import sweep
from ._verdict import COUNTS, VERDICTS


class Reproduction:
    """Checks a notebook's parameters. With other values than the paper's, nothing is judged."""

    def __init__(self, name: str, **parameters: Any) -> None:
        papers = catalogue()
        if name not in papers:
            raise unknown_name("notebook", name, papers)
        self.name, self._tables = name, dict[str, pd.DataFrame]()
        self.parameters = {key: read_parameter(key, value) for key, value in parameters.items()}
        usual = {key: read_parameter(key, value) for key, value in papers[name].get("values", {}).items()}
        if self.parameters.get("tol", 0) is None:
            self.parameters["tol"] = usual.get("tol")
        changed = {key: value for key, value in self.parameters.items() if value != usual.get(key, value)}
        self.judged = not changed
        text = "The parameters are the standard ones."
        if changed:
            listed = ", ".join(f"{key} = {value} (not {usual[key]})" for key, value in changed.items())
            text = f"No verdicts are given, since the parameters are not the standard ones: {listed}."
        publish(
            "notice", text, {"parameters": self.parameters, "judged": self.judged}, varies=False, text=text
        )

    def checked(self, *names: str) -> tuple[Any, ...]:
        """Return these parameters as numbers and lists, even if they arrived as text."""
        return tuple(self.parameters[name] for name in names)

    def sweep(self, experiment: Callable[..., Any], cases: Any, draws: int | None = None) -> pd.DataFrame:
        """Call `sweep` with the notebook's parameters."""
        given = self.parameters.get
        return sweep(
            experiment,
            cases,
            draws=given("draws", 0) if draws is None else draws,
            seed=given("seed", 0),
            executor=given("scheduler") or given("workers"),
            progress=given("progress", True),
        )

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
    ) -> None:
        """Show a printed table beside a sweep's results, and judge each number.

        `as_printed` is the sweep under the paper's literal text. `quoted` (not ours to rerun), `varies`
        (sensitive to rounding, so left out of nbval's comparison) and the keys of `causes` (notes on a
        difference) are regular expressions, searched for in "row / column / quantity".
        """
        printed = read_table(self.name, title)
        quantities = dict.fromkeys(key[2] for key in printed)
        ours, literal = (_side_by_side.values_by_key(frame, quantities) for frame in (runs, as_printed))
        rules: dict[str, Any] = {
            "judged": self.judged,
            "quoted": quoted,
            "varies": varies,
            "causes": causes or {},
        }
        entries = [
            _side_by_side.judge(key, printed.get(key), ours.get(key, []), literal.get(key, []), **rules)
            for key in (printed if self.judged else ours)
        ]
        self._tables[title] = _side_by_side.show(
            self.name, title, caption, _side_by_side.with_chance_noted(entries)
        )

    @property
    def results(self) -> pd.DataFrame:
        """Every number compared so far, with the columns of results.csv."""
        return self._entries()[_side_by_side.COLUMNS]

    def tally(self) -> tuple[int, int, int]:
        """Show the verdicts so far. Return how many counts we reran, matched exactly, and came near to."""
        entries = self._entries()
        counts = entries[entries.quantity.isin(COUNTS) & (entries.verdict != "quoted")]
        total, exact, close = len(counts), int((counts.verdict == "exact").sum()), int(counts.close.sum())
        listed = ", ".join(f"{(entries.verdict == name).sum()} {name}" for name in VERDICTS)
        text = (
            f"Of {total} printed counts, {exact} are exact, and {close} are within 10% or within 1. "
            f"All {len(entries)} printed entries: {listed}."
        )
        publish("notice", "Tally", {}, text=text if self.judged else "Nothing was judged.", varies=True)
        return total, exact, close

    def claim(
        self, text: str, tests: Any, evidence: str, varies: Literal["", "evidence", "outcome"] = "evidence"
    ) -> None:
        """Show a claim. It holds if all its tests are true, and in part if some are."""
        passed = np.asarray(tests, dtype=bool)
        outcome = "holds" if passed.all() else "holds in part" if passed.any() else "does not hold"
        if not self.judged or not passed.size:
            outcome = "not judged"
        record = {"claim": text, "outcome": outcome, "evidence": evidence}
        publish("claim", text, record, text=text, outcome=outcome, evidence=evidence, varies=varies)

    def expect(self, condition: Any, what: str) -> None:
        """Assert something that must be true under the standard parameters, on any processor."""
        if self.judged and not (np.size(condition) and np.all(condition)):
            raise AssertionError(f"Expected {what}.")

    def _entries(self) -> pd.DataFrame:
        if not self._tables:
            raise ValueError("No table has been compared yet.")
        return pd.concat(self._tables.values(), ignore_index=True)
