"""What callers see of ClickHouse, wherever it runs."""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from types import TracebackType
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from infra.errors import Fatal
from schemas.avro import added_fields
from schemas.columns import arrow_schema
from schemas.dictionaries import dictionary_of, holds_only
from schemas.record import Record, fields_of

Values = Mapping[str, Any] | None

_PRICE = pa.decimal64(18, 6)
_SENT_PRICE = pa.decimal128(18, 6)  # ClickHouse 26.3 does not read Arrow's decimal64
_TIME = pa.timestamp("ns", "UTC")
_REPETITIVE = ("symbol", "underlying", "venue")
_ROWS_WORTH_NARROWING = 1_000
_READ_ONLY, _ACCESS_DENIED = 164, 497


class StoreError(Fatal):
    """ClickHouse refused the statement, or the store is unusable. Trying again cannot help."""

    @property
    def code(self) -> int | None:
        """ClickHouse's number for the error."""
        match = re.search(r"\b[Cc]ode: (\d+)", str(self))
        return int(match[1]) if match else None

    @property
    def denied(self) -> bool:
        """Whether the user is read-only, or lacks a grant."""
        return self.code in (_READ_ONLY, _ACCESS_DENIED)


class StoreUnavailable(StoreError):
    """ClickHouse could not be reached. Writes are idempotent, so try again."""


class Store(ABC):
    """Threads may share a store. Values go into SQL as parameters, such as `{symbol:String}`."""

    outdated = False
    """Whether migrations are pending that this user may not make. See `infra.store.older`."""

    @abstractmethod
    def raw(
        self, sql: str, parameters: Values = None, fmt: str | None = None, settings: Values = None
    ) -> bytes:
        """Run one statement and return its output in a ClickHouse format."""

    @abstractmethod
    def insert(self, table: str, rows: pa.Table) -> None:
        """Append rows, matching columns by name. The call blocks until they are on disk."""

    @abstractmethod
    def close(self) -> None: ...

    def query(self, sql: str, parameters: Values = None, settings: Values = None) -> pa.Table:
        """Run a query and return Arrow, which keeps prices exact and times in nanoseconds."""
        output = self.raw(sql, parameters, "Arrow", settings)
        return pa.ipc.open_file(output).read_all() if output else pa.table({})

    def has(self, table: str) -> bool:
        """Whether there is such a table or view, and the user can see it."""
        sql = "SELECT 1 FROM system.tables WHERE database = currentDatabase() AND name = {t:String}"
        return bool(self.raw(sql, {"t": table}))

    def lacks(self, table: str, *columns: str) -> bool:
        """Whether the store is too old to hold this table, or one of these columns of it.

        Only a writer need ask, since a query finds a stand-in for whatever is missing.
        """
        return False

    def has_version(self, table_version: int) -> bool:
        """Whether the migration with this number has been made."""
        sql = f"SELECT 1 FROM schema_migrations WHERE version = {table_version:d}"
        return not self.outdated or bool(self.raw(sql))

    def column(self, record_type: type[Record], name: str) -> str:
        """SQL for a field: its column, or its default where the store is too old to have one.

        Only a query with PREWHERE needs this, since no stand-in can serve such a query.
        """
        if not self.lacks(f"raw_{record_type.TABLE}", name):
            return f"`{name}`"
        default = added_fields(record_type).get(name)
        # An older engine cannot send a NULL that has no type.
        return "CAST(NULL, 'Nullable(String)')" if default is None else repr(default)

    @cached_property
    def fixed_settings(self) -> Mapping[str, str]:
        """The settings that the user may not change, by name. `readonly=1` fixes them all."""
        rows = self.query("SELECT name, value FROM system.settings WHERE readonly").to_pylist()
        return {row["name"]: row["value"] for row in rows}

    def write(self, record_type: type[Record], table: pa.Table) -> None:
        """Store records. Writing the same ones again changes nothing that a query sees."""
        columns, added = {}, added_fields(record_type)
        for field in fields_of(record_type):
            column = table[field.name]
            if field.name in added and holds_only(column, added[field.name]):
                continue  # the table's own default costs less than sending it
            if field.kind == "price":
                column = column.combine_chunks().view(_PRICE).cast(_SENT_PRICE, safe=False)
            elif field.kind == "time":
                column = column.combine_chunks().view(_TIME)
            elif field.kind == "size" and len(column) > _ROWS_WORTH_NARROWING:
                least, most = (each or 0 for each in pc.min_max(column).as_py().values())
                if least >= 0:  # an insert's cost is mostly that of its bytes
                    column = column.cast(pa.from_numpy_dtype(np.min_scalar_type(most)), safe=False)
            elif field.name in _REPETITIVE:
                column = dictionary_of(column)
            columns[field.name] = column
        self.insert(f"raw_{record_type.TABLE}", pa.table(columns))

    def read(
        self, record_type: type[Record], where: str = "1", parameters: Values = None
    ) -> pa.Table:
        """Stored records in their Arrow form. `where` is SQL, and may end in ORDER BY or LIMIT."""
        as_stored = {
            "price": "toInt64(toDecimal128({}, 6) * 1000000)",
            "time": "toUnixTimestamp64Nano({})",
        }
        schema = arrow_schema(record_type)
        columns = ", ".join(
            as_stored.get(field.kind, "{}").format(f"`{field.name}`") + f" AS _{field.name}"
            for field in fields_of(record_type)
        )
        table = self.query(f"SELECT {columns} FROM {record_type.TABLE} WHERE {where}", parameters)
        if not len(table):
            return schema.empty_table()
        return table.rename_columns(schema.names).cast(schema)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self.close()
