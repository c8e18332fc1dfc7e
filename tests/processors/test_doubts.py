"""Which findings a gap turns into doubts."""

import pytest

from processors.market.gaps import GapSpan
from schemas.outputs.doubts import Doubt
from schemas.outputs.results import Alert
from schemas.times import parse_time
from tapewatch.testing import CALL, DAY, Driver, event, instrument, quote, trade

OPTION = quote("09:59:00", "8.80", "9", "B", CALL)
STOCK = quote("09:59:00", "19.90", "20")


def judged(events, topic="quotes", rules="classic", start="09:59:30", end="10:01:00"):
    """With a restart after every event."""
    driver, published = Driver(rules), []
    driver.engine.gaps.spans = [
        GapSpan(topic, parse_time(f"{DAY}T{start}"), parse_time(f"{DAY}T{end}"))
    ]
    for each in events:
        published += driver.feed([each])
        driver.restart()
    published += driver.advance()
    return [
        (
            "doubt" if type(x) is Doubt else "stated" if "doubt" in x.figures else "alert",
            x.kind,
            x.status,
        )
        for x in published
        if isinstance(x, Alert | Doubt) and x.status != "unchecked"
    ]


def corrected(price):
    return event("trade_correction", "10:05:00", CALL, trade_id="t", venue="B", price=price, size=1)


@pytest.mark.parametrize(
    ("time", "topic", "form"),
    [
        ("09:59:30", "quotes", "alert"),
        ("09:59:31", "quotes", "doubt"),
        ("11:00:00", "quotes", "doubt"),
        ("10:00:00", "orders", "alert"),
    ],
)
def test_an_option_error_on_a_quote_from_before_a_gap_in_quotes(time, topic, form):
    events = [OPTION, trade(time, "t", "10", 1, "B", CALL)]
    assert judged(events, topic) == [(form, "obvious_error", "open")]


def test_a_fresh_best_offer_supports_an_alert_though_another_venue_is_stale():
    events = [
        OPTION,
        quote("10:01:00", "8.80", "9", "C", CALL),
        trade("10:02:00", "t", "10", 1, "B", CALL),
    ]
    assert [form for form, *_ in judged(events)] == ["alert", "alert"]


def test_a_doubt_follows_its_trade_and_becomes_an_alert_if_the_error_grows_large():
    events = [OPTION, trade("10:00:00", "t", "10", 1, "B", CALL)]
    assert judged([*events, corrected("9")])[1:] == [("doubt", "obvious_error", "superseded")]
    assert judged([*events, corrected("17")])[1:] == [
        ("stated", "catastrophic_error", "open"),
        ("doubt", "catastrophic_error", "confirmed"),
    ]


def test_a_large_error_that_was_an_alert_ends_as_one():
    events = [OPTION, trade("10:00:00", "t", "17", 1, "B", CALL), corrected("9")]
    assert judged(events) == [
        ("stated", "catastrophic_error", "open"),
        ("stated", "catastrophic_error", "superseded"),
    ]


@pytest.mark.parametrize(("price", "form"), [("21.99", "doubt"), ("22", "stated")])
def test_a_stock_trade_as_far_from_the_quote_as_the_guideline_is_an_alert(price, form):
    events = [trade("09:00:00", "last", price), STOCK, trade("10:00:00", "t", price, venue="P")]
    assert judged(events, rules="modern") == [(form, "trade_through", "open")]


@pytest.mark.parametrize(("offer", "form"), [("23", "doubt"), ("20", "stated")])
def test_a_move_across_a_gap_in_trades_is_a_doubt_unless_the_quote_stayed(offer, form):
    events = [
        trade("09:59:00", "a", "20"),
        quote("10:01:30", "19.90", offer),
        trade("10:02:00", "b", "23"),
    ]
    assert judged(events, "trades", "modern") == [(form, "clearly_erroneous", "open")]


@pytest.mark.parametrize(("start", "form"), [("10:01:59", "doubt"), ("10:02:00", "alert")])
def test_an_erroneous_quote_and_its_trades_need_their_whole_window(start, form):
    events = [
        instrument(),
        STOCK,
        quote("10:00:00", "19", "21"),
        trade("10:00:01", "t", "9", 1, "B", CALL),
        quote("10:00:02", "19.90", "20"),
    ]
    assert judged(events, start=start, end="10:05:00") == [
        (form, "erroneous_quote", "open"),
        (form, "underlying_error_trade", "open"),
    ]
