"""Paragraphs (b) to (g), .60 and .70."""

import pytest

from tapewatch.testing import event, instrument, pick, quote, run, trade
from tests.processors.odd_lots.flow import OPENED, TOMORROW, cancel, closing, order, outcomes


def many(prefix, count, side):
    return [order("10:00:00", f"{prefix}{n}", side) for n in range(count)]


def test_the_filings_example_of_6000_shares_to_buy_and_4000_to_sell():
    prints = [trade("10:00:05", "p1", "20", 1000), trade("10:00:10", "p2", "20.05", 500)]
    found = outcomes([*OPENED, *many("b", 120, "buy"), *many("s", 80, "sell"), *prints])
    assert found == [
        *[(f"b{n}", "10:00:05", "20.00", "netted") for n in range(80)],
        *[(f"b{n}", "10:00:05", "20.00", "specialist") for n in range(80, 100)],
        *[(f"s{n}", "10:00:05", "20.00", "netted") for n in range(80)],
        *[(f"b{n}", "10:00:10", "20.05", "specialist") for n in range(100, 110)],
        *[(f"b{n}", "10:00:30", "20.10", "timer") for n in range(110, 120)],
    ]


def test_the_filings_example_of_a_limit_order_behind_1000_shares():
    events = [
        *many("b", 20, "buy"),
        order("10:00:01", "limit", limit="20"),
        trade("10:00:05", "p1", "20", 1000),
        trade("10:01:00", "p2", "20.01"),
        trade("10:05:00", "p3", "20"),
    ]
    assert outcomes(OPENED + events)[19:] == [
        ("b19", "10:00:05", "20.00", "specialist"),
        ("limit", "10:05:00", "20.00", "specialist"),
    ]


def test_a_fill_shows_its_netting_and_its_price_improvement():
    events = [
        order("10:00:00", "b", size=90),
        order("10:00:01", "s", "sell", 30),
        trade("10:00:05", "p", "19.90"),
    ]
    fields = ("ref", "rule", "netted_size", "match_id", "quote_at_receipt", "price_improvement")
    assert pick(run(OPENED + events, only="execution"), *fields) == [
        ("b", "SR-NYSE-2003-37 Rule 124(b)(i)", 30, "p", "20.10", "0.20"),
        ("s", "SR-NYSE-2003-37 Rule 124(b)(i)", 30, "p", "19.95", "-0.05"),
    ]


def test_ten_share_units():
    events = [
        instrument(round_lot=10),
        *OPENED[1:],
        *[
            order("10:00:00", name, size=size)
            for name, size in zip("abcd", (9, 9, 9, 10), strict=True)
        ],
        trade("10:00:05", "p", "20", 10),
    ]
    assert outcomes(events) == [
        ("d", "10:00:00", "rejected"),
        ("a", "10:00:05", "20.00", "specialist"),
        ("b", "10:00:05", "20.00", "specialist"),
        ("c", "10:00:30", "20.10", "timer"),
    ]


def test_the_opening_fills_every_market_order_but_a_short_sale_and_they_use_up_its_volume():
    events = [
        *[order("09:00:00", name, size=99) for name in "abc"],
        order("09:00:01", "limit", limit="21"),
        order("09:00:02", "short", "sell_short"),
        trade("09:40:00", "open", "20"),
        trade("09:41:00", "same", "20"),
        trade("09:42:00", "up", "20.01"),
    ]
    assert outcomes([instrument(), *events]) == [
        *[(name, "09:40:00", "20.00", "opening") for name in "abc"],
        ("limit", "09:41:00", "20.00", "specialist"),
        ("short", "09:42:00", "20.01", "specialist"),
    ]


def test_market_orders_on_the_other_side_of_the_opening_make_room_for_a_limit_order():
    events = [
        *[order("09:00:00", name, size=99) for name in "ab"],
        order("09:00:00", "seller", "sell", size=99),
        order("09:00:01", "fits", limit="21"),
        order("09:00:02", "waits", limit="21"),
        trade("09:40:00", "open", "20"),
        trade("09:41:00", "next", "20"),
    ]
    assert outcomes([instrument(), *events])[3:] == [
        ("fits", "09:40:00", "20.00", "specialist"),
        ("waits", "09:41:00", "20.00", "specialist"),
    ]


@pytest.mark.parametrize(
    ("yesterday", "opening", "fills"),
    [
        ({"15:00": "20", "15:59": "20.05"}, "20.05", True),
        ({"15:00": "20.10", "15:59": "20.05"}, "20.05", False),
        ({"15:59": "20.05"}, "20.05", False),
        ({"15:59": "20.05"}, "20.06", True),
        # With no closing trade, a sale after the close is no sale.
        ({"15:59": "20.05", "16:05": "20"}, "20.04", False),
    ],
)
def test_the_tick_carries_over_the_night(yesterday, opening, fills):
    sales = [trade(f"2009-01-05T{time}:00", time, price) for time, price in yesterday.items()]
    today = [order("09:00:00", "short", "sell_short"), trade("09:30:00", "open", opening)]
    found = run([instrument("2009-01-05T04:00:00"), *sales, *today], only="execution")
    assert [each["price"] for each in found] == [opening] * fills


def test_a_stop_takes_its_priority_and_its_timer_from_the_election():
    events = [
        order("10:00:00", "stop", stop="20.05"),
        *[order("10:00:01", name, size=99, limit="20.03") for name in "ab"],
        trade("10:01:00", "elects", "20.05"),
        trade("10:01:10", "next", "20.03"),
    ]
    assert outcomes(OPENED + events)[2:] == [("stop", "10:01:30", "20.10", "timer")]


def test_short_stops_wait_for_a_plus_tick_after_the_election():
    events = [
        order("10:00:00", "market", "sell_short", stop="19.95"),
        order("10:00:00", "limit", "sell_short", stop="19.95", limit="19.93"),
        *[
            trade(f"10:0{n}:00", f"p{n}", p)
            for n, p in enumerate(("19.95", "19.90", "19.92", "19.93"), 1)
        ],
    ]
    assert pick(run(OPENED + events, only="execution"), "ref", "price", "rule") == [
        ("market", "19.92", "SR-NYSE-2003-37 Rule 124(e)(iii)"),
        ("limit", "19.93", "SR-NYSE-2003-37 Rule 124(f)(iii)"),
    ]


def test_with_or_without_sale_takes_only_a_later_firm_quote_of_the_primary_market():
    events = [
        order("10:00:00", "a", limit="20.10", instruction="with_or_without_sale"),
        quote("10:01:00", "19.95", "20.01", "P"),
        quote("10:02:00", "19.95", "20.02", firm=False),
        quote("10:03:00", "19.95", "20.03"),
    ]
    assert outcomes(OPENED + events) == [("a", "10:03:00", "20.03", "quote")]


def test_a_short_sale_takes_a_bid_only_if_that_is_a_plus_tick():
    events = [
        order("10:00:00", "a", "sell_short", limit="19.90", instruction="with_or_without_sale"),
        quote("10:01:00", "19.99", "20.10"),
        quote("10:02:00", "20.01", "20.10"),
    ]
    assert outcomes(OPENED + events) == [("a", "10:02:00", "20.01", "quote")]


@pytest.mark.parametrize(
    ("away", "price"),
    [
        ([quote("09:45:00", "19.25", "20.20", "P", bid_size=101)], "19.25"),
        ([quote("09:45:00", "19.25", "20.20", "X")], "19.00"),
        ([quote("09:45:00", "19.25", "20.20", "P", bid_size=100)], "19.00"),
        ([quote("09:45:00", "19.26", "20.20", "P")], "19.00"),
        ([quote("09:45:00", "19.105", "20.20", "P")], "19.00"),
        ([quote("09:45:00", "19.25", "20.20", "P"), quote("09:45:00", 0, "19.25", "B")], "19.00"),
        (
            [
                quote("09:45:00", "19.25", "20.20", "P"),
                event("status", "09:46:00", venue="P", state="out_of_service"),
            ],
            "19.00",
        ),
        ([quote("09:45:00", "19.25", "20.20", "P", firm=False)], "19.00"),
    ],
    ids=["counts", *"ABCDEFG"],
)
def test_each_condition_of_the_adjusted_quote(away, price):
    events = [*OPENED, quote("09:40:00", "19.00", "20.10"), *away, order("10:00:00", "a", "sell")]
    rules = "odd_lots.adjusted_quote.outside_its = ['X']"
    assert outcomes(events, rules) == [("a", "10:00:30", price, "timer")]


def test_orders_that_time_out_in_a_halt_all_take_the_reopening():
    events = [
        event("status", "09:59:00", venue="N", state="halted"),
        *[order("10:00:00", name, size=99) for name in "abc"],
        event("status", "10:30:00", venue="N", state="open"),
        quote("10:30:00", "21", "21.10"),
        trade("10:30:01", "p", "21.05", conditions=["reopening"]),
    ]
    assert outcomes(OPENED + events) == [(name, "10:30:01", "21.05", "next_sale") for name in "abc"]


@pytest.mark.parametrize(("bid", "ask"), [("20.20", "20.10"), ("17", "23")])
@pytest.mark.parametrize(
    ("sale_time", "outcome"),
    [
        ("10:01:30", ("10:01:30", "20.02", "next_sale")),
        ("10:03:00", ("10:02:00", "20.05", "next_quote")),
    ],
)
def test_a_quote_outside_the_guidelines_waits_for_a_sale_or_a_better_one(
    bid, ask, sale_time, outcome
):
    events = [
        quote("09:59:00", bid, ask),
        order("10:00:00", "a"),
        quote("10:01:00", bid, ask),
        quote("10:02:00", "20.00", "20.05"),
        trade(sale_time, "p", "20.02"),
    ]
    assert outcomes(OPENED + events) == [("a", *outcome)]


@pytest.mark.parametrize("time", ["15:59:59", "16:00:00", "16:00:05"])
def test_the_last_30_seconds_never_take_the_closing_trade(time):
    events = [*OPENED, order("15:59:30", "a"), closing("20.50", time)]
    assert outcomes(events) == [("a", "16:00:00", "20.10", "timer")]


def test_an_early_close_brings_the_timer_forward():
    day = "2008-11-28T"
    events = [
        instrument(day + "04:00:00"),
        trade(day + "09:30:00", "open", "20"),
        quote(day + "12:00:00", "19.95", "20.10"),
        order(day + "12:59:50", "a"),
    ]
    assert outcomes(events) == [("a", "13:00:00", "20.10", "timer")]


def test_a_market_order_at_the_close_waits_over_the_weekend_for_the_opening():
    events = [
        instrument(),
        trade("2009-01-09T09:30:00", "open", "20"),
        order("2009-01-09T16:00:00", "friday"),
        closing("20.50", "2009-01-09T16:00:05"),
        order("2009-01-10T11:00:00", "saturday"),
        trade("2009-01-12T09:30:00", "open", "21"),
    ]
    assert outcomes(events) == [
        (name, "09:30:00", "21.00", "opening") for name in ("friday", "saturday")
    ]


def test_a_sale_after_the_close_counts_only_if_a_closing_trade_follows():
    events = [
        *OPENED,
        trade("15:00:00", "last", "20.20"),
        order("15:30:00", "limit", limit="19.50"),
        order("15:30:00", "moc", instruction="on_close"),
        trade("16:00:02", "after", "19.50"),
        cancel("16:00:03", "limit"),
    ]
    assert outcomes(events) == [
        ("moc", "16:00:00", "20.20", "close"),
        ("limit", "16:00:00", "cancelled"),
    ]
    assert outcomes([*events, closing("20.30")]) == [
        ("limit", "16:00:02", "19.50", "specialist"),
        ("moc", "16:00:05", "20.30", "close"),
    ]


def test_an_id_used_again_the_next_day_is_another_order():
    events = [
        order("10:00:00", "a", limit="19", good_till_cancel=True),
        order(TOMORROW + "09:00:00", "a", limit="18"),
        cancel(TOMORROW + "09:10:00", "a"),
        trade(TOMORROW + "09:30:00", "open", "18"),
    ]
    assert outcomes(OPENED + events) == [
        ("a", "09:10:00", "cancelled"),
        ("a", "09:30:00", "18.00", "specialist"),
    ]


def test_orders_carried_overnight_keep_their_priority_of_receipt():
    events = [
        *[order("16:00:01", name, "sell_short", 99) for name in "ab"],
        order("16:00:02", "later", "sell", limit="20.50", good_till_cancel=True),
        closing("20"),
        trade(TOMORROW + "09:30:00", "open", "20"),
        trade(TOMORROW + "09:31:00", "up", "20.50"),
    ]
    assert outcomes(OPENED + events) == [(name, "09:31:00", "20.50", "specialist") for name in "ab"]


@pytest.mark.parametrize(("side", "price"), [("buy", "23.00"), ("sell", "17.00")])
def test_the_guidelines_do_not_hold_back_an_order_with_or_without_sale(side, price):
    limited = order("10:00:00", "a", side, limit=price, instruction="with_or_without_sale")
    events = [*OPENED, limited, quote("10:01:00", "17", "23")]
    assert outcomes(events) == [("a", "10:01:00", price, "quote")]
