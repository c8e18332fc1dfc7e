"""The last minute of a live topic in one partition, which tells a stall from a quiet topic.

The statistics follow from the messages and the cuts alone, so they are kept in snapshots and
survive a restart. Lengths of time are in nanoseconds, unless their names say otherwise.
"""

from collections.abc import Sequence
from itertools import pairwise
from statistics import median_high

import msgspec
import numpy as np

from schemas.times import MILLISECOND, MINUTE, SECOND, Time
from streams.event_time.live_clock import CONFIRMATIONS

LONGEST_PAUSE = 2 * SECOND
"""The longest ordinary pause of a busy topic. A step no longer than this needs no confirmation."""
_JITTER = 50 * MILLISECOND
"""How much sooner than usual an event may be sent, with its stamp still trusted."""
_MEMORY_SECONDS = 60
"""How much of a topic's past is kept. A minute spans many pauses, yet follows the day's pace."""
_SURGE_SECONDS = 5
"""Quotes that filled this many of their last seconds are busy, however quiet they were before."""
_LEAST_SECONDS, _LEAST_EVENTS = 3, 10
"""A topic is never busy on less evidence than this, so one burst does not make time wait."""
_QUOTES_FILL, _OTHERS_FILL = 0.4, 0.95
"""The share of its seconds that a topic must fill to be busy. See `TopicStatistics.is_busy`."""
_RATE_TOLERANCE = 0.8
"""A topic may have this share of the events that a steady rate would give, and still be steady."""
_LAGGING_SECONDS = 10
"""How far back to look for lasting disorder. It is short, so a venue that recovers soon stops
delaying alerts."""
_STALLED_AFTER_PAUSES = 5
"""A silence is reported as a stall once it is this many times the topic's longest pause."""


class Activity(msgspec.Struct):
    """The number of events in each second, over the minute up to the latest."""

    counts: dict[int, int] = msgspec.field(default_factory=dict)
    first: int = 0
    """The first second that ever had an event, counted from the epoch."""

    def add(self, counts: dict[int, int], latest: int) -> None:
        for second, count in counts.items():
            self.counts[second] = self.counts.get(second, 0) + count
        self.counts = {s: n for s, n in self.counts.items() if 0 <= latest - s < _MEMORY_SECONDS}
        self.first = self.first or min(self.counts, default=0)

    def is_steady(self, seconds: int, share: float, spacing: int) -> bool:
        """Whether events filled `share` of the last `seconds`, at about one in each `spacing`."""
        events = sum(self.counts[second] for second in self._active(seconds))
        frequent = events * spacing >= _RATE_TOLERANCE * seconds * SECOND
        return events >= _LEAST_EVENTS and frequent and self.fills(seconds, share)

    def fills(self, seconds: int, share: float) -> bool:
        """A second counts as filled if it, or the second before it, had an event."""
        active, latest = self._active(seconds), max(self.counts, default=0)
        filled = active | {second + 1 for second in active if second < latest}
        return len(active) >= _LEAST_SECONDS and len(filled) >= share * seconds

    def is_regular(self) -> bool:
        """Whether it has filled as much of its last minute as busy quotes do, at any rate."""
        return self.fills(self.age(self), _QUOTES_FILL)

    def _active(self, seconds: int) -> set[int]:
        latest = max(self.counts, default=0)
        return {second for second in self.counts if latest - second < seconds}

    def longest_pause(self) -> int:
        return max((b - a for a, b in pairwise(sorted(self.counts))), default=0) * SECOND

    def age(self, beside: Activity) -> int:
        """The seconds on which to judge the topic: a minute, or less while both this topic and the
        topic `beside` it are younger than that."""
        first = min(self.first, beside.first or self.first)
        return min(_MEMORY_SECONDS, max(self.counts, default=0) - first + 1)


class TopicStatistics(msgspec.Struct):
    recent: list[Time] = msgspec.field(default_factory=list)
    """The times of the topic's last few events, in order of arrival."""
    latest: Time = 0
    """The event time that the topic has reached. A stray stamp does not move it."""
    sent: Time = 0
    """When the topic's last message was sent, by the producer's wall clock."""
    ages: list[int] = msgspec.field(default_factory=list)
    """For each of the last few arrivals, how old its last event was when it was sent."""
    delay: int = 0
    """How old the event at `latest` was when the worker read it."""
    by_stamp: Activity = msgspec.field(default_factory=Activity)
    by_arrival: Activity = msgspec.field(default_factory=Activity)
    """Events by when they were sent. A feed that is played faster than life can be busy although
    its stamps are far apart."""
    disorder: dict[int, int] = msgspec.field(default_factory=dict)
    """For each second, the furthest that an event was behind one that had come before it."""

    def hear(self, times: Sequence[np.ndarray], last: list[Time], sent: Time, now: Time) -> None:
        """Take in one arrival. `times` has a column of event times for each type of event, and
        `last` has the last few times over all types. Both are in order of arrival."""
        before, self.sent = self.latest, sent
        self.ages = [*self.ages, sent - last[-1]][-CONFIRMATIONS:]
        self.recent = recent = [*self.recent, *last][-CONFIRMATIONS:]
        if len(recent) == CONFIRMATIONS:
            # If the last few are all far behind `latest`, wrong stamps had carried it ahead.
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

    def is_busy(self, topic: str, quotes: TopicStatistics, lateness: int) -> bool:
        """Whether time should wait for the topic when it falls silent.

        A stale quote accuses an innocent trade, so quotes are waited for even if they come in
        bursts. Any other topic must be so steady that waiting for it would have cost next to
        nothing.
        """
        pasts = ((self.by_stamp, quotes.by_stamp), (self.by_arrival, quotes.by_arrival))
        if topic == "reference":
            return False
        if topic == "quotes":
            return any(
                own.is_steady(own.age(own), _QUOTES_FILL, SECOND)
                or own.is_steady(_SURGE_SECONDS, 1, SECOND)
                for own, _ in pasts
            )
        return any(own.is_steady(own.age(beside), _OTHERS_FILL, lateness) for own, beside in pasts)

    def unproven(self) -> int:
        """How much of `latest` rests only on a stamp that is ahead of the producer's usual pace."""
        if self.latest not in self.recent:
            return 0
        usual = self.sent - median_high(self.ages) + _JITTER
        proven = max((time for time in self.recent if time <= usual), default=min(self.recent))
        return min(LONGEST_PAUSE, max(0, self.latest - proven))

    def unusual_silence(self) -> int:
        """How long a silence must last to be reported as a stall, given the usual pauses."""
        usual = min(self.by_stamp.longest_pause(), self.by_arrival.longest_pause())
        return _STALLED_AFTER_PAUSES * max(usual, SECOND)

    def usual_disorder(self) -> int:
        """The disorder that several recent seconds showed, as when one venue's clock is behind."""
        newest = self.latest // SECOND
        lately = [each for s, each in self.disorder.items() if newest - s < _LAGGING_SECONDS]
        return sorted(lately)[-CONFIRMATIONS] if len(lately) >= CONFIRMATIONS else 0

    def _measure(self, times: np.ndarray, before: Time) -> None:
        """Add events to `by_stamp` and `disorder`. `before` is the previous value of `latest`."""
        if not len(times):
            return
        second = self.latest // SECOND
        ages = second - times // SECOND
        counts = np.bincount(ages[ages < _MEMORY_SECONDS]).tolist()
        self.by_stamp.add({second - age: n for age, n in enumerate(counts) if n}, second)
        newest_so_far = np.maximum(np.maximum.accumulate(times), before)
        if behind := int((newest_so_far - times).max()):
            self.disorder[second] = max(behind, self.disorder.get(second, 0))
        self.disorder = {s: n for s, n in self.disorder.items() if s in self.by_stamp.counts}
