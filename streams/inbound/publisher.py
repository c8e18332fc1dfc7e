"""Sends batches of events to the topics."""

from collections.abc import Iterable, Sequence
from typing import Any

from confluent_kafka import KafkaError, Producer

from infra.errors import Fatal
from infra.kafka.clients import producer_config
from schemas.columns import Batch, to_table
from schemas.outputs.coverage import Load
from schemas.outputs.dead_letters import DeadLetter
from schemas.outputs.doubts import Gap
from schemas.record import Record
from schemas.times import END_OF_TIME, Time
from schemas.wire import encode_each
from streams.cluster import BROKER_TIMEOUT_SECONDS, Cluster
from streams.inbound.framing import Framer
from streams.inbound.headers import LIVE, Marks
from streams.sending import send

DELIVERY_SECONDS = 120
"""How long a message may wait for a broker before publishing fails. A broker's restart fits."""


class Publisher:
    def __init__(
        self, cluster: Cluster, feed: str = LIVE, batched: bool = True, producer: str = ""
    ) -> None:
        """Time waits for a `producer` of the live feed that has a name, until its `end`."""
        self._cluster, self._name = cluster, producer
        self._framer = Framer(cluster.partitions, feed, batched, producer)
        self._failure: KafkaError | None = None
        self._producer = Producer(
            producer_config(cluster.settings)
            | {
                "message.timeout.ms": DELIVERY_SECONDS * 1_000,
                "enable.gapless.guarantee": True,  # A watermark must never pass a lost message.
                "delivery.report.only.error": True,
                "on_delivery": self._on_failure,
            }
        )
        self._producer.list_topics(timeout=BROKER_TIMEOUT_SECONDS)

    def publish(self, batch: Batch, watermark: Time = 0) -> None:
        """Queue events for sending. On a named feed, `watermark` promises that no earlier event
        follows. Raises Fatal if Kafka has refused an earlier message."""
        for (topic, partition), key, value, marks in self._framer.frames(batch, watermark):
            name, headers = self._cluster.name(topic), marks.headers()
            send(self._producer, name, value, key=key, partition=partition, headers=headers)
        self._producer.poll(0)
        self._check()

    def end(self) -> None:
        """End a named feed, so that its windows close and its timers fire.

        On the live feed, say that this producer has left, so that time does not wait for it.
        """
        self.publish({}, END_OF_TIME)

    def heartbeat(self, topics: Iterable[str], watermark: Time) -> None:
        """Promise, on the live feed, that this producer has nothing earlier for these topics."""
        headers = Marks(watermark=watermark, producer=self._name).headers()
        for topic, partition in self._cluster.lanes(topics):
            name = self._cluster.name(topic)
            send(self._producer, name, None, partition=partition, headers=headers)

    def set_aside(self, letters: Sequence[DeadLetter]) -> None:
        self._report(DeadLetter, letters, [letter.id for letter in letters])

    def report_gap(self, topics: Iterable[str], start: Time, end: Time) -> None:
        """Record that the producer itself missed this stretch."""
        count = self._cluster.partitions
        gaps = [Gap(start, *lane, count, "silent", end) for lane in self._cluster.lanes(topics)]
        self._report(Gap, gaps, [gap.topic for gap in gaps])

    def record_loads(self, loads: Sequence[Load]) -> None:
        self._report(Load, loads, [each.run for each in loads])

    def _report(self, kind: type[Record], records: Sequence[Record], keys: list[str]) -> None:
        for key, value in zip(keys, encode_each(kind, to_table(kind, records)), strict=True):
            send(self._producer, self._cluster.name(kind.TOPIC), value, key=key)

    def flush(self) -> None:
        """Block until the brokers have everything, or raise Fatal."""
        while self._producer.flush(0.2):
            self._check()
        self._check()

    def _on_failure(self, error: KafkaError, message: Any) -> None:
        self._failure = self._failure or error

    def _check(self) -> None:
        if self._failure is not None:
            raise Fatal(f"Kafka did not take the events: {self._failure.str()}. Run this again.")
