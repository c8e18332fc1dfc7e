"""Reads committed results from the output topics."""

import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

from confluent_kafka import Consumer, KafkaError, Message, TopicPartition

from infra.errors import Fatal
from infra.kafka.clients import reader_config
from infra.kafka.grants import TOPIC, MissingGrant
from schemas.columns import to_records
from schemas.record import Record
from schemas.times import MILLISECOND, Time
from schemas.wire import Decoder
from streams.cluster import BROKER_TIMEOUT_SECONDS, Cluster, TopicAndPartition
from streams.outbound.backlogs import BacklogNote
from streams.outbound.listener_offsets import ListenerOffsets


class Heard(NamedTuple):
    record: Record
    lane: TopicAndPartition
    offset: int
    sent: Time


class Listener:
    MOST = 10_000

    def __init__(
        self, cluster: Cluster, topics: Sequence[str], from_start: bool = True, name: str = ""
    ) -> None:
        """A listener with a `name` goes on from its last `commit`, even in a new run."""
        self._cluster = cluster
        self._lanes = {(cluster.name(t), n): (t, n) for t, n in cluster.lanes(topics)}
        self._decoder = Decoder()
        lanes, settings = list(self._lanes.values()), cluster.settings
        group = cluster.listener_group(name)
        # A commit waits for a broker as long as the session timeout, and no signal can end that.
        own = {"auto.offset.reset": "error", "session.timeout.ms": BROKER_TIMEOUT_SECONDS * 1_000}
        self._consumer = Consumer(reader_config(settings, group) | own)
        self._saved = (
            ListenerOffsets(cluster, self._consumer, group, lanes, from_start) if name else None
        )
        if self._saved:
            self._starts = self._saved.offsets
        else:
            self._starts = (cluster.first_offsets if from_start else cluster.end_offsets)(lanes)
        starts = [TopicPartition(*key, self._starts[lane]) for key, lane in self._lanes.items()]
        self._consumer.assign(starts)

    def poll(self, seconds: float, most: int = MOST) -> list[Record]:
        """The records that have come, in order within each partition. Waits up to `seconds` for the
        first. A message that is not a record is skipped."""
        return [each.record for each in self.hear(seconds, most)]

    def hear(self, seconds: float, most: int = MOST) -> list[Heard]:
        """Like `poll`, with each record's place."""
        first = self._consumer.poll(seconds)
        if first is None:
            return []
        messages = [first, *(self._consumer.consume(most - 1, 0) if most > 1 else ())]
        for message in messages:
            error = message.error()
            if error and error.code() == TOPIC:
                raise MissingGrant(TOPIC, "Read", str(message.topic()))
            if error and error.code() == KafkaError._AUTO_OFFSET_RESET:
                raise Fatal(
                    f"retention removed messages of {message.topic()}/{message.partition()}"
                    " before they were read; they are still in the store"
                )
        messages = [each for each in messages if not each.error()]
        decoded, _ = self._decoder.decode([each.value() for each in messages])
        numbered = [
            pair
            for record_type, table, indexes in decoded
            for pair in zip(indexes.tolist(), to_records(record_type, table), strict=True)
        ]
        return [
            Heard(record, *self._place_of(messages[index]))
            for index, record in sorted(numbered, key=lambda pair: pair[0])
        ]

    def commit(
        self, unfinished: Mapping[TopicAndPartition, int] = {}, note: BacklogNote | None = None
    ) -> None:
        """Mark all that was polled as dealt with, but for the offsets from `unfinished` on.

        If this fails, the next run polls it again. Call this after an empty poll too. That renews
        the offsets and moves them past transaction markers, whose removal by retention would look
        like a loss.
        """
        if self._saved:
            self._saved.move({**self._positions(), **unfinished}, note)

    def wait(self, seconds: float) -> None:
        """Sleep, and meanwhile keep the committed offsets from expiring."""
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            time.sleep(min(left, 1))
            if self._saved:
                self._saved.renew()

    def ends(self) -> dict[TopicAndPartition, int]:
        return self._cluster.end_offsets(self._lanes.values())

    def has_reached(self, ends: dict[TopicAndPartition, int]) -> bool:
        return all(at >= ends[lane] for lane, at in self._positions().items())

    def _place_of(self, message: Message) -> tuple[TopicAndPartition, int, Time]:
        lane = self._lanes[message.topic() or "", message.partition() or 0]
        return lane, message.offset() or 0, message.timestamp()[1] * MILLISECOND

    def _positions(self) -> dict[TopicAndPartition, int]:
        positions = self._consumer.position([TopicPartition(*key) for key in self._lanes])
        reached = {self._lanes[each.topic, each.partition]: each.offset for each in positions}
        return {lane: max(at, self._starts[lane]) for lane, at in reached.items()}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._saved:
            self._saved.close()
        self._consumer.close()
