"""What the rule agent does with each fetch: it keeps a task for each partition assigned."""

import logging
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from confluent_kafka import KafkaError, KafkaException

from infra.errors import Fatal
from processors.rulebook.base import Rulebook
from schemas.catalog import INPUT_TOPICS
from schemas.times import SECOND, Time
from streams.checkpoints.journal import Journal
from streams.cluster import Cluster, TopicAndPartition
from streams.event_time.report import NOTED_TOPIC
from streams.fetch import Fetch, Plan
from streams.inbound.intake import Intake
from streams.outbound.transactions import LARGEST_VALUE
from streams.runtime import metrics
from streams.runtime.feed_log import FeedLog
from streams.runtime.task import Task

log = logging.getLogger("tapewatch.rules")

_REPORT_EVERY = SECOND
"""How often the metrics, the log and the notes for `status` are brought up to date."""
_FENCED = (KafkaError._FENCED, KafkaError.PRODUCER_FENCED, KafkaError.INVALID_PRODUCER_EPOCH)
_NEED_A_PERSON = (
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.GROUP_AUTHORIZATION_FAILED,
    KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
)
_TOO_LARGE = (KafkaError.MSG_SIZE_TOO_LARGE, KafkaError.RECORD_LIST_TOO_LARGE)
_LEAST_LIMIT = 16_000
"""A topic that takes less than this many bytes is no use, whatever the input."""


class Rules:
    role = "rules"
    topics: Sequence[str] = INPUT_TOPICS
    poll_seconds = 0.025

    def __init__(
        self,
        cluster: Cluster,
        intake: Intake,
        rules: Rulebook,
        change_rules: bool = False,
        clock: Callable[[], Time] = time.time_ns,
    ) -> None:
        """`clock` gives the wall-clock time by which the live feed is judged."""
        self._clock = clock
        self.group = cluster.rules_group
        self._cluster, self._intake = cluster, intake
        self._rules, self._change_rules = rules, change_rules
        self._tasks: dict[int, Task] = {}
        self._assigned: set[int] | None = None
        self._generation = -1
        self._retry_at: dict[int, float] = {}
        self._largest: dict[int, int] = {}
        """For each partition on which Kafka has refused a record, the most that is now sent."""
        self._observed_at: Time = 0
        self._feed_log = FeedLog()
        self._notes: dict[TopicAndPartition, str] = {}

    def handle(self, fetch: Fetch) -> Plan:
        if fetch.generation != self._generation:
            self._rebalance(fetch)
        self._open_tasks()
        for index, task in list(self._tasks.items()):
            reads = {topic: read for (topic, at), read in fetch.reads.items() if at == index}
            try:
                task.step(reads, self._clock())
            except KafkaException as error:
                self._lose(index, error)
        if abs(self._clock() - self._observed_at) >= _REPORT_EVERY:
            self._observe()
        return self._plan()

    def close(self) -> Plan:
        for task in self._tasks.values():
            with suppress(KafkaException):  # With no snapshot, the next owner repeats the cuts.
                task.snapshot(self._clock())
        plan = self._plan()
        for index in list(self._tasks):
            self._tasks.pop(index).journal.close()
        return plan

    def ready(self) -> bool:
        working = {index for index, task in list(self._tasks.items()) if not task.recovering}
        return working == self._assigned

    def _plan(self) -> Plan:
        tasks = self._tasks.items()
        return Plan(
            {(topic, index): at for index, task in tasks for topic, at in task.wanted().items()},
            {(topic, index): at for index, task in tasks for topic, at in task.durable.items()},
            self._notes,
        )

    def _observe(self) -> None:
        self._observed_at = now = self._clock()
        reports = {index: r for index, task in self._tasks.items() if (r := task.report(now))}
        metrics.observe_partitions([task.partition for task in self._tasks.values()])
        metrics.observe_feed(reports)
        self._feed_log.observe(reports)
        self._notes = {(NOTED_TOPIC, index): each.as_note() for index, each in reports.items()}

    def _rebalance(self, fetch: Fetch) -> None:
        assigned = {index for _, index in fetch.assigned}
        if assigned and max(assigned) >= self._cluster.partitions:
            raise Fatal(
                "partitions were added to the topics, which would part each stock from its state."
                " To change their number, start afresh under another TAPEWATCH_TOPIC_PREFIX."
            )
        for index in self._tasks.keys() - assigned:
            self._tasks.pop(index).journal.close()
        log.info("assigned partitions %s", sorted(assigned))
        self._assigned, self._generation = assigned, fetch.generation
        self._retry_at.clear()

    def _open_tasks(self) -> None:
        unowned = (self._assigned or set()) - self._tasks.keys()
        due = [index for index in unowned if self._retry_at.get(index, 0) <= time.monotonic()]
        if not due:
            return
        with ThreadPoolExecutor(4) as pool:  # Opening a task is mostly waiting for the broker.
            for index, opening in [(index, pool.submit(self._open, index)) for index in due]:
                try:
                    self._tasks[index] = opening.result()
                except KafkaException as error:
                    self._lose(index, error)

    def _open(self, index: int) -> Task:
        journal = Journal(self._cluster, index, self._largest.get(index, LARGEST_VALUE))
        settings = self._cluster.settings
        return Task(index, journal, self._intake, self._rules, settings, self._change_rules)

    def _lose(self, index: int, error: KafkaException) -> None:
        """Drop a task after a failure of Kafka's. Whether its last commit went through is unknown,
        so its state is loaded again after a wait."""
        if task := self._tasks.pop(index, None):
            task.journal.close()
        cause: KafkaError = error.args[0]
        # A refusal does not say what the limit is, so it is found by halving.
        if cause.code() in _TOO_LARGE:
            self._largest[index] = self._largest.get(index, LARGEST_VALUE) // 2
        if cause.code() in _NEED_A_PERSON or self._largest.get(index, LARGEST_VALUE) < _LEAST_LIMIT:
            raise Fatal(f"Kafka refused the work on partition {index}: {cause.str()}")
        wait = 1.0
        if cause.code() in _FENCED:
            # Another worker has the partition, and opening it at once would fence that worker.
            wait = self._cluster.settings.session_timeout / SECOND
        self._retry_at[index] = time.monotonic() + wait
        log.warning("let go of partition %d: %s", index, cause.str())
