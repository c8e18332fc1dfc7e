"""The option error rule as it stands today: halts, nullified prints, openings and appeals."""

import pytest

from tapewatch.testing import CALL, event, instrument, pick, quote, records, run, trade, when

QUOTE = quote("09:00:00", "2.00", "2.10", "B", CALL)
MAKERS = {"buyer": "market_maker", "seller": "market_maker"}


def bought(time, price="2.45", size=10, **fields):
    return trade(time, "t1", price, size, "B", CALL, **MAKERS | fields)


def asked(time, capacity="market_maker"):
    return event("review_request", time, CALL, id="r1", trade_id="t1", venue="B", capacity=capacity)


def today(*events, only=None):
    return run([instrument(), *events], "modern", only)


@pytest.mark.parametrize(("halted", "outcome"), [("09:59:58", "bust"), ("09:59:59", "refer")])
def test_a_trade_in_the_stocks_halt_is_busted_whenever_asked(halted, outcome):
    halt = event("status", halted, venue="N", state="halted")
    found = today(QUOTE, halt, bought("10:00:00", "2.05"), asked("15:00:00"), only="ruling")
    assert pick(found, "outcome") == [(outcome,)]


PRINTS = trade("10:00:00", "p1", "50"), trade("10:00:00.2", "p2", "50")


def nullified(time):
    return event("trade_cancel", time, trade_id="p1", venue="N")


@pytest.mark.parametrize("cancelled", ["10:00:30", "13:00:00"])
@pytest.mark.parametrize(
    ("traded", "resulted"), [("09:59:59.9", 0), ("10:00:00", 1), ("10:00:01", 1), ("10:00:01.1", 0)]
)
def test_a_nullified_print_is_an_alert_if_an_option_traded_within_a_second(
    cancelled, traded, resulted
):
    found = today(QUOTE, *PRINTS, bought(traded), nullified(cancelled))
    kinds = [("erroneous_print", "p1"), ("underlying_error_trade", "t1")]
    assert pick(found, "kind", "ref") == kinds * resulted


def test_a_correction_of_a_print_near_the_market_nullifies_nothing():
    change = event("trade_correction", "10:00:30", trade_id="p1", venue="N", price="50", size=5)
    events = QUOTE, *PRINTS, bought("10:00:00.5"), change
    assert today(*events) == []
    assert (
        len(today(*events, nullified("10:00:40")))
        == len(today(*events, nullified("11:00:00")))
        == 2
    )


@pytest.mark.parametrize(
    ("time", "expected"),
    [("12:00:00", ("adjust", 1)), ("13:15:00", ("adjust", 0)), ("13:15:01", ("late", 0))],
)
def test_the_time_to_ask_runs_from_the_nullification(time, expected):
    events = QUOTE, *PRINTS, bought("10:00:00.5"), nullified("13:00:00"), asked(time)
    assert pick(today(*events, only="ruling"), "outcome", "revision") == [expected]


@pytest.mark.parametrize(
    ("bid", "ask", "condition", "count"),
    [
        ("2", "3.24", "opening", 1),
        ("2", "3.25", "opening", 0),
        ("0", "0.10", "reopening", 0),
        ("2", "3.25", "sweep", 1),
    ],
)
def test_an_opening_needs_both_sides_and_a_quote_that_is_not_wide(bid, ask, condition, count):
    events = quote("09:00:00", bid, ask, "B", CALL), bought("10:00:00", "9", conditions=[condition])
    assert len(today(*events, only="catastrophic_error")) == count


@pytest.mark.parametrize(
    ("opened", "buyer", "narrowed", "outcome"),
    [
        ("09:30", "customer", "10", "refer"),
        ("09:30", "customer", "10.001", "adjust"),
        ("09:30", "market_maker", "10", "adjust"),
        ("11:00", "customer", "10", "refer"),
    ],
)
def test_a_customers_trade_just_after_an_opening_waits_for_the_quote_to_narrow(
    opened, buyer, narrowed, outcome
):
    events = [
        quote("09:00:00", "2", "4", "B", CALL),
        bought(f"{opened}:03", "4.50", buyer=buyer),
        asked(f"{opened}:04"),
        quote(f"{opened}:{narrowed}", "2", "2.10", "B", CALL),
    ]
    if opened != "09:30":
        events.append(event("status", f"{opened}:00", venue="N", state="open"))
    assert pick(today(*events, only="ruling"), "outcome") == [(outcome,)]
    assert len(today(*events, only="obvious_error")) == (outcome == "adjust")


@pytest.mark.parametrize(("time", "status"), [("10:35:00", "appealed"), ("10:35:01", "appealable")])
def test_an_appeal_is_due_in_thirty_minutes(time, status):
    events = QUOTE, bought("10:00:00", "2.60"), asked("10:05:00")
    events += (event("appeal", time, CALL, request_id="r1"),)
    assert pick(today(*events, only="ruling"), "status", "appeal_due") == [
        (status, when("10:35:00"))
    ]
    reasons = [x.reason for x in records(events, "modern") if x.TABLE == "unmatched_events"]
    assert reasons == [f"an appeal was due by {when('10:35:00')}"] * (status == "appealable")


@pytest.mark.parametrize(
    ("rules", "conditions", "severity"),
    [
        ("classic", [], "high"),
        ("classic", ["late"], "low"),
        ("modern", [], "critical"),
        ("modern", ["late"], "low"),
        ("modern", ["complex"], "low"),
    ],
)
def test_the_severity_of_an_error_of_100000_dollars(rules, conditions, severity):
    events = QUOTE, bought("10:00:00", "2.60", 2_000, conditions=conditions)
    assert pick(run(events, rules, "obvious_error"), "severity") == [(severity,)]
