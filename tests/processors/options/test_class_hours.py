"""Classes of options that close at 16:15, or that start their trading day at 20:15."""

import pytest

from tapewatch.testing import dead_letters, instrument, pick, quote, run, trade, unchecked


def error(root, quoted, traded, expiry="260717"):
    series = f"{root}{expiry}C06000000"
    return [quote(quoted, "20", "20.40", "C", series), trade(traded, "t1", "30", 5, "C", series)]


def evening_class(time="2026-06-16T04:00:00"):
    return instrument(time, options_open="20:15")


@pytest.mark.parametrize("rules", ["modern", "auto"])
@pytest.mark.parametrize(
    ("quoted", "traded"),
    [
        ("2026-06-16T20:59:58", "2026-06-16T21:00:01"),
        ("2026-06-16T23:59:58", "2026-06-17T00:00:01"),
    ],
)
@pytest.mark.parametrize("root", ["SPXW", "XYZ"])
def test_a_quote_lives_through_its_evening_session(rules, quoted, traded, root):
    events = [evening_class(), *error(root, quoted, traded)]
    # A later quote makes the engine look for the one before it.
    events.append(quote("2026-06-17T00:00:02", "29", "30", "C", events[-1].symbol))
    assert pick(run(events, rules), "kind", "deadline") == [
        ("catastrophic_error", "2026-06-18T08:30:00-04:00")
    ]


@pytest.mark.parametrize(("root", "count"), [("SPX", 0), ("XYZ", 1)])
def test_the_days_quote_ends_as_the_evening_session_starts(root, count):
    events = error(root, "2026-06-16T16:14:00", "2026-06-16T20:15:00")
    assert (len(run(events, "modern")), len(unchecked(events))) == (count, 1 - count)


def test_an_instrument_that_comes_in_the_evening_applies_at_once():
    events = error("XYZ", "2026-06-16T20:20:00", "2026-06-17T00:00:01")
    found = run([evening_class("2026-06-16T20:30:00"), *events], "auto")
    assert pick(found, "deadline") == [("2026-06-18T08:30:00-04:00",)]


@pytest.mark.parametrize(
    ("root", "day", "due"),
    [
        ("SPY", "2026-06-16", "17:00"),
        ("XYZ", "2026-06-16", "16:45"),
        ("SPY", "2026-12-24", "14:00"),
    ],
)
def test_an_expiring_series_deadline_follows_its_classs_close(root, day, due):
    events = error(root, f"{day}T09:59:00", f"{day}T10:00:00", day[2:].replace("-", ""))
    (alert,) = run(events, "modern")
    assert alert["deadline"].startswith(f"{day}T{due}")


@pytest.mark.parametrize(
    ("field", "reason"),
    [
        (
            {"options_close": "4:15pm"},
            "options_close: '4:15pm' is not a time of day, such as 16:15",
        ),
        ({"leverage": "0.5"}, "leverage must be at least 1"),
    ],
)
def test_a_senseless_instrument_is_set_aside(field, reason):
    assert pick(dead_letters([instrument(**field)]), "cause", "reason") == [("invalid", reason)]


def test_an_instrument_cannot_put_off_a_day_that_has_begun():
    later = instrument("2026-06-16T20:30:00", options_open="22:00")
    events = [evening_class(), later, *error("XYZ", "2026-06-16T20:40:00", "2026-06-16T20:50:00")]
    assert pick(run(events, "modern"), "kind") == [("catastrophic_error",)]
