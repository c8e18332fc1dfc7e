"""The store as the source of a run, and the findings that it holds."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from infra.store import Store
from infra.store.scope import Scope, stored_types
from processors.rulebook.base import Rulebook
from schemas.columns import ORIGIN, to_records
from schemas.outputs.doubts import Gap
from schemas.outputs.results import Alert
from schemas.record import Event
from schemas.times import END_OF_TIME, SECOND, Time, date_of
from streams.inbound.flood import FloodGate
from tapewatch.batch.memory.context import Window
from tapewatch.batch.night_before import (
    Tables,
    last_sales,
    last_sales_from,
    orders_from,
    reference_data,
    resting_orders,
)
from tapewatch.batch.results import Finding
from tapewatch.batch.run import EventSource
from tapewatch.readers.source import Chunk, Source
from tapewatch.tape import Tape
from tapewatch.tape.selection import Selection

_CHUNK_ROWS = 200_000


class StoredEvents(Source):
    """The events of a scope, with what earlier days leave to it.

    That is the reference data which still holds. With a rulebook, it is also each stock's last
    prints, since the reference price and the tick carry over the night, and the firm's resting
    orders. Nothing is read from before `floor`.
    """

    name = "the store"
    paths = ()
    is_numbered = True

    def __init__(
        self, store: Store, scope: Scope, rules: Rulebook | None = None, floor: Time = 0
    ) -> None:
        self._store, self._scope, self._rules, self._floor = store, scope, rules, floor

    def read(self) -> Iterator[Chunk]:
        store, scope, types = self._store, self._scope, stored_types(self._store)
        if scope.first_day:
            earlier = reference_data(store, scope, types, self._floor)
            if rules := self._rules:
                sales, orders = (
                    max(x(scope, rules), self._floor) for x in (last_sales_from, orders_from)
                )
                earlier |= last_sales(store, scope, types, sales)
                earlier |= resting_orders(store, scope, types, orders)
            yield _chunk(earlier, 0)
        spans = []
        where, values = scope.where(max(scope.start, self._floor), scope.stop)
        for event_type, rows in _counts(store, types, where, values):
            own = (
                [(values["start"], scope.stop)]
                if rows <= _CHUNK_ROWS
                else chunk_spans(store, event_type, where, values)
            )
            spans += [
                (event_type, max(first, values["start"]), min(last, scope.stop))
                for first, last in own
            ]
        for done, (event_type, start, stop) in enumerate(spans, 1):
            yield _chunk(
                {event_type: store.read(event_type, *scope.where(start, stop))}, done / len(spans)
            )


def stored_window(
    store: Store, window: Window, rules: Rulebook, alone: bool = False
) -> StoredEvents:
    """With `alone`, nothing is read of the days before the window."""
    return StoredEvents(
        store, window.read, rules, window.read.start if alone else window.read_before
    )


def _chunk(tables: Tables, done: float) -> Chunk:
    return Chunk(
        {kind: x.append_column(ORIGIN, x["seq"]) for kind, x in tables.items() if len(x)}, [], done
    )


def _counts(
    store: Store, types: list[type[Event]], where: str, values: dict[str, Any]
) -> list[tuple[type[Event], int]]:
    """The types that have such rows. One query for all costs less than one for each."""
    selects = (
        f"SELECT {at} AS at, count() AS rows FROM raw_{x.TABLE} WHERE {where}"
        for at, x in enumerate(types)
    )
    rows = store.query(" UNION ALL ".join(selects), values).to_pylist() if types else []
    return [(types[at], count) for at, count in sorted((x["at"], x["rows"]) for x in rows) if count]


def chunk_spans(
    store: Store, event_type: type[Event], where: str, values: dict[str, Any]
) -> Iterator[tuple[Time, Time]]:
    """Splits the rows that match `where` into spans of time, each small enough to read at once."""
    seconds = store.query(
        "SELECT intDiv(toUnixTimestamp64Nano(time), 1000000000) AS second, count() AS rows"
        f" FROM raw_{event_type.TABLE} WHERE {where} GROUP BY second ORDER BY second",
        values,
    )
    start, held = None, 0
    for row in seconds.to_pylist():
        start, held = start or row["second"] * SECOND, held + row["rows"]
        if held >= _CHUNK_ROWS:
            yield start, (row["second"] + 1) * SECOND
            start, held = None, 0
    if start:
        yield start, END_OF_TIME


@contextmanager
def stored_tape(
    store: Store,
    scope: Scope,
    selection: Selection,
    progress: Callable[[float], None] = lambda done: None,
    rules: Rulebook | None = None,
    floor: Time = 0,
) -> Iterator[Tape]:
    """The scope's events, read and sorted. The store may be closed while the tape is in use."""
    with tempfile.TemporaryDirectory(prefix="tapewatch-") as scratch:
        tape = Tape([StoredEvents(store, scope, rules, floor)], selection, Path(scratch))
        list(tape.load(FloodGate(0), progress))  # The store has no bad rows to yield.
        yield tape


def source_of(tape: Tape) -> EventSource:
    """A stored tape as a run's source. Its events have no file or line to be named by."""
    return EventSource(tape.slices(), lambda event_type, origin: StoredEvents.name)


def stored_findings(store: Store, scope: Scope, types: Iterable[type[Finding]]) -> list[Finding]:
    where = scope.where(scope.start, scope.stop)
    return [each for kind in types for each in to_records(kind, store.read(kind, *where))]


def stored_alerts(store: Store, scope: Scope) -> list[Alert]:
    return to_records(Alert, store.read(Alert, *scope.where(scope.start, scope.stop)))


def earlier_primaries(store: Store, scope: Scope) -> dict[str, str]:
    """A worker remembers the primary market that an earlier day's opening trade showed it.

    Failing that, the first that a load inferred holds from the scope's first event.
    """
    where, values = scope.where(0, scope.start)
    inferred, own = scope.where(scope.start, scope.stop)
    primaries = store.query(
        "SELECT underlying, argMin(assumeNotNull(primary_venue), time) AS venue"
        f" FROM raw_instruments WHERE {inferred} AND inferred AND primary_venue IS NOT NULL"
        " GROUP BY underlying",
        own,
    ).to_pylist()
    primaries += store.query(
        "SELECT underlying, argMax(widths.venue, time) AS venue FROM raw_quote_widths AS widths"
        f" WHERE {where} GROUP BY underlying",
        values,
    ).to_pylist()
    return {row["underlying"]: row["venue"] for row in primaries}


def whole_since(store: Store, scope: Scope) -> Time:
    """The end of the last day on which alerts have outlived their ticks, or 0."""
    expiring = store.raw(
        "SELECT name FROM system.tables WHERE database = currentDatabase()"
        " AND name IN ('raw_quotes', 'raw_trades') AND engine_full LIKE '% TTL %'"
    )
    where, values = Scope().where(scope.start, scope.stop)
    lasts = [0]
    for table in expiring.decode().split():
        query = (
            f"SELECT toUnixTimestamp64Nano(max(time)) FROM raw_alerts WHERE {where}"
            f" AND ifNull(time < (SELECT minOrNull(time) FROM {table} WHERE {where}), true)"
        )
        lasts.append(int(store.raw(query, values)))
    return max(lasts) and Scope(last_day=date_of(max(lasts))).stop


def stored_gaps(store: Store) -> list[Gap]:
    return to_records(Gap, store.read(Gap))
