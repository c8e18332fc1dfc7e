"""A store reached through clickhouse-connect: a server, or the engine in this process."""

import queue
from collections.abc import Callable, Iterator
from contextlib import contextmanager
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
    "optimize_on_insert": 0,  # it doubles an insert's cost, and the views drop duplicates anyway
}
# Too many queries, out of memory, read-only, too many parts, a timeout, a network fault.
_PASSING_ERRORS = {202, 241, 242, 252, 159, 209, 210}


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
            client.insert_arrow(table, rows)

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
            finally:
                self._idle.put(client)
        except ClickHouseError as error:
            code = getattr(error, "code", None)
            passing = code in _PASSING_ERRORS or not (code or isinstance(error, ProgrammingError))
            raise (StoreUnavailable if passing else StoreError)(str(error)) from None


def embedded(directory: Path) -> DirectStore:
    """The caller must hold the directory: see `infra.store.shared`."""
    return DirectStore(
        lambda: clickhouse_connect.get_client(
            interface="chdb", path=str(directory), settings=_SESSION
        )
    )


def server(address: str, settings: Settings) -> DirectStore:
    """`http[s]://[USER:PASSWORD@]HOST[:PORT][/DATABASE]`. The database is made if it is missing."""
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
            settings=_SESSION,
            autogenerate_session_id=False,
        )
        if not client.command(f"EXISTS DATABASE {quote_identifier(database)}"):
            client.command(f"CREATE DATABASE IF NOT EXISTS {quote_identifier(database)}")
        client.database = database
        return client

    return DirectStore(connect)
