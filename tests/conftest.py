from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def checkout():
    return Path(__file__).parents[1]


@pytest.fixture
def displayed(monkeypatch):
    """Catch what the study layer displays, as pairs (bundle, record)."""
    caught = []

    def display(bundle, raw, metadata=None):
        caught.append((bundle, (metadata or {}).get("nlsolve")))

    for module in ("_display", "_plots"):
        monkeypatch.setattr(f"nlsolve.study.{module}.display", display)
    return caught
