"""Turns batches of events into messages, each addressed to its topic and partition."""

from collections import Counter
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from schemas.catalog import INPUT_TOPICS
from schemas.columns import Batch
from schemas.dictionaries import dictionary_of
from schemas.record import Event
from schemas.times import Time
from schemas.wire import encode_batches, encode_each
from streams.cluster import TopicAndPartition, partition_of
from streams.inbound.headers import LIVE, Marks


class Frame(NamedTuple):
    lane: TopicAndPartition
    key: str | None
    value: bytes | None
    marks: Marks


class Framer:
    def __init__(
        self, partitions: int, feed: str = LIVE, batched: bool = True, producer: str = ""
    ) -> None:
        """A named `feed` has a clock of its own, which only its watermarks move. Sending the same
        batches again under the same name resumes the feed, or changes nothing."""
        self._partitions, self._feed, self._batched = partitions, feed, batched
        self._producer = producer
        self._numbers: Counter[TopicAndPartition] = Counter()

    def frames(self, batch: Batch, watermark: Time) -> Iterator[Frame]:
        """With a named feed or producer, `watermark` promises that no earlier event follows."""
        lanes: dict[TopicAndPartition, list[tuple[str | None, bytes | None]]] = {}
        for event_type, whole in batch.items():
            for partition, table in self._by_partition(whole):
                messages = lanes.setdefault((event_type.TOPIC, partition), [])
                messages += self._encode(event_type, table)
        for lane in product(INPUT_TOPICS, range(self._partitions)):
            if self._feed == LIVE and not (self._producer and watermark):
                marks = Marks(producer=self._producer)
                yield from (Frame(lane, *message, marks) for message in lanes.get(lane, ()))
                continue
            # Each topic's every partition needs the watermark. One with no events gets a heartbeat.
            messages = lanes.get(lane) or [(None, None)]
            for count, message in enumerate(messages, 1):
                promise = watermark if count == len(messages) else None
                number = None if self._feed == LIVE else self._numbers[lane]
                yield Frame(lane, *message, Marks(self._feed, number, promise, self._producer))
                self._numbers[lane] += 1

    def _by_partition(self, table: pa.Table) -> Iterator[tuple[int, pa.Table]]:
        encoded = dictionary_of(table["underlying"])
        homes = [partition_of(n, self._partitions) for n in encoded.dictionary.to_pylist()]
        rows = np.array(homes, np.int64)[encoded.indices.to_numpy()]
        for partition in sorted(set(homes)):
            yield partition, table.filter(rows == partition)

    def _encode(self, event_type: type[Event], table: pa.Table) -> list[tuple[str, bytes]]:
        keys = table["underlying"]
        if self._batched:
            return [(keys[0].as_py(), value) for value in encode_batches(event_type, table)]
        return list(zip(keys.to_pylist(), encode_each(event_type, table), strict=True))
