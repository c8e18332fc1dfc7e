"""Gathers rows into large inserts, since each costs ClickHouse several milliseconds."""

from collections.abc import Iterable

import pyarrow as pa

from infra.store import Store
from schemas.columns import arrow_schema, to_table
from schemas.record import Record


def by_type(records: Iterable[Record]) -> dict[type[Record], pa.Table]:
    grouped: dict[type[Record], list[Record]] = {}
    for record in records:
        grouped.setdefault(type(record), []).append(record)
    return {record_type: to_table(record_type, each) for record_type, each in grouped.items()}


class Writer:
    def __init__(self, full_rows: int = 200_000) -> None:
        """A larger `full_rows` leaves ClickHouse less to merge, and takes more memory."""
        self._full_rows = full_rows
        self._tables: dict[type[Record], list[pa.Table]] = {}
        self.rows = 0

    @property
    def full(self) -> bool:
        return self.rows >= self._full_rows

    def add(self, record_type: type[Record], table: pa.Table) -> None:
        if len(table):
            columns = table.select(arrow_schema(record_type).names)
            self._tables.setdefault(record_type, []).append(columns)
            self.rows += len(table)

    def add_records(self, records: Iterable[Record]) -> None:
        for record_type, table in by_type(records).items():
            self.add(record_type, table)

    def flush(self, store: Store) -> None:
        """Write every row. If the store fails, the unwritten rows stay for the next call."""
        while self._tables:
            self._write_largest(store)

    def make_room(self, store: Store) -> None:
        """Write only until the writer is not full, so that rare types gather into few inserts."""
        while self.full:
            self._write_largest(store)

    def _write_largest(self, store: Store) -> None:
        record_type = max(self._tables, key=lambda each: sum(map(len, self._tables[each])))
        table = pa.concat_tables(self._tables[record_type])
        # A writer is usually a little over full, and that should still be one insert.
        most = self._full_rows * 5 // 4
        for start in range(0, len(table), most):
            store.write(record_type, table.slice(start, most))
        del self._tables[record_type]
        self.rows -= len(table)
