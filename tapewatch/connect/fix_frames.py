"""Cuts the bytes of a FIX connection into messages."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from tapewatch.readers.fix.messages import MOST_BYTES, Message, is_intact

_START = b"8=FIX"
_HEAD = re.compile(rb"8=FIXT?\.\d\.\d\x019=(\d{1,12})\x01")
_NUMBER = re.compile(rb"\x0134=(\d{1,18})\x01")
_ENDED = re.compile(rb"\x0110=\d{3}\x01\Z")
_TRAILER_BYTES = len(b"10=000\x01")


class Garbled(NamedTuple):
    """Bytes that could not be read as a message."""

    raw: bytes
    reason: str
    number: int
    """The message's sequence number, or 0 if that cannot be read."""
    hopeless: bool
    """Whether the message would be just as bad if it were sent again."""


class Frames:
    def __init__(self) -> None:
        self._data, self._skipping = b"", False

    def add(self, data: bytes) -> Iterator[Message | Garbled]:
        """Take the next bytes of the connection, and yield each message that they complete."""
        self._data += data
        while self._data:
            head = _HEAD.match(self._data)
            end = head.end() + int(head[1]) + _TRAILER_BYTES if head else 0
            if 0 < end <= MOST_BYTES and is_intact(self._data[:end]):
                raw, self._data, self._skipping = self._data[:end], self._data[end:], False
                try:
                    yield Message(raw)
                except ValueError as error:
                    yield _garbled(raw, str(error), hopeless=True)
            elif len(self._data) < end <= MOST_BYTES or not (cut := self._end_of_debris()):
                return
            else:
                raw, self._data = self._data[:cut], self._data[cut:]
                if end > MOST_BYTES:
                    yield _garbled(
                        raw, f"the message is over the limit of {MOST_BYTES:,} bytes", True
                    )
                elif head or not self._skipping:
                    yield _garbled(raw, "its length (9) or its checksum (10) is wrong", False)
                self._skipping = not (self._data.startswith(_START) or _ENDED.search(raw[-8:]))

    def _end_of_debris(self) -> int:
        """Where the unreadable bytes at the start of the buffer end, or 0 while more may come."""
        data = self._data
        if (following := data.find(_START, 1)) > 0:
            return following
        if _ENDED.search(data[-8:]):
            return len(data)
        return len(data) - len(_START) if len(data) > MOST_BYTES else 0


def _garbled(raw: bytes, reason: str, hopeless: bool) -> Garbled:
    number = _NUMBER.search(raw)
    return Garbled(raw[:MOST_BYTES], reason, int(number[1]) if number else 0, hopeless)
