"""How time moves on live and published feeds. The wall clock here is simulated."""

import pytest

from schemas.columns import to_batch
from schemas.native import to_native
from schemas.outputs.dead_letters import DeadLetter
from schemas.outputs.results import Result
from schemas.times import DAY, END_OF_TIME, HOUR, SECOND, format_time, parse_time
from streams.inbound.framing import Framer
from streams.runtime import task
from tapewatch.tape.sequence import numbered
from tapewatch.testing import CALL, event, instrument, pick, quote, run, trade, when
from tests.streams.memory import TODAY, Pipeline

MAKERS = {"buyer": "market_maker", "seller": "market_maker"}


def results(pipeline):
    return [to_native(each) for each in pipeline.records if isinstance(each, Result)]


def letters(pipeline):
    return [(each.source, each.cause) for each in pipeline.records if isinstance(each, DeadLetter)]


def error_at(quoted, traded, trade_id="t"):
    return [
        quote(quoted, "8.80", "9.00", "B", CALL),
        trade(traded, trade_id, "17", venue="B", symbol=CALL, **MAKERS),
    ]


def request_at(time):
    return event("review_request", time, CALL, id="r", trade_id="t", venue="B", capacity="customer")


def publish(pipeline, name, events):
    pipeline.send_frames(Framer(1, name).frames(numbered(to_batch(events)), END_OF_TIME))


def test_a_timer_fires_on_a_silent_feed_and_not_before_its_time():
    pipeline, now = Pipeline(), format_time(TODAY)
    pipeline.send(
        instrument(now),
        quote(now, "19.95", "20.10"),
        trade(now, "p", "20", conditions=["opening"]),
        event("odd_lot_order", now, id="a", side="buy", size=50, account_type="I"),
    )
    pipeline.run(31)
    assert results(pipeline) == []
    pipeline.run(2)
    assert pick(results(pipeline), "time", "price") == [(format_time(TODAY + 30 * SECOND), "20.10")]


def test_a_backlog_on_one_topic_makes_no_other_topic_late():
    pipeline = Pipeline()
    quotes = [quote(f"10:{minute:02}:00", "8.80", "9.00", "B", CALL) for minute in range(50)]
    trades = [trade(f"10:49:0{n}", f"t{n}", "17", venue="B", symbol=CALL) for n in (1, 2, 3)]
    pipeline.send(*trades, *quotes)
    pipeline.run(60, most=lambda topic: 0 if topic == "quotes" else 10)
    assert results(pipeline) == []
    pipeline.run(10, most=lambda topic: 1)
    pipeline.run(5)
    assert results(pipeline) == run(quotes + trades) != []
    assert letters(pipeline) == []


def test_a_topic_that_runs_ahead_is_paused_until_the_others_catch_up(monkeypatch):
    monkeypatch.setattr(task, "ROWS_AHEAD", 5)
    pipeline = Pipeline()
    pipeline.send(*(quote(f"11:00:{n:02}", "20", "20.10") for n in range(50)))
    pipeline.send(*(trade(f"10:00:{n:02}", f"t{n}", "20") for n in range(50)))
    pipeline.run(1, most=lambda topic: 0 if topic == "trades" else 3)
    assert pipeline.tasks[0].partition.positions["quotes"] == 6
    pipeline.run(70, most=lambda topic: 3)  # the trades were busy, and are waited for
    assert pipeline.tasks[0].durable["quotes"] == pipeline.tasks[0].durable["trades"] == 50


@pytest.mark.parametrize("position", [0, 3])
def test_an_event_a_day_ahead_of_its_feed_waits_and_makes_nothing_late(position):
    pipeline = Pipeline()
    steady = [quote(f"10:00:{second:02}", "8.80", "9.00", "B", CALL) for second in range(33)]
    steady.insert(30, trade("10:00:30", "t", "17", venue="B", symbol=CALL))
    steady.insert(position, trade("2009-01-07T10:00:00", "far", "9", venue="B", symbol=CALL))
    for each in steady:
        pipeline.send(each)
        pipeline.run(1)
    pipeline.run(5)
    assert pick(results(pipeline), "ref") == [("t",)]
    assert letters(pipeline) == []
    assert pipeline.tasks[0].partition.live.rows_waiting("trades") == 1


def test_an_event_a_day_ahead_of_the_wall_clock_is_set_aside():
    pipeline = Pipeline()
    pipeline.send(trade(format_time(TODAY + DAY), "far", "20"))
    pipeline.run(60)
    pipeline.send(*error_at(format_time(pipeline.now - 1), format_time(pipeline.now)))
    pipeline.run(3)
    assert letters(pipeline) == [("trades/0@0", "future")]
    assert pick(results(pipeline), "ref") == [("t",)]


def test_disorder_within_the_lateness_is_put_right_and_beyond_it_is_reported():
    pipeline = Pipeline()
    quoted, traded = error_at(format_time(TODAY - SECOND // 2), format_time(TODAY))
    pipeline.send(traded)
    pipeline.run(1)
    pipeline.send(quoted)
    pipeline.run(3)
    assert pick(results(pipeline), "kind") == [("catastrophic_error",)]
    pipeline.send(quoted)
    pipeline.run(1)
    assert letters(pipeline) == [("quotes/0@1", "late")]


def test_an_outage_is_not_taken_for_silence():
    pipeline = Pipeline()
    pipeline.send(*error_at(format_time(TODAY - 1), format_time(TODAY)))
    pipeline.run(0.2)
    pipeline.now += HOUR
    pipeline.run(0.5)
    pipeline.send(quote(format_time(TODAY - 1), "16.80", "17", "B", CALL))
    pipeline.run(5)
    assert letters(pipeline) == results(pipeline) == []


def test_a_lone_request_next_morning_is_believed_once_nothing_contradicts_it():
    pipeline = Pipeline()
    pipeline.send(*error_at("09:59:00", "10:00:00"))
    pipeline.run(20)
    pipeline.restart()
    pipeline.send(request_at("2009-01-07T08:00:00"))
    pipeline.run(20)
    assert pick(results(pipeline)[1:], "outcome", "price") == [("adjust", "12.00")]


def test_events_that_were_waiting_at_a_restart_go_on_though_the_feed_stays_silent():
    pipeline = Pipeline()
    pipeline.send(*error_at(format_time(TODAY - 1), format_time(TODAY)))
    pipeline.run(0.8)
    assert (results(pipeline), pipeline.tasks[0].durable["trades"]) == ([], 1)
    pipeline.restart()
    pipeline.run(4)
    assert pick(results(pipeline), "ref") == [("t",)]


def test_a_night_a_weekend_and_a_change_of_clocks_on_a_live_feed():
    friday, monday = "2009-03-06T15:59:", "2009-03-09T08:30:00"
    events = [*error_at(friday + "00", friday + "01"), request_at(monday)]
    assert parse_time(monday) - parse_time(friday + "00") == (63 * 60 + 31) * 60 * SECOND
    pipeline = Pipeline()
    for each in events:
        pipeline.now = each.time
        pipeline.send(each)
        pipeline.run(0.5)
    pipeline.run(3)
    assert results(pipeline) == run(events)
    assert pick(results(pipeline), "deadline", "outcome") == [
        ("2009-03-09T08:30:00-04:00", None),
        (None, "adjust"),
    ]


def test_yesterday_can_be_played_after_today_and_tomorrow_goes_on_from_today():
    pipeline = Pipeline()
    today, tomorrow = error_at("09:59:00", "10:00:00"), [request_at("2009-01-07T08:00:00")]
    yesterday = error_at("2009-01-05T09:59:00", "2009-01-05T10:00:00", "y")
    for name, events in (("today", today), ("yesterday", yesterday), ("tomorrow", tomorrow)):
        publish(pipeline, name, events)
        pipeline.run(1)
        pipeline.restart()
    assert pick(results(pipeline), "time", "ref", "outcome") == [
        (when("10:00:00"), "t", None),
        (when("2009-01-05T10:00:00"), "y", None),
        (when("2009-01-07T08:00:00"), "r", "adjust"),
    ]
    assert letters(pipeline) == []


def test_the_same_files_published_twice_are_judged_once():
    pipeline = Pipeline()
    for _ in range(2):
        publish(pipeline, "files", error_at("09:59:00", "10:00:00"))
        pipeline.run(1)
    assert len(results(pipeline)) == 1


def test_a_flood_of_bad_messages_is_set_aside_and_reported_and_the_rules_go_on():
    pipeline = Pipeline(dead_letter_limit=10)
    for _ in range(50):
        pipeline.append(("trades", 0), b"not Avro")
    publish(pipeline, "files", error_at("09:59:00", "10:00:00"))
    pipeline.run(1)
    assert (len(letters(pipeline)), len(results(pipeline))) == (50, 1)
    blind = pipeline.tasks[0].report(pipeline.now).blindness()
    assert blind == ["most of trades is set aside as unreadable"]
