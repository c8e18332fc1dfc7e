"""The checks that every event passes before the rules see it, from a file or from a topic."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from schemas.columns import ORIGIN, to_records
from schemas.dictionaries import dictionary_of
from schemas.native import nearest, to_json
from schemas.prices import MAX_PRICE, format_price
from schemas.record import MAX_CODE_BYTES, MAX_SIZE, MAX_TEXT_BYTES, Event, Field, fields_of
from schemas.symbol_columns import resolve_all
from schemas.times import EARLIEST, LATEST

Faults = Iterator[tuple[int, str]]

# Zero is no price, except where it stands for a side with no quote or for a cabinet trade.
_MAY_BE_ZERO = {"bid", "ask", "price", "differential", "lower", "upper"}
_NEVER_ZERO = {"round_lot", "multiplier"}


class Refusal(NamedTuple):
    """An input that cannot be used: its line or offset, the reason, and its bytes."""

    origin: int
    reason: str
    payload: bytes


def check(event_type: type[Event], table: pa.Table) -> tuple[pa.Table, list[Refusal]]:
    """Split a batch's table into the sound rows, with their symbols resolved, and the rest."""
    reasons: dict[int, str] = {}
    for field in fields_of(event_type):
        for row, reason in _faults(field, table[field.name]):
            reasons.setdefault(row, f"{field.name} {reason}")
    resolved = _resolve_symbols(table, reasons)
    if not reasons:
        return resolved, []
    rows = sorted(reasons)
    refusals = refuse(event_type, table.take(rows), [reasons[row] for row in rows])
    keep = np.ones(len(table), bool)
    keep[rows] = False
    return resolved.filter(keep), refusals


def refuse(event_type: type[Event], table: pa.Table, reasons: list[str]) -> list[Refusal]:
    """A refusal for every row, whose payload is the native JSON that would send the row again."""
    payloads = map(to_json, to_records(event_type, table))
    return list(map(Refusal, table[ORIGIN].to_pylist(), reasons, payloads, strict=True))


def _faults(field: Field, column: pa.ChunkedArray) -> Faults:
    if field.repeated:
        column = column.combine_chunks()
        for item, reason in _value_faults(field, pc.list_flatten(column)):
            yield pc.list_parent_indices(column)[item].as_py(), reason
    else:
        yield from _value_faults(field, column)


def _value_faults(field: Field, values: pa.ChunkedArray) -> Faults:
    if values.null_count == len(values):
        return
    match field.kind:
        case "time":
            for row in _outside(values, EARLIEST, LATEST - 1):
                yield row, f"{values[row]} is not nanoseconds in the years 1975 to 2099"
        case "price":
            least = 0 if field.name in _MAY_BE_ZERO else 1
            limits = f"{format_price(least)} to {format_price(MAX_PRICE)}"
            for row in _outside(values, least, MAX_PRICE):
                yield row, f"{format_price(values[row].as_py())} is outside {limits}"
        case "size":
            least = 1 if field.name in _NEVER_ZERO else 0
            for row in _outside(values, least, MAX_SIZE):
                yield row, f"{values[row]} is outside {least} to {MAX_SIZE:,}"
        case "code":
            for row in _outside(pc.binary_length(values), 1, MAX_CODE_BYTES):
                yield row, f"must have 1 to {MAX_CODE_BYTES} bytes"
        case "text":
            for row in _outside(pc.binary_length(values), 0, MAX_TEXT_BYTES):
                yield row, f"has more than {MAX_TEXT_BYTES:,} bytes"
        case "choice":
            known = pc.is_in(values, pa.array([*field.choices, None]))
            for row in _rows(pc.invert(known)):
                word = values[row].as_py()[:MAX_CODE_BYTES]
                yield row, f"{word!r} is unknown: {nearest(word, field.choices)}"


def _outside(values: pa.ChunkedArray, least: int, most: int) -> list[int]:
    extremes = pc.min_max(values).as_py()
    if least <= extremes["min"] and extremes["max"] <= most:
        return []
    return _rows(pc.or_(pc.less(values, least), pc.greater(values, most)))


def _rows(mask: pa.ChunkedArray) -> list[int]:
    return pc.indices_nonzero(mask).to_pylist()  # type: ignore[no-any-return]


def _resolve_symbols(table: pa.Table, reasons: dict[int, str]) -> pa.Table:
    """Resolve each distinct pair of symbol and underlying once."""
    if not len(table):
        return table
    symbols, underlyings = dictionary_of(table["symbol"]), dictionary_of(table["underlying"])
    count, rows = len(underlyings.dictionary), symbols.indices
    pairs = np.arange(len(symbols.dictionary))
    if count > 1:
        codes = rows.to_numpy().astype(np.int64) * count + underlyings.indices.to_numpy()
        coded = pa.array(codes).dictionary_encode()
        rows, pairs = coded.indices, coded.dictionary.to_numpy()
    given = symbols.dictionary.take(pairs // count), underlyings.dictionary.take(pairs % count)
    *resolved, faults = resolve_all(*given)
    if faults:
        for row in _rows(pc.is_in(rows, pa.array(list(faults), rows.type))):
            reasons.setdefault(row, faults[rows[row].as_py()])
    for name, names, before in zip(("symbol", "underlying"), resolved, given, strict=True):
        if not names.equals(before):
            is_stock = name == "underlying" and names.equals(resolved[0])
            column = table["symbol"] if is_stock else names.take(rows)
            table = table.set_column(table.schema.get_field_index(name), name, column)
    return table
