"""The released ways to run and compare batches, as wrappers of `tapewatch.batch`."""

from __future__ import annotations

import datetime as dt
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from infra.settings import Settings
from infra.store import Store
from infra.store.scope import Scope, stored_types
from processors.engine import Locate
from processors.market.gaps import GapSpan
from processors.rulebook.base import Rulebook
from processors.rulebook.parse import built_in
from schemas.catalog import EVENT_TYPES
from schemas.columns import Batch
from schemas.outputs.dead_letters import DeadLetter
from schemas.outputs.doubts import Doubt
from schemas.outputs.results import Alert, Result
from schemas.record import Event, Record, type_name
from schemas.times import Time, date_of
from streams.inbound.flood import FloodGate
from streams.outbound.writer import Writer
from tapewatch.batch import reconcile as current
from tapewatch.batch.reconcile import (
    Covered,
    Difference,
    Versions,
    WhyLeft,
    by_own_rules,
    reconcile,
)
from tapewatch.batch.rejudge import findings_to_rejudge, settled
from tapewatch.batch.rejudge.stretches import Stretch, windows_of
from tapewatch.batch.restatement.reach import SOURCE_COLUMN, Reach, Sources
from tapewatch.batch.results import Finding, LatestResults
from tapewatch.batch.run import EventSource, counting, run, run_in_steps, share_done
from tapewatch.batch.stored import stored_alerts
from tapewatch.batch.stored_once import LEAST_LIVE_SEQ, FullWriter, stored_seqs, with_seqs
from tapewatch.evidence.spans import time_figure
from tapewatch.tape import Tape

if TYPE_CHECKING:
    from streams.cluster import Cluster

FindingsById = dict[str, Finding]


def replay(
    slices: Iterable[tuple[Batch, Time]], rules: Rulebook, locate: Locate
) -> Iterator[tuple[Batch, list[Record]]]:
    return run_in_steps(EventSource(slices, locate), rules)


def keyed_as_live(store: Store, event_type: type[Event], table: pa.Table) -> pa.Table:
    return with_seqs(table, stored_seqs(store, event_type, table, LEAST_LIVE_SEQ))


class OnceWriter(FullWriter):
    """Writes when it is full, and gives events from files the keys that the store has for them."""

    def __init__(self, store: Callable[[], Store]) -> None:
        super().__init__(store)
        self._came_live: dict[tuple[type[Event], dt.date, dt.date], bool] = {}

    def add(self, record_type: type[Record], table: pa.Table) -> None:
        if len(table) and issubclass(record_type, Event) and "seq" in record_type.KEY:
            table = self._keyed(record_type, table)
        super().add(record_type, table)

    def _keyed(self, event_type: type[Event], table: pa.Table) -> pa.Table:
        first, last = map(date_of, pc.min_max(table["time"]).as_py().values())
        if (key := (event_type, first, last)) not in self._came_live:
            self._came_live[key] = has_live_events(
                self._store(), event_type, Scope((), first, last)
            )
        return keyed_as_live(self._store(), event_type, table) if self._came_live[key] else table


def has_live_events(store: Store, event_type: type[Event], scope: Scope) -> bool:
    where, values = scope.where(scope.start, scope.stop)
    query = (
        f"SELECT 1 FROM raw_{event_type.TABLE} WHERE {where} AND seq >= {LEAST_LIVE_SEQ} LIMIT 1"
    )
    return bool(store.raw(query, values))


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
        files = _stored_sources(store, symbols, self._days, of_the_run)
        reach.add(files, _stored_sources(store, symbols, self._days), forced)
        ids = {each.id for each in self._before}
        fresh = (each for each in results if each.id in ids)
        covered = _covered_by_files(reach, rules, rulebook)
        changes = reconcile(self._before, fresh, covered, "restatement")
        writer.add_records(changes.records)
        writer.flush(store)
        tally = Counter(each.change for each in changes.differences)
        left = changes.left["not covered"]
        return +Counter(superseded=tally["lost"], revised=tally["changed"], left=left)


def _covered_by_files(reach: Reach, rules: Rulebook, label: str) -> Covered:
    """Which stored alerts and doubts a replay may change. `label` names the replay's rulebook."""
    own = by_own_rules(rules, ())

    def covered(versions: Versions) -> WhyLeft | None:
        finding, stored, fresh = versions.finding, versions.stored, versions.fresh
        if stored and fresh and fresh.revision >= stored.revision:
            # The run's own write has replaced the stored row. If their revisions are equal, the
            # alert still needs a higher one, so that its readers see that it has changed.
            return None if fresh.revision == stored.revision else "unrelated"
        assert isinstance(finding, Alert | Doubt)
        day = date_of(finding.time)
        if (finding.symbol, day) not in reach.touched:
            return "unrelated"
        if why := own(versions):
            return why
        if stored and not fresh and stored.rulebook != label:
            return "other rulebook"
        # The files cannot speak for an alert whose reference is from a day that they lack.
        referred_to = time_figure(stored.figures, "reference_time") if stored else None
        if referred_to and (finding.symbol, date_of(referred_to)) not in reach.touched:
            return "not covered"
        lacks_stock = (finding.underlying, day) in reach.lacking
        kind = rules.kinds[finding.kind]
        # An option's reference data, such as a halt, may be its stock's.
        if lacks_stock and (kind.evidence.underlying or "reference" in kind.rests_on):
            return "not covered"
        return None if finding.time <= reach.until.get((finding.symbol, day), 0) else "not covered"

    return covered


def _stored_sources(
    store: Store, symbols: Collection[str], days: Scope, only: str = "1"
) -> Sources:
    """The store's sources for these symbols. `only` is a further condition in SQL."""
    sources: Sources = defaultdict(dict)
    event_types = stored_types(store)
    for where, values in _of_symbols(symbols, days.start, days.stop):
        sql = " UNION ALL ".join(
            f"""
            SELECT toString(symbol) AS name, '{type_name(each)}' AS event_type,
                ifNull(toString({SOURCE_COLUMN.get(each, "''")}), '') AS source,
                toUnixTimestamp64Nano(min(time)) AS first, toUnixTimestamp64Nano(max(time)) AS last
            FROM raw_{each.TABLE} WHERE {where} AND {only} GROUP BY name, source, toDate(time)
            """
            for each in event_types
        )
        for row in store.query(sql, values).to_pylist() if sql else ():
            source = EVENT_TYPES[row["event_type"]], row["source"]
            sources[row["name"], date_of(row["first"])][source] = row["first"], row["last"]
    return sources


def _of_symbols(
    symbols: Collection[str], start: Time, stop: Time
) -> Iterator[tuple[str, dict[str, Any]]]:
    """SQL conditions that together select these symbols, each short enough to send."""
    where, values = Scope().where(start, stop)
    names = sorted(symbols)
    for at in range(0, len(names), 3_000):
        some = {"symbols": names[at : at + 3_000]}
        yield f"{where} AND symbol IN {{symbols:Array(String)}}", values | some


def warmed_up(store: Store, scope: Scope, rules: Rulebook) -> Iterator[Scope]:
    assert scope.first_day
    assert scope.last_day
    stretches = [Stretch(name, scope.first_day, scope.last_day) for name in scope.underlyings]
    return (window.read for window in windows_of(store, stretches, rules))
