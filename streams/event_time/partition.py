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
from schemas.columns import Batch, concat, row_count
from schemas.events.tape import Quote
from schemas.outputs.dead_letters import Cause, DeadLetter
from schemas.record import Event, Record
from schemas.times import END_OF_TIME, MILLISECOND, MINUTE, Time, format_time
from streams.event_time.feed import Feed
from streams.event_time.idleness import Stall
from streams.event_time.live_clock import CONFIRMATIONS
from streams.event_time.live_sources import (
    CLOCK_SKEW,
    LiveSources,
    LiveState,
    last_times,
    promise_of,
)
from streams.event_time.revisions import NOTICE_TOPIC
from streams.fetch import Message
from streams.inbound.headers import LIVE, by_feed
from streams.inbound.intake import Intake

FINISHED_FEEDS_KEPT = 1_000
"""How many ended feeds are remembered, so that publishing one of them again changes nothing."""


class Cut(msgspec.Struct, frozen=True, tag="cut"):
    """All that is needed to repeat one step: how far each topic was read, and the clocks."""

    number: int
    positions: dict[str, int]
    now: Time
    live_watermark: Time
    stalls: tuple[Stall, ...] = ()
    """The topics that time stopped waiting for in this step."""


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
        """The sources that have sent a message, even a late one, since the timekeeper looked."""
        self.finished: list[str] = []
        self.carried_over: dict[str, Machine] = {}
        """The state that ended feeds left for each underlying, for the next day's file."""

    def feed(self, name: str) -> Feed:
        if name not in self.feeds:
            self.feeds[name] = Feed(Engine(self.rules, self.output, self._locate))
            self.feeds[name].engine.survives_faults = True
        return self.feeds[name]

    def ingest(self, topic: str, messages: Sequence[Message], now: Time) -> Ingested:
        """Decode and check one topic's messages, and hold their events until `release`."""
        events, letters, live_times = 0, list[DeadLetter](), list[Time]()
        if topic == NOTICE_TOPIC:
            messages = self.live_state.revisions.take_notices(messages)
        for name, own in by_feed(messages).items():
            if name == LIVE:
                count, refused, live_times = self._ingest_live(topic, own, now)
            elif name not in self.finished and (own := self.feed(name).admit(topic, own)):
                batch, refused = self.intake.events((topic, self.index), own)
                count = row_count(self._hold(self.feed(name), batch, END_OF_TIME, refused, own[-1]))
            else:
                continue
            events, letters = events + count, letters + refused
        return Ingested(events, letters, live_times)

    def live_times(self, topic: str) -> list[Time]:
        """The times that a new clock must be told of, for messages read before a restart."""
        if promise := self.live.promised[topic]:
            return [promise] * CONFIRMATIONS
        waiting = (each for each in self.live.waiting if topic == each.event_type.TOPIC)
        return last_times(concat({each.event_type: each.table} for each in waiting))

    def give_up_on(self, stalls: Sequence[Stall]) -> None:
        """Open a gap for each stall."""
        sources = self._sources()
        sources.give_up_on(stalls)
        self.output.records.extend(sources.gaps)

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

    def _sources(self) -> LiveSources:
        return LiveSources(self.live_state, self.index, self.intake.partitions, self.live.watermark)

    def _ingest_live(self, topic: str, messages: Sequence[Message], now: Time) -> Ingested:
        sources, found = self._sources(), Ingested(0, [], [])
        sources.end_what_is_over(now)
        for source, own in sources.by_source(topic, messages).items():
            batch, letters = self.intake.events((topic, self.index), own)
            if times := sources.hear(source, batch, own[-1], now):
                self.heard.add(source)
            timely = self._hold(self.live, batch, now + CLOCK_SKEW, letters, own[-1])
            promise = promise_of(own[-1])
            if source == topic:
                self.live.promised[topic] = promise
            if promise:
                times = [promise] * CONFIRMATIONS
            elif row_count(timely) < row_count(batch):
                times = last_times(timely)
            # The clock follows the producer that is furthest on.
            times = max(found.live_times, times, key=lambda each: min(each, default=0))
            found = Ingested(found.events + row_count(timely), found.letters + letters, times)
        self.output.records.extend(sources.gaps)
        return found

    def _hold(
        self, feed: Feed, batch: Batch, horizon: Time, letters: list[DeadLetter], last: Message
    ) -> Batch:
        """Hold the timely events until `release`, and return them."""
        timely = {kind: self._timely(feed, kind, x, horizon, letters) for kind, x in batch.items()}
        for event_type, table in timely.items():
            feed.hold(event_type, table, last.timestamp * MILLISECOND)
        return timely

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
