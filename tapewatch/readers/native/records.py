"""Native events that come one record at a time, from JSON or Avro."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from decimal import Decimal
from functools import cache
from itertools import islice
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from schemas.catalog import EVENT_TYPES
from schemas.checks import Refusal
from schemas.columns import ORIGIN, Batch, concat, row_count, to_batch
from schemas.dictionaries import dictionary_of
from schemas.native import event_from_native
from schemas.record import Event, Field, fields_of
from schemas.times import NEW_YORK, format_time
from tapewatch.readers import limits
from tapewatch.readers.source import Chunk, UnreadableFile
from tapewatch.readers.tables import column_key
from tapewatch.readers.values.clocks import one_time
from tapewatch.readers.values.rows import checked
from tapewatch.readers.values.spelling import Ambiguous, Spelling, usual_case

_LONGEST_REASON = 500


def event_type_named(name: str) -> type[Event] | None:
    """The event type, however its name is written: `odd_lot_order`, `OddLotOrder` and so on."""
    return _types_by_key().get(column_key(name))


@cache
def _types_by_key() -> dict[str, type[Event]]:
    return {column_key(name): event_type for name, event_type in EVENT_TYPES.items()}


@cache
def _fields_by_key(event_type: type[Event]) -> dict[str, Field]:
    return {column_key(field.name): field for field in fields_of(event_type)}


def is_strict(spelling: Spelling) -> bool:
    """Whether the file's zone and decimal mark are the native ones, so that nothing needs
    respelling."""
    return spelling.zone.key == NEW_YORK.key and spelling.decimal != "comma"


def event_from_record(record: Mapping[str, Any], spelling: Spelling) -> Event:
    """The strict native form is tried first, since nearly every record is in it."""
    if is_strict(spelling):
        try:
            event = event_from_native(record)
            if not (event.symbol.islower() or str(record.get("venue")).islower()):
                return event
        except ValueError:
            pass
    return event_from_native(_respelt(record, spelling))


def _respelt(record: Mapping[str, Any], spelling: Spelling) -> Mapping[str, Any]:
    name = next((value for key, value in record.items() if column_key(key) == "type"), None)
    event_type = event_type_named(str(name))
    if event_type is None:
        return {"type": name}
    native = {"type": next(key for key, known in EVENT_TYPES.items() if known is event_type)}
    for key, value in record.items():
        field = _fields_by_key(event_type).get(column_key(key))
        if field is None:
            if column_key(key) != "type":
                native[key] = value
            continue
        if field.name in native:
            raise ValueError(f"{field.name} is given twice")
        try:
            native[field.name] = _strict(field, value, spelling)
        except ValueError as error:
            raise ValueError(f"{field.name}: {error}") from None
    return native


def _strict(field: Field, value: Any, spelling: Spelling) -> Any:
    if isinstance(value, Decimal) and field.kind in ("size", "int"):
        return Spelling().scaled(str(value), 0)
    if not isinstance(value, str) or not value.strip() or field.repeated:
        return value
    if field.kind == "time":
        return format_time(one_time(value, spelling))
    if field.kind == "price":
        return spelling.number(value)
    if field.kind in ("size", "int"):
        return spelling.scaled(value, 0)
    return usual_case(field.name, value.strip())


def chunks_of[T](
    name: str,
    records: Iterable[tuple[int, T]],
    to_event: Callable[[T], Event],
    to_bytes: Callable[[T], bytes],
    progress: Callable[[], float],
    in_bulk: Callable[[Mapping[int, T]], Batch] | None = None,
) -> Iterator[Chunk]:
    """Converts numbered records in chunks.

    `in_bulk`, if given, converts those that it can at once. `to_event` converts each of the rest,
    and raises ValueError for a bad one.
    """
    remaining = iter(records)
    while some := dict(islice(remaining, limits.RECORDS_A_CHUNK)):
        usual = (
            checked({k: _in_capitals(t) for k, t in in_bulk(some).items()})[0] if in_bulk else {}
        )
        if row_count(usual) == len(some):
            yield Chunk(usual, [], progress())
            continue
        done = {origin for table in usual.values() for origin in table[ORIGIN].to_pylist()}
        events, reasons = {}, {}
        for origin, record in (each for each in some.items() if each[0] not in done):
            try:
                events[origin] = to_event(record)
            except ValueError as error:
                reasons[origin] = str(error)[:_LONGEST_REASON]
            except Ambiguous as error:
                raise UnreadableFile(f"{name}: row {origin}: {error}") from None
        batch, refused = checked(to_batch(events.values(), events))
        reasons |= {refusal.origin: refusal.reason for refusal in refused}
        refusals = [Refusal(at, reasons[at], to_bytes(some[at])) for at in sorted(reasons)]
        batch = {kind: table.sort_by(ORIGIN) for kind, table in concat([usual, batch]).items()}
        yield Chunk(batch, refusals, progress())


def _in_capitals(table: pa.Table) -> pa.Table:
    """Drops the rows with a lower-case symbol or venue, which the slow path will capitalise."""
    for name in {"symbol", "venue"} & set(table.column_names):
        lowered = [
            x for x in dictionary_of(table[name]).dictionary.to_pylist() if x and x.islower()
        ]
        if lowered:
            table = table.filter(pc.invert(pc.is_in(table[name], pa.array(lowered))))
    return table
