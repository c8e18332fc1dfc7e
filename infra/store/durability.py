"""Makes ClickHouse sync a table's rows to disk before it answers an insert."""

import re
from collections.abc import Collection

from infra.store.base import Store

# A merge replaces parts that were synced, so its result must be synced too.
_SETTINGS = (
    "fsync_after_insert = 1",
    "fsync_part_directory = 1",
    "min_rows_to_fsync_after_merge = 1",
)
_PLAIN_TABLE = re.compile(r"ENGINE = \w*MergeTree\b((?!SETTINGS|COMMENT|SELECT|;).)*\Z", re.S)


def born_durable(statement: str) -> str:
    """Add the settings to a plain CREATE TABLE, which saves altering the table afterwards."""
    return (
        f"{statement}\nSETTINGS {', '.join(_SETTINGS)}"
        if _PLAIN_TABLE.search(statement)
        else statement
    )


def unsynced(store: Store, tables: Collection[str]) -> list[str]:
    """The given tables that exist but are not set to sync, in the order given."""
    rows = store.query(
        "SELECT name, engine_full FROM system.tables"
        " WHERE database = currentDatabase() AND engine LIKE '%MergeTree'"
    )
    lacking = {
        row["name"]
        for row in rows.to_pylist()
        if not set(_SETTINGS) <= set(row["engine_full"].rpartition(" SETTINGS ")[2].split(", "))
    }
    return [table for table in tables if table in lacking]


def make_durable(store: Store, table: str) -> None:
    store.raw(f"ALTER TABLE {table} MODIFY SETTING {', '.join(_SETTINGS)}")
