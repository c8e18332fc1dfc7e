"""A worker's HTTP routes: /metrics, /healthz and /readyz."""

import json
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from confluent_kafka import KafkaException
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from infra.errors import Fatal
from streams.outbound.backlogs import backlogs
from streams.runtime import metrics
from streams.runtime.worker import Worker

DEFAULT_PORT = 9480
_BACKLOG_SECONDS = 3


@contextmanager
def serve_health(worker: Worker, host: str, port: int | None) -> Iterator[str]:
    """Serve the routes, and yield their URL. With no `port`, the default is tried and then any free
    port, since several workers may share a host."""

    class Routes(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            route = self.path.partition("?")[0]
            if route == "/metrics":
                self._answer(True, generate_latest(), CONTENT_TYPE_LATEST)
            elif route in ("/healthz", "/readyz"):
                checks = worker.ready() if route == "/readyz" else {"alive": worker.alive()}
                self._answer(all(checks.values()), json.dumps(checks).encode(), "application/json")
            else:
                self.send_error(404)

        def _answer(self, well: bool, body: bytes, content_type: str) -> None:
            self.send_response(200 if well else 503)
            self.send_header("Content-Type", content_type)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *args: Any) -> None:
            pass

    for candidate in (DEFAULT_PORT, 0) if port is None else (port,):
        try:
            server = ThreadingHTTPServer((host, candidate), Routes)
            break
        except OSError as error:
            fault = error.strerror
    else:
        raise Fatal(f"cannot serve metrics on {host}:{candidate}: {fault}")
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        stopping = threading.Event()
        follower = threading.Thread(target=_follow_backlogs, args=(worker, stopping), daemon=True)
        follower.start()
        try:
            yield f"http://{host}:{server.server_port}"
        finally:
            stopping.set()
            server.shutdown()
            # A request that is still with the Kafka client could hold up the process's exit.
            follower.join(_BACKLOG_SECONDS)


def _follow_backlogs(worker: Worker, stopping: threading.Event) -> None:
    """The workers report on `notify`, since one that has died could not report on itself."""
    while not stopping.wait(_BACKLOG_SECONDS):
        with suppress(KafkaException):
            metrics.observe_backlogs(backlogs(worker.cluster))
