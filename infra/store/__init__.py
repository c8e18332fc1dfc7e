"""The ClickHouse store: a server, or the same engine embedded on a directory."""

import logging
from contextlib import ExitStack
from pathlib import Path

from infra.settings import Settings
from infra.store.base import Store, StoreError, StoreUnavailable
from infra.store.migrate import VERSIONS, migrate, pending
from infra.store.older import OlderStore
from infra.store.ttl import set_time_to_live

__all__ = [
    "Store",
    "StoreError",
    "StoreUnavailable",
    "open_existing",
    "open_store",
    "set_time_to_live",
]

log = logging.getLogger("tapewatch.store")


def open_store(location: str | Path, settings: Settings | None = None) -> Store:
    """Open a directory or an `http[s]://` address, with its tables up to date."""
    with ExitStack() as on_failure:
        store = on_failure.enter_context(_connect(location, settings, create=True))
        try:
            migrate(store)
        except StoreError as error:
            if not error.denied or pending(store):
                raise
            log.warning(
                "a power cut can lose rows, since this ClickHouse user may not set the tables to"
                " sync: grant it ALTER TABLE, or open the store once as a user who has that"
            )
        on_failure.pop_all()
    return store


def open_existing(location: str | Path, settings: Settings | None = None) -> Store:
    """Like `open_store`, but it makes no database and needs no right to write.

    Tables that cannot be brought up to date still read as if they were: see `OlderStore`.
    """
    with ExitStack() as on_failure:
        store = on_failure.enter_context(_connect(location, settings, create=False))
        if "://" in str(location) and not store.has(VERSIONS):
            database = store.raw("SELECT currentDatabase()").decode().strip()
            raise StoreError(
                f"the database {database} has no Tapewatch tables that this user can see. Check"
                " its name, or make them with `tapewatch worker` or `tapewatch replay FILE`."
            )
        try:
            migrate(store)
        except StoreError:  # no grant, a full disk, a replica that is read-only
            if not store.has(VERSIONS):
                raise
            if pending(store):
                store = OlderStore(store)
        on_failure.pop_all()
    return store


def _connect(location: str | Path, settings: Settings | None, create: bool) -> Store:
    if "://" in str(location):
        from infra.store.direct import server

        return server(str(location), settings or Settings(), create)
    from infra.store.shared import SharedStore

    return SharedStore(Path(location))
