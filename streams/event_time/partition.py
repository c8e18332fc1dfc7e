"""The state of one partition, which is a pure function of its messages and its cuts.

A step calls `ingest` for each topic, then `give_up_on`, `release` and `cut`. Recovery makes the
same calls from the recorded cut, in `repeat`, and so arrives at the same state.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import msgspec
import pyarrow as pa
import pyarrow.compute as pc

from processors.engine import Engine, drain
from processors.engine.machine import Machine
from processors.market.reporter import Output
from processors.rulebook.base import Rulebook
from schemas.catalog import INPUT_TOPICS
from schemas.checks import refuse
from schemas.columns import ORIGIN, Batch, concat, row_count
from schemas.events.tape import Quote
from schemas.outputs.dead_letters import Cause, DeadLetter
from schemas.outputs.doubts import Gap
from schemas.record import Event, Record
from schemas.times import END_OF_TIME, MILLISECOND, MINUTE, Time, format_time
from streams.event_time.feed import Feed
from streams.event_time.gap_book import GapBook
from streams.event_time.idleness import Stall
from streams.event_time.live_clock import CONFIRMATIONS
from streams.event_time.revisions import NOTICE_TOPIC, Revisions
from streams.event_time.topic_statistics import TopicStatistics
from streams.fetch import Message
from streams.inbound.headers import LIVE, by_feed, marks_of
from streams.inbound.intake import Intake

FINISHED_FEEDS_KEPT = 1_000
"""How many ended feeds are remembered, so that publishing one of them again changes nothing."""
CLOCK_SKEW = 5 * MINUTE
"""How far ahead of the worker's clock a live event may be before it is set aside."""


class Cut(msgspec.Struct, frozen=True, tag="cut"):
    """All that is needed to repeat one step: how far each topic was read, and the clocks."""

    number: int
    positions: dict[str, int]
    now: Time
    live_watermark: Time
    stalls: tuple[Stall, ...] = ()
    """The topics that time stopped waiting for in this step."""


class LiveState(msgspec.Struct):
    """What a snapshot keeps of the live feed, apart from its events."""

    pulses: dict[str, TopicStatistics] = msgspec.field(
        default_factory=lambda: {topic: TopicStatistics() for topic in INPUT_TOPICS}
    )
    """The statistics of each topic. Snapshots hold this field's name, so it cannot change."""
    gaps: GapBook = msgspec.field(default_factory=GapBook)
    revisions: Revisions = msgspec.field(default_factory=Revisions)
    rules_since: Time = 0
    """Events before this time were judged under another rulebook."""


class Ingested(NamedTuple):
    events: int
    letters: list[DeadLetter]
    live_times: list[Time]
    """The times of the last few live events that were not set aside, in order of arrival."""


class Released(NamedTuple):
    """The events that one feed passed to the rules in a step, and the records that resulted."""

    batch: Batch
    records: list[Record]
    published: Time
    """When the last of the events was sent, by the wall clock, or 0 if that is not known."""


class Partition:
    def __init__(self, index: int, rules: Rulebook, intake: Intake, positions: dict[str, int]):
        self.index = index
        self.rules = rules
        self.intake = intake
        self.positions = positions
        self.cuts = 0
        self.output = Output([], [])
        self.feeds: dict[str, Feed] = {}
        self.live = self.feed(LIVE)
        self.live_state = LiveState()
        self.heard: set[str] = set()
        """The topics that have had a live message, even a late one, since the timekeeper looked."""
        self.finished: list[str] = []
        self.carried_over: dict[str, Machine] = {}
        """The state that ended feeds left for each underlying, for the next day's file."""

    def feed(self, name: str) -> Feed:
        if name not in self.feeds:
            self.feeds[name] = Feed(Engine(self.rules, self.output, self._locate))
        return self.feeds[name]

    def ingest(self, topic: str, messages: Sequence[Message], now: Time) -> Ingested:
        """Decode and check one topic's messages, and hold their events until `release`."""
        events, letters, live_times = 0, [], []
        if topic == NOTICE_TOPIC:
            messages = self.live_state.revisions.take_notices(messages)
        for name, own in by_feed(messages).items():
            if name in self.finished:
                continue
            feed = self.feed(name)
            if name != LIVE and not (own := feed.admit(topic, own)):
                continue
            batch, refused = self.intake.events((topic, self.index), own)
            letters += refused
            horizon = now + CLOCK_SKEW if name == LIVE else END_OF_TIME
            rows = row_count(batch)
            if name == LIVE:
                live_times = self._hear(topic, batch, own[-1], now)
            for event_type, table in batch.items():
                batch[event_type] = table = self._timely(feed, event_type, table, horizon, letters)
                feed.hold(event_type, table, own[-1].timestamp * MILLISECOND)
            events += row_count(batch)
            if name == LIVE and (promise := feed.promised[topic]):
                live_times = [promise] * CONFIRMATIONS
            elif name == LIVE and row_count(batch) < rows:
                live_times = _last_times(batch)
        return Ingested(events, letters, live_times)

    def live_times(self, topic: str) -> list[Time]:
        """The times that a new clock must be told of, for messages read before a restart."""
        if promise := self.live.promised[topic]:
            return [promise] * CONFIRMATIONS
        waiting = (each for each in self.live.waiting if topic == each.event_type.TOPIC)
        return _last_times(concat({each.event_type: each.table} for each in waiting))

    def give_up_on(self, stalls: Sequence[Stall]) -> None:
        """Open a gap for each stall."""
        for topic, time, cause in stalls:
            gap = Gap(time, topic, self.index, self.intake.partitions, cause)
            self.live_state.gaps.begin(gap)
            self.output.records.append(gap)

    def release(self, live_watermark: Time) -> list[Released]:
        """Run the rules on each feed's events, up to that feed's watermark."""
        released = [Released({}, drain(self.output), 0)] if self.output.records else []
        self.live.engine.gaps.spans = self.live_state.gaps.spans()
        for name, feed in list(self.feeds.items()):
            watermark = live_watermark if name == LIVE else min(feed.promised.values())
            if watermark > feed.watermark:
                batch, published = feed.take_before(watermark)
                feed.engine.process(batch, self.carried_over)
                feed.engine.advance(watermark)
                records = self.live_state.revisions.renumber(drain(self.output))
                released.append(Released(batch, records, published))
            if watermark == END_OF_TIME and name != LIVE:
                self._finish(name)
        return released

    def cut(
        self,
        positions: dict[str, int],
        now: Time,
        live_watermark: Time,
        stalls: Sequence[Stall] = (),
    ) -> Cut:
        """End a step, and return the record from which it can be repeated."""
        self.positions = self.positions | positions
        self.cuts += 1
        return Cut(self.cuts, self.positions, now, live_watermark, tuple(stalls))

    def repeat(self, cut: Cut, messages: Callable[[str], Sequence[Message]]) -> None:
        """Run a recorded cut again. Its output is already on the topics, and is dropped."""
        for topic in INPUT_TOPICS:
            self.ingest(topic, messages(topic), cut.now)
        self.give_up_on(cut.stalls)
        self.release(cut.live_watermark)
        self.cut(cut.positions, cut.now, cut.live_watermark)

    def _hear(self, topic: str, batch: Batch, last: Message, now: Time) -> list[Time]:
        """Update a topic's statistics and its gap, and return the times of its last few events.
        Late events count, since they show how far the topic has caught up."""
        state, promise = self.live_state, marks_of(last).watermark
        self.live.promised[topic] = promise or 0
        promised = [min(promise, now + CLOCK_SKEW)] * CONFIRMATIONS if promise else []
        if not (latest := promised or _last_times(batch)):
            return []
        self.heard.add(topic)
        columns = [table["time"].to_numpy() for table in batch.values()]
        state.pulses[topic].hear(columns, latest, last.timestamp * MILLISECOND, now)
        if topic in state.gaps.open:
            times = _last_times(batch, row_count(batch))
            news = state.gaps.hear(topic, times + promised, self.live.watermark, len(times))
            self.output.records.extend(news)
        return latest

    def _timely(
        self,
        feed: Feed,
        event_type: type[Event],
        table: pa.Table,
        horizon: Time,
        letters: list[DeadLetter],
    ) -> pa.Table:
        """Return the events from the watermark to `horizon`, and add the rest to `letters`."""
        span = pc.min_max(table["time"]).as_py()
        if feed.watermark <= span["min"] and span["max"] <= horizon:
            return table
        late, early = pc.less(table["time"], feed.watermark), pc.greater(table["time"], horizon)
        reasons: dict[Cause, str] = {
            "late": f"the rules had already reached {format_time(feed.watermark)}",
            "future": f"it is over {CLOCK_SKEW // MINUTE} minutes ahead of the worker's clock",
        }
        for (cause, reason), mask in zip(reasons.items(), (late, early), strict=True):
            if len(rows := table.filter(mask)):
                refusals = refuse(event_type, rows, [reason] * len(rows))
                letters += self.intake.letters((event_type.TOPIC, self.index), cause, refusals)
        # A late quote cannot change what was judged, but later trades must be judged on it.
        if event_type is Quote and span["min"] < feed.watermark:
            feed.engine.catch_up(table.filter(late), self.carried_over)
        return table.filter(pc.invert(pc.or_(late, early)))

    def _finish(self, name: str) -> None:
        for underlying, machine in self.feeds.pop(name).engine.machines.items():
            kept = self.carried_over.get(underlying)
            if kept is None or kept.last_event_time <= machine.last_event_time:
                self.carried_over[underlying] = machine
        self.finished = [*self.finished, name][-FINISHED_FEEDS_KEPT:]

    def _locate(self, event_type: type[Event], origin: int) -> str:
        return self.intake.source((event_type.TOPIC, self.index), origin)


def _last_times(batch: Batch, most: int = CONFIRMATIONS) -> list[Time]:
    """The times of the batch's last events, in order of arrival."""
    tails = (table.slice(max(0, len(table) - most)) for table in batch.values())
    pairs = (zip(t[ORIGIN].to_pylist(), t["time"].to_pylist(), strict=True) for t in tails)
    return [time for _, time in sorted(pair for each in pairs for pair in each)][-most:]
