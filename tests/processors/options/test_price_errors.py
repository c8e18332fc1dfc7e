from decimal import Decimal

import pytest

from tapewatch.testing import CALL, event, instrument, pick, records, run, when
from tests.processors.options.scenes import (
    ERRORS,
    cancel,
    correction,
    option_quote,
    option_trade,
)

CENT = Decimal("0.01")

# Theoretical Price, then the obvious amount, the catastrophic amount and its adjustment.
TABLES = {
    "classic": """
        1.99 0.25 1 1      2 0.40 2 2       5 0.40 2 2       5.01 0.50 5 3
        10 0.50 5 3        10.01 0.80 10 5  20 0.80 10 5     20.01 1 10 5
        50 1 10 5          50.01 1 20 7     100 1 20 7       100.01 1 30 10""",
    "modern": """
        1.99 0.25 0.5 0.5  2 0.40 1 1       5 0.40 1 1       5.01 0.50 1.5 1.5
        10 0.50 1.5 1.5    10.01 0.80 2 2   20 0.80 2 2      20.01 1 2.5 2.5
        50 1 2.5 2.5       50.01 1.5 3 3    100 1.5 3 3      100.01 2 4 4""",
}
ROWS = [
    (rules, *row)
    for rules, text in TABLES.items()
    for row in zip(*[map(Decimal, text.split())] * 4, strict=True)
]


def errors(*events, rules="classic"):
    return run(events, rules, only=ERRORS)


def test_the_filings_example():
    (alert,) = errors(option_quote(), option_trade("17"))
    assert pick([alert], "kind", "side", "theoretical_price", "error_amount", "deadline") == [
        ("catastrophic_error", "buy", "9.00", "80000.00", when("2009-01-07T08:30:00"))
    ]
    assert alert["working"][2:5] == [
        "Error: $8.00 x 100 x 100 = $80,000.00.",
        "Adjusted as an obvious error: $9.00 + $0.30 = $9.30, which leaves an error of $3,000.00.",
        "Adjusted as a catastrophic error: $9.00 + $3.00 = $12.00, "
        "which leaves an error of $30,000.00.",
    ]


@pytest.mark.parametrize(("side", "sign"), [("buy", 1), ("sell", -1)])
@pytest.mark.parametrize(("rules", "price", "obvious", "catastrophic", "adjustment"), ROWS)
def test_each_end_of_each_row(rules, price, obvious, catastrophic, adjustment, side, sign):
    distances = (obvious - CENT, obvious, catastrophic - CENT, catastrophic)
    trades = [option_trade(price + sign * d, 1, id=str(n)) for n, d in enumerate(distances)]
    alerts = errors(option_quote(*sorted((price, price - sign * CENT))), *trades, rules=rules)
    assert pick(alerts, "ref", "kind", "side") == [
        ("1", "obvious_error", side),
        ("2", "obvious_error", side),
        ("3", "catastrophic_error", side),
    ]
    assert Decimal(alerts[-1]["catastrophic_price"]) == price + sign * adjustment


@pytest.mark.parametrize(("ask", "adjusted"), [("2.99", "3.14"), ("3", "3.30")])
def test_the_obvious_adjustment_doubles_at_three_dollars(ask, adjusted):
    assert pick(errors(option_quote("2", ask), option_trade("4")), "obvious_price") == [(adjusted,)]


@pytest.mark.parametrize(
    ("size", "adjusted"),
    [(50, "9.30"), (51, "9.60"), (250, "9.60"), (251, "9.75"), (1000, "9.75"), (1001, "9.90")],
)
def test_the_modern_adjustment_grows_with_size(size, adjusted):
    alerts = errors(option_quote(), option_trade("17", size), rules="modern")
    assert pick(alerts, "obvious_price", "catastrophic_price") == [(adjusted, "10.50")]


def test_an_adjusted_price_is_never_negative():
    alerts = errors(option_quote("0.30", "0.35"), option_trade("0.05", 2000), rules="modern")
    assert pick(alerts, "obvious_price") == [("0.00",)]


@pytest.mark.parametrize(
    ("other", "theoretical"),
    [
        ([option_quote("8.70", "8.90", venue="C")], ["8.90"]),
        ([option_quote("8.70", "8.90", venue="C", firm=False)], ["9.00"]),
        ([option_quote("9.00", "9.20", venue="C")], ["9.00"]),
        ([option_quote("9.01", "9.20", venue="C")], []),
        ([option_quote("16", "17", "10:00:00")], ["9.00"]),
        ([option_quote("16", "17", "09:59:59.999999999")], []),
        ([option_quote("8.80", "0", "09:59:30")], []),
        ([option_quote("0", "9.10", "09:59:30")], ["9.10"]),
        ([event("status", "09:59:30", venue="B", state="halted")], []),
    ],
)
def test_the_theoretical_price_is_the_firm_nbbo_just_before(other, theoretical):
    alerts = errors(option_quote(), *other, option_trade("17"))
    assert [alert["theoretical_price"] for alert in alerts] == theoretical


def test_a_carried_quote_takes_precedence():
    trades = option_trade("17", bid="7", ask="8"), option_trade("17", id="t2", bid="0", ask="0")
    assert pick(errors(option_quote(), *trades), "ref", "theoretical_price") == [("t1", "8.00")]


def test_yesterdays_quote_and_a_notice_give_no_alert():
    assert errors(option_quote(), option_trade("17", time="2009-01-07T10:00:00")) == []
    assert errors(option_quote(), option_trade("17", conditions=["notice"])) == []


def test_a_complex_leg_has_a_lower_severity():
    trades = [
        option_trade(price, id=f"{price}{conditions}", conditions=conditions)
        for price in ("10", "17")
        for conditions in ([], ["complex"])
    ]
    severities = [alert["severity"] for alert in errors(option_quote(), *trades)]
    assert severities == ["high", "low", "critical", "medium"]


def test_the_error_amount_uses_the_series_multiplier():
    alerts = errors(instrument(symbol=CALL, multiplier=10), option_quote(), option_trade("17"))
    assert pick(alerts, "error_amount") == [("8000.00",)]


@pytest.mark.parametrize(
    ("rules", "day", "expiry", "deadline"),
    [
        ("classic", "2009-01-15", "090117", "2009-01-16T08:30:00"),
        ("classic", "2009-01-16", "090117", "2009-01-16T17:00:00"),
        ("classic", "2009-01-16", "090221", "2009-01-20T08:30:00"),  # over a Monday holiday
        ("classic", "2009-03-06", "090321", "2009-03-09T08:30:00"),  # over the change of clocks
        ("classic", "2014-04-17", "140419", "2014-04-17T17:00:00"),  # before Good Friday
        ("classic", "2016-11-25", "161125", "2016-11-25T17:00:00"),
        ("modern", "2016-11-25", "161125", "2016-11-25T13:45:00"),  # an early close
        ("modern", "2016-06-01", "160601", "2016-06-01T16:45:00"),
        ("modern", "2016-06-01", "160603", "2016-06-02T08:30:00"),
    ],
)
def test_the_catastrophic_deadline(rules, day, expiry, deadline):
    series = f"XYZ{expiry}C00050000"
    trade = option_trade("17", time=f"{day}T10:00:00", symbol=series, bid="8.80", ask="9")
    assert pick(errors(trade, rules=rules), "deadline") == [(when(deadline),)]


@pytest.mark.parametrize(
    ("changes", "kind", "status", "amount"),
    [
        ([cancel("15:00:00")], "catastrophic", "superseded", "80000.00"),
        ([cancel("15:00:00", venue="C")], "catastrophic", "open", "80000.00"),
        ([cancel("2009-01-09T15:00:00")], "catastrophic", "superseded", "80000.00"),
        ([cancel("2009-01-12T09:00:00")], "catastrophic", "superseded", "80000.00"),
        ([correction("15:00:00", "9.49")], "catastrophic", "superseded", "80000.00"),
        ([correction("15:00:00", "9.50")], "obvious", "open", "5000.00"),
        ([correction("15:00:00", "17", 10)], "catastrophic", "open", "8000.00"),
        (
            [correction("15:00:00", "9"), correction("15:01:00", "16")],
            "catastrophic",
            "open",
            "70000.00",
        ),
        (
            [cancel("15:00:00"), correction("15:01:00", "16")],
            "catastrophic",
            "superseded",
            "80000.00",
        ),
    ],
)
def test_a_trade_keeps_one_alert_through_cancels_and_corrections(changes, kind, status, amount):
    moved = option_quote("16", "17", "11:00:00")
    alerts = errors(option_quote(), option_trade("17"), moved, *changes)
    assert pick(alerts, "kind", "status", "error_amount", "time") == [
        (f"{kind}_error", status, amount, when("10:00:00"))
    ]


def test_a_correction_can_make_an_error():
    alerts = errors(option_quote(), option_trade("9"), correction("15:00:00", "8.30"))
    assert pick(alerts, "kind", "side", "time") == [("obvious_error", "sell", when("10:00:00"))]


def test_a_cancel_of_an_unknown_trade_is_unmatched():
    published = records([cancel("10:00:00")])
    assert [record.reason for record in published] == ["no option trade has this id"]
