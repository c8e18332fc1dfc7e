"""A named listener's offsets, kept for as long as the listener may be away.

Kafka drops a group's offset a week after its last commit, and the next run then looks like a first
run. So the offsets are committed again and again, and are copied to a compacted topic, which never
expires.
"""

import json
import logging
import time
from typing import Any

import msgspec
from confluent_kafka import Consumer, KafkaError, KafkaException, Producer, TopicPartition

from infra.kafka.clients import producer_config
from infra.kafka.grants import GROUP, TOPIC, MissingGrant, needing
from streams.cluster import BROKER_TIMEOUT_SECONDS, PLACES, Cluster, TopicAndPartition
from streams.outbound.backlogs import BacklogNote
from streams.reading import read_through

log = logging.getLogger("tapewatch.listener")

RENEW_SECONDS = 20.0
"""How often unchanged offsets are committed again. No broker keeps them for under a minute."""
_COPY_SECONDS = 1.0
"""The copy is written at most this often, and once more on closing."""


class ListenerOffsets:
    def __init__(
        self,
        cluster: Cluster,
        consumer: Consumer,
        group: str,
        lanes: list[TopicAndPartition],
        from_start: bool,
    ) -> None:
        """Find the offsets, or choose them on a first run. They are saved before this returns."""
        self._cluster, self._consumer, self._group = cluster, consumer, group
        # The copy names topics by id, since an offset means nothing in a topic that was made again.
        ids = cluster.topic_ids({topic for topic, _ in lanes})
        self._keys = {lane: f"{ids[lane[0]]}/{lane[1]}" for lane in lanes}
        self._producer: Producer | None = None
        self._failure: KafkaError | None = None
        self._copied: dict[TopicAndPartition, int] = {}
        self._note: BacklogNote | None = None
        self._copy_due = self._renew_due = 0.0
        self.offsets = self._find(lanes, from_start)
        self._commit()
        self._copy(wait=True)

    def move(self, offsets: dict[TopicAndPartition, int], note: BacklogNote | None = None) -> None:
        """Commit new offsets, which blocks. The next renewal makes up for a commit that fails."""
        waiting = [each.waiting if each else None for each in (note, self._note)]
        self._note = note
        if offsets != self.offsets or waiting[0] != waiting[1]:
            self.offsets, self._renew_due = offsets, 0
        self.renew()

    def renew(self) -> None:
        """Call this every few seconds. It costs nothing until a commit or a copy is due."""
        if time.monotonic() >= self._renew_due:
            try:
                self._commit()
            except MissingGrant:
                raise
            except KafkaException as error:
                log.warning("cannot commit the place yet: %s", error.args[0].str())
        if time.monotonic() >= self._copy_due:
            self._copy(wait=False)

    def close(self) -> None:
        self._copy(wait=True)

    def _find(
        self, lanes: list[TopicAndPartition], from_start: bool
    ) -> dict[TopicAndPartition, int]:
        cluster = self._cluster
        with needing(GROUP, "Read", self._group):
            committed = cluster.committed(self._group, lanes)
        copy = self._read_copy()
        if not committed and not copy:
            return cluster.first_offsets(lanes) if from_start else cluster.end_offsets(lanes)
        # The group's offsets win: they are the fresher, and an administrator may have reset them.
        kept = {lane: copy[key] for lane, key in self._keys.items() if key in copy} | committed
        firsts = cluster.first_offsets(lanes)
        for lane, first in firsts.items():
            where = f"{cluster.name(lane[0])}/{lane[1]}"
            if lane not in kept:
                log.warning("no place is kept in %s, so it is read from its oldest message", where)
            elif kept[lane] < first:
                log.error(
                    "retention removed offsets %d to %d of %s before they were read;"
                    " what they held is still in the store",
                    *(kept[lane], first - 1, where),
                )
        return {lane: max(first, kept.get(lane, 0)) for lane, first in firsts.items()}

    def _commit(self) -> None:
        self._renew_due = time.monotonic() + RENEW_SECONDS
        name, note = self._cluster.name, msgspec.json.encode(self._note).decode()
        offsets = [TopicPartition(name(t), n, at, note) for (t, n), at in self.offsets.items()]
        topics = sorted({each.topic for each in offsets})
        with needing(GROUP, "Read", self._group), needing(TOPIC, "Read", *topics):
            self._consumer.commit(offsets=offsets, asynchronous=False)

    def _read_copy(self) -> dict[str, int]:
        cluster, last = self._cluster, None
        try:
            cluster.make_places()
            for message in read_through(cluster, self._group, PLACES, 0):
                if message.key() == self._group.encode():
                    last = message.value()
        except MissingGrant as refusal:
            self._go_without_copy(refusal)
        else:
            self._producer = Producer(producer_config(cluster.settings))
            self._producer.list_topics(timeout=BROKER_TIMEOUT_SECONDS)
        return dict(json.loads(last)) if last else {}

    def _copy(self, wait: bool) -> None:
        if self._producer is None:
            return
        self._copy_due = time.monotonic() + _COPY_SECONDS
        topic = self._cluster.name(PLACES)
        if self.offsets != self._copied:
            self._copied = self.offsets
            value = json.dumps({self._keys[lane]: at for lane, at in self.offsets.items()})
            self._producer.produce(topic, value, self._group, 0, on_delivery=self._on_delivery)
        self._producer.flush(BROKER_TIMEOUT_SECONDS if wait else 0)
        failure, self._failure = self._failure, None
        if failure is not None and failure.code() == TOPIC:
            self._go_without_copy(MissingGrant(TOPIC, "Write", topic))
        elif failure is not None:
            log.warning("cannot copy the place to %s yet: %s", topic, failure.str())
            self._copied = {}

    def _on_delivery(self, error: KafkaError | None, message: Any) -> None:
        self._failure = error or self._failure

    def _go_without_copy(self, refusal: MissingGrant) -> None:
        self._producer = None
        log.warning("%s, so the place is lost in a stop that outlasts Kafka's offsets", refusal)
