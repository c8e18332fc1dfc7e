"""Results are read by people, so no name from the code may show in their sentences."""

import re

import pytest

import tapewatch as library
from tests.deployment import tapewatch


@pytest.mark.parametrize("rules", ["classic", "modern"])
def test_no_planted_alert_has_a_class_name_or_a_raw_value_in_its_sentences(tmp_path, rules):
    tapewatch("simulate", tmp_path / "day.jsonl", "--rules", rules, "--events", "5000")
    alerts = library.check(tmp_path / "day.jsonl", rules=rules)["alerts"].to_pylist()
    text = " ".join(line for each in alerts for line in (each["summary"], *each["working"]))
    assert len({each["kind"] for each in alerts}) >= 15
    assert re.findall(r"\b[A-Z][a-z]+[A-Z][a-z]+\w*|[{}]", text) == []
