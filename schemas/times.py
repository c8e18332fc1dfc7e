"""Times: integer nanoseconds since the Unix epoch, shown in New York time."""

import datetime as dt
import re
from decimal import Decimal
from functools import lru_cache
from typing import Annotated
from zoneinfo import ZoneInfo

Time = Annotated[int, "time"]

NEW_YORK = ZoneInfo("America/New_York")
MILLISECOND = 1_000_000
SECOND = 1_000 * MILLISECOND
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

# Times must lie in 1975 to 2099. The lower bound catches seconds or milliseconds that were sent as
# nanoseconds.
EARLIEST = 157_766_400 * SECOND
LATEST = 4_102_444_800 * SECOND
END_OF_TIME = 2**62

_UNITS = {"d": DAY, "h": HOUR, "m": MINUTE, "s": SECOND, "ms": MILLISECOND, "us": 1_000, "ns": 1}
_LONGEST = 366 * DAY

_ISO = re.compile(
    r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d)?)(?:(?<=:\d\d:\d\d)[.,](\d{1,9}))?"
    r"(Z|[+-]\d\d(?::?\d\d)?)?",
    re.ASCII,
)


def parse_time(text: str) -> Time:
    """Read ISO 8601 with up to nine decimals. With no offset it is New York time."""
    match = _ISO.fullmatch(text)
    if match is None:
        raise ValueError(f"{text!r} is not an ISO 8601 time such as 2009-01-06T10:00:00.5")
    time = _whole_seconds(match[1] + (match[3] or "")) + int((match[2] or "").ljust(9, "0"))
    if not EARLIEST <= time < LATEST:
        raise ValueError(f"{text} is outside the years 1975 to 2099")
    return time


@lru_cache(maxsize=1024)
def _whole_seconds(text: str) -> Time:
    try:
        moment = dt.datetime.fromisoformat(text)
    except ValueError as error:
        raise ValueError(f"{text!r} is not a time: {error}") from None
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=NEW_YORK)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise ValueError(f"{text} falls in a change of clocks in New York: add its offset")
    return int(moment.timestamp()) * SECOND


@lru_cache(maxsize=1024)
def _local(seconds: int) -> dt.datetime:
    return dt.datetime.fromtimestamp(seconds, NEW_YORK)


@lru_cache(maxsize=1024)
def _iso(seconds: int) -> str:
    return _local(seconds).isoformat()


def _fraction(time: Time) -> str:
    nanos = time % SECOND
    if nanos % MILLISECOND:
        return f".{nanos:09d}" if nanos % 1_000 else f".{nanos // 1_000:06d}"
    return f".{nanos // MILLISECOND:03d}" if nanos else ""


def format_time(time: Time) -> str:
    """ISO 8601 in New York time with its offset: `2009-01-06T10:00:00.250-05:00`."""
    text = _iso(time // SECOND)
    return text[:19] + _fraction(time) + text[19:]


def format_clock(time: Time) -> str:
    """The New York time of day, as a sentence shows it: `10:00:00.250`."""
    return _iso(time // SECOND)[11:19] + _fraction(time)


def date_of(time: Time) -> dt.date:
    """The New York date."""
    return _local(time // SECOND).date()


@lru_cache(maxsize=1024)
def at(day: dt.date, clock: dt.time) -> Time:
    """The instant at which New York clocks show `clock` on `day`."""
    return int(dt.datetime.combine(day, clock, NEW_YORK).timestamp()) * SECOND


def parse_duration(value: object) -> int:
    match = re.fullmatch(r"(\d{1,18}(?:\.\d{1,9})?) *([a-z]+)", str(value).strip())
    if match is None or match[2] not in _UNITS:
        raise ValueError(f'{value} is not a length of time with a unit, such as "30s" or "5m"')
    duration = int(Decimal(match[1]) * _UNITS[match[2]])
    if duration > _LONGEST:
        raise ValueError(f"{value} is longer than a year")
    return duration
