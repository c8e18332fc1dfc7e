"""An order that walks the book, fills in whole seconds, and the harm when fills share a print."""

import pytest

from tapewatch.evidence.request import draft_request
from tapewatch.testing import CALL, STOCK, doubts, event, instrument, pick, quote, run, trade, when
from tests.processors.options.scenes import ERRORS, option_quote, request

PRICES = ("possible_error", *ERRORS)
MARKET = option_quote("1.90", "2.00")
ORDER = event("own_order", "10:00:00", CALL, id="o1", account="A1", side="buy", size=40)


def fill(time, id, price, size=10, symbol=CALL, **fields):
    terms = {"account": "A1", "side": "buy", "venue": "B"} | fields
    return event("own_fill", time, symbol, id=id, price=price, size=size, **terms)


def walked(*steps, **fields):
    """Each step is a fill's time in seconds after the order, and the offer that it takes."""
    events = [MARKET, ORDER]
    for number, (second, price) in enumerate(steps, 1):
        events.append(option_quote("1.90", price, f"10:00:{second - 0.001:06.3f}"))
        events.append(fill(f"10:00:{second:06.3f}", f"f{number}", price, order_id="o1", **fields))
    return events


def judged(events, rules="modern"):
    return sorted(pick(run(events, rules, PRICES), "ref", "kind", "theoretical_price"))


def test_every_fill_of_a_walk_is_judged_by_the_quote_before_the_order():
    assert judged(walked((0.1, "2.40"), (0.2, "2.60"), (1, "9.00"))) == [
        ("f1", "obvious_error", "2.00"),
        ("f2", "obvious_error", "2.00"),
        ("f3", "catastrophic_error", "2.00"),
    ]


@pytest.mark.parametrize(
    "events",
    [
        walked((0.1, "2.60"), (0.2, "2.60")),
        walked((0.1, "2.00"), (1.002, "2.60")),
        [*walked((0.1, "2.60")), fill("10:00:00.2", "f2", "2.55", order_id="o1", venue="C")],
    ],
    ids=["one price", "too late", "two venues"],
)
def test_what_is_no_walk(events):
    assert judged(events) == []


def test_classic_knows_no_walk():
    assert judged(walked((0.1, "2.00"), (0.2, "2.60")), "classic") == []


@pytest.mark.parametrize("printed", ["10:00:00.1995", "10:00:00.2005", "10:00:05"])
def test_a_walks_print_has_its_fills_alert_and_ruling_whenever_it_comes(printed):
    events = [*walked((0.1, "2.00")), option_quote("1.90", "2.60", "10:00:00.199")]
    events += [fill("10:00:00.2", "f2", "2.60", order_id="o1", trade_id="t1")]
    events += [trade(printed, "t1", "2.60", 10, "B", CALL), request("10:01:00")]
    found = run(events, "modern", ["ruling", *PRICES])
    assert pick(found, "ref", "status", "theoretical_price", "price") == [
        ("t1", "open", "2.00", "2.60"),
        ("r1", "appealable", "2.00", "2.15"),
    ]


@pytest.mark.parametrize("rules", ["classic", "modern"])
@pytest.mark.parametrize(
    ("moved", "kinds"),
    [("10:00:05", []), ("10:00:05.999", []), ("10:00:06", ["catastrophic_error", "trade_through"])],
)
def test_a_fill_in_whole_seconds_is_an_error_only_against_every_quote_of_it(rules, moved, kinds):
    bought = fill("10:00:05", "f1", "5.10", venue="UNKNOWN")
    events = [MARKET, bought, option_quote("5.00", "5.10", moved)]
    assert sorted(each["kind"] for each in run(events, rules)) == kinds
    assert [reason for *_, reason in doubts(events, rules)] == ["clock"] * (2 - len(kinds))


def test_a_quote_that_admits_the_fill_counts_though_it_is_gone_before_the_second_ends():
    blip = option_quote("5.00", "5.10", "10:00:05.3"), option_quote("1.90", "2.00", "10:00:05.4")
    assert run([MARKET, *blip, fill("10:00:05", "f1", "5.10", venue="C")], "classic") == []
    assert len(run([MARKET, *blip, fill("10:00:05.001", "f1", "5.10", venue="C")], "classic")) == 2


@pytest.mark.parametrize(
    ("later", "expected"),
    [(("2.50", "2.60"), ("obvious_error", "2.60")), (("0.05", "3.10"), ("possible_error", None))],
)
def test_the_mildest_quote_of_the_second_decides(later, expected):
    events = [MARKET, fill("10:00:05", "f1", "3.10"), option_quote(*later, "10:00:05.5")]
    assert judged(events) == [("f1", *expected)]


def test_a_corrected_fill_is_judged_against_its_whole_second_again():
    events = [MARKET, fill("10:00:05", "f1", "2.60"), option_quote("2.50", "2.60", "10:00:05.5")]
    change = event("own_correction", "10:05:00", CALL, fill_id="f1", price="3.10", size=10)
    assert judged([*events, change]) == [("f1", "obvious_error", "2.60")]


@pytest.mark.parametrize(("moved", "count"), [("10:00:05.9", 0), ("10:00:06", 1)])
@pytest.mark.parametrize(
    "kind", ["trade_through", "clearly_erroneous", "short_sale_violation", "trade_in_halt"]
)
def test_so_is_a_stock_fill_under_every_rule(kind, moved, count):
    before = [
        instrument(),
        event("short_sale_restriction", "09:00:00"),
        trade("09:58:00", "t0", "20"),
        quote("09:59:00", "20", "20.05", "P"),
        event("status", "09:59:30", venue="N", state="halted"),
    ]
    after = [
        event("status", moved, venue="N", state="open"),
        quote(moved, "14.90", "15", "P"),
        trade(moved, "t1", "15", 300, "P", conditions=["reopening"]),
    ]
    sold = fill("10:00:05", "f1", "15", 100, STOCK, side="sell_short", venue="Z")
    assert len(run([*before, sold, *after], "modern", kind)) == count


@pytest.mark.parametrize(
    ("odd_lot_bid", "limit", "count"), [("20.03", "20.02", 0), ("20.03", "20.00", 1)]
)
def test_an_order_displayed_above_the_round_lot_bid_may_fill_at_the_bid(odd_lot_bid, limit, count):
    terms = {"account": "A1", "side": "sell_short", "size": 100, "limit": limit}
    events = [
        event("short_sale_restriction", "09:00:00"),
        quote("09:59:00", "20", "20.05"),
        quote("09:59:00", odd_lot_bid, "20.06", "P", bid_size=5),
        event("own_order", "09:59:30", id="o1", **terms),
        quote("09:59:50", limit, "20.05"),
        fill("10:00:00.5", "f1", limit, 100, STOCK, side="sell_short", order_id="o1"),
    ]
    assert len(run(events, "modern", "short_sale_violation")) == count


SHARED = [
    fill("10:00:00.1", "f1", "2.60", 30, trade_id="t1", capacity="customer"),
    fill("10:00:00.2", "f2", "2.60", 40, trade_id="t1", account="A2", capacity="market_maker"),
    fill("10:00:00.3", "f3", "2.60", 30, trade_id="t1", capacity="customer"),
]


def prints(time):
    return [trade(time, "t1", "2.60", 100, "B", CALL)] if time else []


@pytest.mark.parametrize("printed", ["10:00:00", "10:00:00.25", "10:00:03", None])
def test_harm_is_summed_by_account_and_each_that_lost_can_ask(printed):
    (alert,) = run([MARKET, *SHARED, *prints(printed)], "modern", PRICES)
    assert pick([alert], "account", "own_size", "harm", "error_amount") == [
        ("A1", 60, "3600.00", "6000.00")
    ]
    assert pick(alert["harmed_accounts"], "account", "harm", "fills") == [
        ("A1", "3600.00", "f1, f3"),
        ("A2", "2400.00", "f2"),
    ]
    assert alert["request_by"][:16] == when("10:15:00")[:16]
    draft = draft_request(alert | {"figures": alert, "time": MARKET.time}, {})
    assert "f1, f3" in draft
    assert "bought 40 and lost $2,400.00, in f2" in draft


@pytest.mark.parametrize("printed", ["10:00:00", None])
@pytest.mark.parametrize(
    ("change", "terms", "expected"),
    [
        ("own_bust", {}, ("A2", 40, "2400.00")),
        ("own_correction", {"price": "2.00", "size": 30}, ("A2", 40, "2400.00")),
        ("own_correction", {"price": "2.50", "size": 20}, ("A1", 50, "2800.00")),
    ],
)
def test_harm_follows_each_fills_own_correction(printed, change, terms, expected):
    changed = event(change, "10:05:00", CALL, fill_id="f3", **terms)
    found = run([MARKET, *SHARED, *prints(printed), changed], "modern", PRICES)
    assert pick(found, "status", "account", "own_size", "harm") == [("open", *expected)]
