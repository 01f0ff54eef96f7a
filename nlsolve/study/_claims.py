"""A paper's claim: its outcome, and its display."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ._display import publish
from ._measurement import Measurement, Place, Spread


def outcome_of(tests: Any, also: Mapping[str, bool], *, deciding: bool) -> str:
    """A deciding test must pass in full. Where none is named, passing some of the tests counts for a part."""
    passed = np.asarray(tests, dtype=bool)
    if not passed.size:
        return "not judged"
    if passed.all():
        return "holds" if all(also.values()) else "holds in part"
    return "holds in part" if passed.any() and not deciding else "does not hold"


def show_claim(
    text: str,
    outcome: str,
    evidence: str,
    test: str,
    also: Mapping[str, bool],
    varies: str,
    measurement: Measurement,
) -> None:
    """Display a claim. If rounding was found to change its outcome, say how often."""
    stored = measurement.observe(Place("claim", text, quantity="outcome"), outcome)
    evidence_moves = measurement.row_moves(Place("claim", text, quantity="evidence"), f"{evidence} {also}")
    steadiness = _steadiness(stored)
    record = {"claim": text, "outcome": outcome, "evidence": f"{evidence} {steadiness}".strip(), "test": test}
    publish(
        "claim",
        text,
        record,
        text=text,
        outcome=outcome,
        evidence=evidence,
        test=test.rstrip("."),
        also=also,
        steadiness=steadiness,
        outcome_varies=varies == "outcome" or bool(steadiness),
        evidence_varies=bool(varies) or evidence_moves,
    )


def _steadiness(stored: Spread | None) -> str:
    if stored is None or not stored.sensitive:
        return ""
    counts = ", ".join(f"{outcome} in {count}" for outcome, count in stored.words.items())
    return f"The outcome is not steady: of {sum(stored.words.values())} measured single runs it {counts}."
