"""How fast `notify` passes alerts that it does not want, and posts those that it does."""

import os
import subprocess
import sys
import tempfile
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from msgspec.structs import replace

from benchmarks.measure import Table, scaled
from infra.kafka.local import LocalKafka
from infra.settings import load_settings
from schemas.outputs.results import Alert
from streams.cluster import Cluster
from streams.outbound.transactions import send_records, transactional
from tapewatch.testing import CALL, quote, records, trade


class _Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self.send_response_only(200)
        self.end_headers()
        self.server.arrivals.append(time.monotonic())


def _seconds(env, severity, posts):
    """From the start of the process to its first post, and to its last."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Receiver) as server:
        server.arrivals = arrivals = []
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/{severity}"
        env = os.environ | env | {"TAPEWATCH_WEBHOOK_URL": url, "TAPEWATCH_WEBHOOK_SECRET": "x"}
        command = [sys.executable, "-m", "tapewatch", "notify", "--from-start"]
        started = time.monotonic()
        with subprocess.Popen([*command, "--severity", severity], env=env) as process:
            while len(arrivals) < posts and process.poll() is None:
                time.sleep(0.05)
            process.terminate()
        server.shutdown()
    return arrivals[0] - started, arrivals[posts - 1] - started


def main(broker):
    env, count = {"TAPEWATCH_KAFKA": broker.address}, scaled(100_000)
    events = [quote("09:59:00", "8.80", "9", "B", CALL), trade("10:00:00", "t", "17", 1, "B", CALL)]
    (critical,) = (each for each in records(events) if type(each) is Alert)
    storm = [replace(critical, id=f"high{number}", severity="high") for number in range(count)]
    cluster = Cluster(load_settings(env))
    producer = transactional(cluster, "benchmark")
    producer.begin_transaction()
    send_records(producer, cluster, [*storm, critical], 0)
    producer.commit_transaction()
    table = Table(f"`notify` on {count:,} high alerts and a critical one", "Work", "A second")
    table.row("Passing unwanted alerts", f"{count / _seconds(env, 'critical', 1)[0]:,.0f}")
    first, last = _seconds(env, "high", posts := count // 20)
    table.row("Posting to a receiver on this machine", f"{posts / (last - first):,.0f}")


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory(prefix="tapewatch-") as scratch,
        LocalKafka(Path(scratch)) as kafka,
    ):
        main(kafka)
