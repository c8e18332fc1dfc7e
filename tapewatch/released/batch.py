"""The released ways to run and compare batches, as wrappers of `tapewatch.batch`."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

from infra.settings import Settings
from infra.store import Store
from infra.store.scope import Scope
from processors.engine import Locate
from processors.market.gaps import GapSpan
from processors.rulebook.base import Rulebook
from processors.rulebook.parse import built_in
from schemas.columns import Batch
from schemas.outputs.dead_letters import DeadLetter
from schemas.outputs.doubts import Doubt
from schemas.outputs.results import Alert, Result
from schemas.record import Record
from schemas.times import Time, date_of
from streams.inbound.flood import FloodGate
from streams.outbound.writer import Writer
from tapewatch.batch import reconcile as current
from tapewatch.batch.reconcile import Difference, reconcile
from tapewatch.batch.rejudge import findings_to_rejudge, settled
from tapewatch.batch.restatement import covered_by_files
from tapewatch.batch.restatement.reach import Reach, stored_sources
from tapewatch.batch.results import Finding, LatestResults
from tapewatch.batch.run import EventSource, counting, run, run_in_steps, share_done
from tapewatch.batch.stored import stored_alerts
from tapewatch.batch.stored_once import OnceWriter
from tapewatch.tape import Tape

if TYPE_CHECKING:
    from streams.cluster import Cluster

FindingsById = dict[str, Finding]


def replay(
    slices: Iterable[tuple[Batch, Time]], rules: Rulebook, locate: Locate
) -> Iterator[tuple[Batch, list[Record]]]:
    return run_in_steps(EventSource(slices, locate), rules)


class Run:
    """A replay that stores as it goes, and restates nothing."""

    def __init__(
        self,
        tape: Tape,
        rules: Rulebook,
        store: Callable[[], Store],
        findings: LatestResults,
        watch: Callable[[list[Record]], None] = lambda records: None,
    ) -> None:
        self._tape, self._rules, self._store = tape, rules, store
        self._findings, self._watch = findings, watch
        self._writer = OnceWriter(store)

    def set_aside(self, letter: DeadLetter) -> None:
        self._keep({}, [letter])

    def directly(self, settings: Settings, progress: Callable[[float], None]) -> None:
        tape, gate = self._tape, FloodGate(settings.dead_letter_limit)
        sinks = [
            gate.count_set_aside,
            self._keep,
            counting(share_done(tape.counts.total(), progress)),
        ]
        run(EventSource(tape.slices(), tape.locate), self._rules, sinks)
        self._writer.flush(self._store())

    def through_kafka(
        self, cluster: Cluster, progress: Callable[[float], None], speed: float = 0
    ) -> None:
        from tapewatch.batch.through_kafka import play

        self._writer.flush(self._store())
        play(self._tape, self._rules, self._store(), cluster, self._found, progress, speed)

    def _found(self, records: list[Record]) -> None:
        self._findings.add(records)
        self._watch(records)

    def _keep(self, batch: Batch, records: list[Record]) -> None:
        for event_type, table in batch.items():
            self._writer.add(event_type, table)
        self._found(records)
        self._writer.add_records(records)


def compare(stored: Iterable[Alert], trial: Iterable[Alert]) -> list[Difference]:
    return reconcile(stored, trial, lambda versions: None, "backtest").differences


class Stored(NamedTuple):
    results: dict[str, Result]
    doubts: dict[str, Doubt]


def stored_findings(store: Store, scope: Scope) -> Stored:
    found = findings_to_rejudge(store, scope)
    return Stored(
        {each.id: each for each in found if isinstance(each, Result)},
        {each.id: each for each in found if isinstance(each, Doubt)},
    )


class Changes(current.Changes):
    def add(
        self,
        before: Stored,
        stored: Stored,
        trial: FindingsById,
        rulebook: str,
        since: Time,
        gaps: list[GapSpan],
    ) -> None:
        covered = settled(_all_of(before), rulebook, since, gaps, lambda versions: None)
        self.extend(reconcile(_all_of(stored), trial.values(), covered, "rejudge"))


def _all_of(stored: Stored) -> list[Finding]:
    return [*stored.results.values(), *stored.doubts.values()]


class Restatement:
    """Settles the built-in rules' alerts after a run that it cannot see, and replaces no events.

    It tells the run's rows from older ones by when they were stored.
    """

    def __init__(self, store: Store) -> None:
        self._store, self._days, self._before = store, Scope(), list[Alert]()
        self._began = int(store.raw("SELECT toUnixTimestamp(now()) + 1"))
        self._has_alerts = bool(store.raw("SELECT 1 FROM raw_alerts LIMIT 1"))
        if self._has_alerts:
            time.sleep(1)  # `stored_at` is in whole seconds.

    def remember(self, first: Time, last: Time) -> None:
        if self._has_alerts and last:
            self._days = Scope((), date_of(first), date_of(last))
            self._before = stored_alerts(self._store, self._days)

    def settle(self, results: Iterable[Result], rulebook: str, forced: bool) -> Counter[str]:
        rules = built_in("modern")  # Every built-in rulebook has the same rules.
        store, reach, writer = self._store, Reach(rules), Writer()
        symbols = {name for each in self._before for name in (each.symbol, each.underlying)}
        of_the_run = f"toUnixTimestamp(stored_at) >= {self._began}"
        files = stored_sources(store, symbols, self._days, of_the_run)
        reach.add(files, stored_sources(store, symbols, self._days), forced)
        ids = {each.id for each in self._before}
        fresh = (each for each in results if each.id in ids)
        covered = covered_by_files(reach, rules, rulebook)
        changes = reconcile(self._before, fresh, covered, "restatement")
        writer.add_records(changes.records)
        writer.flush(store)
        tally = Counter(each.change for each in changes.differences)
        left = changes.left["not covered"]
        return +Counter(superseded=tally["lost"], revised=tally["changed"], left=left)
