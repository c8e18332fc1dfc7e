"""The message headers that mark a feed and its progress."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from schemas.times import END_OF_TIME, Time
from streams.fetch import Message

LIVE = ""
"""The feed of every message that names none."""

FEED = "tapewatch-feed"
NUMBER = "tapewatch-number"
WATERMARK = "tapewatch-watermark"
PRODUCER = "tapewatch-producer"

_LONGEST_NAME = 64


class Marks(NamedTuple):
    feed: str = LIVE
    number: int | None = None
    """The message's number within its feed, topic and partition. Repeats are dropped by it."""
    watermark: Time | None = None
    """A promise that no earlier event follows on this topic and partition. `END_OF_TIME` ends the
    feed."""
    producer: str = ""
    """Who sent a message of the live feed. The promise is then that producer's own."""

    def headers(self) -> list[tuple[str, str | bytes | None]]:
        values = {
            FEED: self.feed or None,
            NUMBER: self.number,
            WATERMARK: self.watermark,
            PRODUCER: self.producer or None,
        }
        return [(name, str(value)) for name, value in values.items() if value is not None]


_UNMARKED = Marks()


def marks_of(message: Message) -> Marks:
    if not message.headers:
        return _UNMARKED
    headers = dict(message.headers)
    feed = (headers.get(FEED) or b"")[:100].decode(errors="replace")
    number, watermark = _number(headers.get(NUMBER)), _number(headers.get(WATERMARK))
    return Marks(feed, number, watermark, _producer(headers.get(PRODUCER) or b""))


@lru_cache(1_024)
def _producer(name: bytes) -> str:
    """The name goes into logs, metrics and a report of limited size, so it is kept plain."""
    return re.sub(rb"[^\w.:@ -]", b"_", name[:_LONGEST_NAME]).decode()


def _number(text: bytes | None) -> int | None:
    return min(int(text), END_OF_TIME) if text and len(text) < 20 and text.isdigit() else None


def is_heartbeat(message: Message) -> bool:
    return not message.value and marks_of(message).watermark is not None


def by_feed(messages: Sequence[Message]) -> dict[str, Sequence[Message]]:
    if not any(message.headers for message in messages):
        return {LIVE: messages} if messages else {}
    feeds: dict[str, list[Message]] = {}
    for message in messages:
        feeds.setdefault(marks_of(message).feed, []).append(message)
    return dict(feeds)
