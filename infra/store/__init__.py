"""The ClickHouse store: a server, or the same engine embedded on a directory."""

from pathlib import Path

from infra.settings import Settings
from infra.store.base import Store, StoreError, StoreUnavailable
from infra.store.migrate import migrate, set_time_to_live

__all__ = ["Store", "StoreError", "StoreUnavailable", "open_store", "set_time_to_live"]


def open_store(location: str | Path, settings: Settings | None = None) -> Store:
    """Open a directory or an `http[s]://` address, with its tables up to date."""
    store: Store
    if "://" in str(location):
        from infra.store.direct import server

        store = server(str(location), settings or Settings())
    else:
        from infra.store.shared import SharedStore

        store = SharedStore(Path(location))
    try:
        migrate(store)
    except BaseException:
        store.close()
        raise
    return store
