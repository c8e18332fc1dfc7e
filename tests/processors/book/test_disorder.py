"""Sound events in senseless orders, under extreme rulebooks: the rules must keep their word."""

from itertools import cycle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from schemas.catalog import EVENT_TYPES
from schemas.prices import DOLLAR
from schemas.times import HOUR, MINUTE, SECOND, parse_time
from tapewatch.testing import CALL, STOCK, instrument, quote, run
from tests.hypothesis_profile import examples
from tests.processors.book.flow import order
from tests.processors.strategies import Story

BOOK = (
    ["book_order"] * 8
    + ["book_review_step", "book_review_decision", "book_unwind", "quote"] * 3
    + ["book_review_request", "book_malfunction", "order_cancel"]
    + ["market_maker_registration", "market_halt"]
)
LINKAGE = (
    ["quote", "trade", "satisfaction_order", "satisfaction_fill"] * 3
    + ["trade_cancel", "trade_correction", "status", "customer_order_change"]
    + ["satisfaction_cancel", "satisfaction_fill_reject"]
)
ZEROS = """
extends = "modern"
trade_throughs = { remembered_alerts = 1, clock_tolerance = "30h", exempt_when_crossed = false }
clearly_erroneous = { outside_hours_factor = 0, remembered_alerts = 1 }
satisfaction = { enabled = true, fill_window = "0s", order_window = "48h", cancel_window = "30h" }
book.market_makers.grace = "0s"
[book.reviews]
remembered_matches = 0
remembered_for = "0s"
documents_window = "30h"
appeal_window = "0s"
"""


@st.composite
def disorder(draw, kinds):
    story, now = Story(draw), parse_time("2009-01-08T10:00:00")
    story.events += [instrument(listed=False), quote("2009-01-08T09:30:00", "1", "4")]
    for name, side in zip("abcdefghijklmnopqrst", cycle(["buy", "sell"])):
        story.events.append(order(name, side, 100, "2", "2009-01-08T09:59:00"))

    def names(field):
        return "NP" if "venue" in field.name else "abcdef"

    def step():
        nonlocal now
        now += story.pick(*[0] * 10, *[SECOND] * 16, *[10 * MINUTE] * 5, 6 * HOUR)
        usual, unusual = (CALL, STOCK) if kinds is LINKAGE else (STOCK, CALL)
        symbol = unusual if story.one_in(3 if kinds is LINKAGE else 30) else usual
        event_type, prices = EVENT_TYPES[story.pick(*kinds)], [2 * DOLLAR] * 4 + [3 * DOLLAR]
        story.events.append(story.any_event(event_type, now, symbol, STOCK, prices, names))

    story.repeat(step, average=90)
    return story.events


@pytest.mark.parametrize("rules", ["classic", ZEROS], ids=["classic", "zeros"])
@pytest.mark.parametrize("kinds", [BOOK, LINKAGE], ids=["book", "linkage"])
@examples(3)
@given(data=st.data())
def test_ids_stay_unique_and_restarts_change_nothing(kinds, rules, data):
    assert run(data.draw(disorder(kinds)), rules)
