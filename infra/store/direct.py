"""A store reached through clickhouse-connect: a server, or the engine in this process."""

import queue
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import unquote, urlsplit

import clickhouse_connect
import pyarrow as pa
from clickhouse_connect.driver.binding import quote_identifier
from clickhouse_connect.driver.client import Client
from clickhouse_connect.driver.exceptions import ClickHouseError, ProgrammingError

from infra.settings import Settings
from infra.store.base import Store, StoreError, StoreUnavailable, Values

_SESSION = {
    "session_timezone": "America/New_York",
    "max_partitions_per_insert_block": 0,
    "optimize_on_insert": 0,  # merging doubles an insert's cost, and the views drop duplicates
    "async_insert": 0,  # rows come in batches already, so a server's buffer only adds a wait
}
# Where a profile fixes `async_insert` at 1, an insert must still wait for the disk or be refused.
_INSERT = {"wait_for_async_insert": 1}
# These codes mean too many queries, no memory, a read-only replica, too many parts, a timeout
# and a network fault.
_TRANSIENT_ERRORS = {202, 241, 242, 252, 159, 209, 210}


class DirectStore(Store):
    def __init__(self, connect: Callable[[], Client]) -> None:
        self._connect = connect
        # A client serves one statement at a time, so each thread borrows its own.
        self._idle: queue.SimpleQueue[Client] = queue.SimpleQueue()

    def raw(
        self, sql: str, parameters: Values = None, fmt: str | None = None, settings: Values = None
    ) -> bytes:
        with self._client() as client:
            return client.raw_query(sql, dict(parameters or {}), dict(settings or {}), fmt)

    def insert(self, table: str, rows: pa.Table) -> None:
        with self._client() as client:
            client.insert_arrow(table, rows, settings=_INSERT)

    def close(self) -> None:
        while not self._idle.empty():
            self._idle.get().close()

    @contextmanager
    def _client(self) -> Iterator[Client]:
        try:
            try:
                client = self._idle.get_nowait()
            except queue.Empty:
                client = self._connect()
            try:
                yield client
            except ClickHouseError:
                if client.uri.startswith("chdb:"):
                    # Embedded 26.3 puts a failed statement's output before that of the next.
                    with suppress(ClickHouseError):
                        client.raw_query("SELECT 1")
                raise
            finally:
                self._idle.put(client)
        except ClickHouseError as error:
            code = getattr(error, "code", None)
            is_transient = code in _TRANSIENT_ERRORS or not (
                code or isinstance(error, ProgrammingError)
            )
            raise (StoreUnavailable if is_transient else StoreError)(str(error)) from None
        except StoreError:
            raise
        except Exception as error:  # the embedded engine raises its own, as does a full disk
            raise StoreError(f"the store failed: {type(error).__name__}: {error}") from error


def embedded(directory: Path) -> DirectStore:
    """Start the engine in this process. The caller must hold the lock: see `SharedStore`."""
    # A CREATE on a full disk leaves an empty definition, and the engine would never start again.
    for pattern in ("metadata/*.sql", "store/*/*/*.sql"):
        for definition in directory.glob(pattern):
            with suppress(OSError):
                if not definition.stat().st_size:
                    definition.unlink()
    return DirectStore(
        lambda: clickhouse_connect.get_client(
            interface="chdb", path=str(directory), settings=_SESSION
        )
    )


def server(address: str, settings: Settings, create: bool = True) -> DirectStore:
    """`http[s]://[USER:PASSWORD@]HOST[:PORT][/DATABASE]`. `create` makes a missing database."""
    url = urlsplit(address)
    database = unquote(url.path.strip("/")) or "default"

    def connect() -> Client:
        client = clickhouse_connect.get_client(
            interface=url.scheme,
            host=url.hostname,
            port=url.port or (8443 if url.scheme == "https" else 8123),
            username=settings.clickhouse_user or unquote(url.username or "default"),
            password=settings.clickhouse_password or unquote(url.password or ""),
            ca_cert=settings.clickhouse_ca_file or None,
            autogenerate_session_id=False,
        )
        for name, value in _SESSION.items():
            known = client.server_settings.get(name)
            if not (known and known.readonly):
                client.set_client_setting(name, value)
        # EXISTS DATABASE would need a grant on the name that was mistyped.
        seen = "SELECT 1 FROM system.databases WHERE name = {name:String}"
        if not client.raw_query(seen, {"name": database}):
            if not create:
                client.close()
                raise StoreError(
                    f"{url.hostname} has no database {database} that this user can see:"
                    " check the name at the end of the store's address"
                )
            client.command(f"CREATE DATABASE IF NOT EXISTS {quote_identifier(database)}")
        client.database = database
        return client

    return DirectStore(connect)
