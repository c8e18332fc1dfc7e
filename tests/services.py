"""Where the tests get Kafka and ClickHouse: from addresses in the environment, else from
testcontainers where Docker runs, else a local broker and the embedded engine.

`TAPEWATCH_TEST_DOCKER=false` leaves Docker alone even where it runs.
"""

import os
import subprocess
import uuid
from contextlib import contextmanager, suppress
from functools import cache

from infra.kafka.local import LocalKafka

BRIEF = "-XX:TieredStopAtLevel=1"
"""A broker that lives for minutes spends more on full compilation than it gets back."""


@cache
def docker_runs():
    if os.environ.get("TAPEWATCH_TEST_DOCKER") == "false":
        return False
    with suppress(OSError, subprocess.TimeoutExpired):
        return subprocess.run(["docker", "info"], capture_output=True, timeout=20).returncode == 0
    return False


def describe():
    def source(variable, local):
        return (
            variable if os.environ.get(variable) else "testcontainers" if docker_runs() else local
        )

    kafka = source("TAPEWATCH_TEST_KAFKA", "a local broker")
    return f"Kafka: {kafka}; ClickHouse: {source('TAPEWATCH_TEST_CLICKHOUSE', 'embedded')}"


@contextmanager
def kafka(folder):
    if address := os.environ.get("TAPEWATCH_TEST_KAFKA"):
        yield address
    elif docker_runs():
        from testcontainers.community.kafka import KafkaContainer

        container = KafkaContainer().with_kraft()
        for name in ("TRANSACTION_STATE_LOG_REPLICATION_FACTOR", "TRANSACTION_STATE_LOG_MIN_ISR"):
            container.with_env(f"KAFKA_{name}", "1")
        with container.with_env("KAFKA_GROUP_MIN_SESSION_TIMEOUT_MS", "1000"):
            yield container.get_bootstrap_server()
    else:
        broker = LocalKafka(folder)
        broker.start()
        try:
            yield broker.address
        finally:
            broker.stop(gently=False)


@contextmanager
def clickhouse():
    """A server's address, or None for the embedded engine."""
    if address := os.environ.get("TAPEWATCH_TEST_CLICKHOUSE"):
        yield address.rstrip("/")
    elif docker_runs():
        from testcontainers.community.clickhouse import ClickHouseContainer

        image = "clickhouse/clickhouse-server:26.3"
        with ClickHouseContainer(image, username="test", password="test") as container:
            host, port = container.get_container_host_ip(), container.get_exposed_port(8123)
            yield f"http://test:test@{host}:{port}"
    else:
        yield None


class Services:
    def __init__(self, kafka_address, clickhouse_address):
        self.kafka = kafka_address
        self._clickhouse = clickhouse_address

    def fresh(self, folder):
        """The variables of a deployment with topics and tables of its own."""
        name = f"test_{uuid.uuid4().hex[:8]}"
        store = f"{self._clickhouse}/{name}" if self._clickhouse else str(folder / "store")
        return {
            "TAPEWATCH_KAFKA": self.kafka,
            "TAPEWATCH_CLICKHOUSE": store,
            "TAPEWATCH_TOPIC_PREFIX": f"{name}.",
        }
