"""Records as Arrow columns, the form in which they are read, sorted, sent and stored."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import repeat
from operator import attrgetter
from typing import Any, TypeVar

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from schemas.dictionaries import dictionary_of
from schemas.record import Event, Field, Record, fields_of

Batch = dict[type[Event], pa.Table]
"""Events by type. Each table has the columns of `arrow_schema`, then `origin`."""

ORIGIN = "origin"
"""The column that says where an event came from: a line of a file, or a Kafka offset."""

_SEPARATOR = "\x1f"
_ARROW_TYPES = {
    "time": pa.int64(),
    "price": pa.int64(),
    "size": pa.int64(),
    "int": pa.int64(),
    "bool": pa.bool_(),
    "bytes": pa.binary(),
}
R = TypeVar("R", bound=Record)  # This name was released, so it stays.


@cache
def arrow_schema(record_type: type[Record]) -> pa.Schema:
    def arrow_type(field: Field) -> pa.DataType:
        item = _ARROW_TYPES.get(field.kind, pa.string())
        return pa.list_(item) if field.repeated else item

    return pa.schema([(field.name, arrow_type(field)) for field in fields_of(record_type)])


def to_table[R: Record](record_type: type[R], records: Sequence[R]) -> pa.Table:
    schema = arrow_schema(record_type)
    if not records:
        return schema.empty_table()
    columns = [list(map(attrgetter(name), records)) for name in schema.names]
    for index, field in enumerate(fields_of(record_type)):
        if field.kind == "json":
            columns[index] = list(map(msgspec.json.encode, columns[index]))
    return pa.table([pa.array(*pair) for pair in zip(columns, schema.types, strict=True)], schema)


def from_columns(event_type: type[Event], columns: Mapping[str, Any], origins: Any) -> pa.Table:
    """A batch's table from arrays or single values. Fields left out take their defaults."""
    rows = len(origins)
    arrays = {}
    for field, arrow_type in zip(
        fields_of(event_type), arrow_schema(event_type).types, strict=True
    ):
        value = columns.get(field.name, "" if field.name == "underlying" else field.default)
        if isinstance(value, pa.Array | pa.ChunkedArray):
            arrays[field.name] = value.cast(arrow_type)
        elif isinstance(value, np.ndarray | list):
            arrays[field.name] = pa.array(value, arrow_type)
        else:
            arrays[field.name] = repeated(value, arrow_type, rows)
    return pa.table(arrays | {ORIGIN: pa.array(origins, pa.int64())})


def repeated(value: Any, arrow_type: pa.DataType, count: int) -> pa.Array:
    # Arrow cannot repeat a list no times.
    return pa.repeat(pa.scalar(value, arrow_type), count) if count else pa.array([], arrow_type)


def to_batch(events: Iterable[Event], origins: Iterable[int] | None = None) -> Batch:
    """Without `origins`, events are numbered from 1 in the order given."""
    grouped: dict[type[Event], tuple[list[Event], list[int]]] = {}
    numbered = enumerate(events, 1) if origins is None else zip(origins, events, strict=True)
    for origin, event in numbered:
        records, numbers = grouped.setdefault(type(event), ([], []))
        records.append(event)
        numbers.append(origin)
    return {
        event_type: to_table(event_type, records).append_column(
            ORIGIN, pa.array(numbers, pa.int64())
        )
        for event_type, (records, numbers) in grouped.items()
    }


def concat(batches: Iterable[Batch]) -> Batch:
    grouped: dict[type[Event], list[pa.Table]] = {}
    for batch in batches:
        for event_type, table in batch.items():
            if len(table):
                grouped.setdefault(event_type, []).append(table)
    return {event_type: pa.concat_tables(tables) for event_type, tables in grouped.items()}


def row_count(batch: Batch) -> int:
    return sum(map(len, batch.values()))


def to_records[R: Record](record_type: type[R], table: pa.Table) -> list[R]:
    fields = fields_of(record_type)
    rows = zip(*(_values(field, table[field.name]) for field in fields), strict=True)
    names = [field.name for field in fields]
    return [record_type(**dict(zip(names, row, strict=True))) for row in rows]


def to_events(event_type: type[Event], table: pa.Table) -> list[Event]:
    """Like `to_records` but several times faster, for the rules, which do not read `seq`."""
    fields = fields_of(event_type)[:-1]
    return list(
        map(event_type, *(_values(field, table[field.name]) for field in fields), strict=True)
    )


def _values(field: Field, column: pa.ChunkedArray) -> Iterable[Any]:
    """The column as Python values. Equal values share one object where that is cheaper."""
    if column.null_count == len(column):
        return repeat(None, len(column))
    if field.kind == "json":
        return map(msgspec.json.decode, column.to_pylist())
    if field.repeated and field.kind == "choice":
        joined = pc.binary_join(column, _SEPARATOR).combine_chunks().dictionary_encode()
        texts = joined.dictionary.to_pylist()
        return _take([tuple(text.split(_SEPARATOR)) if text else () for text in texts], joined)
    if field.repeated:
        return map(tuple, column.to_pylist())
    if column.null_count or field.kind == "bytes" or field.name.endswith("id"):
        return column.to_pylist()  # type: ignore[no-any-return]
    if column.type == pa.string():
        encoded = dictionary_of(column)
        return _take(encoded.dictionary.to_pylist(), encoded)
    numbers = column.to_numpy()
    if (numbers == numbers[0]).all():
        return repeat(numbers[0].item(), len(numbers))
    return numbers.tolist()  # type: ignore[no-any-return]


def _take(values: list[Any], encoded: pa.DictionaryArray) -> Iterable[Any]:
    if len(values) == 1:
        return repeat(values[0], len(encoded))
    objects = np.fromiter(values, object, len(values))
    return objects[encoded.indices.to_numpy()].tolist()  # type: ignore[no-any-return]
