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
from streams.event_time.report import State, TopicReport

_AROUND_THE_CLOSE = (-MINUTE, 20 * MINUTE)
"""A silence that begins this near the close is no stall. Some options trade until 16:15."""


class Timekeeper:
    """The only part of event time that a snapshot leaves out. A restart makes a new one from the
    partition, and the patience starts again."""

    def __init__(self, partition: Partition, settings: Settings, now: Time) -> None:
        self._partition, self._statistics = partition, partition.live_state.pulses
        self._lateness = settings.lateness
        known = [each for each in self._statistics.values() if each.latest]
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
            if self._statistics[topic].recent:
                self._idleness.observe(topic, self._statistics, 0)
        self._last_heard = {topic: each.sent for topic, each in self._statistics.items()}

    def observe(self, topic: str, times: Sequence[Time], now: Time) -> None:
        """Tell the clock the times of the last timely events that the partition read on a topic."""
        if times:
            self._clock.observe(topic, times, now)

    def decide(self, behind: Collection[str], as_of: Time, now: Time) -> WatermarkDecision:
        """Call this once in each step, after `observe`. `LiveClock.watermark` has the arguments."""
        watermark = self._clock.watermark(behind, as_of, now)
        idleness, watched = self._idleness, self._clock.watched
        for topic in self._heard:
            self._last_heard[topic] = now
            idleness.observe(topic, self._statistics, watched)
            read_at_once = topic not in behind and topic not in self._behind
            if read_at_once and self._clock.front:
                idleness.sample(topic, self._statistics[topic], self._clock.front, now)
        self._heard.clear()
        self._behind = behind
        return idleness.decide(watermark, behind, self._partition.live_state.gaps.open, watched)

    def topics(self, now: Time) -> dict[str, TopicReport]:
        """A report on each topic that has had a live message."""
        return {
            topic: TopicReport(
                self._state(topic, progress),
                self._statistics[topic].latest,
                self._statistics[topic].sent,
                max(0, now - self._last_heard[topic]),
                progress.delay,
                self._skew(topic, progress),
            )
            for topic, progress in self._idleness.watches.items()
        }

    def _skew(self, topic: str, progress: TopicProgress) -> int:
        return 0 if topic == "reference" else max(progress.skew, progress.lag)

    def _state(self, topic: str, progress: TopicProgress) -> State:
        given_up = self._partition.live_state.gaps.open.get(topic)
        silent = (
            topic not in self._behind
            and self._clock.watched - progress.heard >= self._statistics[topic].unusual_silence()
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
        if self._skew(topic, progress) > max(self._lateness, SECOND):
            return "behind"
        return "busy" if progress.busy else "sparse"

    def _at_the_close(self, time: Time) -> bool:
        session = session_at(time, self._partition.rules)
        before, after = _AROUND_THE_CLOSE
        return session.is_trading_day and before <= time - session.close <= after
