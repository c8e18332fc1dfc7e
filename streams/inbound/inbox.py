"""Turns the native JSON of the inbox topic into Avro events and dead letters."""

import codecs
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

import msgspec
import pyarrow as pa

from schemas.checks import check
from schemas.columns import ORIGIN, to_batch
from schemas.native import event_from_native
from schemas.outputs.dead_letters import Cause, DeadLetter, dead_letter
from schemas.record import Event
from schemas.wire import encode_each

_PARTITION_BITS = 16
"""The low bits of an event's seq hold its partition of the inbox, and the rest its offset."""
_decode = msgspec.json.Decoder(float_hook=Decimal).decode


class InboxMessage(NamedTuple):
    partition: int
    offset: int
    value: bytes | None


class ValidEvent(NamedTuple):
    place: int
    """The index of the event's message among those that were validated together."""
    topic: str
    underlying: str
    value: bytes


def validate(
    posted: Sequence[InboxMessage], topic: str
) -> tuple[list[ValidEvent], list[DeadLetter]]:
    """Return the valid events as Avro, in order, and a dead letter for each other message."""
    faults: dict[int, tuple[Cause, str]] = {}
    events: dict[int, Event] = {}
    for index, each in enumerate(posted):
        try:
            native = _decode((each.value or b"").removeprefix(codecs.BOM_UTF8))
            if not isinstance(native, dict):
                raise ValueError("expected one object")
        except (ValueError, ArithmeticError, RecursionError) as error:
            faults[index] = ("unreadable", f"it is not one event in JSON: {error}")
            continue
        try:
            events[index] = event_from_native(native)
        except (ValueError, RecursionError) as error:
            faults[index] = ("invalid", str(error)[:500])
    passed: list[ValidEvent] = []
    for event_type, whole in to_batch(events.values(), events.keys()).items():
        table, refusals = check(event_type, whole)
        faults |= {origin: ("invalid", reason) for origin, reason, _ in refusals}
        indexes = table[ORIGIN].to_pylist()
        # The seq comes from the inbox's offset, so an event that is relayed twice is stored once.
        seqs = [(posted[n].offset + 1) << _PARTITION_BITS | posted[n].partition for n in indexes]
        column = table.schema.get_field_index("seq")
        values = encode_each(event_type, table.set_column(column, "seq", pa.array(seqs, "int64")))
        rows = zip(indexes, table["underlying"].to_pylist(), values, strict=True)
        passed += (
            ValidEvent(index, event_type.TOPIC, stock, value) for index, stock, value in rows
        )
    letters = []
    for index, (cause, reason) in sorted(faults.items()):
        partition, offset, value = posted[index]
        letters.append(dead_letter(f"{topic}/{partition}@{offset}", cause, reason, value or b""))
    return sorted(passed), letters
