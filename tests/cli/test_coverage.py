"""What a run says that it could not check."""

import pytest

from streams.inbound.flood import FloodGate
from tapewatch.readers import ReadOptions, open_sources
from tapewatch.tape import Tape
from tapewatch.tape.selection import Selection
from tapewatch.testing import CALL, event, instrument, quote, rulebook, trade
from tests.deployment import write_events

WHOLE = {
    "instrument": instrument(),
    "status": event("status", "04:00:00", venue="N", state="open"),
    "band": event("price_band", "09:30:00", lower="19", upper="21"),
    "quote": quote("09:30:00", "20", "20.10", "P"),
    "option quote": quote("09:30:00", "2", "2.10", "C", CALL),
    "trade": trade("10:00:00", "t", "20"),
    "option trade": trade("10:00:00", "t", "2", 1, "B", CALL),
}
ODD_LOT = event("odd_lot_order", "10:00:00", id="o", side="buy", size=5, account_type="I")
IN_SECONDS = {n: trade(f"10:00:{n:02}", f"t{n}", "20") for n in range(1, 9)}


@pytest.mark.parametrize(
    ("rules", "changes", "expected"),
    [
        ("modern", {}, []),
        ("classic", {}, ["The prices of stock trades"]),
        ("auto", {"band": None}, []),
        ("modern", {"band": None}, ["Limit up-limit down: no price bands for XYZ"]),
        ("modern", {"status": None}, ["Trades in halts"]),
        (
            "modern",
            {"quote": None},
            ["Stock trade-throughs: no quotes", "Erroneous quotes and prints: no stock"],
        ),
        (
            "modern",
            {"quote": None, "trade": trade("10:00:00", "t", "20", ask="20")},
            ["Erroneous quotes"],
        ),
        ("modern", {"option quote": None}, ["Option errors: no option", "Option trade-throughs"]),
        (
            "modern",
            {"instrument": None},
            ["Erroneous quotes and prints: no primary", "Halts on other"],
        ),
        ("modern", {"trade": trade("10:00:00", "t", "20", has_conditions=False)}, ["Exemptions"]),
        ("modern", {"odd lot": ODD_LOT}, ["Odd-lot practices: no account on 1 order"]),
        ("modern", IN_SECONDS, ["The order of events within a second"]),
        (
            "modern",
            {"quote": quote("09:30:00", "20", "21"), "option quote": None, "option trade": None},
            ["Trade-throughs: the input has only one venue, N"],
        ),
    ],
)
def test_each_lack_is_named_with_the_rule_that_it_stops(tmp_path, rules, changes, expected):
    path = write_events(tmp_path / "day.jsonl", filter(None, (WHOLE | changes).values()))
    tape = Tape(open_sources([path], ReadOptions()), Selection(), tmp_path)
    list(tape.load(FloodGate(0), lambda done: None))
    lines = tape.unchecked(rulebook(rules))
    assert [line[: len(start)] for line, start in zip(lines, expected, strict=True)] == expected
