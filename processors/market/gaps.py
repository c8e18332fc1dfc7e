"""The stretches of time for which the rules may lack a topic's events."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from schemas.times import Time


class GapSpan(NamedTuple):
    """The topic's events after `start` and before `end` may be missing."""

    topic: str
    start: Time
    end: Time


class Gaps:
    """The gaps in one feed, shared by all underlyings. The engine's driver keeps them up to
    date."""

    def __init__(self, spans: Iterable[GapSpan] = ()) -> None:
        self.spans = list(spans)

    def between(self, topics: Collection[str], since: Time, until: Time) -> bool:
        """Whether any of these topics has a gap that overlaps the period."""
        return any(
            span.topic in topics and span.start < until and since < span.end for span in self.spans
        )
