"""The tables' time to live.

Tapewatch notes each TTL that it sets in a comment on the column `stored_at`. A TTL that does not
match its note is an administrator's, and is left alone.
"""

import logging
import re
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from infra.store.base import Store
from schemas.catalog import RECORD_TYPES
from schemas.outputs.measure import Measure
from schemas.record import Event

log = logging.getLogger("tapewatch.store")


class _Table(NamedTuple):
    name: str
    of_events: bool
    ttl: str
    note: str

    @property
    def days(self) -> int:
        """The TTL in days, or 0 if it does not have the form that Tapewatch gives a TTL."""
        match = re.fullmatch(r"stored_at \+ toIntervalDay\((\d+)\)", self.ttl)
        return int(match[1]) if match else 0


def set_time_to_live(store: Store, event_days: int, result_days: int) -> None:
    """Days count from when a row was stored, so that old files can be replayed. 0 is for ever."""
    for table in _tables(store):
        days = event_days if table.of_events else result_days
        if table.ttl and not (table.days and table.note == _note(table.days)):
            if days:
                log.warning("%s keeps the TTL that it was given: %s", table.name, table.ttl)
        elif days != table.days:
            change = f"MODIFY TTL stored_at + INTERVAL {days:d} DAY" if days else "REMOVE TTL"
            store.raw(f"{_noting(table, days)}, {change}")


def note_unnoted_ttls(store: Store, names: Collection[str]) -> None:
    """Version 1.0 left no notes, but gave one TTL to all tables of events, and one to results."""
    tables = [table for table in _tables(store) if table.name in names]
    for of_events in (True, False):
        alike = [table for table in tables if table.of_events == of_events]
        counts = Counter(table.days for table in alike)
        for table in alike:
            if table.days and counts[table.days] > len(alike) / 2:
                store.raw(_noting(table, table.days))


def _note(days: int) -> str:
    return f"Tapewatch keeps rows for {days:d} days" if days else ""


def _noting(table: _Table, days: int) -> str:
    return f"ALTER TABLE {table.name} COMMENT COLUMN stored_at '{_note(days)}'"


def _tables(store: Store) -> list[_Table]:
    of_events = {
        f"raw_{each.TABLE}": issubclass(each, Event | Measure) for each in RECORD_TYPES.values()
    }
    rows = store.query(
        "SELECT name, extract(engine_full, ' TTL (.*?)(?: SETTINGS |$)') AS ttl, note"
        " FROM system.tables JOIN ("
        "  SELECT table, comment AS note FROM system.columns"
        "  WHERE database = currentDatabase() AND name = 'stored_at'"
        " ) AS notes ON name = notes.table WHERE database = currentDatabase()"
    )
    return [
        _Table(of_events=of_events[row["name"]], **row)
        for row in rows.to_pylist()
        if row["name"] in of_events
    ]
