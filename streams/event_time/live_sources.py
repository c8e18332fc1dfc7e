"""What a partition has heard from each source of the live feed, and the gaps that follow."""

from collections.abc import Sequence

import msgspec
import pyarrow as pa

from schemas.catalog import INPUT_TOPICS
from schemas.columns import ORIGIN, Batch, row_count
from schemas.events.tape import Quote, Trade
from schemas.outputs.doubts import Gap
from schemas.times import END_OF_TIME, MILLISECOND, MINUTE, SECOND, Time
from streams.event_time.gap_book import GapBook
from streams.event_time.idleness import Stall
from streams.event_time.live_clock import CONFIRMATIONS
from streams.event_time.producers import (
    MOST_SOURCES,
    LateRun,
    NamedProducer,
    late_source,
    producer_of,
    source_name,
    topic_of,
)
from streams.event_time.revisions import Revisions
from streams.event_time.topic_statistics import TopicStatistics
from streams.fetch import Message
from streams.inbound.headers import marks_of

CLOCK_SKEW = 5 * MINUTE
"""How far ahead of the worker's clock a live event may be before it is set aside."""


class LiveState(msgspec.Struct):
    """What a snapshot keeps of the live feed, apart from its events."""

    pulses: dict[str, TopicStatistics] = msgspec.field(
        default_factory=lambda: {topic: TopicStatistics() for topic in INPUT_TOPICS}
    )
    """The statistics of each topic's unnamed producers. Snapshots hold this field's name, so it
    cannot change."""
    gaps: GapBook = msgspec.field(default_factory=GapBook)
    revisions: Revisions = msgspec.field(default_factory=Revisions)
    rules_since: Time = 0
    """Events before this time were judged under another rulebook."""
    producers: dict[str, NamedProducer] = msgspec.field(default_factory=dict)
    """By source."""
    late_runs: dict[str, LateRun] = msgspec.field(default_factory=dict)
    """By topic."""


class LiveSources:
    """Changes a partition's `LiveState` for one step. It collects the gaps' news in `gaps`."""

    def __init__(self, state: LiveState, partition: int, partitions: int, watermark: Time) -> None:
        self._state, self._place, self._watermark = state, (partition, partitions), watermark
        self.gaps: list[Gap] = []

    def by_source(self, topic: str, messages: Sequence[Message]) -> dict[str, Sequence[Message]]:
        if not any(message.headers for message in messages):
            return {topic: messages}
        known, sources = self._state.producers, dict[str, list[Message]]()
        for message in messages:
            source = source_name(topic, marks_of(message).producer)
            if source != topic and source not in known:
                if len(known) < MOST_SOURCES:
                    known[source] = NamedProducer()
                else:
                    source = topic
            sources.setdefault(source, []).append(message)
        return dict(sources)

    def hear(self, source: str, batch: Batch, last: Message, now: Time) -> list[Time]:
        """Update a source's statistics and its gap, and return the times that it has reached.

        Late events count, since they show how far the source has caught up.
        """
        state, promise = self._state, promise_of(last)
        promised = [min(promise, now + CLOCK_SKEW)] * CONFIRMATIONS if promise else []
        if producer := state.producers.get(source):
            producer.heard_at = now
            if promise:
                producer.promises.add({now // SECOND: 1}, now // SECOND)
        if latest := promised or last_times(batch):
            statistics = producer.statistics if producer else state.pulses[source]
            columns = [table["time"].to_numpy() for table in batch.values()]
            statistics.hear(columns, latest, last.timestamp * MILLISECOND, now)
            if source in state.gaps.open:
                times = last_times(batch, row_count(batch))
                self.gaps += state.gaps.hear(source, times + promised, self._watermark, len(times))
            elif not producer:
                self._note_late_events(source, batch, now)
        if producer and marks_of(last).watermark == END_OF_TIME:
            self._forget(source)
        return latest

    def give_up_on(self, stalls: Sequence[Stall]) -> None:
        for source, time, cause in stalls:
            named = Gap(time, topic_of(source), *self._place, cause, producer=producer_of(source))
            self.gaps.append(self._state.gaps.begin(named))

    def end_what_is_over(self, now: Time) -> None:
        state = self._state
        for source in [name for name, each in state.producers.items() if each.has_left(now)]:
            self._forget(source)
        for topic in [name for name, each in state.late_runs.items() if each.is_over(now)]:
            run = state.late_runs.pop(topic)
            self.gaps += state.gaps.end(late_source(topic), run.passed, run.events)

    def _forget(self, source: str) -> None:
        del self._state.producers[source]
        self.gaps += self._state.gaps.end(source, self._watermark)

    def _note_late_events(self, topic: str, batch: Batch, now: Time) -> None:
        state = self._state
        for event_type, table in batch.items():
            # People enter requests, and reference data is often stamped with the start of its day.
            if event_type not in (Quote, Trade) and topic in ("reference", "trades"):
                continue
            times = table["time"].to_numpy()
            if len(late := times[times < self._watermark]):
                run = state.late_runs.setdefault(topic, LateRun())
                run.add(int(late.min()), int(late.max()), len(late), self._watermark, now)
                if run.is_lasting and late_source(topic) not in state.gaps.open:
                    gap = Gap(run.earliest - 1, topic, *self._place, "late", None, run.events)
                    self.gaps.append(state.gaps.begin(gap))


def promise_of(message: Message) -> Time:
    """The message's watermark, or 0. A named producer that leaves promises no time."""
    _, _, watermark, producer = marks_of(message)
    return 0 if not watermark or (producer and watermark == END_OF_TIME) else watermark


def last_times(batch: Batch, most: int = CONFIRMATIONS) -> list[Time]:
    """The times of the batch's last events, in order of arrival."""
    tails: list[pa.Table] = [table.slice(max(0, len(table) - most)) for table in batch.values()]
    pairs = (zip(t[ORIGIN].to_pylist(), t["time"].to_pylist(), strict=True) for t in tails)
    return [time for _, time in sorted(pair for each in pairs for pair in each)][-most:]
