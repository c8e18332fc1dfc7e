"""Reads CSV and similar files. Arrow parses each block, and an irregular one takes a slower
path."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from schemas.dictionaries import whole
from tapewatch.readers import limits
from tapewatch.readers.containers.text import Block, Text
from tapewatch.readers.options import ReadOptions
from tapewatch.readers.tables import Table, column_key
from tapewatch.readers.values.rows import Ints, Rows
from tapewatch.readers.values.spelling import Spelling

SEPARATORS = {",": "commas", "|": "pipes", ";": "semicolons", "\t": "tabs"}
_SHORTEST_ROW = 8
_LIST = re.compile("conditions|indicators", re.IGNORECASE)
# Blank rows, the trailer of a Daily TAQ file, and the fence of text copied from Markdown.
_NO_DATA = re.compile(r'[\s,;|"\x1a]*|[\s"]*END[\s\d.,;|"]*|```\w*\s*', re.IGNORECASE)


def split_line(line: str, separator: str) -> list[str]:
    """The line's fields. Raises ValueError if its quotes do not pair up."""
    if '"' not in line:
        return line.split(separator)
    try:
        lines = [line.rstrip(" ")]
        return next(csv.reader(lines, delimiter=separator, strict=True, skipinitialspace=True))
    except csv.Error as error:
        raise ValueError(f"its quotes do not pair up ({error})") from None


def is_data(line: str) -> bool:
    return not _NO_DATA.fullmatch(line)


def first_row(lines: list[tuple[int, str]], first_sound: int, separator: str) -> int:
    """The index of the first row of data in a file with no header.

    A line before `first_sound` is last_line_read for a title, unless it has numbers as a row does.
    """

    def has_numbers(line: str) -> bool:
        cells = [cell.strip('" -') for cell in line.split(separator)]
        return line[:1].isdigit() or sum(map(str.isdigit, cells)) >= 2

    return next(at for at, line in lines if at == first_sound or has_numbers(line))


class Delimited(Table):
    def __init__(
        self, text: Text, separator: str, header: list[str], header_line: int, options: ReadOptions
    ) -> None:
        """`header_line` is the last line before the data, or 0 if the file has no header."""
        self.text, self.member, self.separator = text, text.member, separator
        self.header, self.header_line = [name.strip() for name in header], header_line
        sample = []
        for line in filter(is_data, text.head[header_line : header_line + limits.SAMPLE_ROWS]):
            with suppress(ValueError):
                sample.append(split_line(line, separator))
        self._sample, self._options = sample, options
        self._lists = {at for at, name in enumerate(self.header) if _LIST.search(name)}
        self.holds_lists(())
        self.width = _width(self.header, sample)

    def holds_lists(self, positions: Iterable[int]) -> None:
        self._lists.update(positions)
        cells = (x for row in self._sample for at, x in enumerate(row) if at not in self._lists)
        self.spelling = Spelling.learn(cells, self._options, self.separator)

    def describe(self) -> str:
        return ", ".join(
            (self.text.describe(), SEPARATORS[self.separator], *self.spelling.describe())
        )

    def rows(self, positions: Mapping[str, int], *, ragged: bool = False) -> Iterator[Rows]:
        splitter = Splitter(self, self.separator, self.width, positions, ragged)
        return map(splitter.split, self.text.blocks(self.header_line))


def _width(header: list[str], sample: list[list[str]]) -> int:
    """The fields in a row: the header's, unless nine rows in ten differ in empty trailing ones."""
    named = max(index for index, name in enumerate(header, 1) if name)
    widths = Counter(len(row) for row in sample if not "".join(row[named:]).strip())
    for width, count in widths.items():
        if width >= named and 10 * count >= 9 * len(sample):
            return width
    return len(header)


class Splitter:
    """Turns blocks of lines into the cells of the wanted columns."""

    def __init__(
        self, table: Table, separator: str, width: int, positions: Mapping[str, int], ragged: bool
    ) -> None:
        self._table, self._separator, self._positions = table, separator, positions
        self._width = width
        self._wanted = sorted(set(positions.values()))
        # One field more than is wanted shows that the last wanted one was not cut short.
        self._min_fields = min(self._wanted[-1] + 2, width) if ragged else width
        self._min_fields = table.fewest_fields or self._min_fields
        self._max_fields = limits.COLUMNS if ragged else width
        self._header_key = column_key("".join(table.header))

    def split(self, block: Block) -> Rows:
        faults = {refusal.origin: refusal.reason for refusal in block.refusals}
        records = {refusal.origin: refusal.payload for refusal in block.refusals}

        @cache
        def lines() -> pa.Array:
            text = pa.array([block.data[:-1]]).cast(pa.string())
            return pc.split_pattern(text, "\n").values

        def raw(origin: int) -> bytes | None:
            if origin in records:
                return records[origin]
            line: str = lines()[origin - block.first_line].as_py()
            is_row = is_data(line) and column_key(line) != self._header_key
            return line.encode() if is_row else None

        if tidy := self._split_tidy(block):
            cells, origins = tidy, np.arange(block.first_line, block.first_line + block.line_count)
        elif b'"' in block.data:
            cells, origins = self._split_quoted(lines(), block.first_line, faults, records)
        else:
            cells, origins = self._split_unquoted(lines(), block.first_line, faults)
        table = self._table
        return Rows(
            table.member.name,
            {name: cells[position] for name, position in self._positions.items()},
            {name: table.header[position] for name, position in self._positions.items()},
            origins,
            table.spelling,
            raw,
            block.progress,
            faults,
        )

    def _split_tidy(self, block: Block) -> dict[int, pa.Array] | None:
        """The fast path. Returns None unless every line is one row of the right width."""
        data = block.data
        if len(data) < max(_SHORTEST_ROW, self._width) * block.line_count:
            return None
        # Arrow would keep the quotes of a field that starts after a space.
        if b'"' in data and f'{self._separator} "'.encode() in data:
            return None
        names = [str(position) for position in self._wanted]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(
                    use_threads=False,
                    block_size=len(data) + 1,
                    column_names=[str(position) for position in range(self._width)],
                ),
                pyarrow.csv.ParseOptions(delimiter=self._separator, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    check_utf8=False,
                    include_columns=names,
                    column_types=dict.fromkeys(names, pa.string()),
                ),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != block.line_count:
            return None
        return {int(name): whole(table[name]) for name in names}

    def _split_unquoted(
        self, lines: pa.Array, first_line: int, faults: dict[int, str]
    ) -> tuple[dict[int, pa.Array], Ints]:
        non_blank, origins = _non_blank(lines, first_line)
        fields = pc.split_pattern(non_blank, self._separator)
        starts = fields.offsets.to_numpy()
        counts = np.diff(starts)
        fits = (self._min_fields <= counts) & (counts <= self._max_fields)
        for origin, count in zip(origins[~fits].tolist(), counts[~fits].tolist(), strict=True):
            faults[origin] = self._wrong_width(count)
        starts, counts = starts[:-1][fits], counts[fits]
        places = {at: pa.array(starts + at, mask=counts <= at) for at in self._wanted}
        return {at: fields.values.take(x).fill_null("") for at, x in places.items()}, origins[fits]

    def _split_quoted(
        self, lines: pa.Array, first_line: int, faults: dict[int, str], records: dict[int, bytes]
    ) -> tuple[dict[int, pa.Array], Ints]:
        columns: dict[int, list[str]] = {position: [] for position in self._wanted}
        origins = []
        last_line_read = 0
        non_blank, numbers = _non_blank(lines, first_line)
        for line, origin in zip(non_blank.to_pylist(), numbers.tolist(), strict=True):
            if origin <= last_line_read:
                continue
            try:
                fields = self._fields(line)
            except ValueError as error:
                following = lines.slice(origin - first_line + 1, limits.QUOTED_LINES - 1)
                record = self._continued(line, following) if line.count('"') % 2 else None
                if record is None:
                    faults[origin] = str(error)
                    continue
                fields, records[origin] = self._fields(record), record.encode()
                last_line_read = origin + record.count("\n")
            origins.append(origin)
            for position, column in columns.items():
                column.append(fields[position] if position < len(fields) else "")
        cells = {position: pa.array(column, pa.string()) for position, column in columns.items()}
        return cells, np.array(origins, np.int64)

    def _continued(self, record: str, following: pa.Array) -> str | None:
        """The whole row, if a quoted field goes on to a later line.

        Returns None if the joined lines make no valid row, so that a stray quote spoils only its
        own.
        """
        for line in following.to_pylist():
            record += "\n" + line
            if line.count('"') % 2:
                with suppress(ValueError):
                    self._fields(record)
                    return record
                break
        return None

    def _fields(self, record: str) -> list[str]:
        fields = split_line(record, self._separator)
        if not self._min_fields <= len(fields) <= self._max_fields:
            raise ValueError(self._wrong_width(len(fields)))
        return fields

    def _wrong_width(self, count: int) -> str:
        return f"the row has {count} fields where {self._width} are expected"


def _non_blank(lines: pa.Array, first_line: int) -> tuple[pa.Array, Ints]:
    keep = pc.match_substring_regex(lines, r'[^\s,;|"]')
    return lines.filter(keep), pc.indices_nonzero(keep).to_numpy().astype(np.int64) + first_line
