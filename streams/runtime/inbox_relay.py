"""Passes native JSON from the inbox topic to the typed topics, exactly once.

The events and the inbox's offsets go in one transaction. Only one worker does this at a time, since
several could not keep the order.
"""

import logging
import threading
import time
from contextlib import closing

from confluent_kafka import Consumer, KafkaException, Message, Producer, TopicPartition

from infra.errors import Fatal
from infra.kafka.clients import reader_config
from infra.kafka.grants import GROUP, TOPIC, MissingGrant, needing
from schemas.catalog import INPUT_TOPICS
from schemas.outputs.dead_letters import DeadLetter
from schemas.times import MILLISECOND
from streams.cluster import BROKER_TIMEOUT_SECONDS, INBOX, Cluster, partition_of
from streams.event_time.report import Refusals, Report
from streams.inbound.inbox import InboxMessage, validate
from streams.outbound.transactions import naming_refusals, send_records, transactional
from streams.runtime import feed_log, metrics
from streams.sending import send

log = logging.getLogger("tapewatch.inbox")

_MOST_MESSAGES = 5_000
"""The most messages in one transaction."""
_REFUSED_SECONDS = 10
"""The wait after a missing grant. It is longer than after other faults, since a person must act."""


class Inbox(threading.Thread):
    """The relay's thread. After a fault it logs the cause and starts over, and the rules go on."""

    def __init__(self, cluster: Cluster) -> None:
        super().__init__(name=INBOX, daemon=True)
        self.opened = threading.Event()
        """This is set once the topic exists, or once the attempt to make it has failed."""
        self._cluster, self._topic = cluster, cluster.name(INBOX)
        self._stopping = threading.Event()
        self._refusals = Refusals()
        self._producer: Producer | None = None
        self._rebalances = 0
        self._fault = ""

    def stop(self) -> None:
        self._stopping.set()

    def run(self) -> None:
        while not self._stopping.is_set():
            try:
                with (
                    needing(GROUP, "Read", self._cluster.inbox_group),
                    needing(TOPIC, "Read", self._topic),
                ):
                    self._serve()
            except Exception as error:
                self.opened.set()
                foreseen = isinstance(error, KafkaException | Fatal)
                fault = error.args[0].str() if isinstance(error, KafkaException) else str(error)
                if fault != self._fault:
                    log.warning("the topic %s waits: %s", self._topic, fault, exc_info=not foreseen)
                self._fault = fault
                self._stopping.wait(_REFUSED_SECONDS if isinstance(error, MissingGrant) else 1)

    def _serve(self) -> None:
        cluster, settings = self._cluster, self._cluster.settings
        cluster.inbox_lanes(create=True)
        self.opened.set()
        session_ms = settings.session_timeout // MILLISECOND
        membership = {
            "session.timeout.ms": session_ms,
            "heartbeat.interval.ms": min(1_000, session_ms // 4),
            "topic.metadata.refresh.interval.ms": 10_000,
            "fetch.wait.max.ms": 500,
        }
        with closing(Consumer(reader_config(settings, cluster.inbox_group) | membership)) as reader:
            reader.subscribe([self._topic], on_assign=self._on_assign, on_revoke=self._on_revoke)
            while not self._stopping.is_set():
                if (first := reader.poll(0.2)) is None:
                    continue
                rebalances = self._rebalances
                messages = [first, *reader.consume(_MOST_MESSAGES - 1, 0)]
                if rebalances != self._rebalances:
                    return  # Another worker may have passed these messages on by now.
                for message in messages:
                    if error := message.error():
                        raise KafkaException(error)
                self._pass_on(reader, messages)
                self._fault = ""

    def _on_assign(self, reader: Consumer, assigned: list[TopicPartition]) -> None:
        """The worker that is assigned the first partition reads them all."""
        cluster = self._cluster
        lanes = cluster.inbox_lanes() if any(each.partition == 0 for each in assigned) else []
        self._rebalances += 1
        if lanes:
            # This aborts what the last owner left open, so it comes before reading the offsets.
            self._producer = transactional(cluster, cluster.inbox_group)
            firsts = cluster.first_offsets(lanes)
            for lane, offset in cluster.committed(cluster.inbox_group, lanes).items():
                if offset < firsts[lane]:
                    lost = (offset, firsts[lane] - 1, self._topic, lane[1])
                    log.error("retention removed offsets %d to %d of %s/%d unread", *lost)
        if len(lanes) > 1:
            log.warning("%s has several partitions, and keeps order only within each", self._topic)
        reader.assign([TopicPartition(self._topic, partition) for _, partition in lanes])

    def _on_revoke(self, reader: Consumer, revoked: list[TopicPartition]) -> None:
        self._rebalances += 1
        self._producer = None

    def _pass_on(self, reader: Consumer, messages: list[Message]) -> None:
        cluster, producer, now = self._cluster, self._producer, time.time_ns()
        assert producer is not None
        posted = [InboxMessage(m.partition() or 0, m.offset() or 0, m.value()) for m in messages]
        passed, letters = validate(posted, self._topic)
        self._refusals.count(INBOX, len(passed), letters, now)
        note = Report(now, "", 0, {}, self._refusals.current(now)).as_note()
        ends = {each.partition: each.offset + 1 for each in posted}
        offsets = [TopicPartition(self._topic, at, end, note) for at, end in ends.items()]
        with naming_refusals(cluster, cluster.inbox_group, (*INPUT_TOPICS, DeadLetter.TOPIC)):
            producer.begin_transaction()
            for _, topic, stock, value in passed:
                partition = partition_of(stock, cluster.partitions)
                send(producer, cluster.name(topic), value, key=stock, partition=partition)
            send_records(producer, cluster, letters, 0)
            group = reader.consumer_group_metadata()
            producer.send_offsets_to_transaction(offsets, group, BROKER_TIMEOUT_SECONDS)
            producer.commit_transaction(3 * BROKER_TIMEOUT_SECONDS)
        feed_log.name_new_causes(letters)
        metrics.count_committed(letters, ())
        metrics.INBOX_EVENTS.inc(len(passed))
