import pytest

from schemas.outputs.results import Ruling
from schemas.outputs.unmatched import UnmatchedEvent
from tapewatch.testing import CALL, event, pick, quote, records, run, when
from tests.processors.options.scenes import (
    ERRORS,
    calm_stock,
    cancel,
    correction,
    option_quote,
    option_trade,
    print_cancel,
    request,
    stray_print,
    wide_stock_quote,
)

NANO = ".000000001"


def rulings(*events, rules="classic", fields=("outcome", "price")):
    return pick(run([option_quote(), *events], rules, only="ruling"), *fields)


def revisions(*events):
    published = records([option_quote(), *events])
    return [record.outcome for record in published if isinstance(record, Ruling)]


def refusals(*events):
    published = records([option_quote(), *events])
    return [record.reason for record in published if isinstance(record, UnmatchedEvent)]


def step(kind, time="15:00:00", **fields):
    return event(kind, time, CALL, request_id="r1", **fields)


@pytest.mark.parametrize(
    ("time", "ruling"),
    [
        ("10:02:00", ("adjust", "9.30", "appealable")),
        ("14:00:00", ("adjust", "12.00", "awaiting_approval")),
        ("2009-01-07T08:30:00", ("adjust", "12.00", "awaiting_approval")),
        ("2009-01-07T08:30:00" + NANO, ("late", None, "final")),
    ],
)
def test_the_filings_example(time, ruling):
    fields = "outcome", "price", "status", "time"
    assert rulings(option_trade("17"), request(time), fields=fields) == [(*ruling, when(time))]


@pytest.mark.parametrize(
    ("rules", "capacity", "due"),
    [
        ("classic", "market_maker", "10:05:00"),
        ("classic", "broker_dealer", "10:20:00"),
        ("classic", "customer", "10:20:00"),
        ("modern", "market_maker", "10:15:00"),
        ("modern", "broker_dealer", "10:15:00"),
        ("modern", "customer", "10:30:00"),
    ],
)
def test_each_window_includes_its_end(rules, capacity, due):
    requests = request(due, capacity), request(due + NANO, capacity, "r2")
    assert rulings(option_trade("10", 1), *requests, rules=rules) == [
        ("adjust", "9.30"),
        ("late", None),
    ]


@pytest.mark.parametrize("seller", ["customer", "broker_dealer", None])
def test_only_market_makers_get_an_obvious_adjustment(seller):
    requests = request("10:01:00"), request("14:00:00", id="r2")
    assert rulings(option_trade("17", seller=seller), *requests) == [
        ("bust", None),
        ("adjust", "12.00"),
    ]


@pytest.mark.parametrize("time", ["10:01:00", "14:00:00", "2009-01-09T23:59:59"])
def test_no_error_stands_and_an_unknown_trade_is_referred_whenever_asked(time):
    requests = request(time), request(time, id="r2", trade_id="t9")
    assert rulings(option_trade("9.49"), *requests) == [("stand", None), ("refer", None)]


def test_a_trade_is_forgotten_after_the_third_trading_day():
    events = option_trade("9"), request("2009-01-10T00:00:00")
    rules = "option_errors.older_trades = 0\n"
    assert rulings(*events, rules=rules) == [("refer", None)]
    assert rulings(*events, rules=rules + "option_errors.memory_days = 4") == [("stand", None)]


@pytest.mark.parametrize(("price", "outcome"), [("9", "stand"), ("17", "late")])
def test_a_request_is_answered_a_month_later(price, outcome):
    assert rulings(option_trade(price), request("2009-02-09T10:00:00")) == [(outcome, None)]


@pytest.mark.parametrize(("most", "outcomes"), [(2, "stand stand"), (1, "refer stand")])
def test_the_oldest_days_are_forgotten_first(most, outcomes):
    later = option_trade("9", time="2009-01-07T10:00:00", id="t2", bid="8.80", ask="9")
    asked = [request("2009-02-09T10:00:00", id=f"r{n}", trade_id=f"t{n}") for n in (1, 2)]
    found = rulings(option_trade("9"), later, *asked, rules=f"option_errors.older_trades = {most}")
    assert found == [(outcome, None) for outcome in outcomes.split()]


def test_an_official_may_price_a_trade_that_has_outlived_its_first_review():
    unpriced = option_trade("17", bid="9.10", ask="9")
    priced = event("theoretical_price", "2009-01-12T10:00:00", CALL, request_id="r2", price="9")
    again = request("2009-01-07T08:00:00", id="r2")
    found = rulings(unpriced, request("10:01:00"), again, priced)
    assert found == [("refer", None), ("adjust", "12.00")]


def test_a_request_names_the_latest_trade_with_its_id():
    again = option_trade("17", time="2009-01-07T10:00:00", bid="16.90", ask="17")
    assert rulings(option_trade("17"), again, request("2009-01-07T10:01:00")) == [("stand", None)]


@pytest.mark.parametrize(
    ("bid", "ask", "time", "outcome"),
    [
        ("9.10", "9", "10:01:00", "refer"),
        ("9.10", "9", "2009-01-07T08:30:00", "refer"),
        ("9.10", "9", "2009-01-07T08:30:00" + NANO, "late"),
        ("0", "0", "10:01:00", "refer"),
        ("8", "0", "10:01:00", "refer"),
        ("0", "18", "10:01:00", "refer"),
        ("17", "0", "10:01:00", "stand"),
        ("0", "17", "10:01:00", "stand"),
    ],
)
def test_a_trade_with_no_theoretical_price(bid, ask, time, outcome):
    assert rulings(option_trade("17", bid=bid, ask=ask), request(time)) == [(outcome, None)]


def test_a_request_meets_the_trade_as_it_then_stands():
    trade, asked = option_trade("17"), request("10:02:00")
    assert rulings(trade, correction("10:01:00", "9"), asked) == [("stand", None)]
    assert rulings(trade, cancel("10:01:00"), asked) == [("refer", None)]
    assert rulings(trade, asked, correction("10:03:00", "9.30")) == [("adjust", "9.30")]


@pytest.mark.parametrize(
    ("price", "size", "parties", "time", "ruling"),
    [
        ("10", 1, {"buyer": "customer"}, "10:01:00", ("adjust", "9.30")),
        ("10", 1, {"seller": "customer", "seller_limit": "9.30"}, "10:01:00", ("adjust", "9.30")),
        ("10", 1, {"seller": "customer", "seller_limit": "9.31"}, "10:01:00", ("bust", None)),
        ("10", 1, {"seller_limit": "9.31"}, "10:01:00", ("adjust", "9.30")),
        ("8", 1, {"buyer": "customer", "buyer_limit": "8.50"}, "10:01:00", ("adjust", "8.50")),
        ("8", 1, {"buyer": "customer", "buyer_limit": "8.49"}, "10:01:00", ("bust", None)),
        ("17", 1, {"seller": "customer", "seller_limit": "11"}, "14:00:00", ("bust", None)),
        ("9.60", 51, {}, "10:01:00", ("adjust", "9.60")),
        ("9.59", 51, {}, "10:01:00", ("stand", None)),
        ("8.21", 51, {}, "10:01:00", ("stand", None)),
        ("9.59", 51, {"buyer": "customer", "buyer_limit": "9.59"}, "10:01:00", ("stand", None)),
    ],
)
def test_the_modern_rule_adjusts_within_limits(price, size, parties, time, ruling):
    assert rulings(option_trade(price, size, **parties), request(time), rules="modern") == [ruling]


@pytest.mark.parametrize(
    ("price", "buyer", "time", "ruling"),
    [
        ("9.40", "market_maker", "10:01:00", ("adjust", "9.30")),
        ("9.40", "market_maker", "10:04:00", ("adjust", "9.30")),
        ("8.90", "market_maker", "10:01:00", ("refer", None)),
        ("8.90", "customer", "10:01:00", ("bust", None)),
        ("9.40", "market_maker", "10:05:11", ("late", None)),
    ],
)
def test_a_trade_from_an_erroneous_quote_is_ruled_once(price, buyer, time, ruling):
    trade = option_trade(price, time="10:00:10", buyer=buyer)
    events = *calm_stock(), wide_stock_quote(), trade, request(time)
    assert rulings(*events) == [ruling]
    assert revisions(*events) == [ruling[0]]


def test_a_request_that_waited_stands_if_the_quote_is_cleared():
    cleared = quote("10:02:00", "50.00", "50.90")
    trade = option_trade("9.40", time="10:00:10")
    events = *calm_stock(), wide_stock_quote(), trade, request("10:01:00"), cleared
    assert rulings(*events, fields=("outcome", "time")) == [("stand", when("10:01:00"))]


def test_a_request_that_the_window_cannot_change_does_not_wait():
    events = *calm_stock(), wide_stock_quote(), option_trade("17", time="10:00:10")
    results = run(
        [option_quote(), *events, request("10:01:00")], only=("ruling", "erroneous_quote")
    )
    assert pick(results, "type") == [("ruling",), ("alert",)]


@pytest.mark.parametrize(
    ("cancelled", "asked", "outcomes"),
    [
        ("10:00:40", "10:01:00", ["bust"]),
        ("10:03:00", "10:04:00", ["bust"]),
        ("15:00:00", "10:01:00", ["stand", "bust"]),
        ("15:00:00", "15:01:00", ["late"]),
    ],
)
def test_a_trade_from_an_erroneous_print(cancelled, asked, outcomes):
    trade = option_trade("9", time="10:00:05")
    events = *stray_print(), trade, print_cancel(cancelled), request(asked)
    assert revisions(*events) == outcomes
    assert rulings(*events) == [(outcomes[-1], None)]


@pytest.mark.parametrize(
    ("asked", "official", "ruling", "alerts"),
    [
        ("10:01:00", "9", ("adjust", "9.30", "appealable"), ["catastrophic_error"]),
        ("14:00:00", "9", ("adjust", "12.00", "awaiting_approval"), ["catastrophic_error"]),
        ("10:01:00", "18", ("adjust", "17.70", "appealable"), ["obvious_error"]),
        ("14:00:00", "18", ("late", None, "final"), ["obvious_error"]),
        ("10:01:00", "17", ("stand", None, "appealable"), []),
    ],
)
def test_an_officials_price_settles_a_referral_as_of_the_request(asked, official, ruling, alerts):
    priced = step("theoretical_price", "2009-01-07T12:00:00", price=official)
    events = option_trade("17", bid="0", ask="0"), request(asked), priced
    assert rulings(*events, fields=("outcome", "price", "status")) == [ruling]
    assert [alert["kind"] for alert in run(events, only=ERRORS)] == alerts


@pytest.mark.parametrize(
    ("asked", "steps", "ruling"),
    [
        ("14:00:00", [step("adjustment_approval")], ("adjust", "12.00", "final")),
        ("14:00:00", [step("adjustment_approval", approved=False)], ("stand", None, "final")),
        ("10:01:00", [step("appeal")], ("adjust", "9.30", "appealed")),
        *(
            ("10:01:00", [step("appeal"), step("appeal_decision", **decision)], (*result, "final"))
            for decision, result in [
                ({"outcome": "uphold"}, ("adjust", "9.30")),
                ({"outcome": "bust"}, ("bust", None)),
                ({"outcome": "stand"}, ("stand", None)),
                ({"outcome": "adjust", "price": "9.50"}, ("adjust", "9.50")),
            ]
        ),
    ],
)
def test_approvals_and_appeals(asked, steps, ruling):
    events = option_trade("17"), request(asked), *steps
    assert rulings(*events, fields=("outcome", "price", "status")) == [ruling]
    assert refusals(*events) == []


@pytest.mark.parametrize(
    ("asked", "steps", "reason"),
    [
        ("14:00:00", [step("appeal")], "the ruling is awaiting approval, not appealable"),
        (
            "14:00:00",
            [step("adjustment_approval"), step("appeal")],
            "the ruling is final, not appealable",
        ),
        (
            "10:01:00",
            [step("theoretical_price", price="16")],
            "the ruling is appealable, not referred",
        ),
        (
            "10:01:00",
            [step("appeal"), step("appeal_decision", outcome="adjust")],
            "an adjustment needs a price",
        ),
        ("15:30:00", [step("appeal")], "no request has this id"),
    ],
)
def test_a_step_out_of_turn_changes_nothing(asked, steps, reason):
    events = option_trade("17"), request(asked), *steps
    assert refusals(*events) == [reason]
    assert rulings(*events) == rulings(*events[:-1])


def test_a_final_decision_outlasts_a_later_finding():
    steps = step("appeal", "11:00:00"), step("appeal_decision", "12:00:00", outcome="uphold")
    events = *stray_print(), option_trade("9", time="10:00:05"), request("10:01:00"), *steps
    assert rulings(*events, print_cancel("15:00:00")) == [("stand", None)]
