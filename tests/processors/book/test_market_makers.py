"""Rule 6."""

import pytest

from tapewatch.testing import event, quote, when
from tests.processors.book.flow import OPENING, cancel, order, results


def registration(state="registered", time="08:00:00"):
    return event("market_maker_registration", time, member="MM", state=state)


def bid(time, id="b"):
    return order(id, "buy", 100, "47", time, member="MM")


def offer(time, id="s"):
    return order(id, "sell", 100, "49", time, member="MM")


def halt(start, end):
    return event("market_halt", start, state="halted"), event("market_halt", end, state="resumed")


TWO_SIDED = bid("09:30:01"), offer("09:30:30")
LIFTED = *TWO_SIDED, order("x", "buy", 100, "49", "10:00:00")
# fmt: off
DAYS = {
    "two-sided until the close": (TWO_SIDED, []),
    "never quotes": ([], [("09:30:30", "both")]),
    "lifted": (LIFTED, [("10:00:30", "offer")]),
    "back at the end of the grace": ([*LIFTED, offer("10:00:30", "s2")], []),
    "back just after it": ([*LIFTED, offer("10:00:30.001", "s2")], [("10:00:30", "offer")]),
    "a second bid stands in": ([*TWO_SIDED, bid("10:00:00", "b2"), cancel("b", "10:01:00")], []),
    "twice in one instant": (
        [*LIFTED, offer("10:00:00", "s2"), cancel("s2", "10:00:00")], [("10:00:30", "offer")],
    ),
    "a halt restarts it": ([*LIFTED, *halt("10:00:10", "11:00:00")], [("11:00:30", "offer")]),
    "suspended in time": ([*LIFTED, registration("suspended", "10:00:10")], []),
    "the close comes first": ([*TWO_SIDED, cancel("b", "16:29:30")], []),
    "registration lasts": (
        [*TWO_SIDED, quote("2009-01-07T09:35:00", "46", "50")], [("2009-01-07T09:35:30", "both")],
    ),
}
# fmt: on


@pytest.mark.parametrize(("events", "expected"), DAYS.values(), ids=DAYS)
def test_lapses(events, expected):
    found = results("market_maker_lapse", [*OPENING, registration(), *events], "time", "missing")
    assert found == [(when(time), missing) for time, missing in expected]


def test_agency_orders_can_be_left_out():
    rules = "[book.market_makers]\nproprietary_only = true"
    own = order("s", "sell", 100, "49", "09:30:01", member="MM", proprietary=True)
    events = *OPENING, registration(), bid("09:30:01"), own
    assert results("market_maker_lapse", events, "ref", "missing", rules=rules) == [("MM", "bid")]
