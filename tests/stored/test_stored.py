"""Models and results that an earlier version wrote. Never regenerate them: they must keep verifying."""

import json
from pathlib import Path

import pytest

import modelspec

RESULTS = sorted(Path(__file__).parent.glob("format-*/*.json"))


@pytest.mark.parametrize("path", RESULTS, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_stored_result_verifies_against_its_stored_model(path):
    stored = json.loads(path.read_text("utf-8"))
    found = modelspec.verify(modelspec.load(path.with_suffix(".alloc")), path)
    assert found.ok, found
    assert found.objective == pytest.approx(stored["objective"])
    assert found.checked_bound == pytest.approx(stored["checked_bound"])


def test_every_kind_has_stored_results():
    kinds = {json.loads(path.read_text("utf-8"))["model"]["kind"] for path in RESULTS}
    assert kinds == {"allocation", "schedule", "bidding", "planning"}
