"""The screens never spare a rule a trade that it needed, however the events are batched.

`records` fails unless the screened, unscreened, batched and restarted runs agree.
"""

from collections import Counter
from typing import NamedTuple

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
    """`modern` with one rule on, so that nothing done for another rule can hide a mistake."""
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
ALL = " ".join(THEMES)


class Case(NamedTuple):
    rules: str
    themes: str
    markets: int
    wanted: str
    """The kinds of alert, causes, statuses and types that its markets must bring about."""


def alone(rule, themes, markets, wanted):
    return pytest.param(Case(only(rule), themes, markets, wanted), id=rule)


CASES = [
    pytest.param(Case("classic", ALL + " orders", 5, "trade_through execution"), id="classic"),
    pytest.param(Case("modern", ALL, 6, "trade_through clearly_erroneous doubt"), id="modern"),
    pytest.param(Case("auto", ALL, 5, "trade_through"), id="auto"),
    pytest.param(Case(AMENDED, ALL, 5, "trade_through"), id="amended"),
    pytest.param(Case("modern", "anything", 5, " ".join(EVENT_TYPES)), id="every_event"),
    pytest.param(Case("modern", "flashes", 4, "possible_error obvious_error"), id="flashes"),
    pytest.param(Case("modern", "nights", 5, "clearly_erroneous trade_in_halt"), id="nights"),
    pytest.param(Case(AMENDED, "nights", 3, "obvious_error"), id="amended_nights"),
    alone("trade_throughs", "quotes quotes consolidated statuses fills", 8, "trade_through doubt"),
    alone("clearly_erroneous", "jumps jumps changes fills", 7, "clearly_erroneous superseded"),
    alone("price_bands", "bands bands bands changes fills", 5, "outside_band"),
    alone("halts", "statuses statuses statuses primary fills", 4, "trade_in_halt"),
    alone("marking_the_close", "close", 3, "marking_the_close"),
    alone("conduct", "conduct", 3, "layering spoofing self_trade short_sale_violation"),
    alone("option_errors", "options", 3, "obvious_error catastrophic_error ruling"),
    alone("underlying", "primary", 3, "erroneous_quote erroneous_print underlying_error_trade"),
    alone("odd_lots", "orders", 4, "specialist opening"),
    alone("book", "orders", 3, "match"),
]


def names_of(record):
    names = (getattr(record, field, None) for field in ("kind", "cause", "status"))
    return {type_name(type(record)), *names}


# Shrinking a failure may take Hypothesis five minutes.
@pytest.mark.timeout(900)
@pytest.mark.parametrize("case", CASES)
def test_every_way_of_running_agrees(case):
    rules, reached = rulebook(case.rules), Counter()

    @seed(case.rules + case.themes)
    @examples(case.markets)
    @given(markets(case.themes.split()))
    def check(events):
        for record in [*events, *records(events, rules)]:
            reached.update(names_of(record))

    check()
    assert [each for each in case.wanted.split() if not reached[each]] == []
