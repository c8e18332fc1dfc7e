"""A consolidated quote is the NBBO, and never one more venue."""

import pytest

from tapewatch.testing import CALL, STOCK, doubts, pick, quote, run, trade
from tests.processors.test_machine import board_after


def nbbo(time, bid, ask, venue="NBBO", **fields):
    return quote(time, bid, ask, venue, **fields)


def accused(*events):
    alerts = run(events, "modern", only="trade_through")
    return [(x["ref"], x["quote_venue"], x["threshold_price"]) for x in alerts]


@pytest.mark.parametrize("name", ["NBBO", "OPRA", "EQUS"])
def test_the_newer_of_it_and_the_venues_own_is_the_nbbo(name):
    own = quote("10:00:00", "20.00", "20.10", "N")
    moved = nbbo("10:00:01", "20.20", "20.30", name)
    assert board_after(own, moved).nbbo(STOCK) == (20_200_000, 20_300_000)
    again = quote("10:00:02", "20.40", "20.50", "N")
    assert board_after(own, moved, again).nbbo(STOCK) == (20_400_000, 20_500_000)
    assert board_after(own, moved).firm_quotes(STOCK) == [own]


def test_the_nbbo_without_a_venue_leaves_out_that_venues_side():
    own = quote("10:00:00", "19.90", "20.20", "N")
    best = nbbo("10:00:01", "20.00", "20.10", bid_venue="B", ask_venue="P")
    assert board_after(own, best).nbbo(STOCK, without="B") == (19_900_000, 20_100_000)


def test_a_trade_through_names_the_venue_of_the_side():
    best = nbbo("10:00:00", "20.00", "20.10", bid_venue="T", ask_venue="P")
    trades = [trade("10:00:05", "1", "20.15"), trade("10:00:06", "2", "19.95")]
    assert accused(best, *trades) == [("1", "P", "20.10"), ("2", "T", "20.00")]
    assert accused(nbbo("10:00:00", "20.00", "20.10"), trades[0]) == [("1", "NBBO", "20.10")]


def test_a_venue_does_not_trade_through_its_own_side():
    best = nbbo("10:00:00", "20.00", "20.10", bid_venue="T", ask_venue="N")
    assert accused(best, trade("10:00:05", "1", "20.15")) == []
    behind = quote("09:59:00", "19.90", "20.12", "Z")
    assert accused(behind, best, trade("10:00:05", "1", "20.15")) == [("1", "Z", "20.12")]


def test_neither_kind_goes_stale_beside_the_other():
    old, new, late = ("20.00", "20.10"), ("20.20", "20.30"), trade("10:00:09", "1", "20.30")
    assert accused(nbbo("10:00:00", *old), quote("10:00:01", *new, "P"), late) == []
    assert accused(quote("10:00:00", *old, "P"), nbbo("10:00:01", *new), late) == []


def test_the_two_cannot_cross_and_hide_an_error():
    events = [
        quote("10:00:00", "3.00", "3.10", "XCBO", CALL),
        nbbo("10:05:00", "2.00", "2.10", "OPRA", symbol=CALL),
        trade("10:06:00", "1", "2.90", 10, "XISX", CALL),
    ]
    (alert,) = run(events, "modern", only="obvious_error")
    assert pick([alert], "bid", "ask") == [("2.00", "2.10")]


def test_an_old_narrow_quote_of_a_venue_does_not_make_a_wide_market_sudden():
    events = [
        quote("10:00:00", "2.00", "2.10", "XCBO", CALL),
        nbbo("10:05:00", "2.00", "4.00", "OPRA", symbol=CALL),
        trade("10:06:00", "1", "4.00", 10, "XISX", CALL),
    ]
    assert run(events, "modern") == []


def test_a_best_price_that_went_with_the_trade_is_only_a_doubt():
    events = [
        nbbo("10:00:00", "20.00", "20.10", ask_venue="P"),
        trade("10:00:05", "1", "20.12"),
        nbbo("10:00:05", "20.00", "20.12", ask_venue="Z"),
    ]
    assert doubts(events) == [("trade_through", "1", "clock")]
