"""Runs stored events under another rulebook and compares the alerts. It writes nothing."""

import datetime as dt
from collections.abc import Iterable, Iterator
from typing import Any, Literal, NamedTuple

from infra.store import Store
from processors.market.calendar import session_under
from processors.rulebook.base import Rulebook
from schemas.catalog import EVENT_TYPES
from schemas.columns import ORIGIN, to_records
from schemas.outputs.results import REJUDGED, RESTATED, Alert
from schemas.record import Event
from schemas.times import END_OF_TIME, SECOND, Time, at
from tapewatch.readers.source import Chunk, Source

_CHUNK_ROWS = 200_000
_FOR_CHARTS = ("window_start", "window_end")


class Scope(NamedTuple):
    underlyings: tuple[str, ...] = ()
    first_day: dt.date | None = None
    last_day: dt.date | None = None
    evening: int = 0
    """How long before the first day's midnight it starts."""

    @property
    def start(self) -> Time:
        return at(self.first_day, dt.time()) - self.evening if self.first_day else 0

    @property
    def stop(self) -> Time:
        return at(self.last_day + dt.timedelta(1), dt.time()) if self.last_day else END_OF_TIME

    def with_evening(self, rules: Rulebook) -> "Scope":
        """From the start of the first trading day, on which its night's findings rest."""
        if self.first_day is None:
            return self
        start = session_under(self.first_day, rules).start
        return self._replace(evening=at(self.first_day, dt.time()) - start)

    def where(self, start: Time, stop: Time) -> tuple[str, dict[str, Any]]:
        sql = (
            "time >= fromUnixTimestamp64Nano({start:Int64})"
            " AND time < fromUnixTimestamp64Nano({stop:Int64})"
        )
        if self.underlyings:
            sql += " AND underlying IN {underlyings:Array(String)}"
        return sql, {"start": start, "stop": stop, "underlyings": list(self.underlyings)}


def stored_types(store: Store) -> list[type[Event]]:
    """Those with any rows. Most tables are empty, and even they take time to ask."""
    query = "SELECT name FROM system.tables WHERE database = currentDatabase() AND total_rows = 0"
    empty = store.raw(query).decode().split()
    filled = [each for each in EVENT_TYPES.values() if f"raw_{each.TABLE}" not in empty]
    return [each for each in filled if not store.outdated or store.has(each.TABLE)]


class StoredEvents(Source):
    name = "the store"
    paths = ()

    def __init__(self, store: Store, scope: Scope) -> None:
        self._store, self._scope = store, scope

    def read(self) -> Iterator[Chunk]:
        kinds = stored_types(self._store)
        spans = [(each, span) for each in kinds for span in self._spans(each)]
        for done, (event_type, span) in enumerate(spans, 1):
            table = self._store.read(event_type, *self._scope.where(*span))
            yield Chunk(
                {event_type: table.append_column(ORIGIN, table["seq"])}, [], done / len(spans)
            )

    def _spans(self, event_type: type[Event]) -> Iterator[tuple[Time, Time]]:
        """Spans of time that each hold about a chunk. Earlier reference data still holds."""
        scope = self._scope
        where, values = scope.where(
            0 if event_type.TOPIC == "reference" else scope.start, scope.stop
        )
        seconds = self._store.query(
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
            yield start, scope.stop


class Difference(NamedTuple):
    change: Literal["gained", "lost", "changed"]
    alert: Alert
    fields: dict[str, tuple[Any, Any]]
    """For a changed alert: the stored value and the new one."""


def stored_alerts(store: Store, scope: Scope) -> list[Alert]:
    return to_records(Alert, store.read(Alert, *scope.where(scope.start, scope.stop)))


def decisions_on(store: Store, scope: Scope) -> dict[str, str]:
    """By alert, `escalated` or the reason for which it is closed."""
    where, values = scope.where(scope.start, scope.stop)
    sql = f"""
        SELECT id, if(state = 'closed', close_reason, state) AS decided FROM alert_queue
        WHERE {where} AND state IN ('closed', 'escalated')
    """
    return {row["id"]: row["decided"] for row in store.query(sql, values).to_pylist()}


def compare(stored: Iterable[Alert], trial: Iterable[Alert]) -> list[Difference]:
    """Ids do not depend on thresholds, so the same finding has the same id under both."""
    before = {alert.id: alert for alert in stored}
    differences = []
    for alert in trial:
        old = before.pop(alert.id, None)
        if old is None:
            differences.append(Difference("gained", alert, {}))
            continue
        if fields := changed_fields(old, alert):
            differences.append(Difference("changed", alert, fields))
    differences += [
        Difference("lost", alert, {}) for alert in before.values() if not _withdrawn(alert)
    ]
    return sorted(differences, key=lambda each: (each.alert.time, each.alert.id))


def changed_fields(old: Alert, new: Alert) -> dict[str, tuple[Any, Any]]:
    was, now = _substance(old), _substance(new)
    return {n: (was.get(n), now.get(n)) for n in was | now if was.get(n) != now.get(n)}


def _withdrawn(alert: Alert) -> bool:
    """By `rejudge` or a restatement: no rulebook loses an alert that the whole tape never gave."""
    return alert.status == "superseded" and any(
        x.startswith((REJUDGED, RESTATED)) for x in alert.working
    )


def _substance(alert: Alert) -> dict[str, Any]:
    figures = {name: value for name, value in alert.figures.items() if name not in _FOR_CHARTS}
    return {"kind": alert.kind, "severity": alert.severity, "status": alert.status} | figures
