"""Trade-throughs and clearly erroneous trades under the modern rulebook."""

import pytest

from tests.processors.protection.scenes import bought, cancelled, corrected, offer
from tests.support import STOCK, event, instrument, pick, quote, run, trade

QUOTE = quote("09:00:00", "20.00", "20.05", "P")
THROUGH = trade("10:00:00", "t1", "20.06")
EXEMPT = "sweep exempt opening reopening closing benchmark not_regular_way stopped complex late"


def throughs(*events, rules="modern"):
    return run(events, rules, only="trade_through")


def erroneous(*events, rules="modern"):
    return run(events, rules, only="clearly_erroneous")


def status(time, state):
    return event("status", time, venue="P", state=state)


@pytest.mark.parametrize("condition", EXEMPT.split())
def test_exempt_conditions_cover_stocks_and_options(condition):
    stock = trade("10:00:00", "t1", "20.06", conditions=[condition])
    assert throughs(QUOTE, stock, offer("P", 5), bought(8, conditions=[condition])) == []


def test_an_option_trade_through_has_no_claims():
    assert pick(throughs(offer("P", 5), bought(8)), "claims", "severity") == [([], "medium")]


@pytest.mark.parametrize(
    ("time", "count"), [("09:29:59.999", 0), ("09:30:00", 1), ("16:00:00", 1), ("16:00:00.001", 0)]
)
def test_stocks_are_protected_in_regular_hours(time, count):
    assert len(throughs(QUOTE, trade(time, "t1", "19.99"))) == count


@pytest.mark.parametrize(("bid", "count"), [("20.05", 1), ("20.06", 0)])
def test_a_crossed_market_is_exempt_but_not_a_locked_one(bid, count):
    assert len(throughs(QUOTE, quote("09:59:00", bid, "20.10", "N"), THROUGH)) == count


@pytest.mark.parametrize(
    ("earlier", "replaced", "count"),
    [
        ({"ask": "20.06"}, "09:59:59", 0),
        ({"ask": "20.06"}, "09:59:58.999999999", 1),
        ({"ask": "20.059"}, "09:59:59.5", 1),
        ({"ask": "20.06", "firm": False}, "09:59:59.5", 1),
        ({"ask": "0"}, "09:59:59.5", 1),
    ],
)
def test_flicker_needs_a_firm_equal_or_worse_price_within_a_second(earlier, replaced, count):
    before = quote("09:00:00", "20.00", venue="P", **earlier)
    updates = [quote(time, "20.00", "20.05", "P") for time in (replaced, "09:59:59.9")]
    assert len(throughs(before, *updates, THROUGH)) == count


@pytest.mark.parametrize(("bid", "count"), [("19.99", 0), ("0", 1)])
def test_flicker_on_the_bid(bid, count):
    quotes = quote("09:00:00", bid, "20.05", "P"), quote("09:59:59.5", "20.00", "20.05", "P")
    assert len(throughs(*quotes, trade("10:00:00", "t1", "19.99"))) == count


def test_every_venue_traded_through_must_have_flickered():
    flicker = quote("09:00:00", "20.00", "20.06", "Z"), quote("09:59:59.5", "20.00", "20.04", "Z")
    assert pick(throughs(QUOTE, *flicker, THROUGH), "quote_venue") == [("P",)]


@pytest.mark.parametrize(("halted", "count"), [("09:59:58", 1), ("09:59:59.2", 0)])
def test_a_price_shown_only_during_a_halt_is_no_flicker(halted, count):
    quotes = quote("09:00:00", "20.00", "20.06", "P"), quote("09:59:59.5", "20.00", "20.05", "P")
    halt = status(halted, "halted"), status("09:59:59.6", "open")
    assert len(throughs(*quotes, *halt, THROUGH)) == count


@pytest.mark.parametrize(
    ("venue", "size", "round_lot", "severity"),
    [
        ("N", 100, 100, "medium"),
        ("D", 100, 100, "low"),
        ("N", 99, 100, "low"),
        ("N", 40, 40, "medium"),
    ],
)
def test_off_exchange_prints_and_odd_lots_are_less_severe(venue, size, round_lot, severity):
    events = instrument(round_lot=round_lot), QUOTE, trade("10:00:00", "t1", "20.06", size, venue)
    assert pick(throughs(*events), "severity") == [(severity,)]


@pytest.mark.parametrize(
    ("gone", "tolerance", "expected"),
    [
        ("10:00:00", "0s", (True, "low")),
        ("10:00:00.001", "0s", (False, "medium")),
        ("10:00:00.001", "1ms", (True, "low")),
    ],
)
def test_a_quote_that_goes_with_the_trade_makes_it_apparent(gone, tolerance, expected):
    rules = f'extends = "modern"\n[trade_throughs]\nclock_tolerance = "{tolerance}"'
    found = throughs(QUOTE, THROUGH, quote(gone, "20.00", "20.06", "P"), rules=rules)
    assert pick(found, "apparent", "severity") == [expected]


def test_a_quote_that_goes_and_returns_with_the_trade_makes_it_apparent():
    quotes = [quote("10:00:00", "20.00", ask, "P") for ask in ("20.06", "20.05")]
    assert pick(throughs(QUOTE, THROUGH, *quotes), "apparent") == [(True,)]


@pytest.mark.parametrize("time", ["10:00:00", "15:00:00"])
def test_a_cancel_supersedes_a_stock_trade_through(time):
    found = throughs(QUOTE, THROUGH, cancelled(time, STOCK, "N"))
    assert pick(found, "status") == [("superseded",)]


@pytest.mark.parametrize(
    ("time", "reference", "at_guideline", "just_inside", "percent"),
    [
        ("10:00", "25.00", "27.50", "27.499999", "10"),
        ("10:00", "25.02", "26.271", "26.270999", "5"),
        ("10:00", "50.00", "47.50", "47.500001", "5"),
        ("10:00", "100.00", "97.00", "97.000001", "3"),
        ("09:29", "100.00", "106.00", "105.999999", "6"),
        ("16:00", "10.00", "9.00", "9.000001", "10"),
        ("16:01", "10.00", "8.00", "8.000001", "20"),
    ],
)
def test_the_guidelines(time, reference, at_guideline, just_inside, percent):
    previous = trade("08:00:00", "t0", reference, venue="P")
    found = erroneous(previous, trade(f"{time}:00", "t1", at_guideline))
    severity = "low" if time in ("10:00", "16:00") else "high"
    fields = "reference_price", "threshold_price", "percent", "severity"
    assert pick(found, *fields) == [(reference, at_guideline, percent, severity)]
    assert erroneous(previous, trade(f"{time}:00", "t1", just_inside)) == []


@pytest.mark.parametrize(
    "previous",
    [
        trade("2009-01-05T15:00:00", "t0", "50"),
        trade("09:45:00", "t0", "50", conditions=["notice"]),
        trade("09:45:00", "t0", "0"),
    ],
)
def test_what_is_no_reference(previous):
    assert erroneous(previous, trade("10:00:00", "t1", "100")) == []


@pytest.mark.parametrize(
    "change", [cancelled("10:01:00", STOCK, "N"), corrected("10:01:00", "101", 100, STOCK, "N")]
)
def test_a_withdrawn_price_is_superseded_and_is_no_reference(change):
    prints = trade("09:59:00", "t0", "100"), trade("10:00:00", "t1", "110")
    found = erroneous(*prints, change, trade("10:02:00", "t2", "100"))
    assert pick(found, "ref", "status") == [("t1", "superseded")]


def test_a_correction_that_is_still_far_keeps_the_alert_open():
    prints = trade("09:59:00", "t0", "30"), trade("10:00:00", "t1", "300")
    found = erroneous(*prints, corrected("10:01:00", "40", 100, STOCK, "N"))
    assert pick(found, "status", "percent") == [("open", "33.333333")]


def test_classic_has_no_such_rule():
    prints = trade("09:59:00", "t0", "100"), trade("10:00:00", "t1", "110")
    assert erroneous(*prints, rules="classic") == []


def test_a_rulebook_of_zeros_still_alerts():
    rules = """
        extends = "modern"
        trade_throughs = { remembered_alerts = 0, flicker_window = "0s", exempt_conditions = [] }
        clearly_erroneous = { remembered_alerts = 0, percent = [{ value = 0 }] }
    """
    prints = trade("09:59:00", "a", "20.05"), trade("09:59:01", "b", "20.05"), THROUGH
    found = run([QUOTE, *prints], rules, only={"trade_through", "clearly_erroneous"})
    assert pick(found, "kind", "ref") == [("clearly_erroneous", "t1"), ("trade_through", "t1")]


@pytest.mark.parametrize("find", [throughs, erroneous])
@pytest.mark.parametrize(
    ("reused_on", "time", "expected"),
    [
        ("P", "2009-01-07T23:59:59", "superseded"),
        ("N", "2009-01-07T23:59:59", "open"),
        ("P", "2009-01-08T00:00:00", "open"),
    ],
)
def test_a_cancel_counts_through_the_next_trading_day_unless_the_id_is_used_again(
    find, reused_on, time, expected
):
    prints = trade("09:59:00", "t0", "20"), trade("10:00:00", "t1", "30")
    again = trade("2009-01-07T10:00:00", "t1", "20", venue=reused_on)
    found = find(QUOTE, *prints, again, cancelled(time, STOCK, "N"))
    assert pick(found, "ref", "status") == [("t1", expected)]


def test_a_correction_of_the_next_day_is_judged_by_the_hours_of_the_trade():
    prints = trade("09:59:00", "t0", "100"), trade("10:00:00", "t1", "110")
    found = erroneous(*prints, corrected("2009-01-07T08:00:00", "104", 100, STOCK, "N"))
    assert pick(found, "status", "threshold_percent") == [("open", "3")]
