"""The figures that the manual gives for a real day, as it is and from poorer sources."""

import gzip
import re
from collections import Counter

import pytest

from processors.rulebook.parse import built_in
from schemas.outputs.doubts import Doubt
from schemas.outputs.results import Alert
from streams.inbound.flood import FloodGate
from tapewatch.batch.run import EventSource, run_in_steps
from tapewatch.readers import ReadOptions, open_sources
from tapewatch.tape import Tape
from tapewatch.tape.selection import Selection

PLANTED = """\
2018-01-02 11:00:00.500,P,XXX,,,100,157.90,0,1,C,
2018-01-02 14:00:00.500,P,XXX,,,100,15.65,0,2,C,
"""
LARGE = {("trade_through", "2"), ("clearly_erroneous", "2")}


def as_it_is(text):
    return text


def in_seconds(text):
    return re.sub(r"(?m)^(.{19})\.\d+", r"\1", text)


def without_conditions(text):
    return re.sub(r"(?m)^((?:[^,]*,){4})[^,]*,", r"\1", text) if "TR_SCOND" in text[:99] else text


@pytest.mark.parametrize(
    ("form", "alerts", "doubts", "unchecked"),
    [
        (as_it_is, 9, {"clock": 806}, "no price bands for XXX"),
        (in_seconds, 7, {"clock": 3_103}, "the clock is coarse"),
        (without_conditions, 0, {"clock": 3_023, "no_conditions": 244}, "on 39,472 trades"),
    ],
)
def test_few_alerts_and_the_planted_errors(shared, tmp_path, form, alerts, doubts, unchecked):
    for kind, planted in (("quotes", ""), ("trades", PLANTED)):
        packed = (shared / "data" / "taq" / f"XXX_2018-01-02_{kind}.csv.gz").read_bytes()
        (tmp_path / f"{kind}.csv").write_text(form(gzip.decompress(packed).decode() + planted))
    tape, rules = (
        Tape(open_sources([tmp_path], ReadOptions()), Selection(), tmp_path),
        built_in("modern"),
    )
    assert list(tape.load(FloodGate(0), lambda done: None)) == []
    records = [
        x for _, each in run_in_steps(EventSource(tape.slices(), tape.locate), rules) for x in each
    ]
    found = [each for each in records if isinstance(each, Alert | Doubt)]
    planted = [each for each in found if each.ref in ("1", "2")]
    real = Counter(getattr(each, "reason", "alert") for each in found if each not in planted)
    assert real == Counter(doubts, alert=alerts)
    small = {("trade_through", "1")}  # with no conditions it may be a sweep
    assert {(each.kind, each.ref) for each in planted} == LARGE | small
    assert {(x.kind, x.ref) for x in planted if type(x) is Doubt} == (set() if alerts else small)
    assert unchecked in " ".join(tape.unchecked(rules))
