"""A live feed that stalls, lags or restarts, at the default settings and on a simulated clock."""

import random

import pytest
from msgspec.structs import replace

from schemas.events.tape import Quote, Trade
from schemas.outputs.dead_letters import DeadLetter
from schemas.outputs.doubts import Doubt, Gap
from schemas.outputs.results import Alert, Execution
from schemas.times import HOUR, MILLISECOND, MINUTE, SECOND, format_time
from tapewatch.testing import event, instrument, quote, trade
from tests.streams import market
from tests.streams.live import Live
from tests.streams.memory import TODAY


def at(seconds):
    return TODAY + int(seconds * SECOND)


def feed(seconds=40, **options):
    return market.on_time(market.options(TODAY, seconds, **options))


def played(posts, then=3, **options):
    live = Live(posts, **options)
    live.play()
    live.play(then)
    return live


def assert_as_replay(live):
    expected = market.replayed(live.events, live.rules)
    assert live.of(DeadLetter) == live.of(Gap) == live.of(Doubt) == []
    assert market.last_alerts(live.records) == expected != {}


@pytest.mark.parametrize("catch_up", [0, 20 * SECOND])
@pytest.mark.parametrize("topics", [["quotes"], ["trades"], None])
def test_a_stall_within_the_patience_changes_nothing(topics, catch_up):
    assert_as_replay(played(market.stalled(feed(), at(6), 55 * SECOND, topics, catch_up)))


def test_a_sparse_topic_gets_a_moment_to_follow_the_backlog_of_the_busy_ones():
    order = event("book_order", format_time(at(11)), id="b", side="buy", size=100, limit="20")
    posts = market.stalled(feed(), at(10), 20 * SECOND)
    live = played(market.in_order([*posts, market.Post(at(30.6), order)]))
    assert live.of(DeadLetter) == []


def test_a_worker_that_restarts_during_a_stall_still_waits():
    live = Live(market.stalled(feed(), at(10), 20 * SECOND, ["quotes"]))
    live.play(15)
    live.restart()
    live.play(30)
    assert_as_replay(live)


@pytest.mark.parametrize("topic", ["trades", "quotes"])
def test_a_clock_that_is_behind_is_waited_for_from_the_start_and_named(topic):
    live = Live(market.skewed(feed(), topic, 3 * SECOND))
    live.play(30)
    report = live.report().topics[topic]
    assert (report.state, round(report.skew / SECOND)) == ("behind", 3)
    live.play(12)
    assert live.of(DeadLetter) == []
    expected = market.replayed(live.events, live.rules)
    assert market.last_alerts(live.records).items() <= expected.items()
    assert len(live.of(Alert)) >= len(expected) - 6  # the last seconds' trades are still waiting


def test_a_sparse_topic_that_is_always_behind_is_waited_for_once_that_shows():
    posts = [
        post for post in feed(90) if type(post.event) is Quote or post.at % (10 * SECOND) < 10**8
    ]
    live = played(market.skewed(posts, "trades", 4 * SECOND))
    assert [letter.source for letter in live.of(DeadLetter)] == [f"trades/0@{n}" for n in (1, 2, 3)]


def test_one_venue_that_lags_the_others_is_waited_for_once_that_shows():
    lagging = (p._replace(at=p.at + 4 * SECOND * (p.event.venue == "C")) for p in feed())
    live = Live(market.in_order(lagging))
    live.play(12)
    early = len(live.of(DeadLetter))
    live.play()
    assert len(live.of(DeadLetter)) == early > 0
    assert {each.kind for each in live.of(Alert) if each.time > at(12)} == {
        "obvious_error",
        "trade_through",
    }
    assert all(
        each.ref in {f"t{n}" for n in range(20, 400, 50)}
        for each in live.of(Alert)
        if each.time > at(12)
    )


@pytest.mark.parametrize("topic", ["quotes", "trades"])
@pytest.mark.parametrize(("after", "count"), [(0.1, 1), (10.01, 1), (10.01, 2)])
def test_a_wall_clock_stamp_on_a_delayed_feed_waits(topic, after, count):
    posts = market.on_time(market.options(TODAY, 30), 15 * MINUTE)
    now = at(after) + 15 * MINUTE
    strays = [market.stray(now + n, now + n, topic) for n in range(count)]
    live = played(market.in_order([*posts, *strays]))
    assert_as_replay(live)
    assert live.tasks[0].partition.live.rows_waiting(topic) >= count


def test_a_wall_clock_stamp_on_a_delayed_feed_waits_though_the_feed_is_sparse():
    posts = market.on_time(market.options(TODAY, 60), 15 * MINUTE)
    sparse = [post for post in posts if post.at % (5 * SECOND) // (100 * MILLISECOND) == 20]
    now = at(21) + 15 * MINUTE
    assert_as_replay(played(market.in_order([*sparse, market.stray(now, now, "trades")]), then=10))


@pytest.mark.parametrize("ahead", [SECOND // 2, 3 * SECOND // 2])
def test_a_stamp_a_little_ahead_does_not_vouch_for_the_stall_that_follows(ahead):
    posts = market.on_time(market.options(TODAY, 30), ahead)
    now = at(10.91) + ahead
    stray = market.stray(now, now, "quotes")
    posts = market.stalled(market.in_order([*posts, stray]), now + 1, 10 * SECOND, ["quotes"])
    assert_as_replay(played(posts))


def latencies(posts, **options):
    live, seen = Live(posts, step=SECOND // 20, **options), {}
    while live.unsent:
        live.play(0.01)
        seen |= {each.id: live.now - each.time for each in live.of(Alert) if each.id not in seen}
    return list(seen.values())


def test_a_healthy_feed_pays_no_delay_whatever_its_sparse_topics_do():
    chance = random.Random(1)
    events = market.options(TODAY, 25) + market.stock_market(chance, TODAY, 8, "XYZ")
    posts = market.on_time(events)
    assert latencies(posts) == latencies(posts, stall_patience=0) != []


def test_heartbeats_keep_time_going_when_a_busy_topic_has_nothing_to_say():
    live = Live([post for post in feed(30) if post.at < at(10) or type(post.event) is Trade])
    live.play(10)
    while live.unsent:
        live.say_quiet(["quotes"])
        live.play(0.9)
    assert live.report().watermark > live.now - 3 * SECOND
    assert live.report().blindness() == []


def test_timers_fire_once_a_busy_feed_has_been_quiet_for_the_patience():
    stock = [
        instrument(format_time(TODAY)),
        quote(format_time(TODAY), "19.95", "20.10"),
        trade(format_time(TODAY), "p", "20", conditions=["opening"]),
        event("odd_lot_order", format_time(at(9)), id="a", side="buy", size=50, account_type="I"),
    ]
    live = played(market.on_time([*stock, *market.options(TODAY, 10)]), then=58)
    assert live.of(Execution) == []
    assert "alerts wait for quotes, which has stalled" in live.report().blindness()
    live.play(3)
    assert [(each.cause, each.time) for each in live.of(Execution)] == [("timer", at(39))]


def test_a_topic_that_often_pauses_is_waited_for_but_not_soon_called_stalled():
    live = played([post for post in feed(40) if post.at % (5 * SECOND) < 2 * SECOND], then=10)
    assert (live.report().topics["quotes"].state, live.report().blindness()) == ("busy", [])
    assert live.report().watermark < at(37)
    live.play(12)
    assert live.report().topics["quotes"].state == "stalled"


def test_a_feed_that_stops_at_the_close_is_not_blind():
    live = played(market.on_time(market.options(TODAY + 6 * HOUR - 10 * SECOND, 10)), then=70)
    assert live.report().topics["quotes"].state == "closed"
    assert live.report().blindness() == []


def test_past_the_patience_there_is_a_gap_with_doubts_and_no_alert_but_a_large_error():
    wild = Trade(at(40), market.series("XYZ"), "XYZ", "wild", "B", 17_000_000, 1)
    posts = market.in_order([*feed(110), market.Post(wild.time, wild)])
    live = Live(market.stalled(posts, at(10), 90 * SECOND, ["quotes"]), dead_letter_limit=10)
    live.play(80)
    assert live.report().blindness() == ["there is a gap in quotes"]
    live.restart()
    live.play(32)
    assert live.report().blindness() == []
    gap = live.of(Gap)[-1]
    assert (gap.topic, gap.time, gap.cause) == ("quotes", at(9.9), "silent")
    assert gap.late_events == len(live.of(DeadLetter)) > 1_700
    assert at(97) < gap.end_time < at(100)
    (large,) = (each for each in live.of(Alert) if gap.time < each.time <= gap.end_time)
    assert (large.kind, large.figures["doubt"]) == ("catastrophic_error", "stale_feed")
    assert {(each.kind, each.reason) for each in live.of(Doubt)} == {
        ("obvious_error", "stale_feed"),
        ("trade_through", "stale_feed"),
    }
    assert [each.ref for each in live.of(Alert) if each.time > gap.end_time] == ["t1020"] * 2 + [
        "t1070"
    ] * 2


def test_a_whole_handler_that_is_away_past_the_patience_loses_nothing_if_no_timer_was_due():
    live = played(market.stalled(feed(110), at(10), 90 * SECOND))
    assert live.of(DeadLetter) == live.of(Doubt) == []
    assert market.last_alerts(live.records) == market.replayed(live.events, live.rules)
    assert {each.topic for each in live.of(Gap) if each.end_time} == {"quotes", "trades"}


def test_a_series_that_is_not_quoted_again_after_a_gap_stays_in_doubt_unless_its_quote_is_carried():
    rare = market.series("XYZ", 60)
    old = Quote(at(1), rare, "XYZ", "B", 1_000_000, 1, 1_100_000, 1)
    bare = Trade(at(85), rare, "XYZ", "bare", "B", 1_500_000, 1)
    carried = replace(bare, id="carried", bid=1_000_000, ask=1_100_000)
    lost = [p for p in feed(90) if type(p.event) is Trade or not at(10) < p.at < at(80)]
    live = played(market.in_order([*lost, *market.on_time([old, bare, carried])]))
    assert [each.ref for each in live.of(Doubt) if each.symbol == rare] == ["bare"]
    assert [each.ref for each in live.of(Alert) if each.symbol == rare] == ["carried"]


def test_a_late_quote_still_reaches_the_board():
    rare = market.series("XYZ", 60)
    old = Quote(at(1), rare, "XYZ", "B", 1_000_000, 1, 1_100_000, 1)
    late = market.Post(at(10), replace(old, time=at(2), ask=1_500_000))
    fair = Trade(at(12), rare, "XYZ", "fair", "B", 1_500_000, 1)
    live = played(market.in_order([*feed(16), late, *market.on_time([old, fair])]))
    assert [each.cause for each in live.of(DeadLetter)] == ["late"]
    assert [each for each in live.of(Alert) if each.symbol == rare] == []
