"""One FIX message. simplefix splits it into fields, and writes it."""

import datetime as dt
import re
from collections.abc import Iterable

import simplefix

from schemas.times import SECOND, Time

SOH = b"\x01"
MOST_BYTES = 64 * 1024
_TRAILER = re.compile(rb"\x0110=(\d{3})\x01\Z")
_STAMP = re.compile(r"(\d{8}-\d\d:\d\d:\d\d)(?:\.(\d{1,12}))?Z?", re.ASCII)
Fields = Iterable[tuple[int, object]]


class Message:
    def __init__(self, raw: bytes) -> None:
        """Raises ValueError if `raw` is not FIX. The checksum is not tested: see `is_intact`."""
        if len(raw) > MOST_BYTES:
            raise ValueError(f"the message is over the limit of {MOST_BYTES:,} bytes")
        parser = simplefix.FixParser(allow_empty_values=True)
        parser.append_buffer(raw)
        try:
            parsed = parser.get_message()
        except (simplefix.errors.ParsingError, ValueError) as error:
            raise ValueError(f"it is not FIX: {type(error).__name__} {error}"[:200]) from None
        if parsed is None:
            raise ValueError("the message is cut short: it has no checksum (10)")
        self.raw = raw
        self.pairs = [(int(tag), value.decode(errors="replace")) for tag, value in parsed.pairs]
        self._first: dict[int, str] = dict(reversed(self.pairs))

    def __getitem__(self, tag: int) -> str:
        """The tag's first value, or "" if the message lacks it."""
        return self._first.get(tag, "")

    def group(self, count: int, first: int) -> list[dict[int, str]]:
        """The entries of the repeating group whose size is in tag `count`.

        Each entry starts at tag `first`. The last entry also holds every field after the group.
        """
        tags, entries = [tag for tag, _ in self.pairs], list[dict[int, str]]()
        for tag, value in self.pairs[tags.index(count) :] if count in tags else ():
            if tag == first:
                entries.append({})
            if entries:
                entries[-1].setdefault(tag, value)
        return entries


def is_intact(raw: bytes) -> bool:
    trailer = _TRAILER.search(raw)
    return bool(trailer and sum(raw[: trailer.start() + 1]) % 256 == int(trailer[1]))


def encoded(version: str, kind: str, fields: Fields) -> bytes:
    message = simplefix.FixMessage()
    for tag, value in ((8, version), (35, kind), *fields):
        message.append_pair(tag, value)
    raw: bytes = message.encode()
    return raw


def time_in(text: str) -> Time:
    """Reads a FIX timestamp, which is always in UTC."""
    if not (match := _STAMP.fullmatch(text)):
        raise ValueError(f"{text[:40]!r} is not a time such as 20260602-14:00:00.123")
    moment = dt.datetime.strptime(match[1] + "+0000", "%Y%m%d-%H:%M:%S%z")
    return int(moment.timestamp()) * SECOND + int((match[2] or "").ljust(9, "0")[:9])


def stamp(time: Time) -> str:
    moment = dt.datetime.fromtimestamp(time // SECOND, dt.UTC)
    return f"{moment:%Y%m%d-%H:%M:%S}.{time % SECOND // 10**6:03d}"
