"""The stretches of time for which the rules may lack a topic's events."""

from collections.abc import Collection
from typing import NamedTuple

from schemas.times import Time


class Span(NamedTuple):
    """Events after `start` and before `end` may be missing."""

    topic: str
    start: Time
    end: Time


class Gaps:
    """One feed's, shared by its machines. Whoever drives the engine keeps it up to date."""

    def __init__(self) -> None:
        self.spans: list[Span] = []

    def between(self, topics: Collection[str], since: Time, until: Time) -> bool:
        return any(
            span.topic in topics and span.start < until and since < span.end for span in self.spans
        )
