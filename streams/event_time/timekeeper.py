"""Decides the live watermark of one partition: the live clock, less what it must wait for."""

from collections.abc import Collection, Sequence

from infra.settings import Settings
from processors.market.calendar import session_at
from schemas.catalog import INPUT_TOPICS
from schemas.times import MINUTE, SECOND, Time
from streams.event_time.gap_book import span_of
from streams.event_time.idleness import IdlenessPolicy, TopicProgress, WatermarkDecision
from streams.event_time.live_clock import LiveClock
from streams.event_time.partition import Partition
from streams.event_time.producers import late_source, topic_of
from streams.event_time.report import STATES, State, TopicReport
from streams.event_time.topic_statistics import TopicStatistics

_AROUND_THE_CLOSE = (-MINUTE, 20 * MINUTE)
"""A silence that begins this near the close is no stall. Some options trade until 16:15."""
_PRODUCERS_REPORTED = 10
"""A report is the note on an offset, which Kafka limits to 4,096 bytes."""


class Timekeeper:
    """The only part of event time that a snapshot leaves out. A restart makes a new one from the
    partition, and the patience starts again."""

    def __init__(self, partition: Partition, settings: Settings, now: Time) -> None:
        self._partition, self._statistics = partition, partition.live_state.pulses
        self._producers, self._lateness = partition.live_state.producers, settings.lateness
        every = [*self._statistics.values(), *(x.statistics for x in self._producers.values())]
        known = [each for each in every if each.latest]
        delay = max(known, key=lambda each: each.sent).delay if known else 0
        watermark = partition.live.watermark
        self._clock = LiveClock(settings.lateness, settings.jump_patience, watermark, delay)
        self._idleness = IdlenessPolicy(settings.lateness, settings.stall_patience)
        self._heard = partition.heard
        self._heard.clear()
        self._behind: Collection[str] = INPUT_TOPICS
        for topic in INPUT_TOPICS:
            if times := partition.live_times(topic):
                self._clock.observe(topic, times, now)
        self._last_heard: dict[str, Time] = {}
        for source in (*INPUT_TOPICS, *self._producers):
            if (statistics := self._statistics_of(source)).recent:
                self._observe_source(source, 0)
                self._last_heard[source] = statistics.sent

    def observe(self, topic: str, times: Sequence[Time], now: Time) -> None:
        """Tell the clock the times of the last timely events that the partition read on a topic."""
        if times:
            self._clock.observe(topic, times, now)

    def decide(self, behind: Collection[str], as_of: Time, now: Time) -> WatermarkDecision:
        """Call this once in each step, after `observe`. `LiveClock.watermark` has the arguments."""
        watermark = self._clock.watermark(behind, as_of, now)
        idleness, watched = self._idleness, self._clock.watched
        current = self._statistics.keys() | self._producers.keys()
        for source in idleness.watches.keys() - current:
            del idleness.watches[source], self._last_heard[source]
        for source in self._heard & current:
            self._last_heard[source], topic = now, topic_of(source)
            self._observe_source(source, watched)
            read_at_once = topic not in behind and topic not in self._behind
            if read_at_once and self._clock.front:
                idleness.sample(source, self._statistics_of(source), self._clock.front, now)
        self._heard.clear()
        self._behind = behind
        return idleness.decide(watermark, behind, self._partition.live_state.gaps.open, watched)

    def topics(self, now: Time) -> dict[str, TopicReport]:
        """A report on each topic that has had a live message.

        If all of a topic's producers have names, the report is that of the one in the worst state.
        """
        reports = {topic_of(source): each for source, each in reversed(self._worst_first(now))}
        return reports | {x: self._report(x, now) for x in INPUT_TOPICS if x in self._last_heard}

    def producers(self, now: Time) -> dict[str, TopicReport]:
        """Reports on the named producers in the worst states, and on runs of late events."""
        reports = {
            late_source(topic): TopicReport(
                "sparse" if run.is_over(now) else "gap",
                *(run.latest, run.heard_at, now - run.heard_at, None, run.passed - run.latest),
            )
            for topic, run in self._partition.live_state.late_runs.items()
            if run.is_lasting
        }
        return reports | dict(self._worst_first(now)[:_PRODUCERS_REPORTED])

    def _worst_first(self, now: Time) -> list[tuple[str, TopicReport]]:
        named = self._producers.keys() & self._last_heard.keys()
        reports = [(source, self._report(source, now)) for source in sorted(named)]
        return sorted(reports, key=lambda pair: -STATES.index(pair[1].state))

    def _statistics_of(self, source: str) -> TopicStatistics:
        producer = self._producers.get(source)
        return producer.statistics if producer else self._statistics[source]

    def _observe_source(self, source: str, watched: int) -> None:
        statistics, topic = self._statistics_of(source), topic_of(source)
        quoting = (x for x in self._producers if topic_of(x) == "quotes")
        quotes = self._statistics["quotes"]
        if not quotes.recent:
            quotes = next(map(self._statistics_of, quoting), quotes)
        is_busy = self._producers.get(source, statistics).is_busy(topic, quotes, self._lateness)
        self._idleness.observe_source(source, statistics, is_busy, watched)

    def _report(self, source: str, now: Time) -> TopicReport:
        progress, statistics = self._idleness.watches[source], self._statistics_of(source)
        return TopicReport(
            self._state(source, progress),
            statistics.latest,
            statistics.sent,
            max(0, now - self._last_heard[source]),
            progress.delay,
            self._skew(source, progress),
        )

    def _skew(self, source: str, progress: TopicProgress) -> int:
        return 0 if topic_of(source) == "reference" else max(progress.skew, progress.lag)

    def _state(self, source: str, progress: TopicProgress) -> State:
        if topic_of(source) == "reference":
            return "sparse"
        given_up = self._partition.live_state.gaps.open.get(source)
        silent = (
            topic_of(source) not in self._behind
            and self._clock.watched - progress.heard
            >= self._statistics_of(source).unusual_silence()
        )
        if given_up and self._clock.front >= span_of(given_up.gap).end:
            return "closed"
        holds = progress.busy and progress.hold < self._clock.front - self._lateness
        if silent and (given_up or holds):
            if self._at_the_close(progress.reached):
                return "closed"
            return "gap" if given_up else "stalled"
        if given_up:
            return "gap"
        if self._skew(source, progress) > max(self._lateness, SECOND):
            return "behind"
        return "busy" if progress.busy else "sparse"

    def _at_the_close(self, time: Time) -> bool:
        session = session_at(time, self._partition.rules)
        before, after = _AROUND_THE_CLOSE
        return session.is_trading_day and before <= time - session.close <= after
