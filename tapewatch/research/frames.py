"""Data frames as Parquet files, so that they are recognised and checked as any file is."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from tapewatch.readers.source import UnreadableFile


def as_files(data: Iterable[Any], folder: Path) -> list[Path]:
    paths = []
    for number, each in enumerate(_flat(data), 1):
        if isinstance(each, str | os.PathLike):
            paths.append(Path(each).expanduser())
        else:
            paths.append(folder / f"frame {number}")
            _write(each, paths[-1])
    if not paths:
        raise UnreadableFile("give at least one file, folder or data frame")
    return paths


def _flat(data: Iterable[Any]) -> Iterator[Any]:
    for each in data:
        yield from _flat(each) if isinstance(each, list | tuple | Iterator) else [each]


def _write(frame: Any, path: Path) -> None:
    try:
        if hasattr(frame, "select_dtypes"):  # pandas, where one column may hold text and numbers
            frame = frame.astype({x: "string" for x in frame if _is_mixed(frame[x])})
        table = pa.table(frame)
        columns = list(map(_writable, table.columns))
        pq.write_table(pa.table(columns, table.column_names), path, compression="none")
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise UnreadableFile(f"{path.name}: it cannot be read as a table ({error})") from None


def _writable(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Polars gives a categorical as a dictionary of string views, which Arrow cannot write."""
    if not (pa.types.is_dictionary(column.type) and column.type.value_type == pa.string_view()):
        return column
    chunks = [each.dictionary.cast(pa.string()).take(each.indices) for each in column.chunks]
    return pa.chunked_array(chunks, pa.string())


def _is_mixed(column: Any) -> bool:
    try:
        if str(getattr(column, "dtype", "")) == "object":
            pa.array(column, from_pandas=True)
    except pa.ArrowException:
        return True
    return False
