"""A live topic's past in one partition, which tells a stall from a topic that is just quiet.

It follows from the messages and the cuts alone, so it is kept in snapshots and survives a restart.
"""

from collections.abc import Sequence
from itertools import pairwise
from statistics import median_high

import msgspec
import numpy as np

from schemas.times import MILLISECOND, MINUTE, SECOND, Time
from streams.event_time.live_clock import CONFIRMATIONS

LONGEST_PAUSE = 2 * SECOND
"""A pause that a busy topic may take, and a step in time that needs no witnesses."""
_JITTER = 50 * MILLISECOND
_MEMORY_SECONDS = 60
_SURGE_SECONDS = 5
_LEAST_SECONDS, _LEAST_EVENTS = 3, 10
_LAGGING_SECONDS = 10
_STALLED_AFTER_PAUSES = 5


class Activity(msgspec.Struct):
    """Events by the second, over the minute up to the latest."""

    counts: dict[int, int] = msgspec.field(default_factory=dict)
    first: int = 0

    def add(self, counts: dict[int, int], latest: int) -> None:
        for second, count in counts.items():
            self.counts[second] = self.counts.get(second, 0) + count
        self.counts = {s: n for s, n in self.counts.items() if 0 <= latest - s < _MEMORY_SECONDS}
        self.first = self.first or min(self.counts, default=0)

    def is_steady(self, seconds: int, share: float, spacing: int) -> bool:
        """Whether it filled that share of its last seconds, with an event every `spacing`."""
        latest = max(self.counts, default=0)
        active = {second for second in self.counts if latest - second < seconds}
        events = sum(self.counts[second] for second in active)
        if len(active) < _LEAST_SECONDS or events < _LEAST_EVENTS:
            return False
        filled = len(active) + sum(s < latest and s + 1 not in active for s in active)
        return filled >= share * seconds and events * spacing >= 0.8 * seconds * SECOND

    def longest_pause(self) -> int:
        return max((b - a for a, b in pairwise(sorted(self.counts))), default=0) * SECOND

    def age(self, beside: "Activity") -> int:
        """A young feed is judged on the seconds that it has had."""
        first = min(self.first, beside.first or self.first)
        return min(_MEMORY_SECONDS, max(self.counts, default=0) - first + 1)


class TopicStatistics(msgspec.Struct):
    recent: list[Time] = msgspec.field(default_factory=list)
    """The times of its last few events, in order of arrival."""
    latest: Time = 0
    """How far it has come. A stray stamp does not move it."""
    sent: Time = 0
    """When its last message was sent, by the producer's wall clock."""
    ages: list[int] = msgspec.field(default_factory=list)
    """How old the last event of each of its last few arrivals was when it was sent."""
    delay: int = 0
    """How old `latest` was when it was read."""
    by_stamp: Activity = msgspec.field(default_factory=Activity)
    by_arrival: Activity = msgspec.field(default_factory=Activity)
    """A feed played faster than life can be busy though its stamps are far apart."""
    disorder: dict[int, int] = msgspec.field(default_factory=dict)
    """By the second: the furthest that an event was behind an earlier message's."""

    def hear(self, times: Sequence[np.ndarray], last: list[Time], sent: Time, now: Time) -> None:
        """`times` has each type's in order of arrival, and `last` the last few over all types."""
        before, self.sent = self.latest, sent
        self.ages = [*self.ages, sent - last[-1]][-CONFIRMATIONS:]
        self.recent = recent = [*self.recent, *last][-CONFIRMATIONS:]
        if len(recent) == CONFIRMATIONS:
            misled = max(recent) < before - MINUTE
            self.latest = min(recent) if misled else max(before, min(recent))
            for time in sorted(recent):
                if self.latest < time <= self.latest + LONGEST_PAUSE:
                    self.latest = time
        if self.latest != before:
            self.delay = now - self.latest
        if rows := sum(map(len, times)):
            self.by_arrival.add({sent // SECOND: rows}, sent // SECOND)
        for each in times if self.latest else ():
            self._measure(each[each <= self.latest], min(before, self.latest))

    def is_busy(self, topic: str, quotes: "TopicStatistics", lateness: int) -> bool:
        """Stale quotes accuse the innocent, so quotes are waited for even if they come in bursts.
        Another topic must be so steady that waiting for it would have cost next to nothing."""
        pasts = ((self.by_stamp, quotes.by_stamp), (self.by_arrival, quotes.by_arrival))
        if topic == "reference":
            return False
        if topic == "quotes":
            return any(
                own.is_steady(own.age(own), 0.4, SECOND) or own.is_steady(_SURGE_SECONDS, 1, SECOND)
                for own, _ in pasts
            )
        return any(own.is_steady(own.age(beside), 0.95, lateness) for own, beside in pasts)

    def unproven(self) -> int:
        """How much of `latest` rests on a stamp that is ahead of the producer's usual pace."""
        if self.latest not in self.recent:
            return 0
        usual = self.sent - median_high(self.ages) + _JITTER
        proven = max((time for time in self.recent if time <= usual), default=min(self.recent))
        return min(LONGEST_PAUSE, max(0, self.latest - proven))

    def unusual_silence(self) -> int:
        """How long it must be silent to be called stalled: one stock's quotes often pause."""
        usual = min(self.by_stamp.longest_pause(), self.by_arrival.longest_pause())
        return _STALLED_AFTER_PAUSES * max(usual, SECOND)

    def usual_disorder(self) -> int:
        """What several of its last seconds showed, as when one venue's clock is behind."""
        newest = self.latest // SECOND
        lately = [each for s, each in self.disorder.items() if newest - s < _LAGGING_SECONDS]
        return sorted(lately)[-CONFIRMATIONS] if len(lately) >= CONFIRMATIONS else 0

    def _measure(self, times: np.ndarray, before: Time) -> None:
        if not len(times):
            return
        second = self.latest // SECOND
        ages = second - times // SECOND
        counts = np.bincount(ages[ages < _MEMORY_SECONDS]).tolist()
        self.by_stamp.add({second - age: n for age, n in enumerate(counts) if n}, second)
        if behind := int((np.maximum(np.maximum.accumulate(times), before) - times).max()):
            self.disorder[second] = max(behind, self.disorder.get(second, 0))
        self.disorder = {s: n for s, n in self.disorder.items() if s in self.by_stamp.counts}
