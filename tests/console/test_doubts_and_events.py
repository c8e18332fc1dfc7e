"""Doubts, what was not checked, Significant Market Events, and today's kinds of alert."""

import pytest

from tapewatch.testing import CALL, event, instrument, quote, trade, when
from tests.console.day import HOSTILE, fill


def test_doubts_are_counted_and_listed_apart_from_alerts(blank, console):
    events = [
        quote("09:59:00", "20", "20.05", "P", HOSTILE),
        trade("10:00:00", "t1", "20.10", symbol=HOSTILE, has_conditions=False),
        trade("10:00:00", "bare", "20", symbol="ABC"),
    ]
    fill(blank, events, "modern")
    assert console.alerts() == []
    assert "Doubts 1" in console.get("/").words
    assert "Doubts" not in console.get("/", symbol="ABC").words
    listed = console.get("/api/v1/doubts", reason="no_conditions").json
    assert [(each["ref"], each["time"]) for each in listed["doubts"]] == [("t1", when("10:00:00"))]
    assert console.get("/api/v1/doubts", reason="clock").json["counts"] == []
    assert console.get("/api/v1/doubts", reason="'").status == 400
    page = console.get("/doubts")
    assert "<img" not in page.text
    assert "The source has no sale conditions" in page.words
    report = console.get("/report").words
    assert "1 stock had trades with no quote to test them against." in report
    assert "1 stock had trades with no sale conditions" in report
    assert "so the trade may be exempt 1" in report


def errors(sizes, price):
    """Purchases a dollar above the offer, in two underlyings."""
    series = [CALL, CALL.replace("XYZ", "ABC")]
    events = [quote("09:59:00", str(price - 2), str(price - 1), "B", each) for each in series]
    return events + [
        trade("10:00:00", f"t{n}", str(price), size, "B", series[n % 2])
        for n, size in enumerate(sizes)
    ]


@pytest.mark.parametrize(
    ("sizes", "price", "rules", "significant"),
    [
        ([166_667, 166_667], 2, "modern", True),  # a penalty of $30,000,060
        ([100_000, 20_000], 9, "modern", True),  # 36% + 24% + 100%
        ([100_000, 4_000], 9, "modern", False),  # 31.2% + 20.8% + 93.6%
        ([166_667, 166_667], 2, "classic", False),
    ],
)
def test_a_significant_market_event_adds_up_all_underlyings(
    blank, console, sizes, price, rules, significant
):
    fill(blank, errors(sizes, price), rules)
    for page in ("/", "/report"):
        assert (
            "Significant Market Event on Tue 6 Jan 2009" in console.get(page).words
        ) == significant


def test_the_pages_of_a_trade_outside_its_band_and_in_a_halt(blank, console):
    events = [
        instrument("2026-12-15T04:00:00"),
        quote("2026-12-15T23:00:00", "99", "101", "P", protected=False),
        event("price_band", "2026-12-15T23:00:00", lower="95", upper="105"),
        trade("2026-12-15T23:01:00", "t0", "100"),
        event("status", "2026-12-15T23:30:00", venue="N", state="halted"),
        trade("2026-12-16T00:10:00", "t1", "80", venue="P"),
    ]
    fill(blank, events, "auto")
    page = console.get(f"/alerts/{console.alert('outside_band')['id']}")
    assert "P NYSE Arca manual 500 99.00 101.00" in page.words  # the evening's quote still stands
    assert [x["name"] for x in page.charts[0]["levels"]] == [
        "Lower band 95.00",
        "Upper band 105.00",
    ]
    assert (
        "Halted at 2026-12-15 23:30:00"
        in console.get(f"/alerts/{console.alert('trade_in_halt')['id']}").words
    )
    deadlines = console.alert("clearly_erroneous")["deadlines"]
    assert deadlines == [
        {"name": "Request for review", "time": "2026-12-16T00:40:00-05:00", "met": False}
    ]


def test_deadlines_under_auto_are_those_of_the_trades_day(blank, console):
    call, events = "XYZ160115C00050000", []
    for day in ("2015-05-07", "2015-05-08"):
        events += [
            quote(f"{day}T09:59:00", "8.80", "9", "B", call),
            trade(f"{day}T10:00:00", "t", "9.60", 1, "B", call),
        ]
    fill(blank, events, "auto")
    due = [[x["time"][11:16] for x in each["deadlines"]] for each in console.alerts(sort="oldest")]
    assert due == [["10:05", "10:20"], ["10:15", "10:30"]]
