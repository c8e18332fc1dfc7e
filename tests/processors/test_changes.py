"""The firm's conduct alerts follow cancels, corrections and busts, in both directions."""

import pytest

from tapewatch.testing import event, pick, quote, run, trade
from tests.processors.test_conduct import fill, layered


def corrected(time, price, size=100, fill_id="f1"):
    return event("own_correction", time, fill_id=fill_id, price=price, size=size)


def busted(time, fill_id="f1"):
    return event("own_bust", time, fill_id=fill_id)


def short_sale(price, *changes):
    events = [
        event("short_sale_restriction", "09:45:00"),
        quote("10:00:00", "20.00", "20.10"),
        fill("10:00:01", "f1", "sell_short", 100, price),
        quote("10:01:00", "19.00", "19.10"),
        *changes,
    ]
    found = run(events, "modern", "short_sale_violation")
    return pick(found, "status", "price", "bid", "revision")


def test_a_short_sale_corrected_to_above_the_bid_is_no_violation():
    changed = corrected("10:05:00", "20.03")
    assert short_sale("20.00", changed) == [("superseded", "20.00", "20.00", 1)]


def test_a_short_sale_corrected_to_the_bid_of_its_own_time_is_a_violation():
    assert short_sale("20.03") == []
    assert short_sale("20.03", corrected("10:05:00", "20.00")) == [("open", "20.00", "20.00", 0)]


def test_a_short_sale_corrected_and_corrected_back_keeps_one_alert():
    changes = corrected("10:05:00", "20.03"), corrected("2009-01-07T09:00:00", "19.99")
    assert short_sale("20.00", *changes) == [("open", "19.99", "20.00", 2)]


def test_a_busted_short_sale_is_not_brought_back_by_a_correction():
    changes = busted("10:05:00"), corrected("10:06:00", "19.99")
    assert short_sale("20.00", *changes) == [("superseded", "20.00", "20.00", 1)]


def closing(*more):
    """The firm buys all of the last minutes' volume at 20.00, just after a print at 19.00."""
    events = [
        trade("15:30:00", "t0", "20.00"),
        trade("15:40:00", "t1", "19.00"),
        trade("15:59:50", "t2", "20.00", 1_000),
        fill("15:59:50", "f1", "buy", 1_000, "20.00", trade_id="t2"),
        *more,
    ]
    return pick(run(events, "modern", "marking_the_close"), "status", "percent", "own_size")


def cancel(time, trade_id="t1"):
    return event("trade_cancel", time, trade_id=trade_id, venue="N")


def correction(time, price, trade_id="t1"):
    return event("trade_correction", time, trade_id=trade_id, venue="N", price=price, size=100)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (cancel("15:41:00", "unknown"), [("open", "5.26", 1_000)]),
        (cancel("15:41:00"), []),
        (correction("15:41:00", "20.00"), []),
        (correction("15:41:00", "16.00"), [("open", "25", 1_000)]),
        (corrected("15:59:55", "20.00", 10), []),
        (cancel("16:05:00"), [("superseded", "5.26", 1_000)]),
        (correction("16:05:00", "16.00"), [("open", "25", 1_000)]),
        (corrected("16:05:00", "20.00", 900), [("open", "5.26", 900)]),
        (busted("16:05:00"), [("superseded", "5.26", 1_000)]),
    ],
)
def test_marking_the_close_follows_changes_before_and_after_the_close(change, expected):
    assert closing(change) == expected


def test_marking_the_close_can_arise_from_a_change_after_the_close():
    changes = correction("15:41:00", "20.00"), correction("16:05:00", "19.00")
    assert closing(*changes) == [("open", "5.26", 1_000)]


def test_a_corrected_closing_auction_still_adds_no_volume():
    auction = trade("16:00:00", "t3", "20.00", 900_000, conditions=["closing"])
    changed = event(
        "trade_correction", "16:01:00", trade_id="t3", venue="N", price="20", size=10**6
    )
    assert closing(auction, changed) == [("open", "5.26", 1_000)]


def test_a_corrected_fill_changes_what_a_pattern_gained():
    events = [*layered(), corrected("10:30:00", "20.08", fill_id="f0")]
    assert pick(run(events, "modern", "layering"), "cycles", "gain") == [(3, "18.00")]
