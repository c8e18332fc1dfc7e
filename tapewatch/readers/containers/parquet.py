"""A Parquet file as a table, so that it may have any layout that a CSV file may."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tapewatch.readers import limits
from tapewatch.readers.containers.typed import TypedCells, text_of
from tapewatch.readers.containers.unpack import Member
from tapewatch.readers.options import ReadOptions
from tapewatch.readers.source import UnreadableFile
from tapewatch.readers.tables import Table
from tapewatch.readers.values.rows import Rows
from tapewatch.readers.values.spelling import Spelling


class Parquet(Table):
    def __init__(self, member: Member, options: ReadOptions) -> None:
        self.member = member
        self.spelling = replace(Spelling.learn((), options), decimal=options.decimal or "point")
        with self._open() as file:
            self._schema = file.schema_arrow
            groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
            member.check_expansion(sum(group.total_byte_size for group in groups))
        self.header = self._schema.names

    def describe(self) -> str:
        return ", ".join((*self.member.packing, "Parquet"))

    def holds_integers(self, position: int) -> bool:
        return bool(pa.types.is_integer(self._schema.types[position]))

    def rows(self, positions: Mapping[str, int], *, ragged: bool = False) -> Iterator[Rows]:
        labels = {name: self.header[position] for name, position in positions.items()}
        wanted = [name for name in self.header if name in labels.values()]
        done = 0
        texts = [name for name in wanted if _is_text(self._schema.field(name).type)]
        # Text can be long, so only a file with few columns of it is read in large batches.
        rows_at_once = limits.RECORDS_A_CHUNK * (3 if len(texts) <= 3 else 1)
        with self._open(read_dictionary=texts) as file:
            for batch in file.iter_batches(rows_at_once, columns=wanted):
                cells = TypedCells({label: batch[label] for label in wanted}, self._as_text)
                # Convert a sample now, so that an unreadable type is refused even if unused.
                for label in wanted:
                    self._as_text(label, batch[label][:1] if label not in texts else pa.nulls(0))
                first, done = done + 1, done + len(batch)
                yield Rows(
                    self.member.name,
                    TypedCells(
                        {name: batch[label] for name, label in labels.items()},
                        lambda name, column: self._as_text(labels[name], column),
                    ),
                    labels,
                    np.arange(first, done + 1),
                    self.spelling,
                    partial(_as_json, cells, first),
                    done / file.metadata.num_rows,
                )

    @contextmanager
    def _open(self, **settings: Any) -> Iterator[pq.ParquetFile]:
        with ExitStack() as stack:
            file: Any
            # Parquet is read from its end, so a compressed file must be unpacked to disk first.
            if self.member.packing:
                file = stack.enter_context(tempfile.TemporaryFile())
                with self.member.open() as stream:
                    file.writelines(iter(partial(stream.read, limits.BLOCK_BYTES), b""))
            else:
                file = stack.enter_context(self.member.path.open("rb"))
            try:
                yield pq.ParquetFile(file, buffer_size=limits.MIB, pre_buffer=False, **settings)
            except (pa.ArrowException, OSError, UnicodeError) as error:
                raise UnreadableFile(
                    f"{self.member.name}: it is cut short or damaged ({error})"
                ) from None

    def _as_text(self, label: str, column: pa.Array) -> pa.Array:
        try:
            return text_of(column)
        except pa.ArrowInvalid, pa.ArrowNotImplementedError:
            raise UnreadableFile(
                f"{self.member.name}: the column {label!r} holds {column.type}, "
                "which cannot be read as text, numbers or times"
            ) from None


def _is_text(kind: pa.DataType) -> bool:
    return kind in (
        *(pa.string(), pa.large_string(), pa.string_view()),
        *(pa.binary(), pa.large_binary(), pa.binary_view()),
    )


def _as_json(cells: Mapping[str, pa.Array], first: int, origin: int) -> bytes:
    row = {label: column[origin - first].as_py() for label, column in cells.items()}
    return msgspec.json.encode({label: text for label, text in row.items() if text})
