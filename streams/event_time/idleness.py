"""Holds time back for a live topic that is silent or behind, and says when to stop waiting.

The longest wait is the patience, TAPEWATCH_STALL_PATIENCE. Waits are measured in watched time (see
`live_clock`), so an outage of the broker uses up none of it. Lengths of time are in nanoseconds.

A producer that names itself is treated as a topic of its own: see `producers`.
"""

from collections import deque
from collections.abc import Collection, Mapping
from statistics import median_low
from typing import Literal, NamedTuple

from schemas.times import Time
from streams.event_time.live_clock import CONFIRMATIONS
from streams.event_time.producers import topic_of
from streams.event_time.topic_statistics import LONGEST_PAUSE, TopicStatistics

_SKEW_MEMORY_PATIENCES = 10
"""How long a sparse topic's skew is allowed for after its last message, in multiples of the
patience. Ten is ten minutes by default: a topic with an event every few minutes is still waited
for, and one that has ended does not delay every alert for the rest of the day."""


class Stall(NamedTuple):
    """The decision to go on without a topic, whose events may be missing from `time` on."""

    topic: str
    time: Time
    cause: Literal["silent", "behind"]


class WatermarkDecision(NamedTuple):
    watermark: Time
    waits_for: set[str]
    """The topics that hold the watermark where it is."""
    stalls: list[Stall]
    """The topics whose patience has run out in this step."""


class _Chase(NamedTuple):
    since: int
    """The watched time at which the chase began."""
    target: Time
    """The event time that the leading topic had reached by then."""


class TopicProgress:
    """How far one topic has come. Unlike `TopicStatistics`, a restart loses this."""

    def __init__(self) -> None:
        self.busy = False
        self.heard = 0
        """The watched time of the topic's last message."""
        self.reached: Time = 0
        self.reached_at = 0
        """The watched time at which the topic came to the event time `reached`."""
        self.margin = 0
        """How far before `reached` an event may still be on its way."""
        self.lag = 0
        """How far a part of the topic, such as one venue, is behind the rest. It is 0 if the
        lateness covers that, and if the patience could not."""
        self.resumed: tuple[int, Time] = (0, 0)
        """The watched time until which the hold of the last silence lasts, and that hold."""
        self.chasing: _Chase | None = None
        """Set while the topic is behind the leading topic."""
        self.skews: deque[int] = deque(maxlen=CONFIRMATIONS)
        self.delays: deque[int] = deque(maxlen=CONFIRMATIONS)

    @property
    def hold(self) -> Time:
        """The event time up to which the topic is taken to be complete."""
        return self.reached - self.margin - self.lag

    @property
    def skew(self) -> int:
        """The least by which the topic's last few arrivals were behind the feed's front."""
        return max(0, min(self.skews)) if len(self.skews) == CONFIRMATIONS else 0

    @property
    def delay(self) -> int | None:
        """The usual age of the topic's events on arrival, or None before any was measured."""
        return median_low(self.delays) if self.delays else None


class IdlenessPolicy:
    def __init__(self, lateness: int, patience: int) -> None:
        self._lateness, self._patience = lateness, patience
        self.watches: dict[str, TopicProgress] = {}

    def observe(self, topic: str, pulses: Mapping[str, TopicStatistics], watched: int) -> None:
        """Call this when a topic has sent messages, and after a restart for each that ever has."""
        pulse = pulses[topic]
        self.observe_source(
            topic, pulse, pulse.is_busy(topic, pulses["quotes"], self._lateness), watched
        )

    def observe_source(self, source: str, pulse: TopicStatistics, busy: bool, watched: int) -> None:
        progress = self.watches.setdefault(source, TopicProgress())
        if progress.busy and watched - progress.heard > self._lateness:
            # After a silence, a backlog brings the busy topics up to date at once. Time stays where
            # it was for half the lateness more, so that the sparse topics' backlog can follow.
            progress.resumed = (watched + self._lateness // 2, progress.hold)
        progress.heard = watched
        progress.busy = busy
        reached = pulse.latest if progress.busy else max(pulse.recent)
        if reached != progress.reached or not progress.busy:
            progress.reached, progress.reached_at = reached, watched
        # The margin is twice the disorder seen, since the worst may not have been seen yet.
        allowed = (each for each in pulse.disorder.values() if each <= self._lateness)
        progress.margin = max(min(2 * max(allowed, default=0), self._lateness), pulse.unproven())
        lag = pulse.usual_disorder()
        progress.lag = lag if self._lateness < lag <= self._patience else 0

    def sample(self, topic: str, pulse: TopicStatistics, front: Time, now: Time) -> None:
        """Measure the skew and delay of messages that were read as soon as they came. Messages from
        a backlog must not be sampled, since their age says nothing of the producer."""
        progress = self.watches[topic]
        time = max(pulse.latest, pulse.recent[-1])
        progress.skews.append(front - time)
        progress.delays.append(now - time)

    def decide(
        self, watermark: Time, behind: Collection[str], given_up: Collection[str], watched: int
    ) -> WatermarkDecision:
        """Lower the live clock's `watermark` to what the topics allow.

        `behind` are the topics with unread messages, which never stall, since the delay is the
        worker's own. `given_up` are the topics with an open gap, which are not waited for.
        """
        limits, stalls = {}, []
        for source, progress in self.watches.items():
            topic = topic_of(source)
            # Time never waits for reference data, which is often stamped with the start of its day.
            if topic == "reference" or source in given_up or not self._patience:
                progress.chasing = None
            elif topic not in behind and (
                stall := self._stall(source, progress, watermark, watched)
            ):
                stalls.append(stall)
            else:
                limits[source] = self._limit(progress, watermark, watched)
            if topic in behind:
                progress.chasing = None
        held = max(0, min([watermark, *limits.values()]))
        waits_for = {topic_of(x) for x, limit in limits.items() if limit <= held < watermark}
        return WatermarkDecision(held, waits_for, stalls)

    def _limit(self, progress: TopicProgress, watermark: Time, watched: int) -> Time:
        """The furthest that one topic lets time go. A topic in step with the feed allows it all."""
        limits = [watermark]
        # A topic whose stamps are behind the others' keeps the lateness on its own clock. Being
        # behind by up to a quarter of the lateness is ordinary jitter, and holds nothing up.
        own_clock = progress.reached + watched - progress.reached_at - progress.lag
        own_watermark = own_clock - self._lateness
        out_of_step = own_watermark < watermark - self._lateness // 4
        if out_of_step and self._is_active(progress, watched):
            limits.append(own_watermark)
        grace_ends, held_at = progress.resumed
        if watched < grace_ends:
            limits.append(held_at)
        if progress.busy:
            return min(*limits, progress.hold)
        # Time never stops for a sparse topic, but stays behind by the skew that the topic showed.
        remembered = watched - progress.heard < _SKEW_MEMORY_PATIENCES * self._patience
        if remembered and self._lateness // 2 < progress.skew <= self._patience:
            limits.append(watermark - progress.skew)
        return min(limits)

    def _stall(
        self, topic: str, progress: TopicProgress, watermark: Time, watched: int
    ) -> Stall | None:
        """The topic's stall, if it has been silent or behind for the whole patience."""
        holds_time_back = progress.busy and progress.hold < watermark
        if holds_time_back and watched - progress.heard >= self._patience:
            return Stall(topic, progress.hold, "silent")
        # A topic that is behind gets the patience to reach where the leading topic is at present.
        # If it gets there, it is given the next such target and the patience again.
        flowing = (each for each in self.watches.values() if self._is_flowing(each, watched))
        lead = max((each.reached for each in flowing if each.busy), default=0)
        if progress.reached >= lead or not self._is_active(progress, watched):
            progress.chasing = None
        elif progress.chasing is None or progress.reached >= progress.chasing.target:
            progress.chasing = _Chase(watched, lead)
        elif watched - progress.chasing.since >= self._patience:
            still_sending = self._is_flowing(progress, watched)
            return Stall(topic, progress.hold, "behind" if still_sending else "silent")
        return None

    def _is_active(self, progress: TopicProgress, watched: int) -> bool:
        return progress.busy or self._is_flowing(progress, watched)

    def _is_flowing(self, progress: TopicProgress, watched: int) -> bool:
        """Whether the topic has sent a message within an ordinary pause."""
        return watched - progress.heard < max(self._lateness, LONGEST_PAUSE)
