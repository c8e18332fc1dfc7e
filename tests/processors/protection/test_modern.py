"""Trade-throughs and clearly erroneous trades under the modern rulebook."""

import pytest

from tapewatch.testing import STOCK, doubts, event, instrument, pick, quote, run, trade, when
from tests.processors.protection.scenes import bought, cancelled, corrected, offer

QUOTE = quote("09:00:00", "20.00", "20.05", "P")
THROUGH = trade("10:00:00", "t1", "20.06")
EXEMPT = "sweep exempt opening reopening closing benchmark not_regular_way stopped complex late"

AS_ALERTS = 'extends = "modern"\ndoubts.as_alerts = true'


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
    rules = f'{AS_ALERTS}\n[trade_throughs]\nclock_tolerance = "{tolerance}"'
    found = throughs(QUOTE, THROUGH, quote(gone, "20.00", "20.06", "P"), rules=rules)
    assert pick(found, "apparent", "severity") == [expected]


def test_a_quote_that_goes_and_returns_with_the_trade_makes_it_apparent():
    quotes = [quote("10:00:00", "20.00", ask, "P") for ask in ("20.06", "20.05")]
    assert throughs(QUOTE, THROUGH, *quotes) == []
    assert doubts([QUOTE, THROUGH, *quotes]) == [("trade_through", "t1", "clock")]


def test_an_option_quote_that_goes_with_the_trade_is_a_doubt_where_no_claim_can_follow():
    events = offer("P", 5), bought(8), offer("P", 5, "2.10", "10:00:00")
    assert doubts(events) == [("trade_through", "t1", "clock")]
    assert pick(throughs(*events, rules="classic"), "severity") == [("high",)]


@pytest.mark.parametrize(
    ("price", "alerts", "doubted"), [("22.054", 0, 1), ("22.055", 1, 0)], ids=["small", "large"]
)
def test_without_sale_conditions_only_a_large_trade_through_is_an_alert(price, alerts, doubted):
    events = QUOTE, trade("10:00:00", "t1", price, has_conditions=False)
    assert pick(throughs(*events), "doubt", "severity") == [("no_conditions", "medium")] * alerts
    assert doubts(events) == [("trade_through", "t1", "no_conditions")] * doubted


def test_a_doubt_is_confirmed_by_a_correction_that_the_clock_cannot_explain():
    events = [QUOTE, THROUGH, quote("10:00:00", "20.00", "20.06", "P")]
    events.append(corrected("10:05:00", "20.50", 100, STOCK, "N"))
    assert pick(throughs(*events), "price", "doubt") == [("20.50", None)]
    assert doubts(events) == []


@pytest.mark.parametrize(
    ("terms", "bought_at", "sold_at"),
    [
        ({"ask_size": 99}, 0, 1),
        ({"bid_size": 99}, 1, 0),
        ({"bid_size": 100, "ask_size": 100}, 1, 1),
        ({"bid_size": 0, "ask_size": 0}, 1, 1),  # not given
        ({"protected": False}, 0, 0),
    ],
)
def test_only_an_automated_round_lot_is_protected_side_by_side(terms, bought_at, sold_at):
    shown = quote("09:00:00", "20.00", "20.05", "P", **terms)
    counts = [len(throughs(shown, trade("10:00:00", "t1", price))) for price in ("20.06", "19.99")]
    assert counts == [bought_at, sold_at]


@pytest.mark.parametrize(
    ("day", "stated", "expected"),
    [
        ("2025-10-31", None, []),
        ("2025-11-03", None, [("medium",)]),
        ("2025-11-03", ("instrument", 100), []),
        ("2025-11-03", ("round_lot", 100), []),
        ("2025-10-31", ("round_lot", 10), [("medium",)]),
    ],
)
def test_the_round_lot_is_as_stated_or_else_goes_by_date_and_price(day, stated, expected):
    events = [event(stated[0], f"{day}T04:00:00", round_lot=stated[1])] if stated else []
    events.append(quote(f"{day}T09:59:00", "600", "600.10", "P", bid_size=40, ask_size=40))
    found = throughs(*events, trade(f"{day}T10:00:00", "t1", "600.50", 80))
    assert pick(found, "severity") == expected


def carrying(time, id, price, bid="20.00", ask="20.05"):
    return trade(time, id, price, bid=bid, ask=ask)


@pytest.mark.parametrize(
    ("others", "expected"),
    [
        ([], [("NBBO", "1.00")]),
        ([carrying("09:59:59", "t0", "20.06", ask="20.06")], []),  # flicker
        ([carrying("09:59:58.9", "t0", "20.06", ask="20.06")], [("NBBO", "1.00")]),
        ([carrying("10:00:00", "t2", "20.06", ask="20.06")], []),  # gone under the same stamp
        ([QUOTE], [("P", "1.00")]),
        ([quote("09:00:00", "20.00", "20.05", "P", ask_size=1)], []),
    ],
)
def test_a_stock_trade_is_tested_against_the_quote_that_it_carries(others, expected):
    found = throughs(carrying("10:00:00", "t1", "20.06"), *others)
    assert pick(found, "quote_venue", "error_amount") == expected


@pytest.mark.parametrize("quoted", [("20.00", "20.06"), ("20.07", "20.05"), ("0", "0")])
def test_a_carried_quote_that_admits_the_trade_or_is_crossed_clears_it(quoted):
    assert throughs(QUOTE, carrying("10:00:00", "t1", "20.06", *quoted)) == []


@pytest.mark.parametrize(
    ("size", "conditions", "severity"),
    [(999, [], "low"), (1_000, [], "high"), (10_000, [], "critical"), (10_000, ["late"], "low")],
)
def test_money_raises_severity(size, conditions, severity):
    sale = trade("10:00:00", "t1", "90", size, conditions=conditions)
    found = erroneous(trade("09:59:00", "t0", "100"), sale)
    assert pick(found, "severity", "error_amount") == [(severity, f"{10 * size}.00")]


def after_100(*terms):
    """After a trade at $100: the second, venue, price and any condition of each."""
    return [trade("09:59:00", "t0", "100")] + [
        trade(f"10:{at // 60:02}:{at % 60:02}", f"t{n}", price, venue=venue, conditions=conditions)
        for n, (at, venue, price, *conditions) in enumerate(terms, 1)
    ]


@pytest.mark.parametrize(
    ("terms", "flagged"),
    [
        ([(0, "N", "90"), (1, "N", "100")], "t1"),
        ([(0, "N", "90"), (1, "P", "91"), (2, "N", "90")], "t1"),  # another venue agrees
        ([(0, "N", "90"), (1, "P", "80"), (2, "Z", "90")], "t1 t2 t3"),
        ([(0, "N", "90"), (59, "N", "90"), (60, "N", "90"), (61, "N", "100")], "t1 t2 t4"),
        ([(0, "N", "90"), (30, "N", "100"), (60, "N", "90")], "t1 t3"),
        ([(0, "N", "90", "late"), (1, "P", "90")], "t1 t2"),
        ([(0, "N", "102", "late"), (1, "N", "104")], "t2"),
        ([(0, "N", "90", "closing"), (1, "N", "100")], "t2"),
        ([(0, "D", "90", "benchmark"), (1, "D", "90", "not_regular_way"), (2, "N", "100")], ""),
    ],
)
def test_a_flagged_trade_is_the_reference_only_once_the_market_has_moved(terms, flagged):
    assert [each["ref"] for each in erroneous(*after_100(*terms))] == flagged.split()


def test_a_cancelled_stray_print_vouches_for_no_other():
    events = after_100((0, "N", "90"), (9, "P", "90"))
    found = erroneous(*events, cancelled("10:00:05", STOCK, "N"))
    assert pick(found, "ref", "status") == [("t1", "superseded"), ("t2", "open")]


@pytest.mark.parametrize(
    ("venue", "rule"),
    [("T", "Nasdaq Rule 11890"), ("N", "NYSE Rule 7.10"), ("D", "FINRA Rule 11892"), ("?", "The")],
)
def test_the_venues_own_rule_is_cited_with_its_deadline(venue, rule):
    (alert,) = erroneous(*after_100((0, venue, "90")))
    assert alert["rule"].startswith(rule)
    assert alert["deadline"] == when("10:30:00")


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
        trade("2008-12-30T15:00:00", "t0", "50"),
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
        ("P", "2009-01-07T20:59:59", "superseded"),
        ("N", "2009-01-07T20:59:59", "open"),
        ("P", "2009-01-07T21:00:00", "open"),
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
