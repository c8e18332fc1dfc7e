"""What passes between Faust's consumer and the code that its agents run."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from streams.cluster import TopicAndPartition


class Message(Protocol):
    offset: int
    timestamp: int
    """Milliseconds."""
    value: bytes | None
    headers: Sequence[tuple[str, bytes | None]]


class Read(NamedTuple):
    """What one fetch brought from one lane."""

    messages: Sequence[Message]
    start: int
    position: int
    """The next offset. It can pass the last message, over transaction markers."""
    backlog: int | None
    """How many offsets lie beyond; None while the broker has not said."""
    as_of: float
    """The broker gave that figure at this wall-clock time or later."""


class Fetch(NamedTuple):
    assigned: frozenset[TopicAndPartition]
    generation: int
    """Changes with every rebalance."""
    reads: dict[TopicAndPartition, Read]


class Plan(NamedTuple):
    """What to do next. The handler names every offset, so a fetch lost in a rebalance costs
    nothing: it is simply asked for again."""

    read_from: dict[TopicAndPartition, int]
    """Lanes left out are paused."""
    commit: dict[TopicAndPartition, int]
    """Offsets whose effects are durable."""
    notes: Mapping[TopicAndPartition, str] = {}
    """Committed with the offsets, for other processes to read."""


class Handler(Protocol):
    role: str
    group: str
    topics: Sequence[str]
    poll_seconds: float
    """The longest that a fetch may wait for messages."""

    def handle(self, fetch: Fetch) -> Plan:
        """Called for each fetch in turn, empty or not. May block. Raising stops the worker."""

    def close(self) -> Plan:
        """Finish the work in hand, before a graceful stop."""

    def ready(self) -> bool: ...
