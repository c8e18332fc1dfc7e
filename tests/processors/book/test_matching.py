"""Rules 1 to 4, mostly on the book in the filing's own example."""

import pytest

from processors.market.primary import primary_market
from schemas.outputs.book import BookLevel, BookQuote
from schemas.prices import format_price
from tapewatch.testing import (
    CALL,
    Driver,
    dead_letters,
    event,
    instrument,
    pick,
    quote,
    trade,
    when,
)
from tests.processors.book.flow import OPENING, cancel, measures, order, outcomes, results

AAA = (
    *OPENING,
    order("b1", "buy", 200, "47.50", "09:40:00"),
    order("b2", "buy", 1500, "47.00", "09:40:01"),
    order("b3", "buy", 600, "46.75", "09:40:02"),
    order("s1", "sell", 400, "48.20", "09:40:03"),
    order("s2", "sell", 700, "48.50", "09:40:04"),
    order("s3", "sell", 100, "49.00", "09:40:05"),
)
UNLISTED = instrument("09:45:00", listed=False)
TOOK_S1 = [("x", "48.20", 400), ("s1", "48.20", 400)]


def elsewhere(bid, ask, venue="P"):
    return quote("09:50:00", bid, ask, venue)


def cross(size, price, instruction="cross", **fields):
    return order("x", None, size, price, instruction=instruction, **fields)


@pytest.mark.parametrize(
    ("limit", "fills", "displayed"),
    [
        ("48.00", [], ("48.00", 500, "48.20", 400)),
        ("48.20", TOOK_S1, ("48.20", 100, "48.50", 700)),
        (
            "48.50",
            [*TOOK_S1, ("x", "48.50", 100), ("s2", "48.50", 100)],
            ("47.50", 200, "48.50", 600),
        ),
    ],
)
def test_the_filings_examples(limit, fills, displayed):
    events = *AAA, order("x", "buy", 500, limit)
    assert outcomes(*events) == fills
    top = measures(BookQuote, *events)[-2]
    assert (format_price(top.bid), top.bid_size, format_price(top.ask), top.ask_size) == displayed


def test_the_quote_is_published_only_when_it_changes_and_levels_end_at_zero():
    assert [(q.bid_size, q.ask_size) for q in measures(BookQuote, *AAA)] == [
        (200, 0),
        (200, 400),
        (0, 0),
    ]
    depth = {(row.side, row.price): (row.size, row.orders) for row in measures(BookLevel, *AAA)}
    assert list(depth.values()) == [(0, 0)] * 6


def test_what_rests_is_cancelled_at_the_close_and_ids_start_again_next_day():
    tomorrow = (
        quote("2009-01-07T09:30:00", "46", "50"),
        order("a", "sell", 100, "47", "2009-01-07T10:00:00"),
    )
    events = *OPENING, order("a", "buy", 100, "47"), *tomorrow
    assert results({"order_status", "execution"}, events, "status", "time") == [
        ("cancelled", when("16:30:00")),
        ("cancelled", when("2009-01-07T16:30:00")),
    ]


@pytest.mark.parametrize(
    ("fields", "size", "limit"),
    [({}, 50, "47"), ({}, 150, "47"), ({}, 0, "47"), ({}, 100, None), ({"symbol": CALL}, 100, "2")],
)
def test_ineligible_orders(fields, size, limit):
    assert outcomes(*OPENING, order("x", "buy", size, limit, **fields)) == [("x", "rejected", size)]


def test_an_order_needs_a_side_and_the_stocks_own_round_lot():
    events = (
        instrument("09:45:00", round_lot=40),
        order("x", None, 40, "47"),
        order("y", "buy", 40, "47"),
    )
    assert outcomes(*OPENING, *events) == [("x", "rejected", 40)]


def test_duplicates_are_rejected_each_with_its_own_result():
    again = order("x", "buy", 100, "47", instruction="ioc")
    expected = [("x", "cancelled", 100), ("x", "rejected", 100), ("x", "rejected", 100)]
    assert outcomes(*OPENING, again, again, again) == expected


def status(venue, state, time="09:50:00"):
    return event("status", time, venue=venue, state=state)


def market_halt(state, time="09:50:00"):
    return event("market_halt", time, state=state)


@pytest.mark.parametrize(
    ("events", "paragraph"),
    [
        ([quote("09:29:59", "46", "50")], "3(b)"),
        ([quote("09:30:00", "46", "50", "P")], "3(b)"),
        ([quote("10:00:00", "46", "50")], "3(b)"),
        ([quote("2009-01-05T09:30:00", "46", "50")], "3(b)"),
        ([trade("09:30:00", "t", "48", conditions=["notice"])], "3(b)"),
        ([trade("10:00:00", "t", "48")], None),
        ([quote("09:30:00", "46", "50", "P"), instrument("09:45:00", "P")], None),
        ([*OPENING, instrument("09:45:00", has_specialist=True)], "1"),
        ([*OPENING, status("N", "halted")], "3(d)"),
        ([*OPENING, instrument("09:45:00", listed_on=["Q"]), status("Q", "halted")], "3(d)"),
        ([*OPENING, status("P", "halted"), status("N", "non_firm")], None),
        ([*OPENING, market_halt("halted")], "3(d)"),
        ([*OPENING, market_halt("halted"), market_halt("resumed", "10:00:00")], None),
        ([*OPENING, market_halt("halted", "2009-01-05T15:00:00")], None),
    ],
)
def test_when_the_book_takes_an_order(events, paragraph):
    events = instrument(), *events, order("x", "buy", 100, "47")
    ((outcome, rule),) = results("order_status", events, "status", "rule")
    expected = ("rejected", paragraph) if paragraph else ("cancelled", "2(e)")
    assert (outcome, rule.split()[-1]) == expected


def test_in_a_halt_orders_stay_and_may_be_cancelled():
    halt = status("N", "halted"), cancel("s1", "09:51:00"), status("N", "open", "09:55:00")
    assert outcomes(*AAA, *halt, order("x", "buy", 100, "48.50")) == [
        ("s1", "cancelled", 400),
        ("x", "48.50", 100),
        ("s2", "48.50", 100),
    ]


def test_the_books_own_feed_quote_is_not_another_markets():
    events = *AAA, elsewhere("47.50", "48.00", "M"), order("x", "buy", 400, "48.20")
    assert outcomes(*events) == TOOK_S1


def test_matching_stops_at_an_order_that_other_markets_moved_through():
    buys = order("x", "buy", 100, "48.50"), order("y", "buy", 100, "48.50")
    events = *AAA, elsewhere("48.30", "48.60"), *buys
    assert outcomes(*events) == [("x", "cancelled", 100), ("y", "cancelled", 100)]
    assert results("stale_book_order", events, "ref", "threshold_price") == [("s1", "48.30")]


def test_an_unlisted_security_ignores_other_markets_but_for_commitments():
    away = UNLISTED, elsewhere("47.00", "48.10")
    assert outcomes(*AAA, *away, order("x", "buy", 500, "48.20")) == TOOK_S1
    commitment = order("x", "buy", 500, "48.20", instruction="its")
    assert outcomes(*AAA, *away, commitment) == [("x", "cancelled", 500)]


def test_a_fill_or_kill_counts_only_what_is_within_the_nbbo():
    events = *AAA, elsewhere("46", "48.30"), order("x", "buy", 500, "48.50", instruction="fok")
    assert outcomes(*events) == [("x", "cancelled", 500)]


@pytest.mark.parametrize(
    ("events", "executes"),
    [
        ([elsewhere("48.00", "48.10"), cross(100, "48.00")], True),
        ([UNLISTED, elsewhere("48.01", "48.10"), cross(100, "48.00")], False),
        ([cross(100, "48.20")], False),
        ([cross(25_000, "48.20", "cross_with_size")], True),
        ([cross(25_000, "48.21", "cross_with_size")], False),
        ([cross(24_900, "48.00", "cross_with_size")], False),
        ([cross(25_000, "48.00", "cross_with_size", proprietary=True)], False),
        ([order("y", "sell", 24_500, "48.20"), cross(25_000, "48.20", "cross_with_size")], True),
        ([order("y", "sell", 24_600, "48.20"), cross(25_000, "48.20", "cross_with_size")], False),
    ],
)
def test_crosses(events, executes):
    sent = events[-1]
    outcome = format_price(sent.limit) if executes else "cancelled"
    assert outcomes(*AAA, *events) == [("x", outcome, sent.size)]


def test_a_full_book_sets_aside_only_what_would_rest():
    rules = "[limits]\nopen_orders = 6"
    events = *AAA, order("y", "buy", 100, "47"), order("x", "buy", 500, "48.20")
    assert pick(dead_letters(events, rules), "id", "cause") == [("y", "over_limit")]
    assert outcomes(*events, rules=rules) == TOOK_S1


def test_a_day_without_book_orders_sets_no_timer():
    driver = Driver()
    driver.feed([*OPENING, trade("10:00:00", "t", "48")])
    machine = driver.engine.machines["XYZ"]
    assert [name for _, _, name, _ in machine.market.timers if name.startswith("book")] == []


@pytest.mark.parametrize(
    ("designated", "listed_on", "traded_on", "primary"),
    [
        ("P", "N", "NA", "P"),
        (None, "Q", "P", "Q"),
        (None, "Q", "N", "N"),
        (None, "Q", "A", "A"),
        (None, "A", "N", "A"),
        (None, "N", "A", "N"),
        (None, "QN", "", "N"),
        (None, "Q", "AN", "N"),
        (None, "", "P", None),
    ],
)
def test_the_primary_market_of_rule_3b(designated, listed_on, traded_on, primary):
    terms = instrument(primary_venue=designated, listed_on=[*listed_on], traded_on=[*traded_on])
    assert primary_market(terms) == primary
