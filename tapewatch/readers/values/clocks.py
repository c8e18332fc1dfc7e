"""Columns of dates and times as nanoseconds since the epoch."""

import datetime as dt
import re
from contextlib import suppress
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from schemas.times import DAY, EARLIEST, HOUR, LATEST, MINUTE, SECOND
from tapewatch.readers import limits
from tapewatch.readers.values.rows import Ints, Mask, Rows
from tapewatch.readers.values.spelling import Spelling, plain, shown

_EPOCH = dt.date(1970, 1, 1)
_NO_DATE = _NO_OFFSET = -(2**62)
_CLOCK_STEP = 15 * MINUTE
"""Every zone changes its clocks on a quarter of an hour, so one offset serves each quarter."""
_ISO_TO_SECONDS = len("2018-01-02 09:30:00")
# Both Arrow (RE2) and Python use this pattern, so it keeps to the syntax that they share.
_PARTS = (
    r"(?i)^\s*(?:0D|0 days?,? |(?P<date>\S.{4,30}?)(?:T|D|,?\s+|:|-))??"
    r"(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})"
    r"(?::(?P<second>[0-9]{2})(?:[.,](?P<fraction>[0-9]{1,9})0*)?)?"
    r"\s*(?P<half>[AP]M)?\s*(?P<zone>[A-Z]{1,3}|[+-][0-9]{2}(?::?[0-9]{2})?)?\s*$"
)
_NANOSECONDS_IN = {"s": SECOND, "ms": 10**6, "us": 1_000, "ns": 1}
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5}
_NEEDS_DATE = "it has no date, and nor has the file's name. Give one with --date YYYY-MM-DD"


def times(
    rows: Rows, name: str = "time", day: dt.date | None = None, *, packed: bool = False
) -> Ints:
    """Reads a column of timestamps, or of times of day on the row's `date` or else on `day`.

    `packed` allows TAQ's 093000123, which in any other file might be a count of milliseconds. It
    also allows the seconds since midnight into which SAS converts that form.
    """
    if (typed := _from_timestamps(rows, name)) is not None:
        return typed
    if (durations := _from_durations(rows, name, day)) is not None:
        return durations
    cells = rows.columns[name]
    if not len(cells):
        return np.zeros(0, np.int64)
    if packed and "date" in rows and _are_seconds(cells):
        seconds = rows.numbers(name, 9)
        return _on_dates(rows, name, seconds, day)
    with suppress(pa.ArrowInvalid):
        if (stamps := _iso(rows, name, cells)) is not None:
            return stamps
    midnights: Ints = np.full(len(rows), _NO_DATE)
    offsets: Ints = np.full(len(rows), _NO_OFFSET)
    clocks = _usual_clocks(cells, packed)
    if clocks is None:
        midnights, clocks, offsets = _any_spelling(rows, name, cells, packed)
    undated = midnights == _NO_DATE
    if undated.any():
        midnights = np.where(undated, dates(rows, name, day, undated), midnights)
    wall = midnights + clocks
    local = offsets == _NO_OFFSET
    return np.where(local, from_local(rows, name, wall, local), wall - offsets)


def counted_times(rows: Rows, name: str, places: int, day: dt.date | None = None) -> Ints:
    """Reads times that count units of 10**places nanoseconds.

    The count is from the epoch, or from midnight if it comes to less than a day.
    """
    if (durations := _from_durations(rows, name, day)) is not None:
        return durations
    counts = rows.numbers(name, places)
    undated = (counts >= 0) & (counts < DAY)
    # SAS and kdb+ count from their own epochs, in local time.
    if (epoch := rows.spelling.epoch or _EPOCH) != _EPOCH:
        counts = np.where(
            undated, counts, from_local(rows, name, counts + midnight(epoch), ~undated)
        )
    if not undated.any():
        return counts
    wall = dates(rows, name, day, undated) + np.where(undated, counts, 0)
    return np.where(undated, from_local(rows, name, wall, undated), counts)


def instants(rows: Rows, name: str = "time") -> Ints:
    """Nanoseconds since the epoch, or the timestamps that a program has made of them."""
    typed = rows.typed(name)
    if typed is not None and pa.types.is_integer(typed.type):
        return rows.numbers(name)
    cells = rows.columns[name]
    digits = pc.and_(pc.ascii_is_decimal(cells), pc.equal(pc.binary_length(cells), 19))
    counted: Mask = pc.and_(digits, pc.less(cells, "5")).to_numpy(zero_copy_only=False)
    found = np.zeros(len(rows), np.int64)
    found[counted] = cells.filter(counted).cast(pa.int64()).to_numpy()
    if not counted.all():
        others = rows.where(~counted)
        numeric = pc.match_substring_regex(others.columns[name], r"^[\s\d,.\x{a0}]*$")
        numeric = numeric.to_numpy(zero_copy_only=False)
        rest = np.zeros(len(others), np.int64)
        rest[numeric] = others.where(numeric).numbers(name)
        rest[~numeric] = times(others.where(~numeric), name)
        found[~counted] = rest
    return found


def dates(rows: Rows, name: str, day: dt.date | None, needed: Mask) -> Ints:
    """Each row's midnight on the wall clock."""
    if "date" in rows:
        days = np.zeros(len(rows), np.int64)
        days[needed] = rows.where(needed).each_int(
            "date", lambda d: midnight(rows.spelling.date(d))
        )
        return days
    if day is None:
        lacking = needed & rows.sound()
        if lacking.any() and not (~needed & rows.sound()).any():
            rows.give_up(int(lacking.argmax()), name, _NEEDS_DATE)
        rows.fail(lacking, f"{rows.labels.get(name, name)}: it has no date")
    return np.full(len(rows), midnight(day or _EPOCH))


def midnight(day: dt.date) -> int:
    return (day - _EPOCH).days * DAY


def from_local(rows: Rows, name: str, wall: Ints, local: Mask | bool = True) -> Ints:
    """Converts local times in the file's zone to instants.

    A row is bad if a change of clocks skips or repeats its time.
    """
    zone = rows.spelling.zone
    steps = pa.array(wall // _CLOCK_STEP).dictionary_encode()
    known = [_utc_offset(step * _CLOCK_STEP, zone) for step in steps.dictionary.to_pylist()]
    if len(set(known)) == 1 and known[0] != _NO_OFFSET:
        return wall - known[0]
    offsets: Ints = np.array(known, np.int64).take(steps.indices.to_numpy())
    reason = (
        f"{rows.labels.get(name, name)}: it falls in a change of clocks in {zone}: add its offset"
    )
    rows.fail((offsets == _NO_OFFSET) & local, reason)
    return wall - offsets


def one_time(text: str, spelling: Spelling) -> int:
    """A single timestamp in any spelling."""
    parts = re.match(_PARTS, plain(text)[:100])
    if parts is None or not parts["date"]:
        raise ValueError(f"{shown(text)} is not a date and time such as 2009-01-06T10:00:00.5")
    hour, minute, second = _hour(parts["hour"] + (parts["half"] or "")), *parts.group(3, 4)
    if max(int(minute), int(second or 0)) > 59:
        raise ValueError(f"{shown(text)} is not a time")
    wall = midnight(spelling.date(parts["date"])) + hour + int(minute) * MINUTE
    wall += int(second or 0) * SECOND + int((parts["fraction"] or "").ljust(9, "0"))
    offset = _offset(parts["zone"]) if parts["zone"] else _utc_offset(wall, spelling.zone)
    if offset == _NO_OFFSET:
        raise ValueError(f"{text} falls in a change of clocks in {spelling.zone}: add its offset")
    return wall - offset


def _from_timestamps(rows: Rows, name: str) -> Ints | None:
    column = rows.typed(name)
    if column is None or not pa.types.is_timestamp(column.type) or column.null_count:
        return None
    counts, step = column.view("int64").to_numpy(), _NANOSECONDS_IN[column.type.unit]
    if not len(counts) or counts.min() < EARLIEST // step or counts.max() >= LATEST // step:
        return None
    stamps: Ints = counts * step
    return stamps if column.type.tz else from_local(rows, name, stamps)


def _from_durations(rows: Rows, name: str, day: dt.date | None) -> Ints | None:
    """Reads a column of durations, which is how pandas holds a time of day. Otherwise None."""
    column = rows.typed(name)
    if column is None or not pa.types.is_duration(column.type):
        return None
    counts, step = column.view("int64").fill_null(-1).to_numpy(), _NANOSECONDS_IN[column.type.unit]
    return _on_dates(rows, name, counts.clip(-1, DAY // step) * step, day)


def _on_dates(rows: Rows, name: str, clocks: Ints, day: dt.date | None) -> Ints:
    outside = (clocks < 0) | (clocks >= DAY)
    rows.fail(outside, f"{rows.labels.get(name, name)}: it is not a time of day")
    return from_local(rows, name, dates(rows, name, day, ~outside) + np.where(outside, 0, clocks))


def _are_seconds(cells: pa.Array) -> bool:
    """Whether the cells are seconds since midnight.

    A spreadsheet's fractions of a day are too small for that, and HHMMSS is too large from 09:00.
    """
    some = pc.utf8_trim_whitespace(cells[: limits.SAMPLE_ROWS])
    seconds = pc.match_substring_regex(some, r"^[1-9]\d{0,4}([.,]\d+)?$").true_count
    larger = pc.match_substring_regex(some, r"^(86[4-9]\d\d|8[7-9]\d{3}|9\d{4}|\d{6})([.,]0)?$")
    return (
        bool(2 * seconds > pc.match_substring_regex(some, r"\d").true_count)
        and not larger.true_count
    )


def _iso(rows: Rows, name: str, cells: pa.Array) -> Ints | None:
    first = cells[0].as_py()
    if first[4:5] != "-" or pc.min(pc.binary_length(cells)).as_py() < _ISO_TO_SECONDS:
        return None
    zoned = bool(re.search("[Z+-]", first[_ISO_TO_SECONDS:]))
    stamps: Ints = cells.cast(pa.timestamp("ns", "UTC" if zoned else None)).view("int64").to_numpy()
    if stamps.min() < EARLIEST or stamps.max() >= LATEST:
        return None
    return stamps if zoned else from_local(rows, name, stamps)


def _usual_clocks(cells: pa.Array, packed: bool) -> Ints | None:
    """The fast path for times of day that are all as Daily TAQ or WRDS writes them, or None."""
    first = cells[0].as_py()
    if packed and first.isdigit() and pc.ascii_is_decimal(cells).true_count == len(cells):
        clocks, valid = _packed_clocks(cells)
        return clocks if valid.all() else None
    if ":" in first[1:3] and pc.min(pc.binary_length(cells)).as_py() >= len("9:30:00"):
        unpadded = pc.equal(pc.find_substring(cells, ":"), 1)
        prefixes = pc.if_else(unpadded, f"{_EPOCH} 0", f"{_EPOCH} ")
        with suppress(pa.ArrowInvalid):
            stamps = pc.binary_join_element_wise(prefixes, cells, "").cast(pa.timestamp("ns"))
            return stamps.view("int64").to_numpy()  # type: ignore[no-any-return]
    return None


def _packed_clocks(digits: pa.Array) -> tuple[Ints, Mask]:
    """Reads HHMMSS followed by 3, 6 or 9 decimals, and marks the cells that are valid.

    A cell may be one digit shorter, because a spreadsheet drops the hour's leading zero.
    """
    scales = np.zeros(17, np.int64)
    scales[[8, 9, 11, 12, 14, 15]] = [10**6, 10**6, 1000, 1000, 1, 1]
    lengths = np.minimum(pc.binary_length(digits).to_numpy(), 16)
    scale = scales.take(lengths)
    if not scale.all():
        digits = pc.if_else(pa.array(scale > 0), digits, "0")
    number = digits.cast(pa.int64()).to_numpy() * scale
    hhmmss = number // SECOND
    hhmm, hours = hhmmss // 100, hhmmss // 10_000
    minutes, seconds = hhmm - hours * 100, hhmmss - hhmm * 100
    clocks = number + (hours * 3600 + minutes * 60 + seconds - hhmmss) * SECOND
    return clocks, (scale > 0) & (hours < 24) & (minutes < 60) & (seconds < 60)


def _any_spelling(rows: Rows, name: str, cells: pa.Array, packed: bool) -> tuple[Ints, Ints, Ints]:
    """The slow path: each cell's midnight, time of day and UTC offset, as far as it gives them."""
    cells = pc.utf8_trim(pc.utf8_normalize(cells, "NFKC"), " \t\r\n\0")
    parts = pc.extract_regex(cells, _PARTS)
    matched = parts.is_valid().to_numpy(zero_copy_only=False)

    def part(key: str) -> pa.Array:
        return pc.struct_field(parts, key).fill_null("")

    def number(key: str, width: int) -> Ints:
        return pc.utf8_rpad(part(key), width, "0").cast(pa.int64()).to_numpy()  # type: ignore[no-any-return]

    def day(text: str) -> int:
        return midnight(rows.spelling.date(text)) if text else _NO_DATE

    hours = rows.each_int(name, _hour, pc.binary_join_element_wise(part("hour"), part("half"), ""))
    minutes, seconds = number("minute", 2), number("second", 2)
    clocks = hours + minutes * MINUTE + seconds * SECOND + number("fraction", 9)
    valid = matched & (minutes < 60) & (seconds < 60)
    if packed and not matched.all():
        digits = pc.replace_substring_regex(cells, r"^(\d+)[.,]0$", r"\1")
        unpacked, is_packed = _packed_clocks(pc.if_else(pc.ascii_is_decimal(digits), digits, "0"))
        clocks, valid = np.where(matched, clocks, unpacked), valid | is_packed
    rows.each_int(name, _not_a_time, pc.if_else(pa.array(valid), "\0", cells))
    return (
        rows.each_int(name, day, part("date")),
        clocks,
        rows.each_int(name, _offset, part("zone")),
    )


def _not_a_time(text: str) -> int:
    if text != "\0":
        raise ValueError(f"{shown(text)} is not a time such as 2009-01-06 09:30:00.5")
    return 0


def _hour(text: str) -> int:
    digits = text.upper().rstrip("APM")
    hour, half = int(digits or 0), text[len(digits) :].upper()
    if hour > (12 if half else 23):
        raise ValueError(f"{text} is not an hour of the day")
    if half:
        hour = hour % 12 + (12 if half == "PM" else 0)
    return hour * HOUR


def _offset(zone: str) -> int:
    if not zone:
        return _NO_OFFSET
    if zone.upper() in _ZONES:
        return _ZONES[zone.upper()] * HOUR
    digits = zone[1:].replace(":", "").ljust(4, "0")
    if not digits.isdigit() or zone[0] not in "+-" or digits > "1400" or digits[2:] > "59":
        raise ValueError(f"{zone!r} is not an offset such as -05:00")
    return (int(digits[:2]) * HOUR + int(digits[2:]) * MINUTE) * (-1 if zone[0] == "-" else 1)


def _utc_offset(wall: int, zone: ZoneInfo) -> int:
    moment = dt.datetime.combine(_EPOCH, dt.time(), zone) + dt.timedelta(seconds=wall // SECOND)
    offset = moment.utcoffset()
    if offset is None or offset != moment.replace(fold=1).utcoffset():
        return _NO_OFFSET
    return int(offset.total_seconds()) * SECOND
