"""What an operator can see of one partition's live feed: in the log, `status` and the metrics."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Literal

import msgspec

from schemas.outputs.dead_letters import DeadLetter
from schemas.times import MINUTE, Time
from streams.cluster import Cluster
from streams.event_time.producers import producer_of, topic_of

NOTED_TOPIC = "reference"
"""A report is committed as the note on this topic's offset."""
_REFUSING_LEVEL, _HIGHEST_LEVEL = 10, 30
"""A source is reported once its dead letters outnumber its good events by the first figure. The
count stops at the second, so the report clears soon after the source is mended."""

_LATE = "since events keep coming late from a producer with no name"

State = Literal["sparse", "busy", "closed", "behind", "stalled", "gap"]
STATES: tuple[State, ...] = ("sparse", "busy", "closed", "behind", "stalled", "gap")
"""A topic's states, from the least worrying to the most. `closed` is a silence since the close."""


class TopicReport(msgspec.Struct):
    """The state of one live topic. Lengths of time are in nanoseconds."""

    state: State
    latest: Time
    sent: Time
    silence: int
    delay: int | None
    skew: int


class Report(msgspec.Struct):
    at: Time
    rulebook: str
    watermark: Time
    """Every event before this time has been judged, and the results have been committed."""
    topics: dict[str, TopicReport]
    """The topics that have had a live message."""
    refusing: dict[str, str]
    """The topics that have most of their input set aside, each with the last cause."""
    producers: dict[str, TopicReport] = msgspec.field(default_factory=dict)
    """By source, the named producers in the worst states, and any run of late events."""
    open_feeds: int = 0
    """How many runs of `publish` have begun and not ended."""

    def blindness(self) -> list[str]:
        """The reasons why trades are going unjudged. The list is empty on a healthy feed."""
        reasons = [f"most of {t} is set aside as {cause}" for t, cause in self.refusing.items()]
        for topic, each in self.topics.items():
            if each in (x for name, x in self.producers.items() if topic_of(name) == topic):
                continue
            if each.state == "stalled":
                reasons.append(f"alerts wait for {topic}, which has stalled")
            elif each.state == "gap" and topic in ("quotes", "trades"):
                reasons.append(f"there is a gap in {topic}")
        for source, each in self.producers.items():
            if each.state == "stalled":
                reasons.append(f"alerts wait for {in_words(source)}, which has stalled")
            elif each.state == "gap":
                cause = f"from the producer {name}" if (name := producer_of(source)) else _LATE
                reasons.append(f"there is a gap in {topic_of(source)} {cause}")
        return reasons

    def as_note(self) -> str:
        return msgspec.json.encode(self).decode()


def in_words(source: str) -> str:
    name, topic = producer_of(source), topic_of(source)
    return f"the producer {name} on {topic}" if name else f"the topic {topic}"


def reports_of(cluster: Cluster) -> dict[int, Report]:
    """The last report of each partition, however old it is."""
    notes = cluster.notes(cluster.rules_group, cluster.lanes([NOTED_TOPIC]))
    return {index: report for (_, index), note in notes.items() if (report := from_note(note))}


def from_note(note: str) -> Report | None:
    """The report in an offset's note, or None, since another tool may have left the note."""
    with suppress(msgspec.DecodeError):
        return msgspec.json.decode(note, type=Report)
    return None


class Refusals:
    """Notices when more of a source is set aside than is used."""

    def __init__(self) -> None:
        self._levels: dict[str, int] = {}
        self._last: dict[str, tuple[Time, str]] = {}

    def count(self, source: str, good: int, letters: Sequence[DeadLetter], now: Time) -> None:
        level = self._levels.get(source, 0) + len(letters) - good
        self._levels[source] = min(max(0, level), _HIGHEST_LEVEL)
        if letters:
            self._last[source] = (now, letters[-1].cause)

    def current(self, now: Time) -> dict[str, str]:
        """The sources that are mostly being set aside, each with its last dead letter's cause."""
        return {
            source: cause
            for source, (at, cause) in self._last.items()
            if self._levels[source] >= _REFUSING_LEVEL and now - at < MINUTE
        }
