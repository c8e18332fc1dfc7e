"""The watcher's choice of what to judge, and the bound on its time."""

import datetime as dt
from collections import Counter

import pytest

from tapewatch.batch.rejudge.schedule import ROUND_EVENTS, SHARE, Schedule, one_round

A, B, C = ((stock, dt.date(2026, 6, 2)) for stock in "ABC")


def test_a_new_fact_goes_before_any_late_ticks():
    schedule = Schedule(0)
    schedule.learn(Counter([C]), Counter([A, B]))
    assert schedule.due(0) == [C]
    schedule.done([C], 0)
    assert schedule.due(1) == [A, B]
    schedule.learn(Counter([C, C]), Counter([A, B]))
    assert schedule.due(1) == [C]


@pytest.mark.parametrize("seconds_a_round", [1, 60])
def test_the_watcher_keeps_to_its_share_of_the_time_however_much_is_due(seconds_a_round):
    schedule, now, worked = Schedule(0), 0, 0
    while now < 36_000:
        schedule.learn(Counter({A: now + 1}), Counter())
        if schedule.may_work(now) and schedule.due(now):
            schedule.done([A], now)
            schedule.spend(seconds_a_round)
            now, worked = now + seconds_a_round, worked + seconds_a_round
        now += 1
    assert worked / now == pytest.approx(SHARE, abs=0.01)


def test_late_ticks_never_use_up_the_time_that_a_fact_would_need():
    schedule = Schedule(0)
    for now in range(1_000):
        schedule.learn(Counter(), Counter({A: now + 1}))
        assert schedule.may_work(now)
        if schedule.due(now):
            schedule.done([A], now)
            schedule.spend(2)


def test_a_round_is_small_unless_one_day_is_large():
    assert one_round([A, B, C], dict.fromkeys([A, B, C], ROUND_EVENTS // 2)) == [A, B]
    assert one_round([A, B], {A: 10 * ROUND_EVENTS}) == [A]
