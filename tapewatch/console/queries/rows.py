"""Query results as plain rows, with exact prices and times."""

import csv
import datetime as dt
import io
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

import msgspec
import pyarrow as pa

from infra.store import Store
from schemas.times import at, format_time
from tapewatch.evidence.spans import day_of
from tapewatch.text import inert_cell

Row = dict[str, Any]

BETWEEN = (
    "time >= fromUnixTimestamp64Nano({start:Int64}) AND time < fromUnixTimestamp64Nano({end:Int64})"
)
IN_RANGE = "symbol = {symbol:String} AND " + BETWEEN


class RequestRefused(Exception):
    """The request cannot be served as it stands. The message tells its sender why."""

    def __init__(self, message: str, status: int = 400) -> None:
        super().__init__(message)
        self.status = status


class Instant(int):
    """Nanoseconds, marked so that JSON and CSV show a time and not a number."""


def parameters(values: Row) -> Row:
    """The values with each `Instant` as a plain integer, which can be sent to another process."""
    return {name: int(each) if isinstance(each, Instant) else each for name, each in values.items()}


def select(store: Store, sql: str, **values: Any) -> list[Row]:
    table = store.query(sql, parameters(values))
    columns = [_values(column) for column in table.columns]
    return [dict(zip(table.column_names, row, strict=True)) for row in zip(*columns, strict=True)]


def _values(column: pa.ChunkedArray) -> list[Any]:
    if pa.types.is_timestamp(column.type):
        times = column.cast(pa.int64()).to_pylist()
        return [None if time is None else Instant(time) for time in times]
    return list(column.to_pylist())


def day_range(day: dt.date) -> dict[str, int]:
    """The parameters of `BETWEEN` for one New York date."""
    start, end = day_of(at(day, dt.time()))
    return {"start": start, "end": end}


def decimal_text(number: Decimal) -> str:
    """The number with at least two decimal places, as results write prices."""
    whole, _, fraction = f"{number:f}".partition(".")
    return f"{whole}.{fraction.rstrip('0'):0<2}"


def plain(value: Any) -> Any:
    """What JSON can hold: times as ISO 8601 and prices as decimal text."""
    match value:
        case Instant():
            return format_time(value)
        case Decimal():
            return decimal_text(value)
        case dt.date():
            return value.isoformat()
        case dict():
            return {key: plain(each) for key, each in value.items()}
        case list() | tuple():
            return [plain(each) for each in value]
    return value


def with_figures(row: Row) -> Row:
    return row | {"figures": msgspec.json.decode(row["figures"] or "{}")}


def csv_text(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    output = io.StringIO()
    output.write("\N{BYTE ORDER MARK}")  # without the mark, Excel assumes a code page
    writer = csv.writer(output)
    writer.writerow(map(cell, header))
    writer.writerows(map(cell, row) for row in rows)
    return output.getvalue()


def cell(value: Any) -> str:
    return inert_cell(as_text(value))


def as_text(value: Any) -> str:
    value = plain(value)
    if value is None or isinstance(value, str):
        return value or ""
    return msgspec.json.encode(value).decode()
