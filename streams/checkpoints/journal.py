"""A partition's transactions: results and checkpoint entries go to Kafka together or not at all."""

import logging
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from itertools import chain, islice
from typing import Any

from confluent_kafka import KafkaError, KafkaException, TopicPartition

from infra.errors import Fatal
from infra.kafka.grants import TOPIC, MissingGrant, needing
from schemas.catalog import INPUT_TOPICS
from schemas.record import Record
from streams.checkpoints.checkpoint_log import START_AFRESH, Checkpoint, read_checkpoint, unseal
from streams.cluster import BROKER_TIMEOUT_SECONDS, CHECKPOINTS, Cluster
from streams.outbound.transactions import (
    LARGEST_VALUE,
    naming_refusals,
    send_records,
    transactional,
)
from streams.reading import read_through
from streams.sending import send

log = logging.getLogger("tapewatch.rules")


class Journal:
    """One partition's writer of results and checkpoints. Every method but `close` blocks.

    After a KafkaException, whether the last commit went through is unknown. The caller must then
    open a new journal and load the state again.
    """

    def __init__(self, cluster: Cluster, index: int, largest: int = LARGEST_VALUE) -> None:
        """This fences the partition's last owner, and aborts any transaction that it left open.

        A record of more than `largest` bytes is sent as a dead letter.
        """
        self._largest = largest
        self._cluster = cluster
        self._index = index
        self._topic = cluster.name(CHECKPOINTS)
        self._name = f"{cluster.rules_group}-{index}"
        self._producer = transactional(cluster, self._name, largest)
        self._trims = True
        self._loaded: object = None

    def load(self) -> Checkpoint | None:
        """The last checkpoint, or None if no worker has ever worked on this partition."""
        checkpoint = last_checkpoint(self._cluster, self._index)
        self._loaded = _fingerprint(checkpoint)
        if checkpoint is None:
            self._check_never_used(f"{self._topic}/{self._index}")
        return checkpoint

    def check_positions(self, start: dict[str, int], reached: dict[str, int]) -> None:
        """Raise Fatal if any input since the snapshot is gone, or if a later checkpoint is lost.

        `start` has the offsets of the snapshot, and `reached` those of the last cut.
        """
        lanes = [(topic, self._index) for topic in INPUT_TOPICS]
        firsts, ends = self._cluster.first_offsets(lanes), self._cluster.end_offsets(lanes)
        committed = self._cluster.committed(self._cluster.rules_group, lanes)
        for lane in lanes:
            topic = lane[0]
            name = f"{self._cluster.name(topic)}/{self._index}"
            if firsts[lane] > start[topic]:
                fault = f"retention has removed offsets {start[topic]} to {firsts[lane] - 1}"
            elif ends[lane] < reached[topic]:
                fault = f"it ends at offset {ends[lane]} but was read to {reached[topic]}"
            elif committed.get(lane, 0) > reached[topic]:
                if _fingerprint(last_checkpoint(self._cluster, self._index)) != self._loaded:
                    taken = "another worker has taken it over since it was loaded"
                    raise KafkaException(KafkaError(KafkaError._FENCED, taken))
                fault = f"it was read to offset {committed[lane]}, but that checkpoint is missing"
            else:
                continue
            raise Fatal(f"cannot go on with {name}: {fault}. {START_AFRESH}")

    def first_positions(self) -> dict[str, int]:
        firsts = self._cluster.first_offsets((topic, self._index) for topic in INPUT_TOPICS)
        return {topic: firsts[topic, self._index] for topic in INPUT_TOPICS}

    def commit(self, records: Sequence[Record], entries: Sequence[bytes], snapshot: bool) -> None:
        """Send records and checkpoint entries in one transaction. With `snapshot`, the entries make
        up a whole snapshot, and everything before them in the log is then deleted."""
        producer = self._producer
        offsets: list[int] = []
        topics = chain([CHECKPOINTS], (record.TOPIC for record in records))
        with naming_refusals(self._cluster, self._name, topics):
            producer.begin_transaction()
            refused = send_records(producer, self._cluster, records, self._index, self._largest)
            for value in entries:
                send(
                    producer,
                    self._topic,
                    value,
                    partition=self._index,
                    on_delivery=lambda error, message: offsets.append(message.offset()),
                )
            producer.commit_transaction(3 * BROKER_TIMEOUT_SECONDS)
        for letter in refused:
            log.error("set aside a record for %s: %s", letter.source, letter.reason)
        if snapshot:
            self._trim(min(offsets))

    def close(self) -> None:
        self._producer.purge()

    def _trim(self, offset: int) -> None:
        at = TopicPartition(self._topic, self._index, offset)
        for deletion in self._cluster.admin.delete_records([at]).values():
            deletion.add_done_callback(self._on_trimmed)

    def _on_trimmed(self, deletion: Future[Any]) -> None:
        """The next snapshot makes up for a failed trim. A missing grant is logged, once."""
        try:
            with needing(TOPIC, "Delete", self._topic):
                deletion.result()
        except MissingGrant as refusal:
            if self._trims:
                log.warning("%s, so its partition %d grows without end", refusal, self._index)
            self._trims = False
        except KafkaException:
            pass
        else:
            self._trims = True

    def _check_never_used(self, where: str) -> None:
        lane = (CHECKPOINTS, self._index)
        if self._cluster.first_offsets([lane])[lane]:
            raise Fatal(f"cannot recover from {where}: its snapshot is missing. {START_AFRESH}")
        # A partition that was added later is empty too. Partition 0's log has the old number.
        if self._index:
            for _, value in islice(_entries(self._cluster, 0), 1):
                unseal(value, self._cluster.partitions, f"{self._topic}/0")


def last_checkpoint(cluster: Cluster, index: int) -> Checkpoint | None:
    """Read a partition's checkpoint. This fences nobody, so it is safe beside a running worker."""
    where = f"{cluster.name(CHECKPOINTS)}/{index}"
    return read_checkpoint(_entries(cluster, index), cluster.partitions, where)


def _fingerprint(checkpoint: Checkpoint | None) -> object:
    """A small value by which to tell whether two checkpoints are the same."""
    return checkpoint and (hash(checkpoint.snapshot), len(checkpoint.cuts))


def _entries(cluster: Cluster, index: int) -> Iterator[tuple[int, bytes | None]]:
    for message in read_through(cluster, cluster.rules_group, CHECKPOINTS, index):
        yield message.offset() or 0, message.value()
