"""Where time stands on one partition's live feed: the clock, less what it waits for."""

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

_AROUND_THE_CLOSE = (-MINUTE, 20 * MINUTE)  # some options trade until a quarter past


class Timekeeper:
    def __init__(self, partition: Partition, settings: Settings, now: Time) -> None:
        self._partition, self._pulses = partition, partition.live_state.pulses
        self._lateness = settings.lateness
        known = [pulse for pulse in self._pulses.values() if pulse.latest]
        delay = max(known, key=lambda pulse: pulse.sent).delay if known else 0
        watermark = partition.live.watermark
        self._clock = LiveClock(settings.lateness, settings.jump_patience, watermark, delay)
        self._patience = IdlenessPolicy(settings.lateness, settings.stall_patience)
        self._heard = partition.heard
        self._heard.clear()
        self._behind: Collection[str] = INPUT_TOPICS
        for topic in INPUT_TOPICS:
            if times := partition.live_times(topic):
                self._clock.observe(topic, times, now)
            if self._pulses[topic].recent:
                self._patience.observe(topic, self._pulses, 0)
        self._last_heard = {topic: pulse.sent for topic, pulse in self._pulses.items()}

    def observe(self, topic: str, times: Sequence[Time], now: Time) -> None:
        """The partition has read messages of this topic; `times` are its last timely ones'."""
        if times:
            self._clock.observe(topic, times, now)

    def decide(self, behind: Collection[str], as_of: Time, now: Time) -> WatermarkDecision:
        """See `LiveClock.watermark`."""
        watermark = self._clock.watermark(behind, as_of, now)
        patience, watched = self._patience, self._clock.watched
        for topic in self._heard:
            self._last_heard[topic] = now
            patience.observe(topic, self._pulses, watched)
            if topic not in behind and topic not in self._behind and self._clock.front:
                patience.sample(topic, self._pulses[topic], self._clock.front, now)
        self._heard.clear()
        self._behind = behind
        return patience.decide(watermark, behind, self._partition.live_state.gaps.open, watched)

    def topics(self, now: Time) -> dict[str, TopicReport]:
        return {
            topic: TopicReport(
                self._state(topic, watch),
                self._pulses[topic].latest,
                self._pulses[topic].sent,
                max(0, now - self._last_heard[topic]),
                watch.delay,
                self._skew(topic, watch),
            )
            for topic, watch in self._patience.watches.items()
        }

    def _skew(self, topic: str, watch: TopicProgress) -> int:
        return 0 if topic == "reference" else max(watch.skew, watch.lag)

    def _state(self, topic: str, watch: TopicProgress) -> State:
        given_up = self._partition.live_state.gaps.open.get(topic)
        silent = (
            topic not in self._behind
            and self._clock.watched - watch.heard >= self._pulses[topic].unusual_silence()
        )
        if given_up and self._clock.front >= span_of(given_up.gap).end:
            return "closed"
        holds = watch.busy and watch.hold < self._clock.front - self._lateness
        if silent and (given_up or holds):
            return (
                "closed" if self._at_the_close(watch.reached) else "gap" if given_up else "stalled"
            )
        if given_up:
            return "gap"
        if self._skew(topic, watch) > max(self._lateness, SECOND):
            return "behind"
        return "busy" if watch.busy else "sparse"

    def _at_the_close(self, time: Time) -> bool:
        session = session_at(time, self._partition.rules)
        before, after = _AROUND_THE_CLOSE
        return session.is_trading_day and before <= time - session.close <= after
