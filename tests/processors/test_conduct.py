"""Each pattern, and the nearest thing to it that is innocent."""

import pytest

from benchmarks import own_flow
from tapewatch.testing import CALL, STOCK, event, pick, quote, run, trade


def order(time, id, side, size, limit, symbol=STOCK, account="A1", **fields):
    terms = {"id": id, "side": side, "size": size, "limit": limit, "account": account}
    return event("own_order", time, symbol, **terms, **fields)


def fill(time, id, side, size, price, symbol=STOCK, account="A1", venue="N", **fields):
    terms = {"id": id, "side": side, "size": size, "price": price, "account": account}
    return event("own_fill", time, symbol, venue=venue, **terms, **fields)


def layered(
    cycles=3, symbol=STOCK, limits=("20.00", "19.99", "19.98"), gone="03", size=100, **more
):
    events = [quote("09:59:00", "20.00", "20.10", symbol=symbol)]
    for n in range(cycles):
        for k, limit in enumerate(limits):
            own = {"account": f"A{k}", "owner": "FUND"} | more
            events.append(order(f"10:0{n}:00", f"o{n}{k}", "buy", 200, limit, symbol, **own))
            events.append(event("order_cancel", f"10:0{n}:{gone}", symbol, order_id=f"o{n}{k}"))
        events.append(fill(f"10:0{n}:01", f"f{n}", "sell", size, "20.05", symbol, owner="FUND"))
    return events


def found(events, kind):
    return run(events, "modern", kind)


@pytest.mark.parametrize(("symbol", "gain"), [(STOCK, "20.00"), (CALL, "2000.00")])
def test_layering_across_an_owners_accounts_is_one_alert_that_grows(symbol, gain):
    assert pick(found(layered(4, symbol), "layering"), "owner", "cycles", "revision", "gain") == [
        ("FUND", 4, 1, gain)
    ]


@pytest.mark.parametrize(
    "change",
    [
        {"cycles": 2},
        {"limits": ("20.00", "19.99")},
        {"limits": ("20.00",) * 3},
        {"gone": "06.001"},
        {"size": 301},
        {"displayed": False},
        {"owner": "OTHER"},
    ],
    ids=str,
)
def test_just_short_of_layering(change):
    assert found(layered(**change), "layering") == []


@pytest.mark.parametrize(("others", "alerts"), [(12, 1), (13, 0)])
def test_cycles_must_be_a_fifth_of_the_filled_orders(others, alerts):
    busy = [fill("09:59:10", f"b{n}", "buy", 1, "20.05", owner="FUND") for n in range(others)]
    assert len(found(layered() + busy, "layering")) == alerts


def test_a_bust_takes_its_cycle_away():
    events = [*layered(), event("own_bust", "10:30:00", fill_id="f1")]
    assert pick(found(events, "layering"), "cycles", "status") == [(2, "superseded")]


@pytest.mark.parametrize(
    ("shown", "size", "limit", "alerts"),
    [
        (900, 200, "20.04", 1),
        (100, 200, "20.04", 0),
        (900, 199, "20.04", 0),
        (900, 200, "20.00", 0),
    ],
)
def test_spoofing(shown, size, limit, alerts):
    events = []
    for n in range(3):
        events += [
            quote(f"10:0{n}:00", "20.00", "20.10"),
            order(f"10:0{n}:01", f"o{n}", "buy", 100, limit, venue="N"),
            quote(f"10:0{n}:02", limit, "20.10", bid_size=shown),
            fill(f"10:0{n}:03", f"f{n}", "sell", size, limit),
            event("order_cancel", f"10:0{n}:04", order_id=f"o{n}"),
        ]
    assert len(found(events, "spoofing")) == alerts


@pytest.mark.parametrize(("seller", "alerts"), [("FUND", 1), ("OTHER", 0)])
def test_self_trades(seller, alerts):
    events = [
        fill(f"10:0{n}:00", f"{side}{n}", side, 100, "20", account=side, owner=owner, trade_id=n)
        for n in range(3)
        for side, owner in (("buy", "FUND"), ("sell", seller))
    ]
    assert len(found(events, "self_trade")) == alerts


@pytest.mark.parametrize(
    ("size", "last", "alerts"), [(300, "20.20", 1), (299, "20.20", 0), (300, "20.19", 0)]
)
def test_marking_the_close(size, last, alerts):
    events = [
        trade("15:57:00", "t1", "20.00"),
        trade("15:58:30", "t2", "20.10", 1000 - size),
        trade("15:59:50", "t3", last, size),
        fill("15:59:50", "f1", "buy", size, last, trade_id="t3"),
    ]
    assert len(found(events, "marking_the_close")) == alerts


@pytest.mark.parametrize(
    ("day", "side", "price", "alerts"),
    [
        ("06", "sell_short", "20.00", 1),
        ("07", "sell_short", "20.00", 1),
        ("08", "sell_short", "20.00", 0),
        ("06", "sell_short", "20.01", 0),
        ("06", "sell_short_exempt", "20.00", 0),
    ],
)
def test_short_sales(day, side, price, alerts):
    events = [
        event("short_sale_restriction", "09:45:00"),
        quote(f"2009-01-{day}T10:00:00", "20.00", "20.10"),
        fill(f"2009-01-{day}T10:00:01", "f1", side, 100, price),
    ]
    assert len(found(events, "short_sale_violation")) == alerts


def test_a_short_sale_that_was_displayed_above_the_bid_may_trade_at_it():
    events = [
        event("short_sale_restriction", "09:45:00"),
        quote("10:00:00", "20.00", "20.10"),
        order("10:00:01", "o1", "sell_short", 100, "20.02"),
        quote("10:00:02", "20.02", "20.10"),
        fill("10:00:03", "f1", "sell_short", 100, "20.02", order_id="o1"),
    ]
    assert found(events, "short_sale_violation") == []


@pytest.mark.long
@pytest.mark.parametrize("accounts", own_flow.ACCOUNTS)
def test_real_orders_raise_nothing_and_planted_patterns_are_found(shared, accounts):
    false, planted = own_flow.trial(accounts, shared)
    assert false == set()
    assert [planted[name] for name in ("Layering", "Spoofing", "Self-trades")] == [True] * 3
