"""Rules by date, and the trading day that starts on the evening before."""

import datetime as dt

import msgspec
import pytest

from processors.market.calendar import session_at
from processors.rulebook.parse import RulebookError, built_in, from_saved, parse_rulebook
from schemas.times import MINUTE, format_time, parse_time
from tapewatch.testing import event, pick, quote, run, trade

CALL = "XYZ300118C00050000"
RESCINDED = 'extends = "auto"\n[[amendments]]\nfrom = 2027-03-01\ntrade_throughs.stocks = false'


def test_auto_ends_as_modern_and_is_classic_but_for_two_rules_when_that_was_filed():
    auto, classic = built_in("auto"), built_in("classic")
    assert auto.on(dt.date(2026, 12, 6)).changed(name="modern") == built_in("modern")
    later = {name: getattr(classic, name) for name in ("halts", "option_errors")}
    assert auto.changed(name="classic", amendments=(), **later) == classic


def test_a_trade_through_among_the_pilot_stocks_says_so():
    found = run([*scene("2007-08-17"), *scene("2007-08-20")], "auto", "trade_through")
    stocks = [each for each in found if each["ref"] == "plain"]
    assert [("pilot" in x["summary"], x.get("pilot")) for x in stocks] == [
        (True, True),
        (False, None),
    ]


@pytest.mark.parametrize(
    ("day", "kind", "outcome"),
    [("2008-12-23", "obvious_error", "late"), ("2008-12-24", "catastrophic_error", "adjust")],
)
def test_catastrophic_errors_start_with_their_filing(day, kind, outcome):
    request = {"id": "r1", "trade_id": "t1", "venue": "B", "capacity": "market_maker"}
    events = [
        quote(f"{day}T09:59:00", "8.80", "9", "B", CALL),
        trade(f"{day}T10:00:00", "t1", "17", 10, "B", CALL),
        event("review_request", f"{day}T12:00:00", CALL, **request),
    ]
    assert pick(run(events, "auto"), "kind", "outcome") == [(kind, None), (None, outcome)]


@pytest.mark.parametrize(("day", "outcome"), [("2015-05-07", "stand"), ("2015-05-08", "bust")])
def test_an_option_trade_in_a_halt_is_always_flagged_but_busted_only_since_2015(day, outcome):
    request = {"id": "r1", "trade_id": "t1", "venue": "B", "capacity": "customer"}
    events = [
        quote(f"{day}T09:00:00", "8.80", "9", "C", CALL),
        event("status", f"{day}T09:59:00", CALL, venue="B", state="halted"),
        trade(f"{day}T10:00:00", "t1", "9", 10, "B", CALL),
        event("review_request", f"{day}T10:01:00", CALL, **request),
    ]
    assert pick(run(events, "auto"), "kind", "outcome") == [
        ("trade_in_halt", None),
        (None, outcome),
    ]


def scene(day):
    """A sweep through a stock's offer and an option's, then a trade far off, inside its band."""
    return [
        quote(f"{day}T09:59:00", "20", "20.05", "P"),
        quote(f"{day}T09:59:00", "2", "2.05", "C", CALL),
        event("price_band", f"{day}T09:59:00", lower="20.05", upper="25"),
        trade(f"{day}T10:00:00", "plain", "20.06"),
        trade(f"{day}T10:00:01", "sweep", "20.06", conditions=["sweep"]),
        trade(f"{day}T10:00:02", "option", "2.10", 1, "B", CALL, conditions=["sweep"]),
        trade(f"{day}T10:00:03", "low", "20"),
        trade(f"{day}T10:00:04", "far", "24", conditions=["sweep"]),
    ]


def test_one_run_judges_each_day_under_its_own_rules():
    days = {
        "2007-07-06": "option",
        "2007-07-09": "plain option",
        "2009-08-31": "plain",
        "2009-10-02": "plain",
        "2009-10-05": "plain far",
        "2013-04-08": "plain far low",
        "2022-10-03": "plain low",
    }
    rules = 'extends = "auto"\nname = "dated"\nclearly_erroneous.reference_days = 0'
    found = run([each for day in days for each in scene(day)], rules)
    assert {day: " ".join(x["ref"] for x in found if x["time"][:10] == day) for day in days} == days
    assert {each["rulebook"] for each in found} == {"dated/1"}


def test_a_later_step_is_judged_under_the_rules_of_the_trades_day():
    request = {"id": "r1", "trade_id": "t1", "venue": "B", "capacity": "market_maker"}
    events = [
        quote("2015-05-07T09:59:00", "8.80", "9", "B", CALL),
        trade("2015-05-07T10:00:00", "t1", "17", 10, "B", CALL),
        event("review_request", "2015-05-08T08:00:00", CALL, **request),
        event(
            "trade_correction",
            "2015-05-08T09:00:00",
            CALL,
            trade_id="t1",
            venue="B",
            price="11",
            size=1,
        ),
    ]
    assert pick(run(events, "auto"), "kind", "outcome", "price") == [
        ("obvious_error", None, "11.00"),
        (None, "adjust", "12.00"),
    ]


def test_a_rule_that_has_ended_still_hears_a_cancel():
    cancel = event("trade_cancel", "2027-03-01T09:00:00", trade_id="plain", venue="N")
    found = run([*scene("2027-02-26"), cancel, *scene("2027-03-01")], RESCINDED, "trade_through")
    assert pick(found, "ref", "status") == [("plain", "superseded")]


@pytest.mark.parametrize(
    ("rules", "time", "day", "start"),
    [
        ("classic", "2026-12-15T23:00", "2026-12-15", "2026-12-15T00"),
        ("modern", "2026-12-15T20:59", "2026-12-15", "2026-12-14T21"),
        ("modern", "2026-12-15T21:00", "2026-12-16", "2026-12-15T21"),
        ("auto", "2026-12-05T23:00", "2026-12-05", "2026-12-05T00"),
        ("auto", "2026-12-06T20:00", "2026-12-06", "2026-12-06T00"),
        ("auto", "2026-12-06T21:00", "2026-12-07", "2026-12-06T21"),
    ],
)
def test_when_a_trading_day_starts(rules, time, day, start):
    session = session_at(parse_time(time), built_in(rules))
    assert (str(session.day), format_time(session.start)[:13]) == (day, start)


def test_the_nights_quotes_and_deadlines_belong_to_the_next_day():
    events = [
        quote("2026-12-15T20:00:00", "1", "1.10", "C", CALL),
        quote("2026-12-15T23:00:00", "8.80", "9", "B", CALL),
        trade("2026-12-15T23:30:00", "t1", "17", 10, "B", CALL),
        trade("2026-12-16T00:30:00", "t2", "17", 10, "B", CALL),
    ]
    due = "2026-12-17T08:30:00-05:00"
    assert pick(run(events, "auto"), "ref", "deadline") == [("t1", due), ("t2", due)]


def test_a_files_own_values_hold_on_every_date():
    rules = parse_rulebook('extends = "auto"\noption_errors.request_within.customer = "45m"')
    windows = [era.option_errors.request_within for era in rules.eras]
    assert {each.customer for each in windows} == {45 * MINUTE}
    assert {each.market_maker for each in windows} == {5 * MINUTE, 15 * MINUTE}


def test_amendments_are_part_of_a_rulebooks_name_and_of_its_snapshot():
    rules, other = (
        parse_rulebook(RESCINDED.replace("03-01", x), "mine") for x in ("03-01", "04-01")
    )
    assert rules.label != other.label
    assert {era.label for era in rules.eras} == {rules.label}
    assert (
        from_saved(msgspec.msgpack.decode(msgspec.msgpack.encode(msgspec.to_builtins(rules))))
        == rules
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[[amendments]]\nfrom = "2027-01-04"', "amendment 1 needs a date, with no quotes"),
        ("[amendments]\nfrom = 2027-01-04", "write each one under [[amendments]]"),
        (
            "[[amendments]]\nfrom = 2027-01-04\nhalts.stock = true",
            "of 2027-01-04: unknown key 'halts.stock'",
        ),
        ("[[amendments]]\nfrom = 2027-01-04\nversion = 2", "cannot change 'version'"),
        ("session.next_day_starts = 16:00:00", "must be after the close"),
    ],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(RulebookError) as refusal:
        parse_rulebook(text)
    assert message in str(refusal.value)
