"""New files are judged together with what the store has, and only as far as they reach."""

import datetime as dt

import pytest
from msgspec.structs import replace

from processors.rulebook.parse import built_in, parse_rulebook
from schemas.columns import to_table
from schemas.events.tape import Quote
from schemas.outputs.doubts import Gap
from schemas.outputs.results import Ruling
from tapewatch.batch.stored_once import LEAST_LIVE_SEQ
from tapewatch.console.queries.coverage import checked_on
from tapewatch.testing import CALL, event, instrument, quote, trade

pytestmark = pytest.mark.long

QUOTE = quote("09:59:00", "8.80", "9.00", "B", CALL)
ERROR = trade("10:00:00.5", "error", "17", 3, "B", CALL)
OTHER = trade("10:30:00", "other", "12", 1, "B", CALL)
OPEN = "SELECT ref FROM alerts WHERE status = 'open' ORDER BY ref"


def fill(time="10:00:00.6", name="f", price="17", symbol=CALL, **more):
    terms = {"account": "A", "side": "buy", "size": 3, "venue": "B"} | more
    return event("own_fill", time, symbol, id=name, price=price, **terms)


def request(time="10:05:00", name="r", trade_id="error"):
    terms = {"trade_id": trade_id, "venue": "B", "capacity": "customer"}
    return event("review_request", time, CALL, id=name, **terms)


def printed(desk):
    return [(each.ref, getattr(each, "outcome", each.figures.get("harm"))) for each in desk.printed]


def test_a_blotter_after_the_market_prints_its_error_and_no_other_alert(desk):
    desk.replay([QUOTE, OTHER])
    for _ in range(2):
        desk.replay([fill()])
        assert printed(desk) == [("f", "2400.00")]
        assert desk.checked.lines()[0] == "1 of 1 fill checked."
    assert desk.rows("SELECT ref, revision FROM alerts ORDER BY ref") == [("f", 0), ("other", 0)]


def test_the_market_after_a_blotter_prints_the_alert_on_the_stored_fill(desk):
    desk.replay([fill()])
    assert desk.rows("SELECT ref, account, reason FROM unchecked_fills") == [("f", "A", "no_quote")]
    desk.replay([QUOTE])
    assert (printed(desk), desk.rows("SELECT ref FROM unchecked_fills")) == ([("f", "2400.00")], [])


@pytest.mark.parametrize("order", [1, -1])
def test_a_request_and_its_trade_may_come_in_either_order(desk, order):
    for load in ([QUOTE, ERROR], [request()])[::order]:
        desk.replay(load)
    assert ("r", "adjust") in printed(desk)
    assert desk.rows("SELECT outcome FROM rulings") == [("adjust",)]


def test_a_request_finds_a_trade_of_months_ago(desk):
    desk.replay([QUOTE, ERROR])
    desk.replay([request("2009-06-01T10:00:00")])
    assert printed(desk) == [("r", "late")]


def test_only_the_days_and_stocks_that_are_touched_are_read(desk):
    def elsewhere(each):
        return replace(each, symbol=CALL.replace("XYZ", "ABC"), underlying="ABC")

    day = 86_400 * 10**9
    days = [replace(x, time=x.time + n * day) for x in (QUOTE, OTHER) for n in range(4)]
    desk.replay([*days, *map(elsewhere, days)])
    first, last = fill(), fill("2009-01-09T10:00:00.6")
    assert desk.replay([first, last]).stored_events == 4


def test_two_pieces_of_one_day_add_up_however_often_they_come(desk):
    """The first piece covers the second's time and sources, as a corrected file would."""
    outer = [QUOTE, OTHER]
    for load in ([ERROR], outer, [ERROR], outer):
        assert desk.replay(load).replaced == {}
    assert desk.rows(OPEN) == [("error",), ("other",)]


def test_events_of_one_instant_from_two_loads_do_not_overwrite_each_other(desk):
    halts = [event("status", "09:00:00", venue=venue, state="halted") for venue in "NP"]
    for load in (halts[:1], halts[1:], halts, halts[1:]):
        desk.replay(load)
    assert desk.rows("SELECT venue FROM statuses ORDER BY venue") == [("N",), ("P",)]


@pytest.mark.parametrize("order", [1, -1])
def test_a_cancel_of_the_same_instant_follows_its_trade_in_either_order(desk, order):
    cancel = event("trade_cancel", "10:00:00.5", CALL, trade_id="error", venue="B")
    for load in ([QUOTE, replace(OTHER, time=ERROR.time), ERROR], [cancel])[::order]:
        desk.replay(load)
    assert desk.rows(OPEN) == [("other",)]


@pytest.mark.parametrize("order", [1, -1])
def test_a_flagged_print_that_its_quote_bears_out_is_the_next_days_reference(desk, order):
    monday = [
        trade("2026-06-15T15:00:00", "a", "100"),
        quote("2026-06-15T15:58:00", "119", "121"),
        trade("2026-06-15T15:59:00", "b", "120"),
    ]
    for load in (monday, [trade("2026-06-16T09:31:00", "c", "100")])[::order]:
        desk.replay(load)
    assert desk.rows(OPEN) == [("b",), ("c",)]


def test_a_primary_market_that_one_load_shows_holds_for_the_loads_before(desk):
    desk.replay([quote("09:00:00", "20", "20.10")])
    desk.replay([trade("09:30:00", "open", "20", conditions=["opening"])])
    assert desk.rows("SELECT count() > 0 FROM quote_widths WHERE toHour(time) < 10") == [(1,)]


def test_a_blotter_says_when_the_ticks_were_not_kept_and_spoils_nothing(desk):
    market = [
        QUOTE,
        ERROR,
        quote("14:00:00", "16.90", "17", "B", CALL),
        quote("15:00:00", "1", "2"),
    ]
    desk.replay(market, keep="evidence")
    fair = fill("14:30:00.1")
    assert desk.replay([fair]).lacking == {("XYZ", dt.date(2009, 1, 6))}
    assert desk.rows(OPEN) == [("error",)]
    assert desk.rows("SELECT ref FROM unchecked_fills") == [("f",)]
    assert desk.replay(market, keep="evidence").lacking == set()
    assert desk.replay([fair]).lacking
    assert (desk.rows(OPEN), desk.rows("SELECT ref FROM unchecked_fills")) == ([("error",)], [])


def test_a_blotter_under_another_rulebook_leaves_the_markets_alerts_as_they_are(desk):
    near = trade("10:40:00", "near", "9.60", 1, "B", CALL)
    desk.replay([QUOTE, OTHER, near])
    lax = parse_rulebook('extends = "modern"\n[option_errors.obvious]\namount = [{ value = 1 }]')
    assert desk.replay([fill()], lax).changes.left == {"other rulebook": 1}
    labels = desk.rows("SELECT ref, rulebook = 'modern/1', status FROM alerts ORDER BY ref")
    assert labels == [("f", 0, "open"), ("near", 1, "open"), ("other", 1, "open")]


def came_live(desk, events):
    for number, each in enumerate(events):
        stored = replace(each, seq=LEAST_LIVE_SEQ + number)
        desk.store.write(type(each), to_table(type(each), [stored]))


def test_a_ruling_of_the_live_feed_stands_and_its_difference_is_an_alert(desk):
    came_live(desk, [QUOTE, ERROR, request()])
    (issued,) = (each for each in desk.rejudge().changes.records if type(each) is Ruling)
    for _ in range(2):
        desk.replay([quote("10:00:00", "16.90", "17", "B", CALL)])
    assert desk.rows("SELECT outcome, revision FROM rulings") == [(issued.outcome, 0)]
    differs = (
        "SELECT ref, JSONExtractString(figures, 'due'), revision FROM alerts WHERE status = 'open'"
    )
    assert desk.rows(differs) == [("r", "stand", 0)]
    assert desk.rejudge().changes.records == desk.backtest().changes.differences == []


def test_a_fill_in_a_gap_of_the_live_feed_is_a_doubt(desk):
    came_live(desk, [QUOTE])
    gap = Gap(QUOTE.time, Quote.TOPIC, 0, 1, "silent", OTHER.time)
    desk.store.write(Gap, to_table(Gap, [gap]))
    desk.replay([fill(price="9.60")])
    assert desk.rows(OPEN) == []
    assert desk.rows("SELECT ref, reason FROM doubts") == [("f", "stale_feed")]


def test_the_run_and_the_store_give_the_same_counts(desk):
    unquoted = CALL.replace("C000", "P000")
    day = [
        *(instrument(), QUOTE, ERROR, replace(OTHER, symbol=unquoted)),
        *(trade("09:45:00", "early", "20"), quote("09:50:00", "20", "20.10", "P")),
        *(trade("09:55:00", "quoted", "20"), fill(), fill(name="g", price="95", symbol=unquoted)),
    ]
    desk.replay(day)
    assert desk.checked.lines() == [
        "1 of 2 fills checked.",
        "1 fill not checked, since there was no firm quote to test against.",
        "Clearly erroneous: 1 of 2 trades checked.",
        "Obvious error: 1 of 2 trades checked.",
        "Outside the price band: 0 of 2 trades checked.",
        "Trade-through: 2 of 4 trades checked.",
    ]
    assert checked_on(desk.store, dt.date(2009, 1, 6)).lines() == desk.checked.lines()


def test_a_stored_fill_that_no_run_has_judged_is_listed(desk):
    came_live(desk, [QUOTE, fill()])
    assert desk.rows("SELECT ref, reason FROM unchecked_fills") == [("f", "not_judged")]
    desk.rejudge()
    assert desk.rows("SELECT ref FROM unchecked_fills") == []


def test_every_file_of_every_run_is_on_record(desk):
    twice = [QUOTE, ERROR, replace(ERROR, time=ERROR.time + 86_400 * 10**9), replace(ERROR, size=1)]
    for _ in range(2):
        desk.replay(twice, built_in("classic"))
    facts = "length(digest), days, rows_read, rows_set_aside, rulebook, endsWith(name, 'day.jsonl')"
    days = ["2009-01-06", "2009-01-07"]
    assert desk.rows(f"SELECT {facts} FROM loads") == [(64, days, 4, 1, "classic/1", 1)] * 2
