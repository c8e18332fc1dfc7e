"""Brings a store's tables up to date."""

from importlib import resources

import pyarrow as pa

from infra.store.base import Store, StoreError
from infra.store.definitions import definitions_of, statements
from infra.store.durability import born_durable, make_durable, unsynced
from infra.store.ttl import note_unnoted_ttls, set_time_to_live

__all__ = ["VERSIONS", "migrate", "migrations", "pending", "set_time_to_live"]

VERSIONS = "schema_migrations"
_CREATE_VERSIONS = (
    f"CREATE TABLE IF NOT EXISTS {VERSIONS} (version UInt32, applied_at DateTime DEFAULT now())"
    " ENGINE = ReplacingMergeTree ORDER BY version"
)
_FOLDER = resources.files("infra.store") / "migrations"


def migrations() -> dict[int, str]:
    files = sorted(_FOLDER.iterdir(), key=lambda file: file.name)
    return {int(file.name[:4]): file.read_text("utf-8") for file in files}


def pending(store: Store) -> list[int]:
    """The migrations that the store lacks. A store newer than this Tapewatch is refused."""
    versions = store.raw(f"SELECT version FROM {VERSIONS}") if store.has(VERSIONS) else b""
    applied, known = set(map(int, versions.split())), migrations()
    if newer := applied - known.keys():
        raise StoreError(
            f"the store has table version {max(newer)} and this Tapewatch knows {max(known)}:"
            " upgrade Tapewatch"
        )
    return sorted(known.keys() - applied)


def migrate(store: Store) -> None:
    """Every statement can run twice, so a kill or a second worker in mid-migration is harmless.

    A store that is up to date is only read.
    """
    lacking = pending(store)
    if lacking:
        store.raw(born_durable(_CREATE_VERSIONS))
    for version in lacking:
        for statement in statements(migrations()[version]):
            store.raw(born_durable(statement))
        store.insert(VERSIONS, pa.table({"version": pa.array([version], pa.uint32())}))
    tables = unsynced(store, _own_tables())
    # The table of versions is set to sync last. Until then, the TTLs are as version 1.0 left them.
    if VERSIONS in tables:
        note_unnoted_ttls(store, tables)
    for table in tables:
        make_durable(store, table)


def _own_tables() -> list[str]:
    """The tables that migrations make. The database may also hold other people's."""
    return [*definitions_of(migrations().values()).tables, VERSIONS]
