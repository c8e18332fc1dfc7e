"""A run over one stored day knows what the night before left to it, and what went unchecked."""

import datetime as dt
from contextlib import nullcontext

import pytest

from infra.store.scope import Scope
from processors.rulebook.parse import built_in
from tapewatch.batch.backtest import backtest
from tapewatch.batch.rejudge import rejudge
from tapewatch.batch.rejudge.pipeline import StoreAlone
from tapewatch.batch.rejudge.stretches import Stretch
from tapewatch.testing import CALL, instrument, quote, trade

DAY = dt.date(2026, 6, 17)
STRAY = trade("2026-06-17T04:00:01", "t1", "10", venue="P")
OVERNIGHT = [trade("2026-06-16T15:59:00", "t0", "100"), STRAY]


def evening(root):
    series = f"{root}260717C06000000"
    return [
        quote("2026-06-16T20:20:00", "20", "20.40", "C", series),
        trade("2026-06-17T00:00:01", "t1", "30", 5, "C", series),
    ]


@pytest.mark.parametrize(
    "events",
    [
        OVERNIGHT,
        evening("SPX"),
        [instrument("2026-06-01T04:00", options_open="20:15"), *evening("XYZ")],
    ],
    ids=["last sale", "listed class", "stated hours"],
)
def test_judging_one_day_again_loses_no_alert(desk, events):
    rules, stock = built_in("modern"), events[-1].underlying
    desk.replay(events)
    assert desk.rows("SELECT ref, status FROM alerts") == [("t1", "open")]
    tested = backtest(lambda: nullcontext(desk.store), Scope((), DAY, DAY), rules)
    assert (tested.fresh_alerts, tested.changes.differences) == (1, [])
    assert rejudge(desk.store, StoreAlone(rules), [Stretch(stock, DAY, DAY)]).changes.records == []


def test_a_days_file_alone_does_not_withdraw_an_alert_that_rests_on_the_night_before(desk):
    desk.replay(OVERNIGHT)
    assert desk.replay([STRAY]).changes.records == []
    assert desk.rows("SELECT ref, status FROM alerts") == [("t1", "open")]


@pytest.mark.parametrize("together", [True, False])
def test_a_trade_stops_counting_as_unchecked_once_its_quote_has_come(desk, together):
    traded, quoted = (
        trade("10:00:00", "t1", "9", 1, "B", CALL),
        quote("09:59:00", "8", "9", "B", CALL),
    )
    desk.replay([traded])
    assert desk.rows("SELECT ref, reason FROM unchecked_trades") == [("t1", "no_quote")]
    assert desk.rows("SELECT ref FROM doubts") == []
    assert desk.backtest().unchecked == [("obvious_error", "no_quote", 1)]
    desk.replay([quoted, traded] if together else [quoted])
    assert desk.rows("SELECT ref FROM unchecked_trades") == []
