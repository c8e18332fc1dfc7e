"""Lets one thread learn that another's writes are failing."""

import time

import pyarrow as pa

from infra.store.base import Store, StoreUnavailable, Values
from schemas.record import Record


class WatchedStore(Store):
    def __init__(self, store: Store, patience_seconds: float) -> None:
        self._store, self._patience_seconds = store, patience_seconds
        self._failing_since: float | None = None
        self._lasting: Exception | None = None

    def check(self) -> None:
        """Raise a write's failure if retrying cannot help, or has gone on for too long."""
        if self._lasting is not None:
            raise self._lasting

    def write(self, record_type: type[Record], table: pa.Table) -> None:
        try:
            self._store.write(record_type, table)
        except Exception as error:
            now = time.monotonic()
            self._failing_since = self._failing_since or now
            may_retry = now - self._failing_since < self._patience_seconds
            if not (may_retry and isinstance(error, StoreUnavailable)):
                self._lasting = error
            raise
        self._failing_since = None

    def raw(
        self, sql: str, parameters: Values = None, fmt: str | None = None, settings: Values = None
    ) -> bytes:
        return self._store.raw(sql, parameters, fmt, settings)

    def insert(self, table: str, rows: pa.Table) -> None:
        self._store.insert(table, rows)

    def lacks(self, table: str, *columns: str) -> bool:
        return self._store.lacks(table, *columns)

    def close(self) -> None:
        self._store.close()
