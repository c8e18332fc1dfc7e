"""The pages of a trade that has no Theoretical Price, and of those that could not be checked."""

import pytest

from tapewatch.testing import CALL, DAY, event, instrument, pick, quote, trade, when
from tests.console.day import fill
from tests.processors.options import test_possible_errors as scenes


def test_the_page_shows_the_reference_and_the_draft_asks_for_a_price(blank, console):
    terms = {"account": "A1", "side": "buy", "price": "9.90", "size": 50, "venue": "B"}
    bought = event("own_fill", "10:00:00.5", CALL, id="f1", **terms)
    fill(blank, [scenes.CALM, scenes.wide("09:59:58"), bought], "modern")
    alert = console.alert("possible_error")
    assert ("The firm's request for review", when("10:15:00.5")) in pick(
        alert["deadlines"], "name", "time"
    )
    page = console.get(f"/alerts/{alert['id']}")
    assert "$2.10, the offer of the last quote that was not wide, which stood until" in page.words
    assert "Reference 2.10" in [level["name"] for level in page.charts[0]["levels"]]
    draft = console.get(f"/alerts/{alert['id']}/request").words
    assert "that an official set its Theoretical Price" in draft
    assert "$39,000.00" in draft
    assert "At stake in option errors $39,000.00" in console.get("/report", day=DAY).words


def test_the_day_report_counts_the_trades_that_were_not_checked(blank, console):
    fill(blank, [trade(f"10:00:0{n}", f"t{n}", "9", 1, "B", CALL) for n in range(3)], "modern")
    report = console.get("/report", day=DAY).words
    assert "3 trades or fills, since there was no firm quote" in report


@pytest.mark.parametrize("root", ["SPX", "XYZ"])
def test_a_page_shows_the_quote_of_its_classs_evening_session(blank, console, root):
    series = f"{root}260717C06000000"
    events = [
        instrument("2026-06-16T04:00:00", options_open="20:15"),
        quote("2026-06-16T20:59:58", "20", "20.40", "C", series),
        trade("2026-06-16T21:00:01", "t1", "30", 5, "C", series),
    ]
    fill(blank, events, "modern")
    assert "NBBO 20.00 20.40" in console.get(f"/alerts/{console.alerts()[0]['id']}").words
    assert "NBBO 20.00 20.40" in console.get("/tape", symbol=series, at="2026-06-16T21:00:01").words
