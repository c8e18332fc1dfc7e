"""An embedded store that several processes use.

Only one process may open a ClickHouse directory. The first takes a lock and serves the others
over loopback, with a token that only the directory's owner can read. If it goes away, the next
to need the store takes over.
"""

import fcntl
import hmac
import http.client
import json
import os
import secrets
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

import msgspec
import pyarrow as pa

from infra.store.base import Store, StoreError, StoreUnavailable, Values

_HANDOVER_SECONDS = 30
_ANSWER_SECONDS = 600


class SharedStore(Store):
    def __init__(self, directory: Path) -> None:
        try:
            directory.mkdir(parents=True, exist_ok=True)
            self._lock_file = (directory / "lock").open("a")
        except OSError as error:
            raise StoreError(f"cannot use {directory} as a store: {error.strerror}") from None
        self._directory = directory
        self._address_file = directory / "holder.json"
        self._taking = threading.Lock()
        self._held: Store | None = None
        self._server: ThreadingHTTPServer | None = None
        self._token = secrets.token_hex(16)
        self._announced = False

    def raw(
        self, sql: str, parameters: Values = None, fmt: str | None = None, settings: Values = None
    ) -> bytes:
        call = ["raw", sql, parameters, fmt, settings]
        return self._run(lambda store: store.raw(sql, parameters, fmt, settings), lambda: call)

    def insert(self, table: str, rows: pa.Table) -> None:
        def call() -> list[Any]:
            sink = pa.BufferOutputStream()
            with pa.ipc.new_stream(sink, rows.schema) as writer:
                writer.write_table(rows)
            return ["insert", table, sink.getvalue().to_pybytes()]

        self._run(lambda store: store.insert(table, rows), call)

    def close(self) -> None:
        if self._server is not None:
            self._address_file.unlink(missing_ok=True)
            self._server.shutdown()
            self._server.server_close()
        if self._held is not None:
            self._held.close()
        self._lock_file.close()

    def _run(self, here: Callable[[Store], bytes | None], call: Callable[[], list[Any]]) -> bytes:
        deadline = time.monotonic() + _HANDOVER_SECONDS
        while (store := self._take()) is None:
            try:
                return self._ask_holder(call())
            except OSError, http.client.HTTPException, json.JSONDecodeError:
                if time.monotonic() > deadline:
                    raise StoreUnavailable(
                        f"another process holds {self._directory} and does not answer"
                    ) from None
                time.sleep(0.1)
        return here(store) or b""

    def _take(self) -> Store | None:
        with self._taking:
            if self._held is None:
                try:
                    fcntl.flock(self._lock_file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    return None
                from infra.store import direct  # loading the engine takes half a second

                self._held = direct.embedded(self._directory / "clickhouse")
            if not self._announced:
                # On a full disk the holder can still read and make room. The next call tries again.
                with suppress(OSError):
                    self._serve(self._held)
                    self._announced = True
            return self._held

    def _serve(self, store: Store) -> None:
        if self._server is None:
            self._server = ThreadingHTTPServer(("127.0.0.1", 0), _handler(store, self._token))
            self._server.daemon_threads = False  # so that closing waits for the statements in hand
            threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        draft = self._address_file.with_suffix(".draft")
        with open(draft, "w", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            json.dump({"port": self._server.server_port, "token": self._token}, file)
        draft.replace(self._address_file)

    def _ask_holder(self, call: list[Any]) -> bytes:
        holder = json.loads(self._address_file.read_text())
        connection = http.client.HTTPConnection("127.0.0.1", holder["port"], _ANSWER_SECONDS)
        try:
            body = msgspec.msgpack.encode(call)
            connection.request("POST", "/", body, {"Authorization": holder["token"]})
            response = connection.getresponse()
            answer = response.read()
        finally:
            connection.close()
        if response.status in _ERRORS:
            raise _ERRORS[response.status](answer.decode())
        if response.status != 200:
            raise ConnectionError("the address is that of an earlier holder")
        return answer


_ERRORS = {422: StoreError, 503: StoreUnavailable}


def _handler(store: Store, token: str) -> type[BaseHTTPRequestHandler]:
    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_POST(self) -> None:
            if not hmac.compare_digest(
                self.headers.get("Authorization", "").encode(), token.encode()
            ):
                self.send_error(403)
                return
            method, *call = msgspec.msgpack.decode(
                self.rfile.read(int(self.headers["Content-Length"]))
            )
            status, answer = 200, b""
            try:
                if method == "insert":
                    store.insert(call[0], pa.ipc.open_stream(call[1]).read_all())
                else:
                    answer = store.raw(*call)
            except StoreError as error:
                status = 503 if isinstance(error, StoreUnavailable) else 422
                answer = str(error).encode()
            with suppress(ConnectionError):  # the caller was interrupted
                self.send_response(status)
                self.send_header("Content-Length", str(len(answer)))
                self.end_headers()
                self.wfile.write(answer)

        def log_message(self, format: str, *args: Any) -> None:
            pass

    return Handler
