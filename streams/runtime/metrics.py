"""Prometheus metrics. docs/reference/monitoring.md says what to watch."""

import time
from collections import Counter as Tally
from collections.abc import Mapping, Sequence
from typing import get_args

from prometheus_client import Counter, Gauge, Histogram

from schemas.catalog import INPUT_TOPICS
from schemas.outputs.dead_letters import Cause, DeadLetter
from schemas.outputs.doubts import Doubt, Gap
from schemas.record import Record, type_name
from schemas.times import SECOND, Time
from streams.event_time.partition import Partition
from streams.event_time.producers import producer_of, topic_of
from streams.event_time.report import Report
from streams.outbound.backlogs import Backlog

EVENTS = Counter("tapewatch_events", "Events read by the rule agent", ["topic"])
RECORDS = Counter("tapewatch_records", "Results and measures committed", ["type"])
DEAD_LETTERS = Counter("tapewatch_dead_letters", "Input set aside, late events too", ["cause"])
LAG = Gauge("tapewatch_lag_offsets", "Offsets not yet read", ["role", "topic", "partition"])
WATERMARK_DELAY = Gauge(
    "tapewatch_watermark_delay_seconds",
    "Wall clock less the time of the oldest live event that waits; 0 if none does",
    ["partition"],
)
WAITING = Gauge("tapewatch_waiting_events", "Events that wait for the watermark", ["partition"])
OPEN_TIMERS = Gauge("tapewatch_open_timers", "Timers not yet fired", ["partition"])
OPEN_FEEDS = Gauge("tapewatch_open_feeds", "Published files not yet ended", ["partition"])
SNAPSHOT_BYTES = Gauge("tapewatch_snapshot_bytes", "Size of the last snapshot", ["partition"])
ALERT_LATENCY = Histogram(
    "tapewatch_alert_latency_seconds",
    "From the publication of the newest event in a cut to the commit of the cut's alerts",
    buckets=(0.05, 0.1, 0.25, 0.5, 1, 2, 2.25, 2.5, 3, 5, 10, 30, 120),
)
ROWS_STORED = Counter("tapewatch_rows_stored", "Rows written to ClickHouse")
STORE_UP = Gauge("tapewatch_store_up", "Whether the last write to ClickHouse succeeded")
_TOPIC_LABELS = ["topic", "partition"]
SILENCE = Gauge("tapewatch_topic_silence_seconds", "Since the last live message", _TOPIC_LABELS)
DELAY = Gauge("tapewatch_topic_delay_seconds", "The age of live events on arrival", _TOPIC_LABELS)
SKEW = Gauge(
    "tapewatch_topic_skew_seconds", "How far it is behind the newest events", _TOPIC_LABELS
)
TOPIC_STATE = Gauge(
    "tapewatch_topic_state", "1 for a live topic's state", [*_TOPIC_LABELS, "state"]
)
PRODUCER_STATE = Gauge(
    "tapewatch_producer_state",
    "1 for a named producer's state",
    [*_TOPIC_LABELS, "producer", "state"],
)
BLIND = Gauge("tapewatch_blind", "Whether live trades are going unjudged", ["partition"])
RULEBOOK = Gauge("tapewatch_rulebook_info", "1 for the rulebook in force", ["rulebook"])
GAPS = Counter("tapewatch_gaps", "Times that time went on without a topic", ["topic"])
DOUBTS = Counter("tapewatch_doubts", "Findings that the input could not support")
NOTIFY_BACKLOG = Gauge(
    "tapewatch_notify_backlog", "Results that wait for a webhook's receiver", ["name"]
)
NOTIFY_DELAY = Gauge("tapewatch_notify_delay_seconds", "The age of the oldest of them", ["name"])
NOTIFY_LAG = Gauge("tapewatch_notify_lag_offsets", "Offsets that it has not finished", ["name"])
NOTIFY_UP = Gauge("tapewatch_notify_up", "Whether it has reported within a minute", ["name"])
INBOX_EVENTS = Counter("tapewatch_inbox_events", "Events passed on from the inbox")

# These series exist from the start, so that the first dead letter or gap shows as a rise.
for _cause in get_args(Cause):
    DEAD_LETTERS.labels(_cause)
for _topic in INPUT_TOPICS:
    GAPS.labels(_topic)


def count_committed(records: Sequence[Record], alerts_published: Sequence[Time]) -> None:
    for record_type, count in Tally(map(type, records)).items():
        RECORDS.labels(type_name(record_type)).inc(count)
    for record in records:
        if type(record) is DeadLetter:
            DEAD_LETTERS.labels(record.cause).inc()
        elif type(record) is Gap and not record.revision:
            GAPS.labels(record.topic).inc()
        elif type(record) is Doubt and not record.revision and record.status != "unchecked":
            DOUBTS.inc()
    now = time.time_ns()
    for published in alerts_published:
        ALERT_LATENCY.observe((now - published) / SECOND)


def observe_partitions(partitions: Sequence[Partition]) -> None:
    now = time.time_ns()
    for gauge in (WATERMARK_DELAY, WAITING, OPEN_TIMERS, OPEN_FEEDS):
        gauge.clear()
    for partition in partitions:
        index, feeds = partition.index, partition.feeds.values()
        oldest = min((each.first for each in partition.live.waiting), default=now)
        WATERMARK_DELAY.labels(index).set(max(0, now - oldest) / SECOND)
        WAITING.labels(index).set(sum(f.rows_waiting(t) for f in feeds for t in INPUT_TOPICS))
        OPEN_TIMERS.labels(index).set(sum(feed.engine.open_timers() for feed in feeds))
        OPEN_FEEDS.labels(index).set(len(feeds) - 1)


_Values = dict[tuple[Gauge, tuple[object, ...]], float]
_feed_shown: _Values = {}
_backlogs_shown: _Values = {}


def _show(values: _Values, shown: _Values) -> None:
    # Clearing the gauges first would let a scrape find none, and so reset a Prometheus alert.
    for (gauge, labels), value in values.items():
        gauge.labels(*labels).set(value)
    for gauge, labels in shown.keys() - values.keys():
        gauge.remove(*labels)
    shown.clear()
    shown.update(values)


def observe_backlogs(found: Mapping[str, Backlog]) -> None:
    gauges = (NOTIFY_UP, NOTIFY_BACKLOG, NOTIFY_DELAY, NOTIFY_LAG)
    values: _Values = {
        (gauge, (name,)): value
        for name, backlog in found.items()
        for gauge, value in zip(gauges, backlog, strict=True)
    }
    _show(values, _backlogs_shown)


def observe_feed(reports: Mapping[int, Report]) -> None:
    values: _Values = {}
    for index, report in reports.items():
        values[RULEBOOK, (report.rulebook,)] = 1
        values[BLIND, (index,)] = bool(report.blindness())
        for source, each in report.producers.items():
            values[PRODUCER_STATE, (topic_of(source), index, producer_of(source), each.state)] = 1
        for topic, each in report.topics.items():
            values[TOPIC_STATE, (topic, index, each.state)] = 1
            for gauge, length in ((SILENCE, each.silence), (DELAY, each.delay), (SKEW, each.skew)):
                if length is not None:
                    values[gauge, (topic, index)] = length / SECOND
    _show(values, _feed_shown)


_lags: dict[tuple[str, str, int], int] = {}


def set_lag(role: str, lane: tuple[str, int], offsets: int) -> None:
    key = (role, *lane)
    if _lags.get(key) != offsets:
        _lags[key] = offsets
        LAG.labels(*key).set(offsets)


def forget_lag(role: str) -> None:
    for key in list(_lags):
        if key[0] == role:
            del _lags[key]
            LAG.remove(*key)
