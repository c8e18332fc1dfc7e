"""Limit up-limit down, and trades in halts."""

import pytest

from schemas.native import to_native
from tapewatch.testing import (
    CALL,
    STOCK,
    dead_letters,
    doubts,
    event,
    instrument,
    pick,
    quote,
    run,
    trade,
    when,
)
from tests.processors.protection.scenes import cancelled, corrected


def band(time, lower="95", upper="105", symbol=STOCK):
    return event("price_band", time, symbol, lower=lower, upper=upper)


def status(time, state="halted", venue="N", symbol=STOCK):
    return event("status", time, symbol, venue=venue, state=state)


def outside(*events):
    return run(events, "modern", only="outside_band")


def in_halt(*events):
    return run([instrument(), *events], "modern", only="trade_in_halt")


BAND, ABOVE = band("09:45:00"), trade("10:00:00", "t1", "105.01")


def test_a_trade_beyond_the_band_with_its_figures():
    found = outside(BAND, ABOVE, trade("10:00:01", "t2", "105"), trade("10:00:02", "t3", "95"))
    fields = "ref", "lower", "upper", "error_amount", "severity"
    assert pick(found, *fields) == [("t1", "95.00", "105.00", "1.00", "high")]


@pytest.mark.parametrize(
    ("condition", "count"),
    [("sweep", 1), ("stopped", 1), ("closing", 0), ("notice", 0), ("late", 0), ("benchmark", 0)],
)
def test_what_the_band_exempts(condition, count):
    assert len(outside(BAND, trade("10:00:00", "t1", "94", conditions=[condition]))) == count


@pytest.mark.parametrize(
    ("sent", "traded", "count"),
    [
        ("15:00:00", "16:00:00", 1),
        ("15:00:00", "16:00:00.001", 0),
        ("15:00:00", "2009-01-07T10:00:00", 0),
        ("22:00:00", "2009-01-07T03:59:59", 1),
        ("22:00:00", "2009-01-07T04:00:00", 0),
    ],
)
def test_a_band_ends_with_its_session(sent, traded, count):
    assert len(outside(band(sent), trade(traded, "t1", "106"))) == count


@pytest.mark.parametrize(
    ("change", "doubted"),
    [
        (band("09:59:59", upper="104"), True),
        (band("09:59:58.999", upper="104"), False),
        (band("09:59:59.5"), False),  # sent again, unchanged
        (band("10:00:01", upper="106"), True),
        (band("10:00:01.001", upper="106"), False),
        (band("10:00:01", upper="104"), False),
    ],
)
def test_a_trade_near_a_change_of_band_is_a_doubt(change, doubted):
    assert len(outside(BAND, change, ABOVE)) == (not doubted)
    assert doubts([BAND, change, ABOVE]) == [("outside_band", "t1", "clock")] * doubted


def test_doubt_hides_no_trade_far_beyond_the_band():
    assert pick(outside(band("10:00:00"), trade("10:00:00", "t1", "50")), "doubt") == [("clock",)]


def test_a_band_of_zero_is_none_and_a_senseless_one_is_set_aside():
    assert outside(BAND, band("09:50:00", "0", "0"), ABOVE) == []
    senseless = [band("09:50:00", "110", "100"), band("09:51:00", "1", "200", CALL)]
    assert len(outside(BAND, *senseless, ABOVE)) == 1
    assert pick(dead_letters(senseless, "modern"), "symbol", "lower", "upper") == pick(
        map(to_native, senseless), "symbol", "lower", "upper"
    )


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (cancelled("10:00:00.5", STOCK, "N"), "superseded"),
        (corrected("11:00:00", "105", 100, STOCK, "N"), "superseded"),
        (corrected("11:00:00", "106", 100, STOCK, "N"), "open"),
    ],
)
def test_a_withdrawn_trade_is_judged_against_the_same_band(change, expected):
    found = outside(BAND, ABOVE, band("10:30:00", "90", "110"), change)
    assert pick(found, "status") == [(expected,)]


@pytest.mark.parametrize(("price", "expected"), [("105", []), ("106", [(False, "high")])])
def test_only_a_trade_outside_a_known_band_is_clearly_erroneous(price, expected):
    events = BAND, trade("09:59:00", "t0", "100"), trade("10:00:00", "t1", price)
    assert pick(run(events, "modern", "clearly_erroneous"), "advisory", "severity") == expected


@pytest.mark.parametrize(
    ("halt", "symbol", "venue", "count"),
    [
        (status("09:58:00"), STOCK, "P", 1),
        (status("09:58:00"), CALL, "B", 1),
        (status("09:58:00", venue="P"), STOCK, "P", 1),
        (status("09:58:00", venue="P"), STOCK, "Z", 0),
        (status("09:58:00", "out_of_service"), STOCK, "N", 0),
        (status("09:58:00", venue="B", symbol=CALL), CALL, "B", 1),
        (status("09:58:00", venue="B", symbol=CALL), CALL, "C", 0),
        (status("09:58:00", symbol=CALL), STOCK, "N", 0),
    ],
)
def test_whom_a_halt_binds(halt, symbol, venue, count):
    found = in_halt(halt, trade("10:00:00", "t1", "5", 100, venue, symbol))
    assert pick(found, "halted_at") == [(when("09:58:00"),)] * count


def test_a_halt_dates_from_its_first_message_and_a_trade_as_it_began_is_a_doubt():
    trades = [trade(time, time, "5") for time in ("10:00:01", "10:00:01.1", "10:05:00")]
    events = status("10:00:00"), status("10:00:01"), status("10:05:00", "open"), *trades
    assert pick(in_halt(*events), "ref") == [("10:00:01.1",)]
    assert doubts(events) == [("trade_in_halt", "10:00:01", "clock")]


def test_doubt_hides_no_trade_far_from_the_quote_as_a_halt_begins():
    events = quote("09:59:00", "50", "50.10", "P"), status("10:00:00"), trade("10:00:00", "t", "5")
    assert pick(in_halt(*events), "doubt") == [("clock",)]


def test_with_no_conditions_a_trade_just_before_the_resumption_may_be_the_auction():
    trades = [trade(time, time, "5", has_conditions=False) for time in ("10:02:00", "10:04:59.9")]
    events = status("10:00:00"), status("10:05:00", "open"), *trades
    assert pick(in_halt(*events), "ref") == [("10:02:00",)]
    assert doubts(events) == [("trade_in_halt", "10:04:59.9", "no_conditions")]


def test_a_halt_with_no_end_is_a_doubt_on_a_later_day_until_that_days_auction():
    events = [
        instrument(),
        status("15:00:00"),
        trade("2009-01-07T08:00:00", "early", "5", venue="P"),
        trade("2009-01-07T09:30:00", "auction", "5", conditions=["opening"]),
        trade("2009-01-07T09:31:00", "later", "5", venue="P"),
    ]
    assert run(events, "modern") == []
    assert doubts(events) == [("trade_in_halt", "early", "no_resumption")]


@pytest.mark.parametrize(
    "evidence", [status("2009-01-07T04:00:00"), status("2009-01-15T09:00:00", "open")]
)
def test_a_halt_that_is_announced_again_or_later_ends_had_lasted(evidence):
    events = [status("15:00:00"), trade("2009-01-07T08:00:00", "t1", "5", venue="P"), evidence]
    assert pick(in_halt(*events), "ref", "status", "doubt") == [("t1", "open", None)]
    assert doubts([instrument(), *events]) == []


def test_the_end_of_a_new_halt_confirms_nothing_before_that_halt():
    events = [status("15:00:00"), trade("2009-01-07T08:00:00", "t1", "5", venue="P")]
    assert in_halt(*events, status("2009-01-08T10:00"), status("2009-01-09T10:00", "open")) == []


@pytest.mark.parametrize(
    ("statuses", "refs"),
    [
        ([True], ["before"]),
        ([True, False], ["before", "after"]),
        ([False, True], ["before", "after"]),
    ],
)
def test_a_pause_ends_at_the_close_unless_it_is_also_a_halt(statuses, refs):
    halts = [
        event("status", f"15:5{at}:00", venue="N", state="halted", pause=pause)
        for at, pause in enumerate(statuses)
    ]
    trades = trade("15:59:00", "before", "5", venue="P"), trade("16:30:00", "after", "5", venue="P")
    assert [each["ref"] for each in in_halt(*halts, *trades)] == refs


def test_a_market_wide_halt_overlaps_the_primarys_and_ends_with_its_day():
    def market(time, state):
        return event("market_halt", time, state=state)

    found = in_halt(
        status("09:58:00"),
        market("10:00:00", "halted"),
        status("10:01:00", "open"),
        trade("10:02:00", "stock", "5", venue="P"),
        trade("10:03:00", "option", "5", 1, "B", CALL),
        market("10:15:00", "resumed"),
        trade("10:16:00", "resumed", "5", venue="P"),
        market("15:00:00", "halted"),
        trade("2009-01-07T08:00:00", "next_day", "5", venue="P"),
    )
    assert pick(found, "ref", "halted_venue") == [("stock", "ALL"), ("option", "ALL")]


@pytest.mark.parametrize(
    ("conditions", "kinds"),
    [(["sweep", "exempt"], ["clearly_erroneous", "outside_band"]), (["exempt"], [])],
)
def test_a_sweep_that_is_also_marked_exempt_is_a_sweep(conditions, kinds):
    trades = trade("09:59:00", "t0", "100"), trade("10:00:00", "t1", "80", conditions=conditions)
    assert [each["kind"] for each in run([BAND, *trades], "modern")] == kinds


@pytest.mark.parametrize("rules", ["modern", "auto"])
@pytest.mark.parametrize(("sent", "refs"), [("19:59:59", []), ("20:00:00", ["night"])])
def test_a_band_sent_from_20_00_is_for_the_night(rules, sent, refs):
    events = [
        band(f"2026-06-02T{sent}"),
        trade("2026-06-03T03:59:59", "night", "106"),
        trade("2026-06-03T04:00:00", "morning", "106"),
    ]
    assert [each["ref"] for each in run(events, rules, "outside_band")] == refs


def test_classic_has_neither_rule():
    assert run([instrument(), BAND, status("09:58:00"), ABOVE]) == []
