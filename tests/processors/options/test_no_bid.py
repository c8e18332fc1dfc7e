import pytest

from tapewatch.testing import CALL, pick, run
from tests.processors.options.scenes import cancel, option_quote, option_trade, request


def series(right, strike, expiry="090221"):
    return f"XYZ{expiry}{right}{strike * 1000:08d}"


def unbid(symbol, **fields):
    return option_quote("0", "0.10", symbol=symbol, **fields)


def neighbours(*events, rules="classic"):
    return [alert["neighbour"] for alert in run(events, rules, only="no_bid_series")]


@pytest.mark.parametrize(("right", "nearest"), [("C", 45), ("P", 55)])
def test_it_names_the_nearest_lower_call_or_higher_put(right, nearest):
    chain = [unbid(series(each, strike)) for each in "CP" for strike in (100, 5, 50, 45, 55)]
    trade = option_trade("0.10", symbol=series(right, 50))
    assert neighbours(*chain, trade) == [series(right, nearest)]


def test_it_looks_past_a_strike_that_has_a_bid():
    chain = unbid(CALL), option_quote(symbol=series("C", 45)), unbid(series("C", 40))
    assert neighbours(*chain, option_trade("0.10")) == [series("C", 40)]


@pytest.mark.parametrize(
    "quotes",
    [
        [unbid(CALL)],
        [unbid(series("C", 45))],
        [unbid(CALL), unbid(series("C", 55))],
        [unbid(CALL), unbid(series("P", 45))],
        [unbid(CALL), unbid(series("C", 45, "090321"))],
        [unbid(CALL), unbid(series("C", 45)), option_quote("0.05", "0.15", venue="C")],
        [unbid(CALL), option_quote(symbol=series("C", 45), firm=False)],
        [unbid(CALL), unbid(series("C", 45), time="2009-01-05T15:00:00")],
    ],
)
def test_both_series_must_be_quoted_today_with_no_bid(quotes):
    assert neighbours(*quotes, option_trade("0.10")) == []


def test_series_quoted_later_or_on_another_day_are_found():
    tomorrow = "2009-01-07T09:59:00"
    assert neighbours(
        *(unbid(CALL), unbid(series("C", 40)), option_trade("0.10")),
        *(unbid(series("C", 45), time="10:01:00"), option_trade("0.10", 1, "10:02:00", "t2")),
        *(unbid(CALL, time=tomorrow), unbid(series("C", 35), time=tomorrow)),
        option_trade("0.10", time="2009-01-07T10:00:00"),
    ) == [series("C", 40), series("C", 45), series("C", 35)]


def test_it_may_accompany_an_error_and_a_cancel_supersedes_both():
    events = unbid(CALL), unbid(series("C", 45)), option_trade("0.50"), cancel("11:00:00")
    assert pick(run(events, only="alert"), "kind", "severity", "status")[:2] == [
        ("obvious_error", "high", "superseded"),
        ("no_bid_series", "low", "superseded"),
    ]


def test_it_is_off_in_the_modern_rulebook():
    events = unbid(CALL), unbid(series("C", 45)), option_trade("0.10")
    assert neighbours(*events, rules="modern") == []


@pytest.mark.parametrize(
    ("buyer", "seller", "asker", "time", "outcome"),
    [
        ("customer", "market_maker", "customer", "10:20:00", "bust"),
        ("customer", "market_maker", "customer", "10:20:00.000000001", "late"),
        ("customer", "market_maker", "market_maker", "10:01:00", "stand"),
        ("customer", None, "market_maker", "10:01:00", "stand"),
        ("market_maker", "market_maker", "market_maker", "10:01:00", "bust"),
        (None, "market_maker", "market_maker", "10:01:00", "bust"),
    ],
)
def test_a_timely_request_busts_unless_it_is_the_sellers(buyer, seller, asker, time, outcome):
    trade = option_trade("0.10", buyer=buyer, seller=seller)
    events = unbid(CALL), unbid(series("C", 45)), trade, request(time, asker)
    assert pick(run(events, only="ruling"), "outcome") == [(outcome,)]


def test_a_quote_with_no_bid_need_not_be_firm():
    chain = unbid(CALL, firm=False), unbid(series("C", 45), firm=False)
    assert neighbours(*chain, option_trade("0.10")) == [series("C", 45)]
