"""The producers of a live topic that name themselves, and the late events of those that do not.

Time waits for each **source**. A source is one named producer on one topic, written
`quotes/arca`, or else all that is sent to a topic with no name, written `quotes`.
"""

import msgspec

from schemas.outputs.doubts import Gap
from schemas.times import END_OF_TIME, HOUR, SECOND, Time, date_of
from streams.event_time.live_clock import CONFIRMATIONS
from streams.event_time.topic_statistics import Activity, TopicStatistics

MOST_SOURCES = 256
"""The most named sources in a partition, which bounds a snapshot. Further ones count as unnamed."""

_LATE_RUN_PAUSE = 5 * SECOND
"""Late events that are further apart than this are no run, and such a pause ends their gap."""


def source_name(topic: str, producer: str) -> str:
    return f"{topic}/{producer}" if producer else topic


def late_source(topic: str) -> str:
    """Stands for whichever unnamed producer sends a topic's late events."""
    return f"{topic}/"


def topic_of(source: str) -> str:
    return source.partition("/")[0]


def producer_of(source: str) -> str:
    return source.partition("/")[2]


def source_of(gap: Gap) -> str:
    return late_source(gap.topic) if gap.cause == "late" else source_name(gap.topic, gap.producer)


class NamedProducer(msgspec.Struct):
    """One producer's past on one topic and partition."""

    statistics: TopicStatistics = msgspec.field(default_factory=TopicStatistics)
    promises: Activity = msgspec.field(default_factory=Activity)
    """The seconds, by the wall clock, in which it has stated a watermark."""
    heard_at: Time = 0

    def is_busy(self, topic: str, quotes: TopicStatistics, lateness: int) -> bool:
        """Whether time waits for its silence.

        A stale quote accuses an innocent trade, so a producer of quotes is always waited for. Any
        other must be regular, or else a desk's one request would hold up every alert.
        """
        if topic == "quotes" or self.promises.is_regular():
            return True
        if topic == "trades":
            return bool(self.promises.first) or self.statistics.by_arrival.is_regular()
        return self.statistics.is_busy(topic, quotes, lateness)

    def has_left(self, now: Time) -> bool:
        return now - self.heard_at > HOUR and date_of(now) > date_of(self.heard_at)


class LateRun(msgspec.Struct):
    """A topic's late events from unnamed producers, for as long as they keep coming."""

    earliest: Time = END_OF_TIME
    latest: Time = 0
    """The times of the earliest and the latest of the events."""
    events: int = 0
    seconds: int = 0
    """In how many different seconds, by the wall clock, they have come."""
    heard_at: Time = 0
    passed: Time = 0
    """The watermark when the last of them came."""

    def add(self, earliest: Time, latest: Time, events: int, watermark: Time, now: Time) -> None:
        self.earliest, self.latest = min(self.earliest, earliest), max(self.latest, latest)
        self.events += events
        self.seconds += now // SECOND != self.heard_at // SECOND
        self.heard_at, self.passed = now, watermark

    @property
    def is_lasting(self) -> bool:
        return self.seconds >= CONFIRMATIONS

    def is_over(self, now: Time) -> bool:
        return now - self.heard_at > _LATE_RUN_PAUSE
