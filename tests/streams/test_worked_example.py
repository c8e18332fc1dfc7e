"""The examples in the docstrings of `streams.event_time`, read from those docstrings."""

import doctest
import re

from schemas.events.tape import Quote, Trade
from schemas.outputs.dead_letters import DeadLetter
from schemas.outputs.doubts import Doubt, Gap
from schemas.outputs.results import Alert
from schemas.times import SECOND, format_time, parse_time
from streams import event_time
from streams.event_time import live_clock
from tests.streams import market
from tests.streams.live import Live

CALL = market.series("XYZ")
TENTH = SECOND // 10


def at(clock):
    return parse_time(f"2026-03-02T{clock}")


def the_feed():
    quotes = [
        Quote(time, CALL, "XYZ", "B", 2_900_000, 10, 3_000_000, 10)
        for time in range(at("10:00:00"), at("10:01:30"), TENTH)
    ]
    trades = [Trade(at(x), CALL, "XYZ", x, "B", 3_600_000, 1) for x in ("10:00:05", "10:00:20")]
    stray = market.stray(at("10:00:07"), at("10:04:00"), "trades")
    posts = market.in_order([*market.on_time(quotes + trades), stray])
    return market.stalled(posts, at("10:00:10") + TENTH, 70 * SECOND - TENTH, ["quotes"])


def test_a_stall_goes_as_the_table_says():
    table = [row.split() for row in re.findall(r"^ *\d\d:\d\d:\d\d  .*", event_time.__doc__, re.M)]
    live, seen = Live(the_feed(), step=TENTH), []
    for clock, *_ in table:
        live.play_until(at(clock))
        report = live.report()
        watermark = format_time(report.watermark)[11:-6]
        counts = [str(len(live.of(kind))) for kind in (Alert, Doubt, DeadLetter)]
        seen.append([clock, watermark, report.topics["quotes"].state, *counts])
    assert seen == table != []
    assert [each.ref for each in live.of(Alert) + live.of(Doubt)] == ["10:00:05", "10:00:20"]
    gap = live.of(Gap)[-1]
    assert (gap.time, gap.end_time, gap.late_events) == (at("10:00:10"), at("10:00:20.1"), 100)
    assert live.tasks[0].partition.live.rows_waiting("trades") == 1


def test_the_clock_of_a_delayed_feed_goes_as_its_docstring_says():
    outcome = doctest.testmod(live_clock)
    assert outcome.failed == 0 < outcome.attempted
