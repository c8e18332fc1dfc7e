"""The fast path for native JSON: it converts lines a column at a time.

A line that is in any way unusual is left out, and `records.chunks_of` reads it by itself.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from decimal import Decimal
from functools import cache, lru_cache, partial, reduce
from operator import attrgetter, or_
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from schemas.catalog import EVENT_TYPES
from schemas.columns import Batch, arrow_schema, from_columns
from schemas.dictionaries import dictionary_of
from schemas.native import read_value
from schemas.record import Event, Field, fields_of
from schemas.times import MINUTE, parse_time

_NULL = msgspec.Raw(b"null")
_LONGEST = 200
_STAMP = r'^"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,9})?%s"$'
_OFFSET = r"(Z|[+-]\d\d:\d\d)"
_decode = msgspec.json.Decoder(float_hook=Decimal).decode


@cache
def _splitter() -> tuple[Callable[[bytes], Any], dict[type, type[Event]]]:
    """A decoder that splits a line into each field's raw JSON, and refuses any unknown key.

    The second item maps the decoder's struct types to event types.
    """
    shapes: dict[type, type[Event]] = {}
    for name, event_type in EVENT_TYPES.items():
        fields = [(field.name, msgspec.Raw, _NULL) for field in _fields(event_type)]
        shape = msgspec.defstruct(name, fields, tag=name, forbid_unknown_fields=True, gc=False)
        shapes[shape] = event_type
    return msgspec.json.Decoder(reduce(or_, shapes)).decode, shapes


def _fields(event_type: type[Event]) -> list[Field]:
    return [field for field in fields_of(event_type) if field.name != "seq"]


def json_columns(lines: Mapping[int, bytes]) -> Batch:
    """Converts lines that are keyed by line number. A time with no offset is in New York."""
    split, shapes = _splitter()
    by_shape: dict[type, dict[int, Any]] = defaultdict(dict)
    for origin, line in lines.items():
        try:
            parts = split(line)
        except msgspec.DecodeError, RecursionError:
            continue
        by_shape[type(parts)][origin] = parts
    return {shapes[shape]: _table(shapes[shape], rows) for shape, rows in by_shape.items()}


def _table(event_type: type[Event], rows: dict[int, Any]) -> pa.Table:
    columns, usual = {}, np.ones(len(rows), bool)
    for field, kind in zip(_fields(event_type), arrow_schema(event_type).types, strict=False):
        joined = b"\n".join(map(attrgetter(field.name), rows.values()))
        cells = pc.split_pattern(pa.array([joined]).cast(pa.string()), "\n").values
        columns[field.name], read = _column(field, kind, cells)
        usual &= read
    table = from_columns(event_type, columns, np.fromiter(rows, np.int64))
    return table if usual.all() else table.filter(usual)


def _column(field: Field, kind: pa.DataType, cells: pa.Array) -> tuple[pa.Array, np.ndarray]:
    """The column's values, and a mask of those that could be read."""
    if field.name == "time":
        times = _times(cells)
        return pa.array(times), times != 0
    if field.name == "id" and _all_match(cells, r'^("[\w.:-]+"|[1-9]\d{0,17})$'):
        return pc.ascii_trim(cells, '"'), np.ones(len(cells), bool)
    coded = dictionary_of(cells)
    found = list(map(_reader(field), coded.dictionary.to_pylist()))
    values = pa.array([value for value, _ in found], kind).take(coded.indices)
    return values, np.array([read for _, read in found])[coded.indices.to_numpy()]


def _all_match(cells: pa.Array, pattern: str) -> bool:
    return bool(pc.match_substring_regex(cells, pattern).true_count == len(cells))


@cache
def _reader(field: Field) -> Callable[[str], tuple[Any, bool]]:
    return lru_cache(2**16)(partial(_value, field))


def _value(field: Field, text: str) -> tuple[Any, bool]:
    with suppress(ValueError, ArithmeticError):
        value = _decode(text) if len(text) <= _LONGEST else {}
        if value is not None and value != "":
            return read_value(field, value), True
        if field.name == "underlying" or not field.required:
            return "" if field.required else field.default, True
    return None, False


def _times(cells: pa.Array) -> np.ndarray:
    """Each cell's time, or 0 if the cell is not plain ISO 8601."""
    times, bare = np.zeros(len(cells), np.int64), pc.ascii_trim(cells, '"')
    for offset, zone in ((_OFFSET, "UTC"), ("", None)):
        if times.all():
            break
        own = pc.match_substring_regex(cells, _STAMP % offset)
        with suppress(pa.ArrowInvalid):
            stamps = bare.filter(own).cast(pa.timestamp("ns", zone)).view("int64").to_numpy()
            times[own.to_numpy(zero_copy_only=False)] = stamps if zone else _in_new_york(stamps)
    return times


def _in_new_york(wall: np.ndarray) -> np.ndarray:
    minutes, places = np.unique(wall // MINUTE, return_inverse=True)
    starts = np.zeros(len(minutes), np.int64)
    for at, text in enumerate(np.datetime_as_string(minutes.astype("datetime64[m]")).tolist()):
        with suppress(ValueError):
            starts[at] = parse_time(text)
    return np.where(starts[places], starts[places] + wall % MINUTE, 0)  # type: ignore[no-any-return]
