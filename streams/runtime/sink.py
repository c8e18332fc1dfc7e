"""What the sink agent does with each fetch: every event and result goes to ClickHouse.

Offsets are committed only after the insert. A crash between the two stores some rows again, under
the same keys, which no query sees. No failure of the store ends the agent, since that would end the
rules beside it: rows wait, here and in Kafka, until the store takes them.
"""

import logging
import time
from collections.abc import Callable, Sequence

import pyarrow as pa
from confluent_kafka import KafkaException

from infra.store import Store, StoreError
from schemas.catalog import INPUT_TOPICS
from streams.cluster import DATA_TOPICS, Cluster, TopicAndPartition
from streams.fetch import Fetch, Message, Plan
from streams.inbound.intake import Intake
from streams.outbound.writer import Writer
from streams.runtime import metrics

log = logging.getLogger("tapewatch.sink")

FLUSH_SECONDS = 1.0
"""How long rows gather for an insert, unless the writer fills up first."""
RETRY_SECONDS = 2.0
"""The wait after a failed insert."""


class Sink:
    role = "sink"
    topics: Sequence[str] = DATA_TOPICS
    poll_seconds = 0.05

    def __init__(self, cluster: Cluster, intake: Intake, store: Callable[[], Store]) -> None:
        """`store` is called for each flush, and may raise."""
        self.group = cluster.sink_group
        self._cluster, self._intake, self._store = cluster, intake, store
        self._writer = Writer()
        self._positions: dict[TopicAndPartition, int] = {}
        self._stored: dict[TopicAndPartition, int] = {}
        self._generation: int | None = None
        self._flush_due = 0.0
        self._causes: set[object] = set()
        """The kinds of failure that the store has had since it last worked."""

    @property
    def _store_up(self) -> bool:
        return not self._causes

    def handle(self, fetch: Fetch) -> Plan:
        if fetch.generation != self._generation:
            self._rebalance(fetch)
        for lane, read in fetch.reads.items():
            if read.start == self._positions.get(lane):
                if read.messages:
                    self._take(lane, read.messages)
                self._positions[lane] = read.position
        if time.monotonic() >= self._flush_due or (self._writer.full and self._store_up):
            self._flush()
        return Plan({} if self._writer.full else dict(self._positions), self._stored)

    def close(self) -> Plan:
        if self._store_up:
            self._flush()
        return Plan({}, self._stored)

    def ready(self) -> bool:
        return self._generation is not None and self._store_up

    def is_storing(self, lane: TopicAndPartition) -> bool:
        return lane in self._stored and self._store_up

    def _rebalance(self, fetch: Fetch) -> None:
        self._positions = {k: v for k, v in self._positions.items() if k in fetch.assigned}
        self._stored = {k: v for k, v in self._stored.items() if k in fetch.assigned}
        if new := fetch.assigned - self._positions.keys():
            try:
                firsts = self._cluster.first_offsets(new)
                self._positions |= firsts | self._cluster.committed(self.group, new)
            except KafkaException as error:
                log.warning("cannot read the committed offsets yet: %s", error.args[0].str())
                return
        self._generation = fetch.generation

    def _take(self, lane: TopicAndPartition, messages: Sequence[Message]) -> None:
        if lane[0] in INPUT_TOPICS:
            # The rule agent reports the input that cannot be used.
            for event_type, table in self._intake.events(lane, messages).batch.items():
                self._writer.add(event_type, table)
        else:
            decoded, letters = self._intake.records(lane, messages)
            for each in decoded:
                self._writer.add(each.record_type, each.table)
            self._writer.add_records(letters)

    def _flush(self) -> None:
        rows = self._writer.rows
        try:
            self._writer.flush(self._store())
        except Exception as error:
            self._note_failure(error)
            self._flush_due = time.monotonic() + RETRY_SECONDS
        else:
            if not self._store_up:
                log.info("ClickHouse is back")
            self._causes.clear()
            self._flush_due = time.monotonic() + FLUSH_SECONDS
            self._stored = dict(self._positions)
        pa.default_memory_pool().release_unused()
        metrics.ROWS_STORED.inc(rows - self._writer.rows)
        metrics.STORE_UP.set(self._store_up)

    def _note_failure(self, error: Exception) -> None:
        # Failures are told apart by type and code, since their text may differ at each try.
        code, text = (error.code, error) if isinstance(error, StoreError) else (None, repr(error))
        if (type(error), code) not in self._causes:
            self._causes.add((type(error), code))
            log.warning("ClickHouse is unavailable; rows wait in Kafka: %s", text)
