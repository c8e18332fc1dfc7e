"""Native events that come one record at a time, from JSON or Avro."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from decimal import Decimal
from functools import cache
from itertools import islice
from typing import Any, TypeVar

from schemas.catalog import EVENT_TYPES
from schemas.checks import Refusal
from schemas.columns import to_batch
from schemas.native import event_from_native
from schemas.record import Event, Field, fields_of
from schemas.times import NEW_YORK, format_time
from tapewatch.readers import limits
from tapewatch.readers.clocks import one_time
from tapewatch.readers.rows import checked
from tapewatch.readers.source import Chunk, UnreadableFile
from tapewatch.readers.spelling import Ambiguous, Spelling, usual_case
from tapewatch.readers.tables import column_key

T = TypeVar("T")

_LONGEST_REASON = 500


def event_type_named(name: str) -> type[Event] | None:
    """Also `OddLotOrder` and `Odd lot order`."""
    return _types_by_key().get(column_key(name))


@cache
def _types_by_key() -> dict[str, type[Event]]:
    return {column_key(name): event_type for name, event_type in EVENT_TYPES.items()}


@cache
def _fields_by_key(event_type: type[Event]) -> dict[str, Field]:
    return {column_key(field.name): field for field in fields_of(event_type)}


def event_from_record(record: Mapping[str, Any], spelling: Spelling) -> Event:
    """The strict native form is tried first, since nearly every record is in it."""
    if spelling.zone.key == NEW_YORK.key and spelling.decimal != "comma":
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


def chunks_of(
    name: str,
    records: Iterable[tuple[int, T]],
    to_event: Callable[[T], Event],
    to_bytes: Callable[[T], bytes],
    progress: Callable[[], float],
) -> Iterator[Chunk]:
    """From numbered records. `to_event` raises ValueError for a bad one."""
    remaining = iter(records)
    while some := dict(islice(remaining, limits.RECORDS_A_CHUNK)):
        events, reasons = {}, {}
        for origin, record in some.items():
            try:
                events[origin] = to_event(record)
            except ValueError as error:
                reasons[origin] = str(error)[:_LONGEST_REASON]
            except Ambiguous as error:
                raise UnreadableFile(f"{name}: row {origin}: {error}") from None
        batch, refused = checked(to_batch(events.values(), events))
        reasons |= {refusal.origin: refusal.reason for refusal in refused}
        refusals = [Refusal(at, reasons[at], to_bytes(some[at])) for at in sorted(reasons)]
        yield Chunk(batch, refusals, progress())
