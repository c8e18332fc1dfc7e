"""Keeps an event that came by the live feed from being stored again under another key.

A quote has no id, so its key holds `seq`: its offset on the live feed, but its place within the
instant in a file. The same quote by another way must take the number that it has in the store.
"""

from collections import defaultdict, deque
from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc
from msgspec.structs import replace

from infra.store import Store
from infra.store.scope import Scope
from schemas.columns import to_records
from schemas.record import Event, Record
from streams.outbound.writer import Writer

LEAST_LIVE_SEQ = 2**16
"""A live event's `seq` is at least this, unless it was in its partition's very first message."""
_FULL_ROWS = 500_000


def stored_seqs(
    store: Store, event_type: type[Event], table: pa.Table, least: int = 0
) -> list[int | None]:
    """For each row, the `seq` of the stored event that equals it, if there is one."""
    span = pc.min_max(table["time"]).as_py()
    stocks = tuple(pc.unique(table["underlying"]).to_pylist())
    where, values = Scope(stocks).where(span["min"], span["max"] + 1)
    stored = store.read(event_type, f"{where} AND seq >= {least:d} ORDER BY seq", values)
    if not len(stored):
        return [None] * len(table)
    seqs: dict[Event, deque[int]] = defaultdict(deque)
    for event in to_records(event_type, stored):
        seqs[replace(event, seq=-1)].append(event.seq)
    found = (seqs.get(replace(event, seq=-1)) for event in to_records(event_type, table))
    return [each.popleft() if each else None for each in found]


def with_seqs(table: pa.Table, seqs: list[int | None]) -> pa.Table:
    column = pc.coalesce(pa.array(seqs, pa.int64()), table["seq"])
    return table.set_column(table.schema.get_field_index("seq"), "seq", column)


class FullWriter(Writer):
    """Writes whenever it is full."""

    def __init__(self, store: Callable[[], Store]) -> None:
        """`store` is first called when there is something to write."""
        super().__init__(_FULL_ROWS)
        self._store = store

    def add(self, record_type: type[Record], table: pa.Table) -> None:
        super().add(record_type, table)
        if self.full:
            self.make_room(self._store())
