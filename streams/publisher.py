"""Sends batches of events to the topics."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from confluent_kafka import KafkaError, Producer

from infra.errors import Fatal
from infra.kafka.clients import producer_config
from schemas.catalog import INPUT_TOPICS
from schemas.columns import Batch, to_table
from schemas.outputs.dead_letters import DeadLetter
from schemas.record import Event
from schemas.times import END_OF_TIME, Time
from schemas.wire import encode_batches, encode_each
from streams.cluster import PATIENCE_SECONDS, Cluster, Lane, partition_of
from streams.headers import LIVE, Marks
from streams.sending import send

DELIVERY_SECONDS = 120


class Publisher:
    def __init__(self, cluster: Cluster, feed: str = LIVE, batched: bool = True) -> None:
        """A named feed has a clock of its own, which only its watermarks move.

        Sending the same batches again under the same name resumes it, or changes nothing.
        """
        self._cluster, self._feed, self._batched = cluster, feed, batched
        self._numbers: Counter[Lane] = Counter()
        self._failure: KafkaError | None = None
        self._producer = Producer(
            producer_config(cluster.settings)
            | {
                "message.timeout.ms": DELIVERY_SECONDS * 1_000,
                "enable.gapless.guarantee": True,  # a watermark must never pass a lost message
                "delivery.report.only.error": True,
                "on_delivery": self._on_failure,
            }
        )
        self._producer.list_topics(timeout=PATIENCE_SECONDS)

    def publish(self, batch: Batch, watermark: Time = 0) -> None:
        """Queue events. On a named feed, `watermark` promises that no earlier one follows."""
        lanes: dict[Lane, list[tuple[str | None, bytes | None]]] = {}
        for event_type, whole in batch.items():
            for partition, table in self._by_partition(whole):
                messages = lanes.setdefault((event_type.TOPIC, partition), [])
                messages += self._encode(event_type, table)
        for lane in self._cluster.lanes(INPUT_TOPICS):
            topic = self._cluster.name(lane[0])
            # Every lane needs the watermark, so one with no events gets a heartbeat.
            messages = lanes.get(lane) or ([] if self._feed == LIVE else [(None, None)])
            for count, (key, value) in enumerate(messages, 1):
                headers = None
                if self._feed != LIVE:
                    promise = watermark if count == len(messages) else None
                    headers = Marks(self._feed, self._numbers[lane], promise).headers()
                    self._numbers[lane] += 1
                send(self._producer, topic, value, key=key, partition=lane[1], headers=headers)
        self._producer.poll(0)
        self._check()

    def end(self) -> None:
        """End a named feed, so that its windows close and its timers fire."""
        self.publish({}, END_OF_TIME)

    def set_aside(self, letters: Sequence[DeadLetter]) -> None:
        topic = self._cluster.name(DeadLetter.TOPIC)
        values = encode_each(DeadLetter, to_table(DeadLetter, letters))
        for letter, value in zip(letters, values, strict=True):
            send(self._producer, topic, value, key=letter.id)

    def flush(self) -> None:
        """Returns once the brokers have everything."""
        while self._producer.flush(0.2):
            self._check()
        self._check()

    def _by_partition(self, table: pa.Table) -> Iterator[tuple[int, pa.Table]]:
        encoded = table["underlying"].combine_chunks().dictionary_encode()
        homes = [partition_of(n, self._cluster.partitions) for n in encoded.dictionary.to_pylist()]
        rows = np.array(homes, np.int64)[encoded.indices.to_numpy()]
        for partition in sorted(set(homes)):
            yield partition, table.filter(rows == partition)

    def _encode(self, event_type: type[Event], table: pa.Table) -> list[tuple[str, bytes]]:
        keys = table["underlying"]
        if self._batched:
            return [(keys[0].as_py(), value) for value in encode_batches(event_type, table)]
        return list(zip(keys.to_pylist(), encode_each(event_type, table), strict=True))

    def _on_failure(self, error: KafkaError, message: Any) -> None:
        self._failure = self._failure or error

    def _check(self) -> None:
        if self._failure is not None:
            raise Fatal(f"Kafka did not take the events: {self._failure.str()}. Run this again.")
