"""Several producers on one topic, at the default settings and on a simulated clock."""

import pytest
from msgspec.structs import replace

from schemas.events.tape import Quote, Trade
from schemas.outputs.dead_letters import DeadLetter
from schemas.outputs.doubts import Doubt, Gap
from schemas.times import DAY, END_OF_TIME, SECOND
from streams.event_time.producers import MOST_SOURCES
from streams.inbound.headers import Marks
from tests.streams import market
from tests.streams.live import Live, as_received
from tests.streams.test_stalls import assert_as_replay, at, feed, played

PATIENCE = 5 * SECOND


def by_venue(event):
    return event.venue if type(event) is Quote else ""


def lagging(posts, seconds, since=6):
    """The quotes of venue C come that much later, from `since` on."""
    return market.in_order(
        market.Post(when + seconds * SECOND * (by_venue(each) == "C" and when >= at(since)), each)
        for when, each in posts
    )


def held(posts, start, seconds):
    """The quotes of venue C stop for that long, and then all come at once."""
    own = [post for post in posts if by_venue(post.event) == "C"]
    others = [post for post in posts if by_venue(post.event) != "C"]
    return market.in_order([*others, *market.stalled(own, at(start), seconds * SECOND)])


def accused(live):
    expected = market.replayed(live.events, live.rules)
    alerts = market.last_alerts(live.records).items()
    return [each for key, each in alerts if key not in expected and "doubt" not in each.figures]


def test_time_waits_for_a_named_producer_that_is_ten_seconds_behind():
    assert_as_replay(played(lagging(feed(), 10), producer_of=by_venue))


def test_a_worker_that_restarts_still_knows_the_producers():
    live = Live(held(feed(), 10, 20), producer_of=by_venue)
    live.play(15)
    live.restart()
    live.play(30)
    assert_as_replay(live)


def test_a_producer_that_is_silent_past_the_patience_has_a_gap_and_accuses_nobody():
    live = Live(held(feed(), 10, 20), producer_of=by_venue, stall_patience=PATIENCE)
    live.play(25)
    (gap,) = live.of(Gap)
    assert (gap.topic, gap.producer, gap.end_time) == ("quotes", "C", None)
    assert live.report().blindness() == ["there is a gap in quotes from the producer C"]
    live.play(14)
    assert live.of(Gap)[-1].end_time is not None
    assert live.of(Doubt) != accused(live) == []


def test_a_producer_that_stays_behind_past_the_patience_accuses_nobody():
    live = Live(lagging(feed(), 10), producer_of=by_venue, stall_patience=PATIENCE)
    live.play(39)
    assert {(gap.producer, gap.end_time) for gap in live.of(Gap)} == {("C", None)}
    assert live.of(Doubt) != accused(live) == []


def test_an_unnamed_producer_whose_events_keep_coming_late_has_a_gap():
    live = Live(lagging(feed(), 10))
    live.play(21)
    (gap,) = live.of(Gap)
    assert (gap.topic, gap.cause, gap.time, gap.end_time) == ("quotes", "late", at(6) - 1, None)
    assert "events keep coming late" in live.report().blindness()[0]
    live.play(35)
    assert live.of(Gap)[-1].end_time is not None


def test_a_producer_that_says_goodbye_is_not_waited_for():
    posts = [post for post in feed() if by_venue(post.event) != "C" or post.at < at(5)]
    live = Live(posts, producer_of=by_venue, stall_patience=PATIENCE)
    live.play(5)
    live.append(("quotes", 0), None, as_received(Marks(watermark=END_OF_TIME, producer="C")))
    live.play(4)
    assert live.report().watermark > at(6)
    assert (list(live.report().producers), live.of(Gap)) == (["quotes/B"], [])


def test_a_producer_that_never_returns_is_forgotten_the_next_day():
    first = feed(8)
    again = [
        market.Post(when + DAY, replace(each, time=each.time + DAY))
        for when, each in first
        if by_venue(each) != "C"
    ]
    live = Live([*first, *again], producer_of=by_venue, stall_patience=PATIENCE)
    live.play(20)
    live.now = again[0].at - SECOND
    live.play(8)
    assert list(live.report().producers) == ["quotes/B"]


def test_a_name_for_every_message_cannot_grow_the_state():
    live = Live(feed(40), producer_of=lambda event: f"p{event.time}")
    live.play(40)
    assert len(live.tasks[0].partition.live_state.producers) == MOST_SOURCES


@pytest.mark.parametrize("delay", [0, 20])
def test_a_retried_batch_changes_no_result(delay):
    posts = feed()
    model = next(post.event for post in posts if type(post.event) is Trade)
    batch = [replace(model, id=f"b{number}") for number in range(1_500)]
    sent = [market.Post(model.time + wait * SECOND, x) for wait in (0, delay) for x in batch]
    live = played(market.in_order([*posts, *sent]))
    assert len(live.of(DeadLetter)) == len(batch)
    assert live.of(Gap) == []
    once = [*batch, *(post.event for post in posts)]
    assert market.open_alerts(market.last_alerts(live.records)) == market.open_alerts(
        market.replayed(once, live.rules)
    )
