"""What passes between Faust's consumer and the code that its agents run."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from streams.cluster import TopicAndPartition


class Message(Protocol):
    offset: int
    timestamp: int
    """When the message was sent, in milliseconds since the epoch."""
    value: bytes | None
    headers: Sequence[tuple[str, bytes | None]]


class Read(NamedTuple):
    """What one fetch brought from one partition of one topic."""

    messages: Sequence[Message]
    start: int
    position: int
    """The next offset to read. Transaction markers can put it well past the last message."""
    backlog: int | None
    """How many offsets lie beyond `position`, or None while the broker has not said."""
    as_of: float
    """The broker reported the backlog at this wall-clock time or later, in seconds."""


class Fetch(NamedTuple):
    assigned: frozenset[TopicAndPartition]
    generation: int
    """This number changes with every rebalance."""
    reads: dict[TopicAndPartition, Read]


class Plan(NamedTuple):
    """What the consumer is to do next. The handler names every offset, so a fetch that is lost in a
    rebalance costs nothing, and is simply asked for again."""

    read_from: dict[TopicAndPartition, int]
    """The offset at which to read each partition. A partition that is left out is paused."""
    commit: dict[TopicAndPartition, int]
    """The offsets up to which all effects are durable."""
    notes: Mapping[TopicAndPartition, str] = {}
    """Text to commit with the offsets, for other processes to read."""


class Handler(Protocol):
    """The work that an agent does. The rules and the sink are the two handlers."""

    role: str
    group: str
    topics: Sequence[str]
    poll_seconds: float
    """The longest that a fetch may wait for messages."""

    def handle(self, fetch: Fetch) -> Plan:
        """This is called for each fetch in turn, even an empty one, and may block. An exception
        stops the worker."""

    def close(self) -> Plan:
        """Finish the work in hand, before a graceful stop."""

    def ready(self) -> bool:
        """Whether the handler is doing its work. The health check calls this, on its own thread."""
