"""Finding a table's header, and the formats that it fits."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fnmatch import fnmatch
from typing import NamedTuple, NoReturn

from tapewatch.readers import limits
from tapewatch.readers.containers.delimited import SEPARATORS, first_row, is_data, split_line
from tapewatch.readers.containers.text import Text
from tapewatch.readers.containers.unpack import Member
from tapewatch.readers.native.native_table import NATIVE, layout_of_one_type, native_table
from tapewatch.readers.source import NotMarketData, UnknownLayout, UnreadableFile
from tapewatch.readers.tables import Format, column_key
from tapewatch.readers.vendors.catalog import FORMATS

_BUILT_IN = [Format(NATIVE, native_table), *FORMATS]
_TIME_WORDS = re.compile("time|date|ts|stamp|day")
PRICE_WORDS = re.compile("price|prc|px|bid|ask|offer|ofr|qty|quantity", re.IGNORECASE)
_NUMERIC = re.compile(r"\s*-?\d[\d.,:/TDZ +-]*")


class Header(NamedTuple):
    names: list[str]
    line: int
    """The number of the last line before the data, or 0 if the file has no header."""
    separator: str


Match = tuple[Header, list[Format]]


def headers_of(text: Text) -> list[Header]:
    """Every way in which one of the first lines could be a header."""
    found = []
    for number, line in enumerate(text.head[: limits.TITLE_LINES], 1):
        for separator in SEPARATORS:
            if 0 < line.count(separator) < limits.COLUMNS:
                with suppress(ValueError):
                    found.append(Header(split_line(line, separator), number, separator))
    return found


def by_names(member: Member, headers: list[Header], maps: Sequence[Format]) -> Match | None:
    """The first header whose names fit a format. The user's column maps are tried first."""
    for header in headers:
        keys = [column_key(name) for name in header.names]
        if own := [each for each in _maps_for(member, maps) if each.layout.missing(keys) == []]:
            return header, _widest_of_each_type(own)
        for known in _BUILT_IN:
            if known.layout.missing(keys) == []:
                return header, [known]
        if layout := layout_of_one_type(header.names):
            return header, [Format(layout, native_table)]
    return None


def by_shape(text: Text, maps: Sequence[Format]) -> Match | None:
    """The format of a file with no header: one that at least half of its first rows fit."""
    lines = [pair for pair in enumerate(text.head[: limits.TITLE_LINES]) if is_data(pair[1])]
    widest_first = sorted(_maps_for(text.member, maps), key=lambda each: -len(each.layout.required))
    for known in (*widest_first, *_BUILT_IN):
        for separator in SEPARATORS if known.layout.header_for else ():
            fitting = list(_fitting(lines, separator, known))
            if fitting and 2 * len(fitting) >= len(lines):
                first, names = fitting[0]
                return Header(names, first_row(lines, first, separator), separator), [known]
    return None


def refuse_near_miss(member: Member, headers: list[Header], maps: Sequence[Format]) -> None:
    """Raises UnreadableFile if a header lacks no more than a third of a known format's columns."""
    near_misses = []
    for header in headers:
        keys = [column_key(name) for name in header.names]
        for layout, _ in (*_maps_for(member, maps), *_BUILT_IN):
            missing = layout.missing(keys)
            if missing and 3 * len(missing) <= len(layout.required):
                near_misses.append((missing, layout.title))
    if near_misses:
        missing, title = min(near_misses, key=lambda miss: len(miss[0]))
        raise UnreadableFile(
            f"{member.name}: it looks like {title}, but has no column "
            f"{', and none '.join(missing)}. Add what is missing, or use --column-map"
        )


def refuse(member: Member, headers: list[Header]) -> NoReturn:
    """Raises the error that best explains why the file has no known format."""
    if not headers or not all(name.isprintable() for name in headers[0].names):
        raise NotMarketData(
            f"{member.name}: it holds no events in any known format "
            f"(its first {limits.TITLE_LINES} lines or {limits.HEAD_BYTES // 1024} KiB "
            "have no header)"
        )
    priced = [each for each in headers if _names_times_and_prices(each.names)]
    names = (priced or headers)[0].names
    if not priced and any(_is_row_of_numbers(x) for x in headers if x.line == headers[0].line):
        raise UnknownLayout(
            f"{member.name}: its rows have no header, and are of no known format. "
            "Say what they hold with --column-map"
        )
    columns = ", ".join(name.strip()[:30] for name in names[:8])
    if len(names) > 8:
        columns += ", ..."
    if not _TIME_WORDS.search(column_key("".join(names))):
        raise NotMarketData(
            f"{member.name}: it holds no events: none of its columns ({columns}) is a time. "
            "If it is a table of codes, copy those you need into a column map (--column-map)"
        )
    raise (UnknownLayout if priced else NotMarketData)(
        f"{member.name}: its columns ({columns}) are of no known format. "
        "Say what they hold with --column-map"
    )


def _maps_for(member: Member, maps: Sequence[Format]) -> list[Format]:
    return [each for each in maps if fnmatch(member.base_name.lower(), each.layout.files.lower())]


def _widest_of_each_type(maps: list[Format]) -> list[Format]:
    """For each event type, the map with the most columns.

    A row may hold both a trade and a quote, but two maps of trades would read each trade twice.
    """
    in_order = sorted(maps, key=lambda each: len(each.layout.required))
    by_type = {each.layout.event_type: each for each in in_order}
    return in_order[-1:] if None in by_type else list(by_type.values())


def _fitting(
    lines: list[tuple[int, str]], separator: str, known: Format
) -> Iterator[tuple[int, list[str]]]:
    assert known.layout.header_for
    for index, line in lines:
        with suppress(ValueError):
            if names := known.layout.header_for(split_line(line, separator)):
                yield index, names


def _names_times_and_prices(names: list[str]) -> bool:
    """Whether these are column names with a time and a price, and not prose that mentions them."""
    keys = [column_key(name) for name in names if len(name.split()) <= 3]
    found = (any(map(words.search, keys)) for words in (_TIME_WORDS, PRICE_WORDS))
    return len(keys) >= max(3, len(names) - 2) and all(found)


def _is_row_of_numbers(row: Header) -> bool:
    return sum(1 for cell in row.names if _NUMERIC.fullmatch(cell)) >= 3
