"""The store as the source of a run, and the findings that it holds."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from infra.store import Store
from infra.store.scope import Scope, stored_types
from schemas.columns import ORIGIN, to_records
from schemas.outputs.results import Alert
from schemas.record import Event
from schemas.times import END_OF_TIME, SECOND, Time
from streams.inbound.flood import FloodGate
from tapewatch.batch.night_before import last_sales
from tapewatch.batch.results import Finding
from tapewatch.batch.run import EventSource
from tapewatch.readers.source import Chunk, Source
from tapewatch.tape import Tape
from tapewatch.tape.selection import Selection

_CHUNK_ROWS = 200_000


class StoredEvents(Source):
    """The events of a scope, with all earlier reference data, which still holds.

    Each stock's last prints since `last_sales_from` come too, since the reference price and the
    tick carry over the night.
    """

    name = "the store"
    paths = ()

    def __init__(self, store: Store, scope: Scope, last_sales_from: Time = END_OF_TIME) -> None:
        self._store, self._scope, self._last_sales_from = store, scope, last_sales_from

    def read(self) -> Iterator[Chunk]:
        store, scope = self._store, self._scope
        if self._last_sales_from < scope.start:
            yield Chunk(last_sales(store, scope, self._last_sales_from), [], 0)
        spans = []
        for event_type in stored_types(store):
            start = 0 if event_type.TOPIC == "reference" else scope.start
            own = chunk_spans(store, event_type, *scope.where(start, scope.stop))
            spans += [(event_type, first, min(last, scope.stop)) for first, last in own]
        for done, (event_type, start, stop) in enumerate(spans, 1):
            table = store.read(event_type, *scope.where(start, stop))
            yield Chunk(
                {event_type: table.append_column(ORIGIN, table["seq"])}, [], done / len(spans)
            )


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
    last_sales_from: Time = END_OF_TIME,
) -> Iterator[Tape]:
    """The scope's events, read and sorted. The store may be closed while the tape is in use."""
    with tempfile.TemporaryDirectory(prefix="tapewatch-") as scratch:
        tape = Tape([StoredEvents(store, scope, last_sales_from)], selection, Path(scratch))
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
