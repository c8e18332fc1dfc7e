"""Runs stored events under another rulebook and compares the alerts. It writes nothing."""

from collections.abc import Iterable, Iterator
from typing import Any, Literal, NamedTuple

from infra.store import Store
from infra.store.scope import Scope, stored_types
from schemas.columns import ORIGIN, to_records
from schemas.outputs.results import REJUDGED, RESTATED, Alert
from schemas.record import Event
from schemas.times import SECOND, Time
from tapewatch.readers.source import Chunk, Source

_CHUNK_ROWS = 200_000
_FOR_CHARTS = ("window_start", "window_end")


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
