"""Holds time back for a live topic that is silent or behind, and says when to wait no longer.

Lengths of waiting are in watched time (see `LiveClock`), so an outage of the broker uses up none.
"""

from collections import deque
from collections.abc import Collection, Mapping
from statistics import median_low
from typing import Literal, NamedTuple

from schemas.times import Time
from streams.event_time.live_clock import CONFIRMATIONS
from streams.event_time.topic_statistics import LONGEST_PAUSE, TopicStatistics

_SKEW_MEMORY = 10  # patiences


class Stall(NamedTuple):
    """A topic that time goes on without, from `time`."""

    topic: str
    time: Time
    cause: Literal["silent", "behind"]


class WatermarkDecision(NamedTuple):
    watermark: Time
    waits_for: set[str]
    stalls: list[Stall]


class TopicProgress:
    """What the worker has seen of one topic."""

    def __init__(self) -> None:
        self.busy = False
        self.heard = 0
        self.reached: Time = 0
        self.reached_at = 0
        self.margin = 0
        """How far before `reached` an event may still be on its way."""
        self.lag = 0
        """How far part of the topic is behind the rest, where that is beyond the lateness."""
        self.resumed: tuple[int, Time] = (0, 0)
        """Until when the hold of its last silence lasts, and where it was."""
        self.chasing: tuple[int, Time] | None = None
        """Since when it has been short of a time that another topic had reached."""
        self.skews: deque[int] = deque(maxlen=CONFIRMATIONS)
        self.delays: deque[int] = deque(maxlen=CONFIRMATIONS)

    @property
    def hold(self) -> Time:
        return self.reached - self.margin - self.lag

    @property
    def skew(self) -> int:
        """How far its last few arrivals were all behind the feed's newest event."""
        return max(0, min(self.skews)) if len(self.skews) == CONFIRMATIONS else 0

    @property
    def delay(self) -> int | None:
        return median_low(self.delays) if self.delays else None


class IdlenessPolicy:
    def __init__(self, lateness: int, patience: int) -> None:
        self._lateness, self._patience = lateness, patience
        self.watches: dict[str, TopicProgress] = {}

    def observe(self, topic: str, pulses: Mapping[str, TopicStatistics], watched: int) -> None:
        """The topic has just spoken, or had before a restart."""
        watch, pulse = self.watches.setdefault(topic, TopicProgress()), pulses[topic]
        if watch.busy and watched - watch.heard > self._lateness:
            # A backlog brings the busy topics back at once; the others get a moment to follow.
            watch.resumed = (watched + self._lateness // 2, watch.hold)
        watch.heard = watched
        watch.busy = pulse.is_busy(topic, pulses["quotes"], self._lateness)
        reached = pulse.latest if watch.busy else max(pulse.recent)
        if reached != watch.reached or not watch.busy:
            watch.reached, watch.reached_at = reached, watched
        allowed = (each for each in pulse.disorder.values() if each <= self._lateness)
        watch.margin = max(min(2 * max(allowed, default=0), self._lateness), pulse.unproven())
        lag = pulse.usual_disorder()
        watch.lag = lag if self._lateness < lag <= self._patience else 0

    def sample(self, topic: str, pulse: TopicStatistics, front: Time, now: Time) -> None:
        """Measure an arrival that was read at once. A backlog says nothing of the producer."""
        watch = self.watches[topic]
        time = max(pulse.latest, pulse.recent[-1])
        watch.skews.append(front - time)
        watch.delays.append(now - time)

    def decide(
        self, watermark: Time, behind: Collection[str], given_up: Collection[str], watched: int
    ) -> WatermarkDecision:
        """`watermark` is where time would stand if it waited for nothing but backlogs."""
        limits, stalls = {}, []
        for topic, watch in self.watches.items():
            # Reference data is often stamped with the start of its day.
            if topic == "reference" or topic in given_up or not self._patience:
                watch.chasing = None
            elif topic not in behind and (stall := self._stall(topic, watch, watermark, watched)):
                stalls.append(stall)
            else:
                limits[topic] = self._limit(watch, watermark, watched)
            if topic in behind:
                watch.chasing = None
        held = max(0, min([watermark, *limits.values()]))
        waits_for = {topic for topic, limit in limits.items() if limit <= held < watermark}
        return WatermarkDecision(held, waits_for, stalls)

    def _limit(self, watch: TopicProgress, watermark: Time, watched: int) -> Time:
        """A topic in step with the feed never brings this below `watermark`."""
        own_clock = watch.reached + watched - watch.reached_at - watch.lag
        limits = [watermark]
        out_of_step = own_clock - self._lateness < watermark - self._lateness // 4
        if out_of_step and (watch.busy or self._is_flowing(watch, watched)):
            limits.append(own_clock - self._lateness)
        if watched < watch.resumed[0]:
            limits.append(watch.resumed[1])
        if watch.busy:
            return min(*limits, watch.hold)
        remembered = watched - watch.heard < _SKEW_MEMORY * self._patience
        if remembered and self._lateness // 2 < watch.skew <= self._patience:
            limits.append(watermark - watch.skew)
        return min(limits)

    def _stall(
        self, topic: str, watch: TopicProgress, watermark: Time, watched: int
    ) -> Stall | None:
        if watch.busy and watch.hold < watermark and watched - watch.heard >= self._patience:
            return Stall(topic, watch.hold, "silent")
        flowing = (each for each in self.watches.values() if self._is_flowing(each, watched))
        lead = max((each.reached for each in flowing if each.busy), default=0)
        if watch.reached >= lead or not (watch.busy or self._is_flowing(watch, watched)):
            watch.chasing = None
        elif watch.chasing is None or watch.reached >= watch.chasing[1]:
            watch.chasing = (watched, lead)
        elif watched - watch.chasing[0] >= self._patience:
            cause: Literal["silent", "behind"] = (
                "behind" if self._is_flowing(watch, watched) else "silent"
            )
            return Stall(topic, watch.hold, cause)
        return None

    def _is_flowing(self, watch: TopicProgress, watched: int) -> bool:
        return watched - watch.heard < max(self._lateness, LONGEST_PAUSE)
