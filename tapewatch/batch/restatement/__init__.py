"""Brings the store into line with a replay of files that restate what it holds.

The steps are in this order, so that a run which stops early has taken nothing out of the store,
and one which is killed later is completed by running it again:

1. `compare` reads the store before each part of the tape is judged, and writes nothing.
2. `replace_events` moves out the stored events that the files lack. The run then writes its own.
3. `settle` withdraws or revises the stored alerts and doubts that the run did not give.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from infra.store import Store
from infra.store.scope import Scope, stored_types
from processors.rulebook.base import Rulebook
from schemas.columns import Batch, concat, to_records
from schemas.outputs.doubts import Doubt
from schemas.outputs.results import Alert
from schemas.record import Event, Record
from schemas.times import Time, date_of
from streams.outbound.writer import Writer
from tapewatch.batch.jobs.spool import Entry, Spool
from tapewatch.batch.reconcile import Changes, Covered, Versions, WhyLeft, by_own_rules, reconcile
from tapewatch.batch.restatement.reach import (
    Reach,
    Sources,
    note_sources,
    stored_sources,
)
from tapewatch.batch.restatement.replaced import lacking_from, may_remove_events, move_to_replaced
from tapewatch.batch.results import Finding, LatestResults
from tapewatch.evidence.spans import time_figure
from tapewatch.tape import Tape
from tapewatch.tape.primaries import some

_UNDERLYINGS_AT_ONCE = 500


class Restated(NamedTuple):
    changes: Changes
    replaced: Counter[type[Event]]
    """How many stored events were moved to `replaced_events`."""
    not_removed: int
    """How many should have been moved, but stay because the user may not delete rows."""


class Restatement:
    def __init__(
        self, tape: Tape, rules: Rulebook, store: Callable[[], Store], forced: bool = False
    ) -> None:
        """`forced` takes the user's word that the files replace their symbols' days whole."""
        self._tape, self._rules, self._store, self._forced = tape, rules, store, forced
        self._stored_underlyings: set[str] = set()
        self._asked: tuple[Time, Time] | None = None
        self._stored_findings: list[tuple[list[str], pa.Table, pa.Table]] = []
        self._not_removed = 0
        self.start_again()

    def start_again(self) -> None:
        """Forgets the parts that were compared, since the tape will be read afresh."""
        self._reach = Reach(self._rules)
        self._underlyings: set[str] = set()
        self._lacking = Spool(self._tape.scratch)
        self._replaced: Counter[type[Event]] = Counter()

    def compare(self, slices: Callable[[], Iterable[tuple[Batch, Time]]]) -> bool:
        """Compares whole underlyings with the store. Returns whether the store has any of them."""
        if not self._tape.counts or not (known := self._underlyings_stored_before()):
            return False
        files: Sources = defaultdict(dict)
        underlyings: set[str] = set()
        for batch, _ in slices():
            shared = concat([{kind: _of(known, table) for kind, table in batch.items()}])
            note_sources(files, shared)
            for table in shared.values():
                underlyings.update(pc.unique(table["underlying"]).to_pylist())
        if not files:
            return False
        self._underlyings |= underlyings
        symbols, dates = zip(*files, strict=True)
        store, days = self._store(), Scope((), min(dates), max(dates))
        stored = stored_sources(store, {*symbols, *underlyings}, days)
        self._reach.add(files, stored, self._forced)
        if covered := self._reach.replaceable(files, stored):
            for event_type, table in lacking_from(slices(), store, covered, days):
                self._lacking.add(Entry({event_type: table}))
                self._replaced[event_type] += len(table)
        return True

    def replace_events(self) -> None:
        """Call it once every part is compared, and before the run writes what it held back."""
        if not self._underlyings:
            return
        store, names = self._store(), sorted(self._underlyings)
        for at in range(0, len(names), _UNDERLYINGS_AT_ONCE):
            group = names[at : at + _UNDERLYINGS_AT_ONCE]
            scope = self._days()._replace(underlyings=tuple(group))
            where = scope.where(scope.start, scope.stop)
            self._stored_findings.append(
                (group, store.read(Alert, *where), store.read(Doubt, *where))
            )
        if not all(may_remove_events(store, event_type) for event_type in self._replaced):
            self._not_removed, self._replaced = self._replaced.total(), Counter()
            return
        events = (
            (event_type, table)
            for entry in self._lacking.drain()
            for event_type, table in entry.tables.items()
            if issubclass(event_type, Event)
        )
        move_to_replaced(store, events, some([source.name for source in self._tape.sources]))

    def settle(self, results: LatestResults) -> Restated:
        """Call it once the run's own results are stored."""
        rules, changes, writer = self._rules, Changes(), Writer()
        covered = covered_by_files(self._reach, rules, rules.label, results.failures)
        for underlyings, alerts, doubts in self._stored_findings:
            stored: list[Finding] = [*to_records(Alert, alerts), *to_records(Doubt, doubts)]
            ids = {each.id for each in stored}
            if stored:
                fresh = (each for each in results.findings(underlyings) if each.id in ids)
                changes.extend(reconcile(stored, fresh, covered, "restatement"))
        if changes.records:
            writer.add_records(changes.records)
            writer.flush(self._store())
        return Restated(changes, self._replaced, self._not_removed)

    def _days(self) -> Scope:
        return Scope((), date_of(self._tape.first), date_of(self._tape.last))

    def _underlyings_stored_before(self) -> set[str]:
        """The underlyings that the store had before this run, on the days read so far.

        Each day is asked about only once, before the run has written anything of that day.
        """
        days = self._days()
        first, last = self._asked or (days.start, days.start)
        self._asked = min(first, days.start), max(last, days.stop)
        for start, stop in ((days.start, first), (last, days.stop)):
            if start < stop:
                self._stored_underlyings |= _stored_underlyings(self._store(), start, stop)
        return self._stored_underlyings


def covered_by_files(
    reach: Reach, rules: Rulebook, label: str, failed_rules: Collection[str] = ()
) -> Covered:
    """Which stored alerts and doubts a replay may change. `label` names the replay's rulebook."""
    own = by_own_rules(rules, failed_rules)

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


def _stored_underlyings(store: Store, start: Time, stop: Time) -> set[str]:
    where, values = Scope().where(start, stop)
    record_types: list[type[Record]] = [*stored_types(store), Alert, Doubt]
    sql = " UNION DISTINCT ".join(
        f"SELECT DISTINCT underlying FROM raw_{each.TABLE} WHERE {where}" for each in record_types
    )
    return {row["underlying"] for row in store.query(sql, values).to_pylist()}


def _of(underlyings: set[str], table: pa.Table) -> pa.Table:
    return table.filter(pc.is_in(table["underlying"], pa.array(underlyings, pa.string())))
