"""Trades that have no Theoretical Price: possible errors, doubts, and those left unchecked."""

import json

import pytest

from schemas.outputs.results import Alert
from streams.outbound.webhook import slack_body
from tapewatch.testing import CALL, doubts, event, pick, quote, records, run, unchecked, when
from tests.processors.options.scenes import (
    ERRORS,
    cancel,
    correction,
    option_quote,
    option_trade,
    request,
)

OTHERS = option_quote(venue="C"), option_quote("8.75", "9.05", venue="P")
STRAY = option_quote("0.80", "1.00", "09:59:59")
CALM = option_quote("2.00", "2.10", "09:00:00")
FIGURES = "reason", "side", "reference_price", "error_amount"


def possible(*events, rules="modern"):
    return run(events, rules, "possible_error")


def wide(time, bid="0.05", ask="9.90", **fields):
    return option_quote(bid, ask, time, **fields)


@pytest.mark.parametrize("rules", ["classic", "modern"])
def test_in_a_crossed_market_the_other_venues_give_the_reference(rules):
    (alert,) = possible(*OTHERS, STRAY, option_trade("1.00"), rules=rules)
    assert pick([alert], *FIGURES, "severity") == [
        ("crossed_market", "sell", "8.80", "78000.00", "critical")
    ]
    assert alert["deadline"] == when("2009-01-07T08:30:00")
    assert "the best bid of the venues other than B" in alert["working"][1]


@pytest.mark.parametrize(("price", "severity"), [("9.49", []), ("9.50", ["high"])])
def test_it_starts_at_the_obvious_amount(price, severity):
    found = possible(*OTHERS, option_quote(price, "9.90"), option_trade(price, 1))
    assert [each["severity"] for each in found] == severity


@pytest.mark.parametrize(
    "events",
    [
        [option_quote(venue="C"), option_quote("0.80", "1.00", venue="P"), option_trade("1.00")],
        [option_quote("8.80", "1.00", venue="NBBO"), option_trade("1.00")],
        [option_trade("1.00", bid="8.80", ask="1.00")],
    ],
)
def test_a_reference_that_is_itself_crossed_gives_a_doubt_however_large(events):
    assert possible(*events) == []
    assert doubts(events) == [("possible_error", "t1", "crossed_market")]


@pytest.mark.parametrize(
    ("flash", "price", "figures"),
    [
        (wide("09:59:58"), "9.90", ("buy", "2.10", "78000.00")),
        (wide("09:59:50"), "0.05", ("sell", "2.00", "19500.00")),
        (wide("09:59:58", "2.00", None), "9.90", ("buy", "2.10", "78000.00")),
        (wide("09:59:58", None, None), "9.90", ("buy", "2.10", "78000.00")),
    ],
)
def test_in_a_quote_that_has_just_gone_wide_the_last_narrow_one_is_the_reference(
    flash, price, figures
):
    assert pick(possible(CALM, flash, option_trade(price)), *FIGURES) == [("wide_quote", *figures)]


def test_the_reference_is_the_latest_narrow_quote_and_a_quote_that_stays_wide_needs_none():
    steps = CALM, option_quote("2.50", "2.60", "09:59:55"), wide("09:59:58")
    assert pick(possible(*steps, option_trade("9.90")), "reference_price") == [("2.60",)]
    assert run([CALM, wide("09:59:49"), option_trade("9.90")], "modern") == []


def test_the_quotes_that_trades_carry_give_a_reference_too():
    first = option_trade("2.10", time="09:59:55", id="t0", bid="2.00", ask="2.10")
    found = possible(first, option_trade("9.90", bid="0.05", ask="9.90"))
    assert pick(found, "ref", "reference_price") == [("t1", "2.10")]


def test_at_a_wide_opening_the_last_narrow_quote_may_be_long_gone():
    other = option_quote("1.95", "2.05", "09:00:00", venue="C")
    churn = [wide(f"09:{minute}:00", venue=venue) for minute in (10, 20, 29) for venue in "BC"]
    opening = option_trade("9.90", time="09:30:00", conditions=["opening"])
    found = possible(CALM, other, *churn, opening)
    assert pick(found, "reason", "reference_price", "window_start") == [
        ("opening", "2.05", when("09:10:00"))
    ]


def test_a_wide_opening_with_no_narrow_quote_today_has_only_its_own_quote():
    yesterday = option_quote("2.00", "2.10", "2009-01-05T15:59:00"), wide("2009-01-05T15:59:30")
    inside, beyond = (
        [*yesterday, wide("09:29:00"), option_trade(x, time="09:30:00", conditions=["opening"])]
        for x in ("9.90", "12")
    )
    assert (possible(*inside), unchecked(inside)) == ([], [("obvious_error", "t1", "no_reference")])
    assert (pick(possible(*beyond), "reference_price"), unchecked(beyond)) == ([("9.90",)], [])


def test_a_customers_trade_just_after_the_opening_is_tested_against_the_quote_that_follows():
    bought = option_trade("9.90", time="09:30:02", buyer="customer")
    events = [wide("09:29:00"), bought, option_quote("2.00", "2.10", "09:30:05")]
    assert pick(possible(*events), *FIGURES) == [("opening", "buy", "2.10", "78000.00")]
    assert unchecked(events) == unchecked(events[:2]) == []


@pytest.mark.parametrize(
    ("step", "expected"),
    [
        (cancel("10:05:00"), ("possible_error", "superseded")),
        (correction("10:05:00", "8.80"), ("possible_error", "superseded")),
        (correction("10:05:00", "2.00"), ("possible_error", "open")),
        (
            event("theoretical_price", "10:05:00", CALL, request_id="r1", price="8.80"),
            ("catastrophic_error", "open"),
        ),
        (
            event("theoretical_price", "10:05:00", CALL, request_id="r1", price="1.10"),
            ("possible_error", "superseded"),
        ),
    ],
)
def test_the_one_alert_follows_its_trade_and_an_officials_price(step, expected):
    events = [*OTHERS, STRAY, option_trade("1.00"), request("10:02:00"), step]
    found = run(events, "modern", ["possible_error", *ERRORS])
    assert pick(found, "kind", "status") == [expected]


def test_a_chat_message_has_the_title_and_the_firms_deadline():
    terms = {"account": "A1", "side": "sell", "price": "1.00", "size": 100, "venue": "B"}
    events = [*OTHERS, STRAY, event("own_fill", "10:00:00.5", CALL, id="f1", **terms)]
    (alert,) = (each for each in records(events, "modern") if isinstance(each, Alert))
    text = json.dumps(json.loads(slack_body(alert)))
    for part in (
        "possible error",
        "A1 sold 100 and lost $78,000.00",
        "review by 2009-01-06 10:15:00",
    ):
        assert part in text


@pytest.mark.parametrize(
    ("bid", "ask", "price", "reason"),
    [
        (None, None, "5", "no_quote"),
        ("2.00", None, "5", "one_sided_quote"),
        (None, "5", "0.05", "one_sided_quote"),
        ("2.00", None, "2.00", None),
        (None, "0.25", "0.05", None),
    ],
)
def test_a_trade_that_nothing_can_test_is_counted(bid, ask, price, reason):
    events = [option_quote(bid, ask), option_trade(price)]
    assert unchecked(events) == ([("obvious_error", "t1", reason)] if reason else [])


def test_a_fill_is_counted_under_its_own_id_unless_its_print_is():
    terms = {"account": "A1", "side": "buy", "price": "95", "size": 100, "venue": "B"}
    fill = event("own_fill", "10:00:00.2", CALL, id="f1", **terms)
    assert unchecked([fill]) == [(x, "f1", "no_quote") for x in ("obvious_error", "trade_through")]
    printed = option_trade("95", time="10:00:00.4")
    assert unchecked([fill, printed]) == [("obvious_error", "t1", "no_quote")]


@pytest.mark.parametrize(
    ("rules", "price", "asked", "outcome"),
    [
        ("modern", "9.60", "10:01:00", "refer"),
        ("modern", "9.60", "11:00:00", "late"),
        ("modern", "17", "11:00:00", "refer"),
        ("classic", "9.60", "10:01:00", "adjust"),
    ],
)
def test_a_request_on_a_complex_leg(rules, price, asked, outcome):
    events = [option_quote(), option_trade(price, conditions=["complex"]), request(asked)]
    assert pick(run(events, rules, "ruling"), "outcome") == [(outcome,)]


@pytest.mark.parametrize(
    ("bid", "ask", "outcome"),
    [
        ("94.99", "96", "refer"),
        ("104", "105.01", "refer"),
        (None, "95", "refer"),
        ("105", None, "refer"),
        ("95", "95.01", "adjust"),
        ("104.99", "105", "adjust"),
    ],
)
def test_a_request_while_the_stock_is_in_a_limit_or_straddle_state(bid, ask, outcome):
    stock = event("price_band", "09:45:00", lower="95", upper="105"), quote("09:59:00", bid, ask)
    found = run([*stock, option_quote(), option_trade("9.60", 10), request("10:01:00")], "modern")
    assert pick(found, "kind", "outcome") == [("obvious_error", None), (None, outcome)]
