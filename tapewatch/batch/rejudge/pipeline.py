"""What `rejudge` needs of the workers that fill a store, if there are any."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import NamedTuple, Protocol

from infra.errors import Fatal
from infra.kafka.grants import MissingGrant
from infra.settings import Settings
from processors.rulebook.base import Rulebook
from schemas.catalog import INPUT_TOPICS
from schemas.outputs.doubts import Doubt
from schemas.outputs.results import Alert
from schemas.times import END_OF_TIME, Time
from streams.checkpoints.checkpoint_log import Checkpoint
from streams.checkpoints.journal import last_checkpoint
from streams.checkpoints.snapshots import outline
from streams.cluster import (
    BROKER_TIMEOUT_SECONDS,
    DATA_TOPICS,
    Cluster,
    TopicAndPartition,
    partition_of,
)
from streams.event_time.report import Report, reports_of
from streams.event_time.revisions import NOTICE_TOPIC, notices
from streams.outbound.transactions import naming_refusals, send_records, transactional
from streams.sending import send
from tapewatch.batch.results import Finding
from tapewatch.publishing import Sleep, reading

Publish = Callable[[Sequence[Finding]], None]
_STUCK_SECONDS = 60


class PartitionProgress(NamedTuple):
    """How far the workers have come on one partition, and under which rules."""

    rules: Rulebook
    rules_since: Time = 0
    watermark: Time = END_OF_TIME
    """No worker has judged an event or fired a timer from this time on."""
    report: Report | None = None
    patience: int = 0

    @classmethod
    def of(
        cls, checkpoint: Checkpoint, report: Report | None, settings: Settings
    ) -> PartitionProgress:
        rules, since, watermark = outline(checkpoint.snapshot)
        watermark = max([watermark, *(cut.live_watermark for cut in checkpoint.cuts)])
        # A partition that has had only published files has no live clock to stop at.
        if not watermark and not (report and report.topics):
            return cls(rules, since)
        return cls(rules, since, watermark, report, settings.stall_patience)

    @property
    def is_live(self) -> bool:
        return self.watermark < END_OF_TIME


class Pipeline(Protocol):
    def partition_of(self, underlying: str) -> int: ...

    def standing(self, index: int) -> PartitionProgress: ...

    def wait_until_stored(self) -> None:
        """Waits until the store has all that is on the topics now."""

    def sole_writer(self, dry_run: bool) -> AbstractContextManager[Publish]:
        """On entry the store has all that another `rejudge` will ever write before this one."""


class StoreAlone:
    """With no topics, nothing more is on its way, and time runs to its end as in `replay`."""

    def __init__(self, rules: Rulebook) -> None:
        self._rules = rules

    def partition_of(self, underlying: str) -> int:
        return 0

    def standing(self, index: int) -> PartitionProgress:
        return PartitionProgress(self._rules)

    def wait_until_stored(self) -> None:
        pass

    def sole_writer(self, dry_run: bool) -> AbstractContextManager[Publish]:
        return nullcontext(lambda records: None)


class Topics:
    def __init__(
        self, cluster: Cluster, sleep: Sleep = time.sleep, named: Rulebook | None = None
    ) -> None:
        """`named` is the rulebook that the operator named, with the code of the firm's own rules.

        A checkpoint holds only a rulebook's values. Unless `named` equals the workers' rulebook,
        the firm's rules do not run, and their alerts are left alone.
        """
        self._cluster, self._sleep, self._named = cluster, sleep, named

    def partition_of(self, underlying: str) -> int:
        return partition_of(underlying, self._cluster.partitions)

    def standing(self, index: int) -> PartitionProgress:
        report = reports_of(self._cluster).get(index)
        checkpoint = last_checkpoint(self._cluster, index)
        if checkpoint is None:
            raise Fatal(f"no worker has run on partition {index} yet")
        progress = PartitionProgress.of(checkpoint, report, self._cluster.settings)
        if self._named and self._named == progress.rules:
            return progress._replace(rules=self._named)
        return progress

    def wait_until_read(self) -> None:
        """Waits until any running workers have read and reported on all that was sent so far."""
        cluster = self._cluster
        if not cluster.members(cluster.rules_group):
            return
        with suppress(MissingGrant):  # A deployment may have no inbox.
            if (lanes := cluster.inbox_lanes()) and cluster.members(cluster.inbox_group):
                self._wait("inbox", cluster.inbox_group, lanes)
        self._wait("rule agent", cluster.rules_group, cluster.lanes(INPUT_TOPICS))
        reported, deadline = reports_of(cluster), time.monotonic() + BROKER_TIMEOUT_SECONDS
        while time.monotonic() < deadline and any(
            each.at == reported.get(index, each).at for index, each in reports_of(cluster).items()
        ):
            self._sleep(0.1)

    def wait_until_stored(self) -> None:
        self._wait("sink", self._cluster.sink_group, self._cluster.lanes(DATA_TOPICS))

    @contextmanager
    def sole_writer(self, dry_run: bool) -> Iterator[Publish]:
        cluster = self._cluster
        name = f"{cluster.rules_group}-rejudge"
        producer = None if dry_run else transactional(cluster, name)

        def publish(records: Sequence[Finding]) -> None:
            assert producer is not None
            producer.begin_transaction()
            for index, own in self._by_partition(records).items():
                send_records(producer, cluster, own, index)
                for headers in notices(own):
                    send(
                        producer, cluster.name(NOTICE_TOPIC), None, partition=index, headers=headers
                    )
            producer.commit_transaction(3 * BROKER_TIMEOUT_SECONDS)

        self.wait_until_stored()
        with naming_refusals(cluster, name, (Alert.TOPIC, Doubt.TOPIC, NOTICE_TOPIC)):
            yield publish

    def _by_partition(self, records: Sequence[Finding]) -> dict[int, list[Finding]]:
        grouped = defaultdict(list)
        for record in records:
            grouped[self.partition_of(record.underlying)].append(record)
        return grouped

    def _wait(self, role: str, group: str, lanes: list[TopicAndPartition]) -> None:
        moved_at, reached = time.monotonic(), 0.0

        def sleep(seconds: float) -> None:
            if time.monotonic() - moved_at > _STUCK_SECONDS:
                raise Fatal(f"the {role} is behind and is not moving: see `tapewatch status`")
            self._sleep(seconds)

        for done in reading(self._cluster, group, lanes, sleep):
            if done > reached:
                moved_at, reached = time.monotonic(), done
