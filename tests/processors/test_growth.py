"""Work, state and results stay bounded, whatever the input. Nothing here is timed."""

import datetime as dt
import sys

import pytest

from benchmarks import shapes
from processors.engine import snapshot
from processors.market.figures import MOST_ITEMS
from processors.rules.options.option_trades import OptionTrades
from schemas.columns import to_batch
from schemas.native import to_json
from schemas.outputs.dead_letters import DeadLetter
from schemas.outputs.results import Alert
from tapewatch.testing import CALL, Driver, event, quote, trade


def lines_run(shape, n):
    driver, batch, count = Driver("modern"), to_batch([*shapes.OPENING, *shape(n)]), 0

    def trace(frame, kind, argument):
        nonlocal count
        count += 1
        return trace

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        driver.feed(batch)
        driver.advance()
    finally:
        sys.settrace(before)
    return count


@pytest.mark.long
@pytest.mark.parametrize("shape", shapes.SHAPES)
def test_ten_times_the_input_runs_at_most_fifteen_times_the_lines(shape):
    assert lines_run(shape, 500) <= 15 * lines_run(shape, 50)


def test_a_series_on_7000_venues_gives_a_small_alert_that_says_what_it_left_out():
    driver = Driver("classic")
    found = driver.feed([*shapes.OPENING, *shapes.a_series_on_many_venues(7_000)])
    (alert,) = (each for each in found + driver.advance() if type(each) is Alert)
    assert len(alert.figures["claims"]) == MOST_ITEMS
    assert alert.figures["claims_left_out"] >= 7_000 - MOST_ITEMS
    assert len(to_json(alert)) < 100_000


@pytest.mark.long
def test_state_levels_off_over_250_days_of_series_that_expire():
    driver, sizes = Driver("modern"), []
    days = (dt.date(2025, 1, 6) + dt.timedelta(n) for n in range(350))
    for day in (each for each in days if each.weekday() < 5):
        series = [f"XYZ{day:%y%m%d}C{strike:05}000" for strike in range(1, 21)]
        driver.feed(
            [
                *(event("instrument", f"{day}T09:00:00", each, multiplier=10) for each in series),
                *(quote(f"{day}T10:00:00", "2", "2.10", "C", each) for each in series),
                *(event("status", f"{day}T11:00:00", x, venue="C", state="halted") for x in series),
            ]
        )
        sizes.append(len(snapshot.save(driver.engine.machines["XYZ"])))
    assert len(sizes) == 250
    assert max(sizes[225:]) <= 1.05 * max(sizes[:25])


def test_a_worker_goes_on_after_a_fault_in_a_built_in_rule(monkeypatch):
    sound = OptionTrades._on_trade

    def faulty(self, trade):
        assert trade.id != "odd"
        sound(self, trade)

    monkeypatch.setattr(OptionTrades, "_on_trade", faulty)
    events = [
        quote("09:59:00", "8.80", "9", "B", CALL),
        *(trade("10:00:00", name, "17", 1, "B", CALL) for name in ("odd", "next")),
    ]
    with pytest.raises(AssertionError):
        Driver().feed(events)
    worker = Driver()
    worker.engine.survives_faults = True
    found = worker.feed(events) + worker.advance()
    (letter,) = (each for each in found if type(each) is DeadLetter)
    assert (letter.cause, letter.payload[:16]) == ("rule_failed", b'{"type":"trade",')
    assert "next" in {each.ref for each in found if type(each) is Alert}
