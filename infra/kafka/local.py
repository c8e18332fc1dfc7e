"""One real Apache Kafka broker in KRaft mode, on loopback."""

import base64
import os
import re
import signal
import socket
import subprocess
import time
import uuid
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

from infra.errors import Fatal
from infra.kafka.jars import fetch_jars, java

HOST = "127.0.0.1"
_START_SECONDS = 120
_STOP_SECONDS = 20
_READY = b"Kafka Server started"
# This script kills the broker when its standard input closes, as it does however we die.
_WATCHDOG = 'exec 3<&0; (read _ <&3; kill -9 $$) & exec "$@"'


def free_port() -> int:
    with socket.create_server((HOST, 0)) as listener:
        port: int = listener.getsockname()[1]
        return port


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def new_cluster_id() -> str:
    return base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")


def local_address(directory: Path) -> str | None:
    """Where the broker that keeps its topics in `directory` last listened."""
    with suppress(OSError):
        if found := re.search(
            r"PLAINTEXT://([\d.:]+)", (directory / "server.properties").read_text()
        ):
            return found[1]
    return None


class LocalKafka:
    def __init__(
        self,
        directory: Path,
        port: int = 0,
        properties: Mapping[str, str] | None = None,
        cluster_id: str = "",
        java_options: Sequence[str] = (),
    ) -> None:
        """Topics in `directory` outlive the broker. `properties` add to its configuration, and
        may use `{port}` and `{controller_port}`. The brokers of one cluster share `cluster_id`."""
        self._cluster_id, self._java_options = cluster_id or new_cluster_id(), java_options
        self._directory = directory.absolute()
        self._port = port or free_port()
        self._properties = properties or {}
        self._process: subprocess.Popen[bytes] | None = None
        self.address = f"{HOST}:{self._port}"

    @property
    def pid(self) -> int:
        assert self._process is not None
        return self._process.pid

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    @property
    def log(self) -> Path:
        return self._directory / "broker.log"

    def start(self) -> None:
        """Block until the broker serves requests. Raises Fatal, with its log, if it never does."""
        if is_listening(self._port):
            raise Fatal(f"cannot start Kafka: something else listens on {self.address}")
        jvm = [java(), "-Xmx1g", "-XX:+UseSerialGC", "-cp", f"{fetch_jars()}/*"]
        jvm += [
            *self._java_options,
            "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
            "-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info",
        ]
        configuration = str(self._write_configuration())
        self.log.write_bytes(b"")
        try:
            if not (self._directory / "data" / "meta.properties").exists():
                tool = ["-XX:TieredStopAtLevel=1", "kafka.tools.StorageTool", "format"]
                tool += [f"--cluster-id={self._cluster_id}", "-c", configuration]
                self._spawn([*jvm, *tool]).wait()
                self.stop()
            self._spawn([*jvm, "kafka.Kafka", configuration])
            deadline = time.monotonic() + _START_SECONDS
            while _READY not in self.log.read_bytes():
                if not self.running or time.monotonic() > deadline:
                    lines = self.log.read_text(errors="replace").splitlines()
                    said = [line for line in lines if not line.startswith("\t")][-4:]
                    raise Fatal("Kafka did not start:\n" + "\n".join(said))
                time.sleep(0.05)
        except BaseException:
            self.stop(gently=False)
            raise

    def stop(self, gently: bool = True) -> None:
        process, self._process = self._process, None
        if process is None:
            return
        try:
            if gently:
                process.terminate()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_STOP_SECONDS)
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            process.communicate()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    def _spawn(self, command: list[str]) -> subprocess.Popen[bytes]:
        with self.log.open("ab") as log:
            # The broker has a session of its own, so that Ctrl-C stops the worker first.
            self._process = subprocess.Popen(
                ["/bin/sh", "-c", _WATCHDOG, "kafka", *command],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        return self._process

    def _write_configuration(self) -> Path:
        properties = {
            "process.roles": "broker,controller",
            "node.id": "1",
            "controller.quorum.voters": f"1@{HOST}:{{controller_port}}",
            "controller.listener.names": "CONTROLLER",
            "listeners": f"PLAINTEXT://{HOST}:{{port}},CONTROLLER://{HOST}:{{controller_port}}",
            "auto.create.topics.enable": "false",
            "group.initial.rebalance.delay.ms": "0",
            "group.min.session.timeout.ms": "1000",
            "offsets.topic.num.partitions": "1",
            "offsets.topic.replication.factor": "1",
            "transaction.state.log.num.partitions": "1",
            "transaction.state.log.replication.factor": "1",
            "transaction.state.log.min.isr": "1",
            "broker.heartbeat.interval.ms": "500",
            "broker.session.timeout.ms": "6000",
        } | dict(self._properties)
        ports = {"port": self._port, "controller_port": free_port()}
        lines = [f"{key}={value.format(**ports)}" for key, value in properties.items()]
        lines.append(f"log.dirs={_escaped(str(self._directory / 'data'))}")
        self._directory.mkdir(parents=True, exist_ok=True)
        path = self._directory / "server.properties"
        path.write_text("\n".join(lines) + "\n")
        return path


def _escaped(path: str) -> str:
    """The path as a value in a Java properties file."""
    if "," in path:
        raise Fatal(f"Kafka cannot keep its data under a path with a comma: {path}")
    units = path.encode("utf-16-be").hex(" ", 2).split()
    return "".join(
        chr(int(u, 16)) if "0021" <= u < "007f" and u != "005c" else f"\\u{u}" for u in units
    )
