"""The work on one partition. This class alone decides the order of side effects.

Read, cut, commit the results with their cuts, and only then let the offsets be committed. Until a
commit, nothing that a cut did can be seen, so a crash before it loses nothing.
"""

import time
from collections.abc import Sequence
from typing import Protocol

from infra.errors import Fatal
from infra.settings import Settings
from processors.engine import drain
from processors.rulebook.base import Rulebook
from schemas.catalog import INPUT_TOPICS
from schemas.outputs.measure import Measure
from schemas.outputs.results import Alert
from schemas.record import Record
from schemas.times import SECOND, Time
from streams.checkpoints import snapshots
from streams.checkpoints.checkpoint_log import Checkpoint, cut_entry, snapshot_entries
from streams.checkpoints.recovery import Recovery
from streams.event_time.idleness import Stall
from streams.event_time.partition import Cut, Partition
from streams.event_time.report import Refusals, Report
from streams.event_time.timekeeper import Timekeeper
from streams.fetch import Read
from streams.inbound.intake import Intake
from streams.runtime import feed_log, metrics
from streams.runtime.rule_changes import log_rule_changes, rule_changes

QUIET_COMMIT = SECOND // 2
"""How long cuts that produced no result may wait for a commit."""
ROWS_AHEAD = 100_000
"""A topic with more events than this waiting for the others is paused."""
_SNAPSHOT_SHARE = 20
"""The wait between snapshots is at least this many times what the last one took."""


class Log(Protocol):
    """See `streams.checkpoints.journal.Journal`."""

    def load(self) -> Checkpoint | None: ...
    def first_positions(self) -> dict[str, int]: ...
    def check_positions(self, start: dict[str, int], reached: dict[str, int]) -> None: ...
    def commit(
        self, records: Sequence[Record], entries: Sequence[bytes], snapshot: bool
    ) -> None: ...
    def close(self) -> None: ...


class Task:
    def __init__(
        self,
        index: int,
        journal: Log,
        intake: Intake,
        rules: Rulebook,
        settings: Settings,
        change_rules: bool = False,
    ) -> None:
        self.journal = journal
        self._rules, self._settings = rules, settings
        self._records: list[Record] = []
        self._cuts: list[Cut] = []
        self._alerts_published: list[Time] = []
        self._behind: set[str] = set()
        self._waits_for: set[str] = set()
        self._refusals = Refusals()
        self._judged: Time = 0
        self._commit_due: Time = 0
        self._snapshot_due: Time = 0
        checkpoint = journal.load()
        if checkpoint is None:
            self.partition = Partition(index, rules, intake, journal.first_positions())
            cuts = []
        else:
            self.partition = snapshots.restore(checkpoint.snapshot, intake, newer=rules)
            cuts = checkpoint.cuts
        if self.partition.rules != rules and not change_rules:
            changes = "".join(f"; {each}" for each in rule_changes(self.partition.rules, rules))
            raise Fatal(
                f"the stored state was built under the rulebook {self.partition.rules.label}, and"
                f" this worker's ({rules.label}) has other values{changes}. Pass --change-rules to"
                " carry the open windows and orders over to it."
            )
        start = self.partition.positions
        self.durable = cuts[-1].positions if cuts else start
        journal.check_positions(start, self.durable)
        self._snapshot_at: int | None = self.partition.cuts if checkpoint else None
        self._keep_state_failures()  # Recovery would drop them with the output that it repeats.
        self._cuts_repeated = len(cuts)
        self._recovery = Recovery(self.partition, cuts)
        self._clock: Timekeeper | None = None

    @property
    def recovering(self) -> bool:
        return not self._recovery.done

    def wanted(self) -> dict[str, int]:
        """The offsets to read from. A topic is paused while it is far ahead of the others."""
        if self.recovering:
            return self._recovery.wanted()
        feeds = self.partition.feeds.values()
        ahead = {t for t in INPUT_TOPICS if sum(f.rows_waiting(t) for f in feeds) > ROWS_AHEAD}
        paused = ahead if (self._behind | self._waits_for) - ahead else set()
        return {topic: at for topic, at in self.partition.positions.items() if topic not in paused}

    def step(self, reads: dict[str, Read], now: Time) -> None:
        """Do the work of one fetch. `now` is the wall clock. This blocks for any commit."""
        if self.recovering:
            self._recovery.take(reads)
            return
        clock = self._clock or self._resume(now)
        partition = self.partition
        reads = {t: read for t, read in reads.items() if read.start == partition.positions[t]}
        for topic in INPUT_TOPICS:
            if topic in reads and reads[topic].messages:
                self._ingest(topic, reads[topic], clock, now)
        self._behind = {t for t in INPUT_TOPICS if t not in reads or reads[t].backlog != 0}
        idle = [int(read.as_of * SECOND) for read in reads.values() if read.backlog == 0]
        watermark, self._waits_for, stalls = clock.decide(self._behind, min(idle, default=now), now)
        partition.give_up_on(stalls)
        due = partition.live.has_work_before(watermark)
        if due and partition.live_state.gaps.open:
            # The less that time moves, the more of a backlog can still be judged.
            watermark = partition.live.just_past_work(watermark)
        positions = {topic: read.position for topic, read in reads.items()}
        if due or stalls or any(read.position > read.start for read in reads.values()):
            self._cut(positions, now, watermark if due else partition.live.watermark, stalls)
        urgent = any(record.TOPIC != Measure.TOPIC for record in self._records)
        if now >= self._snapshot_due:
            self.snapshot(now)
        if self._cuts and (urgent or now >= self._commit_due):
            count = partition.intake.partitions
            self._commit([cut_entry(cut, count) for cut in self._cuts], now, snapshot=False)
        if not self._records:
            self._judged = watermark

    def report(self, now: Time) -> Report | None:
        """The state of the live feed, or None until the task has recovered."""
        if self._clock is None:
            return None
        topics, refusing = self._clock.topics(now), self._refusals.current(now)
        producers, open_feeds = self._clock.producers(now), len(self.partition.feeds) - 1
        label = self.partition.rules.label
        return Report(now, label, self._judged, topics, refusing, producers, open_feeds)

    def snapshot(self, now: Time) -> None:
        """Commit the work in hand with the state, if that has changed since the last snapshot."""
        partition = self.partition
        if self.recovering or self._snapshot_at == partition.cuts:
            return
        started = time.monotonic_ns()
        state = snapshots.save(partition)
        entries = list(snapshot_entries(state, partition.cuts, partition.intake.partitions))
        cost = time.monotonic_ns() - started
        self._keep_state_failures()
        self._commit(entries, now, snapshot=True)
        self._snapshot_at = partition.cuts
        self._snapshot_due = now + max(self._settings.snapshot_interval, cost * _SNAPSHOT_SHARE)
        metrics.SNAPSHOT_BYTES.labels(partition.index).set(sum(map(len, entries)))

    def _resume(self, now: Time) -> Timekeeper:
        if self.partition.rules != self._rules:
            self._change_rules()
        self.snapshot(now)
        self._clock = Timekeeper(self.partition, self._settings, now)
        return self._clock

    def _change_rules(self) -> None:
        """Carry the recovered state over to this worker's rulebook."""
        old, state = self.partition, snapshots.save(self.partition)
        self._keep_state_failures()
        self.partition = snapshots.restore(state, old.intake, self._rules)
        self._keep_state_failures()
        self.partition.live_state.rules_since = self.partition.live.watermark
        self._snapshot_at = None
        log_rule_changes(old.index, old.rules, self._rules, self._records, self._cuts_repeated)

    def _keep_state_failures(self) -> None:
        """Call this after saving or restoring. A firm's rule whose state could not be saved or
        restored starts empty, and leaves a dead letter. A snapshot commits the two together."""
        if letters := drain(self.partition.output):
            feed_log.name_new_causes(letters)
            self._records += letters
            self._snapshot_at = None

    def _ingest(self, topic: str, read: Read, clock: Timekeeper, now: Time) -> None:
        events, letters, live_times = self.partition.ingest(topic, read.messages, now)
        feed_log.name_new_causes(letters)
        self._refusals.count(topic, events, letters, now)
        self._records += letters
        metrics.EVENTS.labels(topic).inc(events)
        clock.observe(topic, live_times, now)

    def _cut(
        self, positions: dict[str, int], now: Time, live_watermark: Time, stalls: list[Stall]
    ) -> None:
        for _, records, published in self.partition.release(live_watermark):
            feed_log.name_new_causes(records)
            self._records += records
            if published:
                self._alerts_published += [published for each in records if type(each) is Alert]
        self._cuts.append(self.partition.cut(positions, now, live_watermark, stalls))

    def _commit(self, entries: list[bytes], now: Time, snapshot: bool) -> None:
        self.journal.commit(self._records, entries, snapshot)
        feed_log.name_gaps(self._records)
        metrics.count_committed(self._records, self._alerts_published)
        self._records, self._cuts, self._alerts_published = [], [], []
        self.durable = self.partition.positions
        self._commit_due = now + QUIET_COMMIT
