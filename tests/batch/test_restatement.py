"""What a restatement takes out of the store, and what later runs then see."""

import json

import pytest
from msgspec.structs import replace

from infra.store import StoreError
from infra.store.scope import Scope
from schemas.catalog import EVENT_TYPES
from schemas.columns import to_records, to_table
from schemas.events.tape import Quote, Trade
from schemas.native import event_from_native
from schemas.outputs.results import WITHDRAWAL_LINES, Alert
from schemas.record import fields_of
from tapewatch.batch.restatement.replaced import move_to_replaced
from tapewatch.batch.stored import stored_alerts
from tapewatch.batch.stored_once import LEAST_LIVE_SEQ
from tapewatch.tape import sorter
from tapewatch.testing import CALL, event, quote, trade

pytestmark = pytest.mark.long

OPEN = quote("09:59:00", "8.80", "9.00", "B", CALL)
ERROR = trade("10:00:00", "error", "17", 1, "B", CALL)
FAIR = trade("10:30:00", "fair", "9", 1, "B", CALL)
ALERTS = "SELECT ref, status, withdrawn_by, revision FROM alerts ORDER BY ref"
TRADES = "SELECT id FROM trades ORDER BY id"


def replaced(desk):
    rows = desk.rows("SELECT event FROM replaced_events ORDER BY time, event")
    return [event_from_native(json.loads(text)) for (text,) in rows]


def assert_later_runs_agree(desk):
    assert desk.backtest().changes.differences == []
    assert desk.rejudge().changes.records == []


@pytest.mark.parametrize("flags", [{}, {"restates": True}, {"restates": True, "jobs": 2}], ids=str)
def test_a_replaced_trade_is_recorded_and_its_first_file_brings_it_back(desk, flags):
    desk.replay([OPEN, ERROR, FAIR])
    assert desk.replay([OPEN, FAIR], **flags).replaced == {Trade: 1}
    assert (desk.rows(TRADES), replaced(desk)) == ([("fair",)], [ERROR])
    assert desk.rows("SELECT endsWith(replaced_by, 'day.jsonl') FROM replaced_events") == [(1,)]
    assert desk.rows(ALERTS) == [("error", "superseded", "restatement", 1)]
    assert_later_runs_agree(desk)
    desk.replay([OPEN, ERROR, FAIR], **flags)
    assert desk.rows(TRADES) == [("error",), ("fair",)]
    assert desk.rows(ALERTS) == [("error", "open", "", 2)]
    assert_later_runs_agree(desk)


def test_the_same_file_again_replaces_nothing(desk):
    day = [OPEN, OPEN, ERROR, replace(FAIR, conditions=("late", "odd_lot"), buyer="customer")]
    desk.replay(day)
    again = desk.replay(day, restates=True)
    assert (again.replaced, again.changes.records) == ({}, [])


def test_an_event_that_keeps_its_key_and_changes_its_terms_is_recorded(desk):
    """The store prefers the first trade of an instant, and the corrected one has become second."""
    desk.replay([OPEN, ERROR])
    wide = replace(OPEN, bid=8_700_000)
    desk.replay([wide, replace(FAIR, time=ERROR.time), replace(ERROR, price=FAIR.price)])
    assert replaced(desk) == [OPEN, ERROR]
    assert desk.rows("SELECT id, toString(price) FROM trades ORDER BY id") == [
        ("error", "9"),
        ("fair", "9"),
    ]
    assert_later_runs_agree(desk)


def test_quotes_of_one_instant_take_the_order_of_the_new_file(desk):
    first, second, third = (replace(OPEN, bid_size=size) for size in (1, 2, 3))
    desk.replay([first, second, third])
    desk.replay([third, second])
    assert desk.rows("SELECT bid_size FROM quotes ORDER BY seq") == [(3,), (2,)]


def test_a_live_quote_that_the_file_holds_too_stays_as_it_is(desk):
    later = quote("10:10:00", "8", "9", "B", CALL)
    live = [replace(each, seq=LEAST_LIVE_SEQ + n) for n, each in enumerate((OPEN, later))]
    desk.store.write(Quote, to_table(Quote, live))
    desk.replay([OPEN, FAIR])
    assert (desk.rows("SELECT seq FROM quotes"), replaced(desk)) == ([(LEAST_LIVE_SEQ,)], [later])


def test_a_tape_that_is_sorted_on_disk_is_compared_a_slice_at_a_time(desk, monkeypatch):
    monkeypatch.setattr(sorter, "RUN_ROWS", 100)
    monkeypatch.setattr(sorter, "SLICE_ROWS", 100)
    quotes = [replace(OPEN, time=OPEN.time + n * 10**9) for n in range(1_200)]
    desk.replay(quotes)
    desk.replay([each for n, each in enumerate(quotes) if n % 100 != 50])
    assert replaced(desk) == quotes[50::100]
    assert desk.rows("SELECT count() FROM quotes") == [(1_188,)]


@pytest.mark.parametrize(
    "less",
    [
        pytest.param([FAIR], id="no quotes"),
        pytest.param([replace(OPEN, time=OPEN.time + 1), FAIR], id="a later start"),
        pytest.param([OPEN, replace(FAIR, venue="C")], id="another venue"),
        pytest.param([OPEN, replace(FAIR, time=ERROR.time - 1)], id="an earlier end"),
    ],
)
def test_files_that_hold_less_replace_nothing(desk, less):
    desk.replay([OPEN, ERROR])
    assert (desk.replay(less).changes.differences, replaced(desk)) == ([], [])
    assert desk.rows(ALERTS) == [("error", "open", "", 0)]


def test_other_symbols_and_days_are_not_replaced(desk):
    other, week = CALL.replace("XYZ", "ABC"), 7 * 86_400 * 10**9
    elsewhere = [replace(x, symbol=other, underlying="ABC") for x in (OPEN, ERROR)]
    later = [replace(x, time=x.time + week, id="later") for x in (ERROR,)]
    desk.replay([OPEN, ERROR, *elsewhere, *later])
    whole_market = event("status", "09:00:00", other, venue="B", state="open")
    desk.replay([OPEN, whole_market], restates=True)
    assert replaced(desk) == [ERROR]
    assert desk.rows("SELECT underlying FROM alerts WHERE status = 'open'") == [("ABC",)]


def test_one_accounts_blotter_does_not_replace_anothers(desk):
    def fill(account):
        terms = {"side": "buy", "price": "9", "size": 1, "venue": "B"}
        return event("own_fill", "10:00:00", CALL, id=account, account=account, **terms)

    desk.replay([OPEN, fill("a")])
    desk.replay([OPEN, fill("b")])
    assert desk.rows("SELECT account FROM own_fills ORDER BY account") == [("a",), ("b",)]


def test_requests_for_review_that_come_in_a_file_each_do_not_replace_each_other(desk):
    for time, name in (("10:05:00", "a"), ("10:06:00", "b")):
        terms = {"trade_id": "error", "venue": "B", "capacity": "customer"}
        desk.replay([event("review_request", time, CALL, id=name, **terms)])
    assert desk.rows("SELECT id FROM review_requests ORDER BY id") == [("a",), ("b",)]


def test_keeping_only_the_evidence_removes_no_tick_that_the_files_hold(desk):
    desk.replay([OPEN, ERROR, FAIR])
    desk.replay([OPEN, FAIR], restates=True, keep="evidence")
    assert (desk.rows(TRADES), replaced(desk)) == ([("fair",)], [ERROR])


def test_a_user_who_may_not_delete_still_stores_the_run_and_is_told(desk, monkeypatch):
    raw = desk.store.raw

    def without_the_grant(sql, *more):
        if sql.startswith("DELETE"):
            raise StoreError("Code: 497. Not enough privileges.")
        return raw(sql, *more)

    desk.replay([OPEN, ERROR])
    monkeypatch.setattr(desk.store, "raw", without_the_grant)
    restated = desk.replay([OPEN, FAIR])
    assert (restated.not_removed, replaced(desk)) == (1, [])
    assert desk.rows(TRADES) == [("error",), ("fair",)]


def sample(event_type, number):
    """An event at `OPEN`'s instant, in which every field that can differ depends on the number."""
    by_kind = {"time": OPEN.time, "bool": bool(number), "code": f"é'{number}", "text": "XYZ"}
    values = {}
    for field in fields_of(event_type):
        value = field.choices[number] if field.choices else by_kind.get(field.kind, 10**6 + number)
        values[field.name] = (value,) if field.repeated else value
    return event_type(**values | {"symbol": "XYZ"})


def test_events_of_every_type_are_removed_by_their_keys(desk):
    pairs = {}
    for event_type in EVENT_TYPES.values():
        pairs[event_type] = [sample(event_type, number) for number in range(2)]
        desk.store.write(event_type, to_table(event_type, pairs[event_type]))
    firsts = ((kind, to_table(kind, events[:1])) for kind, events in pairs.items())
    move_to_replaced(desk.store, firsts, "day.jsonl")
    for event_type, events in pairs.items():
        assert to_records(event_type, desk.store.read(event_type)) == events[1:]


@pytest.mark.parametrize("cause", WITHDRAWAL_LINES)
def test_an_alert_that_an_earlier_release_withdrew_says_by_what(desk, cause):
    desk.replay([OPEN, ERROR])
    (alert,) = stored_alerts(desk.store, Scope())
    working = (*alert.working, WITHDRAWAL_LINES[cause])
    as_released = replace(alert, status="superseded", working=working, revision=1)
    desk.store.write(Alert, to_table(Alert, [as_released]))
    assert desk.rows(ALERTS) == [("error", "superseded", cause, 1)]
    assert desk.rows("SELECT count() FROM market_event_totals") == [(0,)]
