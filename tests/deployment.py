"""Runs `tapewatch` as a user does: as processes, configured by the environment."""

import itertools
import json
import os
import re
import signal
import subprocess
import sys
import time
import urllib.error
import urllib.request
from functools import cached_property

from infra.settings import load_settings
from schemas.catalog import RECORD_TYPES
from schemas.native import to_json
from schemas.outputs.coverage import Load
from schemas.record import fields_of
from tests.support import ROOT

TAPEWATCH = [sys.executable, "-m", "tapewatch"]
QUICK = {
    "TAPEWATCH_PARTITIONS": "2",
    "TAPEWATCH_SESSION_TIMEOUT": "4s",
    "TAPEWATCH_LATENESS": "500ms",
    "TAPEWATCH_SNAPSHOT_INTERVAL": "2s",
}


def tapewatch(*arguments, env=None, status=0, **options):
    command = [*TAPEWATCH, *map(str, arguments)]
    done = subprocess.run(
        command, env=os.environ | (env or {}), capture_output=True, text=True, **options
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def write_events(path, events):
    path.write_bytes(b"".join(to_json(event) + b"\n" for event in events))
    return path


def eventually(condition, seconds=90):
    """Wait for something true. The limit only ends a hang; no test measures speed."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.1)
    return value


def get(url):
    try:
        with urllib.request.urlopen(url, timeout=10) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


def table_digests(store, env=None, but=()):
    """For each table that has rows, their number and a hash of them all. Sources of dead letters
    name a file on one path and an offset on the other, so they are left out. So are the stocks in
    `but`, and then the tables that name no stock."""
    selects = []
    for record_type in RECORD_TYPES.values():
        columns = ", ".join(f"`{f.name}`" for f in fields_of(record_type) if f.name != "source")
        if record_type is Load or (but and "`underlying`" not in columns):
            continue
        selects.append(
            f"SELECT '{record_type.TABLE}' AS name, count() AS rows,"
            f" sum(cityHash64(toString(tuple({columns})))) AS hash FROM {record_type.TABLE}"
            + (f" WHERE underlying NOT IN {but}" if but else "")
        )
    query = " UNION ALL ".join(selects)
    rows = json_lines(
        tapewatch("sql", "--store", store, "--format", "jsonl", query, env=env).stdout
    )
    return {row["name"]: (row["rows"], row["hash"]) for row in rows if row["rows"]}


class Process:
    def __init__(self, command, env, log):
        self._log = log
        # What is on the path already may be another ClickHouse engine.
        path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
        with log.open("wb") as output:
            self.popen = subprocess.Popen(
                command,
                env=os.environ | {"PYTHONPATH": path, "PYTHONUNBUFFERED": "1"} | env,
                cwd=log.parent,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )

    @property
    def output(self):
        return self._log.read_text()

    @property
    def running(self):
        return self.popen.poll() is None

    def wait_for(self, pattern):
        def found():
            running = self.running
            match = re.search(pattern, self.output)
            assert match or running, self.output
            return match

        return eventually(found)

    def signal(self, number):
        self.popen.send_signal(number)

    def kill(self):
        self.popen.kill()
        self.popen.wait()

    def finish(self):
        return self.popen.wait(90)

    def stop(self):
        self.signal(signal.SIGTERM)
        assert self.finish() == 0, self.output
        assert "Traceback" not in self.output


class Deployment:
    def __init__(self, folder, env):
        self.folder = folder
        self.env = QUICK | env
        self._processes, self._numbers = [], itertools.count()

    @property
    def store(self):
        return self.env["TAPEWATCH_CLICKHOUSE"]

    @cached_property
    def cluster(self):
        from streams.cluster import Cluster

        return Cluster(load_settings(self.env))

    def run(self, *arguments, status=0, **env):
        return tapewatch(*arguments, env=self.env | env, status=status, cwd=self.folder)

    def start(self, *arguments, program=TAPEWATCH, **env):
        log = self.folder / f"process-{next(self._numbers)}.log"
        process = Process([*program, *map(str, arguments)], self.env | env, log)
        self._processes.append(process)
        return process

    def worker(self, *arguments, **env):
        worker = self.start("worker", "--metrics-port", 0, *arguments, **env)
        worker.wait_for(r"worker.* ready|\"ready")
        return worker

    def sql(self, query):
        return json_lines(self.run("sql", "--format", "jsonl", query).stdout)

    def committed(self, *topics):
        """Every record that a read_committed consumer sees on these topics now."""
        from streams.outbound.listener import Listener

        records = []
        with Listener(self.cluster, topics) as listener:
            ends = listener.ends()
            deadline = time.monotonic() + 90
            while not listener.has_reached(ends):
                assert time.monotonic() < deadline
                records += listener.poll(0.1)
        return records

    def wait_until_stored(self, *workers):
        from tapewatch.publishing import wait_until_stored

        deadline = time.monotonic() + 180

        def sleep(seconds):
            for worker in workers:
                assert worker.running, worker.output
            assert time.monotonic() < deadline, "gave up waiting"
            time.sleep(seconds)

        wait_until_stored(self.cluster, lambda done: None, sleep)

    def close(self):
        for process in self._processes:
            process.kill()
