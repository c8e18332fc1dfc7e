"""Sound events in senseless orders, under extreme rulebooks: the rules must keep their word."""

import random

import pytest

from schemas.catalog import EVENT_TYPES
from schemas.prices import DOLLAR, MAX_PRICE
from schemas.record import MAX_SIZE, fields_of
from schemas.times import DAY, HOUR, MINUTE, SECOND, parse_time
from tapewatch.testing import CALL, STOCK, instrument, quote, run
from tests.processors.book.flow import order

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


def value(field, rng, now):
    if field.optional and rng.random() < 0.3:
        return None
    if field.repeated:
        return ()
    choices = {
        "choice": field.choices,
        "bool": [True, False],
        "time": [now - DAY, now - MINUTE, now, now + HOUR, now + DAY],
        "price": [2 * DOLLAR] * 4 + [3 * DOLLAR, MAX_PRICE, int("limit" in field.name)],
        "size": [0, 8, 100, 100, 200, MAX_SIZE],
    }
    return rng.choice(choices.get(field.kind) or ("NP" if "venue" in field.name else "abcdef"))


def disorder(kinds, seed):
    rng, now = random.Random(seed), parse_time("2009-01-08T10:00:00")
    yield instrument(listed=False)
    yield quote("2009-01-08T09:30:00", "1", "4")
    for n in range(20):
        side = ("buy", "sell")[n % 2]
        yield order("abcdefghijklmnopqrst"[n], side, 100, "2", "2009-01-08T09:59:00")
    for _ in range(250):
        now += rng.choices([0, SECOND, 10 * MINUTE, 6 * HOUR], [30, 50, 15, 3])[0]
        event_type = EVENT_TYPES[rng.choice(kinds)]
        symbol = CALL if rng.random() < (0.7 if kinds is LINKAGE else 0.03) else STOCK
        own = fields_of(event_type)[3:-1]
        yield event_type(now, symbol, STOCK, *(value(field, rng, now) for field in own))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("rules", ["classic", ZEROS], ids=["classic", "zeros"])
@pytest.mark.parametrize("kinds", [BOOK, LINKAGE], ids=["book", "linkage"])
def test_ids_stay_unique_and_restarts_change_nothing(kinds, rules, seed):
    assert run(disorder(kinds, seed), rules)
