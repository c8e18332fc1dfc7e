"""The screens never spare a rule a trade that it needed, however the events are batched.

`records` fails unless the screened, unscreened, batched and restarted runs agree.
"""

from collections import Counter

import pytest
from hypothesis import given, seed

from schemas.catalog import EVENT_TYPES
from schemas.record import type_name
from tapewatch.testing import records, rulebook
from tests.hypothesis_profile import examples
from tests.processors.markets import THEMES, markets

_SWITCHES = {
    "option_errors": ["option_errors.enabled"],
    "underlying": ["underlying.enabled"],
    "odd_lots": ["odd_lots.enabled"],
    "book": ["book.enabled"],
    "trade_throughs": ["trade_throughs.enabled"],
    "clearly_erroneous": ["clearly_erroneous.enabled"],
    "price_bands": ["price_bands.enabled"],
    "halts": ["halts.stocks", "halts.options"],
    "marking_the_close": ["marking_the_close.enabled"],
    "conduct": [f"{x}.enabled" for x in ("layering", "spoofing", "self_trades", "short_sales")],
}


def only(rule):
    """`modern` with one rule on, so that no other rule's screen can make up for its own."""
    off = [f"{key} = false" for name, keys in _SWITCHES.items() if name != rule for key in keys]
    return "\n".join(['extends = "modern"', *off])


AMENDED = """
extends = "auto"
trade_throughs.clock_tolerance = "300ms"
underlying.window = "5s"
[[amendments]]
from = 2009-01-07
session.next_day_starts = 21:00:00
clearly_erroneous = { enabled = true, settles_after = "1s" }
price_bands.enabled = true
halts = { stocks = true, options = true }
satisfaction.enabled = false
"""
CONDUCT = "layering spoofing self_trade short_sale_violation"
ALL = " ".join(THEMES)
# By name: the rulebook, its markets' themes, how many markets, and what they must bring about.
CASES = {
    "classic": ("classic", ALL, 10, "trade_through obvious_error"),
    "modern": ("modern", ALL, 12, "trade_through clearly_erroneous outside_band trade_in_halt"),
    "auto": ("auto", ALL, 10, "trade_through"),
    "amended": (AMENDED, ALL, 10, "trade_through"),
    "trade_throughs": (
        only("trade_throughs"),
        "quotes quotes consolidated statuses fills",
        12,
        "trade_through",
    ),
    "clearly_erroneous": (
        only("clearly_erroneous"),
        "jumps jumps changes fills",
        12,
        "clearly_erroneous superseded",
    ),
    "price_bands": (only("price_bands"), "bands bands bands changes fills", 8, "outside_band"),
    "halts": (only("halts"), "statuses statuses statuses primary fills", 6, "trade_in_halt"),
    "marking_the_close": (only("marking_the_close"), "close", 5, "marking_the_close"),
    "conduct": (only("conduct"), "conduct", 4, CONDUCT),
    "option_errors": (
        only("option_errors"),
        "options",
        5,
        "obvious_error catastrophic_error ruling",
    ),
    "underlying": (
        only("underlying"),
        "primary",
        6,
        "erroneous_quote erroneous_print underlying_error_trade",
    ),
    "odd_lots": (only("odd_lots"), "orders", 6, "specialist opening close"),
    "book": (only("book"), "orders", 4, "match"),
    "every_event": ("modern", "anything", 10, " ".join(EVENT_TYPES)),
}


def names_of(record):
    names = (getattr(record, field, None) for field in ("kind", "cause", "status"))
    return {type_name(type(record)), *names}


# Shrinking a failure may take Hypothesis five minutes.
@pytest.mark.timeout(900)
@pytest.mark.parametrize("name", CASES)
def test_every_way_of_running_agrees(name):
    text, themes, count, wanted = CASES[name]
    rules, reached = rulebook(text), Counter()

    @seed(name)
    @examples(count)
    @given(markets(themes.split()))
    def check(events):
        for record in [*events, *records(events, rules)]:
            reached.update(names_of(record))

    check()
    assert [each for each in wanted.split() if not reached[each]] == []
