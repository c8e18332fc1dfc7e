"""Paragraphs (a), (h) and .10 to .50."""

import pytest

from schemas.outputs.odd_lots import OrderReduction
from schemas.outputs.unmatched import UnmatchedEvent
from schemas.prices import DOLLAR
from tapewatch.testing import (
    Driver,
    dead_letters,
    event,
    instrument,
    pick,
    quote,
    records,
    run,
    trade,
)
from tests.processors.odd_lots.flow import (
    OPENED,
    TOMORROW,
    alerts,
    cancel,
    closing,
    order,
    outcomes,
)


@pytest.mark.parametrize(
    ("terms", "status"),
    [
        ({"size": 0}, "rejected"),
        ({"size": 10**10}, "rejected"),
        ({"size": 200, "part_round_lot": True}, "rejected"),
        ({"account_type": None}, "rejected"),
        ({"instruction": "discretionary"}, "rejected"),
        ({"instruction": "on_close", "side": "sell_short"}, "rejected"),
        ({"instruction": "cash"}, "manual"),
        ({"instruction": "sellers_option"}, "manual"),
        ({"instruction": "on_basis"}, "manual"),
    ],
)
def test_orders_that_the_system_does_not_work(terms, status):
    events = [*OPENED, order("10:00:00", "a", **terms), trade("10:00:05", "p", "20")]
    assert outcomes(events) == [("a", "10:00:00", status)]


def test_an_order_beyond_the_limit_on_open_orders_is_set_aside():
    events = [order(f"10:00:0{n}", name, limit="19") for n, name in enumerate("abc")]
    events += [cancel("10:01:00", "a"), order("10:02:00", "d", limit="19")]
    letters = dead_letters(OPENED + events, "limits.open_orders = 2")
    assert pick(letters, "id", "cause") == [("c", "over_limit")]


def test_a_day_without_odd_lots_sets_no_timer():
    driver = Driver()
    driver.feed([*OPENED, trade("16:00:02", "p", "20"), trade(TOMORROW + "09:30:00", "p", "20")])
    machine = driver.engine.machines["XYZ"]
    assert [timer for timer in machine.market.timers if timer[2].startswith("odd_lot")] == []


def test_with_no_primary_market_a_day_order_expires():
    assert outcomes([order("10:00:00", "a"), trade("10:00:05", "p", "20")]) == [
        ("a", "16:00:00", "cancelled")
    ]


def test_on_close_has_no_volume_limit_but_keeps_a_price_limit():
    events = [order("10:00:00", name, size=99, instruction="on_close") for name in "abc"]
    events += [order("10:00:00", "d", limit="20.19", instruction="on_close"), closing("20.20")]
    assert outcomes(OPENED + events) == [
        *[(name, "16:00:05", "20.20", "close") for name in "abc"],
        ("d", "16:00:05", "cancelled"),
    ]


NO_SALE = [instrument(), quote("15:00:00", "19", "21"), quote("16:01:00", "20", "20.01")]


def basis_price(time="16:10:00", **fields):
    terms = {"id": "bp", "price": "20", "differential": "0.125", "approved_by": "FO1"}
    return event("basis_price", time, **terms | fields)


def test_a_basis_price_fills_timely_long_orders_with_the_differential():
    events = [
        order("15:30:00", "buy", instruction="on_basis"),
        order("15:30:00", "sell", "sell", instruction="on_basis"),
        order("15:30:00", "short", "sell_short", instruction="on_basis"),
        order("15:30:00", "limit", limit="20.10", instruction="on_basis"),
        order("15:30:01", "late", instruction="on_basis"),
        basis_price(),
        quote(TOMORROW + "15:00:00", "19", "21"),
        order(TOMORROW + "15:00:00", "next", instruction="on_basis"),
        basis_price(TOMORROW + "16:00:00", differential=0),
    ]
    assert pick(run(NO_SALE + events, only="execution"), "ref", "price") == [
        ("buy", "20.125"),
        ("sell", "19.875"),
        ("next", "20.00"),
    ]


@pytest.mark.parametrize(
    ("events", "fault"),
    [
        ([basis_price(approved_by=None)], "no Floor Official approved it"),
        ([basis_price("15:59:00")], "the market has not closed"),
        (
            [basis_price(), trade("11:00:00", "p", "20")],
            "there was a round-lot sale in the session",
        ),
        (
            [basis_price(), quote("15:59:00", "19.01", "21")],
            "the closing spread of $1.99 is under $2.00",
        ),
        (
            [basis_price(), instrument("05:00:00", round_lot=10)],
            "the unit of trading is not 100 shares",
        ),
        ([basis_price(), cancel("11:00:00", "a")], "no order On Basis was held at the close"),
    ],
)
def test_a_basis_price_that_breaks_the_rule_fills_nothing(events, fault):
    events = [*NO_SALE, order("10:00:00", "a", size=5, instruction="on_basis"), *events]
    assert run(events, only="execution") == []
    assert alerts(events, "summary") == [(f"The Basis Price of $20.00 fills nothing: {fault}.",)]


AROUND_A_LATE_SALE = [
    *OPENED,
    order("09:40:00", "long ago"),
    order("10:00:00", "filled"),
    order("10:01:00", "reached", limit="19.90"),
    order("10:01:00", "not reached", limit="19.89"),
    order("10:01:00", "stop", "sell", stop="19.90"),
]


def test_a_late_print_names_the_orders_that_it_may_have_affected():
    events = [*AROUND_A_LATE_SALE, trade("10:02:00", "sold", "19.90", conditions=["late"])]
    assert alerts(events, "kind", "ref", "orders", "filled_orders", "more_orders") == [
        ("odd_lot_late_print", "sold", ["filled", "reached", "stop"], ["filled"], False)
    ]
    assert alerts(events, "orders", "more_orders", rules="odd_lots.named_orders = 2") == [
        (["filled", "reached"], True)
    ]


def test_a_late_print_that_touches_no_order_raises_nothing():
    events = [order("10:00:00", "a", limit="19"), trade("10:02:00", "p", "20", conditions=["late"])]
    assert alerts(OPENED + events, "kind") == []


def test_an_unprinted_sale_names_the_orders_that_were_open_when_it_took_place():
    sale = event(
        "unprinted_sale", "10:05:00", id="u", price="19.90", size=100, sold_at="2009-01-06T10:00:10"
    )
    assert alerts([*AROUND_A_LATE_SALE, sale], "kind", "orders") == [
        ("odd_lot_unprinted_sale", ["filled"])
    ]


def held(id, side="buy", **terms):
    return order("10:00:00", id, side, good_till_cancel=True, **terms)


def reductions(events):
    found = [r for r in records(events) if isinstance(r, OrderReduction)]
    return [(r.order_id, r.new_limit, r.new_stop) for r in found]


@pytest.mark.parametrize("time", ["18:00:00", TOMORROW + "08:00:00"])
def test_a_dividend_reduces_buy_limits_and_sell_stops_by_whole_cents(time):
    events = [
        *OPENED,
        held("buy", limit="19.11"),
        held("stop", "sell", stop="18.11", limit="17.11"),
        held("sell", "sell", limit="25"),
        held("buy stop", stop="25", limit="26"),
        held("penny", limit="0.11"),
        order(TOMORROW + "07:00:00", "new", limit="19.11"),
        event("ex_date", time, id="x", dividend="0.101"),
        trade(TOMORROW + "09:30:00", "open", "19.01"),
        trade(TOMORROW + "09:31:00", "p", "19"),
    ]
    assert reductions(events) == [("buy", 19 * DOLLAR, None), ("stop", 17 * DOLLAR, 18 * DOLLAR)]
    assert [(each[0], each[2]) for each in outcomes(events)] == [
        ("penny", "cancelled"),
        ("new", "19.01"),
        ("buy", "19.00"),
    ]


def test_a_split_divides_the_price_and_a_reverse_split_cancels():
    def split(new, old):
        ex = event("ex_date", TOMORROW + "08:00:00", id="x", new_shares=new, old_shares=old)
        return [*OPENED, held("a", limit="19"), held("b", "sell", limit="25"), ex]

    assert reductions(split(3, 2)) == [("a", 12_660_000, None)]
    assert outcomes(split(1, 5)) == [(name, "08:00:00", "cancelled") for name in "ab"]
    assert [r.ref for r in records(split(0, 1)) if isinstance(r, UnmatchedEvent)] == ["x"]


def test_the_odd_part_takes_the_price_of_its_round_lots():
    events = [
        order("10:00:00", "a", size=250, part_round_lot=True),
        order("10:00:00", "b", size=130, limit="20", part_round_lot=True),
        trade("10:00:05", "other", "20"),
        closing("20.07", size=200),
        *[event("round_lot_fill", "16:00:05", order_id=name, price="20.07") for name in "ab"],
    ]
    found = run(OPENED + events, only={"execution", "order_status"})
    assert pick(found, "ref", "size", "price", "status") == [
        ("a", 50, "20.07", "filled"),
        ("b", 30, None, "cancelled"),
    ]
