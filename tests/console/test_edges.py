"""Stores other than the usual day: empty, live, crowded, or with a kind from a later release."""

import random
import time

import pytest

from processors.market.board import Board
from schemas.outputs.results import Alert
from schemas.times import MINUTE, SECOND, format_time, parse_time
from streams.outbound.writer import Writer
from tapewatch.console.queries.market import MAX_QUOTES, SymbolSpan, quote_path
from tapewatch.testing import CALL, DAY, event, instrument, pick, quote, trade, when
from tests.console.day import fill, stock, wide_quotes

pytestmark = pytest.mark.usefixtures("blank")


def test_every_page_of_an_empty_store_says_so(console):
    for path, words in {
        "/": "No alerts yet",
        "/symbols": "No market data yet",
        "/report": "No day to report on yet",
        "/audit": "Nothing recorded yet",
        "/sql": "alert_queue",
    }.items():
        assert words in console.get(path).words
    assert console.alerts() == console.get("/api/v1/audit.csv").rows == []


def test_recent_events_are_read_against_the_wall_clock(store, console):
    traded = time.time_ns() - 6 * MINUTE
    fill(store, [trade(format_time(traded), "t", "9.60", 1, "B", CALL, bid="8.80", ask="9.00")])
    assert console.alert("obvious_error")["due"] == format_time(traded + 20 * MINUTE)
    assert "No event for 6 min" in console.get("/").words
    fill(store, [trade(format_time(time.time_ns()), "now", "20")])
    assert ">Live</a>" in console.get("/").text


@pytest.mark.parametrize(
    "figures",
    [
        {},
        {
            "price": "NaN",
            "window_start": 7,
            "deadline": "soon",
            "legs": [{"a": 1}, 2],
            "x": {"y": 1},
        },
    ],
)
def test_an_unknown_kind_has_a_page(store, console, figures):
    names = {"id": "new", "symbol": "XYZ", "underlying": "XYZ", "rule": "R 1", "rulebook": "own/1"}
    finding = {
        "kind": "layered_orders",
        "severity": "low",
        "summary": "It was layered.",
        "ref": "o",
    }
    writer = Writer()
    at = parse_time(when("00:00:00"))
    writer.add_records([Alert(time=at, seq=1, figures=figures, **names, **finding)])
    writer.flush(store)
    for path in ("/", "/alerts/new", "/alerts/new/file", "/report"):
        assert "Layered orders" in console.get(path).text
    assert console.get("/symbol", symbol="XYZ").status == 200


def test_a_halt_outlasts_the_day_and_a_quote_does_not(store, console):
    yesterday = "2009-01-05T15:00:00"
    fill(
        store,
        [
            event("status", yesterday, venue="P", state="halted"),
            quote(yesterday, "2.00", "2.05", "C", CALL),
            quote("10:00:00", "1.90", "2.10", "P", CALL),
            quote("10:00:00", "1.70", "2.30", "B", CALL),
            quote("10:00:00", "1.80", None, "B", CALL),
        ],
    )
    quotes = console.get("/api/v1/market", symbol=CALL).json["quotes"]
    assert pick(quotes["venues"], "venue", "state") == [("B", "firm"), ("P", "halted")]
    assert (quotes["bid"], quotes["ask"]) == ("1.80", None)


def test_an_id_used_again_tomorrow_stays_out_of_the_timeline(store, console):
    tomorrow = "2009-01-07T10:00:0"
    fill(
        store,
        [
            trade("10:00:00", "t", "17.00", 1, "B", CALL, bid="8.80", ask="9.00"),
            trade(tomorrow + "0", "t", "9.00", 1, "B", CALL),
            event("trade_cancel", tomorrow + "1", CALL, trade_id="t", venue="B"),
        ],
    )
    found = console.get(f"/api/v1/alerts/{console.alerts()[0]['id']}/evidence").json
    assert pick(found["timeline"], "what") == [("Trade",), ("This alert",)]


def test_a_trade_that_results_from_a_bad_quote_shows_the_underlying_too(store, console):
    fill(store, [*wide_quotes("XYZ", [0]), trade("12:00:31", "t", "2.00", 1, "B", CALL)])
    page = console.get(f"/alerts/{console.alert('underlying_error_trade')['id']}")
    assert max(page.charts[1]["series"][1]["y"], key=lambda price: price or 0) == 21.0
    assert f"/alerts/{console.alert('erroneous_quote')['id']}" in page.text


def test_a_quote_that_came_with_the_trade_is_pointed_out(store, console):
    fill(store, [trade("10:00:00", "t", "17.00", 1, "B", CALL, bid="8.80", ask="9.00")])
    assert (
        "The rule used $8.80 to $9.00" in console.get(f"/alerts/{console.alerts()[0]['id']}").words
    )


def test_a_pattern_is_shown_with_the_accounts_orders(store, console):
    terms = {"side": "buy", "size": 40, "limit": "1.00", "account_type": "I"}
    orders = [
        event("odd_lot_order", f"10:00:0{second}", id=f"o{second}", account=account, **terms)
        for second, account in enumerate("ABAA")
    ]
    fill(store, [instrument(), *orders])
    found = console.get(f"/api/v1/alerts/{console.alert('odd_lot_unbundling')['id']}/evidence").json
    assert [entry["text"] for entry in found["timeline"][:-1]] == [
        f"o{second}: buy 40, limit $1.00, for A." for second in (0, 2, 3)
    ]


def test_a_missed_deadline_is_shown_with_its_review(store, console):
    request = event("book_review_request", "09:50:00", id="r", order_id="b1", party="buyer")
    fill(store, [*stock(), request])
    alert = console.alert("book_review_violation")
    found = console.get(f"/api/v1/alerts/{alert['id']}/evidence").json
    assert pick(found["timeline"], "what") == [("Request",), ("Ruling",), ("This alert",)]


def test_a_sampled_chart_shows_only_states_that_the_market_was_in(store):
    chance, start = random.Random(1), parse_time(f"{DAY}T10:00:00")
    quotes = [
        quote(
            format_time(start + number // 2 * SECOND // 10),
            f"49.{chance.randrange(100):02d}",
            f"50.{chance.randrange(100):02d}",
            chance.choice("ABC"),
        )
        for number in range(2 * MAX_QUOTES)
    ]
    fill(store, [instrument(primary_venue="Z"), *quotes])
    board, truth = Board("XYZ", {"XYZ": {}}), {}
    for each in quotes:
        board.quotes["XYZ"][each.venue] = each
        truth[each.time] = board.nbbo("XYZ")
    instant = start + 100 * SECOND
    path = quote_path(store, SymbolSpan("XYZ", "XYZ", start, quotes[-1].time + 1), [], instant)
    shown = dict(list(zip(path.times, path.sides[""], strict=True))[1:-1])
    assert path.sampled
    assert 400 < len(shown) < 600
    assert shown.items() <= truth.items()
    assert {instant - SECOND // 10, instant} <= shown.keys()
