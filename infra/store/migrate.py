"""Numbered migrations, and the tables' time to live."""

from importlib import resources

import pyarrow as pa

from infra.store.base import Store, StoreError
from schemas.catalog import RECORD_TYPES
from schemas.outputs.measure import Measure
from schemas.record import Event

_FOLDER = resources.files("infra.store") / "migrations"


def migrations() -> dict[int, str]:
    files = sorted(_FOLDER.iterdir(), key=lambda file: file.name)
    return {int(file.name[:4]): file.read_text("utf-8") for file in files}


def migrate(store: Store) -> None:
    """Every statement can run twice, so a kill or a second worker in mid-migration is harmless."""
    store.raw(
        "CREATE TABLE IF NOT EXISTS schema_migrations"
        " (version UInt32, applied_at DateTime DEFAULT now())"
        " ENGINE = ReplacingMergeTree ORDER BY version"
    )
    applied = set(map(int, store.raw("SELECT version FROM schema_migrations").split()))
    known = migrations()
    if newer := applied - known.keys():
        raise StoreError(
            f"the store has table version {max(newer)} and this Tapewatch knows {max(known)}:"
            " upgrade Tapewatch"
        )
    for version in sorted(known.keys() - applied):
        for statement in known[version].split(";\n"):
            if statement.strip():
                store.raw(statement)
        store.insert("schema_migrations", pa.table({"version": pa.array([version], pa.uint32())}))


def set_time_to_live(store: Store, event_days: int, result_days: int) -> None:
    """Days count from when a row was stored, so that old files can be replayed. 0 is for ever."""
    rows = store.query(
        "SELECT name, toUInt32OrZero(extract(engine_full, 'toIntervalDay.([0-9]+)')) AS days"
        " FROM system.tables WHERE database = currentDatabase()"
    )
    current = dict(zip(rows["name"].to_pylist(), rows["days"].to_pylist(), strict=True))
    for record_type in RECORD_TYPES.values():
        table = f"raw_{record_type.TABLE}"
        days = event_days if issubclass(record_type, Event | Measure) else result_days
        if days != current[table]:
            change = f"MODIFY TTL stored_at + INTERVAL {days:d} DAY" if days else "REMOVE TTL"
            store.raw(f"ALTER TABLE {table} {change}")
