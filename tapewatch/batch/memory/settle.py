"""Writes what a run over files and stored events has changed, and picks the results to print."""

from collections import Counter
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc
from msgspec.structs import replace

from infra.store import Store
from infra.store.scope import filled_types
from processors.market.figures import digest_of
from processors.rulebook.base import Rulebook
from schemas.catalog import OUTPUT_TYPES
from schemas.columns import arrow_schema, to_records
from schemas.outputs.coverage import FillCheck, TradeCount
from schemas.outputs.dead_letters import DeadLetter
from schemas.outputs.doubts import Doubt
from schemas.outputs.measure import Measure
from schemas.outputs.results import RULEBOOK_DIGEST, Alert, Result, Ruling
from schemas.record import Event, Record
from schemas.times import date_of
from streams.outbound.writer import Writer, by_type
from tapewatch.batch.jobs.spool import Spool
from tapewatch.batch.memory.context import Memory
from tapewatch.batch.reconcile import (
    Cause,
    Changes,
    Versions,
    WhyLeft,
    by_id,
    by_own_rules,
    is_reworded,
    reconcile,
)
from tapewatch.batch.restatement.replaced import may_remove_events, remove_rows
from tapewatch.batch.results import FINDING_TYPES, Finding, LatestResults
from tapewatch.batch.rulings import settle_rulings
from tapewatch.batch.stored import StoredEvents, stored_findings
from tapewatch.evidence.not_kept import StockDay, in_days
from tapewatch.loads import EarlierLoads
from tapewatch.tape.overlap import rows_among

_MEASURES = [each for each in OUTPUT_TYPES.values() if issubclass(each, Measure)]


@dataclass
class Settled:
    """What a replay changed of what the store had."""

    changes: Changes = field(default_factory=Changes)
    replaced: Counter[type[Event]] = field(default_factory=Counter)
    """How many stored events were moved to `replaced_events`."""
    not_removed: int = 0
    """How many rows should have gone, but stay because the user may not delete rows."""
    revised: Counter[type[Result]] = field(default_factory=Counter)
    """How many stored rulings, fills and ends of orders were changed or removed."""
    stored_events: int = 0
    """How many stored events were judged together with the files."""
    lacking: set[StockDay] = field(default_factory=set)
    """The days on which the files were judged alone, since the stored ticks were not kept."""


class Settlement:
    """The work on one part, once the stored events that its files replace are gone."""

    def __init__(
        self, store: Store, rules: Rulebook, loads: EarlierLoads, spool: Spool, total: Settled
    ) -> None:
        assert spool.memory
        self._store, self._rules, self._loads, self._total = store, rules, loads, total
        self._memory: Memory = spool.memory
        self._on_own_events = spool.on_own_events
        self._writer = Writer()
        types = filled_types(store, FINDING_TYPES)
        scopes = (window.judged for window in self._memory.windows)
        self._stored = [each for scope in scopes for each in stored_findings(store, scope, types)]
        self._foreign_days = {_day_of(each) for each in self._stored if self._is_foreign(each)}

    def settle(
        self,
        fresh: LatestResults,
        measures: dict[type[Record], pa.Table],
        letters: list[DeadLetter],
        printed: LatestResults,
    ) -> None:
        memory = self._memory
        self._settle_letters(letters, printed)
        # A timer of the files' own events may fall after the judged days.
        found = [
            each
            for each in fresh.findings()
            if memory.is_judged(each.underlying, each.time) or self._is_on_own_events(each)
        ]
        own_rules = by_own_rules(self._rules, printed.failures)

        def covered(versions: Versions) -> WhyLeft | None:
            return own_rules(versions) or self._why_left(versions)

        changes = Changes()
        causes: dict[Cause, bool] = {"restatement": True, "load": False}
        for cause, is_restated in causes.items():
            stored, own = (
                [x for x in each if (x.underlying in memory.restated) == is_restated]
                for each in (self._stored, found)
            )
            changes.extend(reconcile(stored, own, covered, cause))
        # Only the live feed's fills and rulings were acted on. Others follow the run.
        changes.divergences = [x for x in changes.divergences if x.underlying in memory.live]
        settle_rulings(changes, self._stored)
        self._writer.add_records(changes.records)
        changed = self._rewrite([x for x in by_id(self._stored, found) if not covered(x)], changes)
        printed.add(x for x in found if self._is_on_own_events(x) or _is_unchecked(x))
        printed.add([*changes.records, *changed])
        self._settle_measures(measures, printed)
        self._writer.flush(self._store)
        self._total.changes.extend(changes)
        self._total.stored_events += memory.stored_events
        self._total.lacking |= memory.lacking

    def _is_on_own_events(self, finding: Finding) -> bool:
        return _day_of(finding) not in self._memory.mixed or finding.id in self._on_own_events

    def _is_foreign(self, stored: Finding) -> bool:
        """Whether other values judged it. An edited rulebook is the same one only for a day whose
        events are all given again."""
        if isinstance(stored, Doubt):  # A doubt records no rulebook, but its day's loads do.
            is_other = self._loads.had_only_other_rulebooks(date_of(stored.time), self._rules.label)
            return is_other and _day_of(stored) in self._memory.mixed
        is_edited = stored.figures.get(RULEBOOK_DIGEST, "") not in ("", digest_of(self._rules))
        is_edited &= _day_of(stored) in self._memory.mixed
        return is_edited or stored.rulebook != self._rules.label

    def _why_left(self, versions: Versions) -> WhyLeft | None:
        finding, stored = versions.finding, versions.stored or versions.stored_doubt
        fresh = versions.fresh or versions.fresh_doubt
        if _day_of(finding) in self._memory.lacking:
            return "unrelated" if stored or self._loads.are_all_repeats else None
        if fresh and (self._is_on_own_events(fresh) or _is_the_firms(fresh)):
            return None
        if stored:
            return "other rulebook" if self._is_foreign(stored) else None
        return "other rulebook" if _day_of(finding) in self._foreign_days else None

    def _rewrite(self, covered: list[Versions], changes: Changes) -> list[Result]:
        """Writes all that `reconcile` does not revise. Returns the results that have changed."""
        revised, changed = {each.id for each in changes.records}, list[Result]()
        written, gone = list[Result](), list[Result]()
        for old, new in ((x.stored, x.fresh) for x in covered if x.finding.id not in revised):
            if isinstance(old or new, Alert):
                if isinstance(old, Alert) and isinstance(new, Alert) and is_reworded(old, new):
                    written.append(replace(new, revision=old.revision))
            elif (old or new) and (old or new).underlying in self._memory.live:  # type: ignore[union-attr]
                written += [new] if new and not old and self._is_on_own_events(new) else []
            elif old and new and replace(new, seq=old.seq, revision=old.revision) == old:
                written.append(replace(new, revision=old.revision))
            elif new:
                changed.append(
                    replace(new, revision=max(new.revision, old.revision + 1)) if old else new
                )
                self._total.revised[type(new)] += bool(old)
            elif old:
                gone.append(old)
                self._total.revised[type(old)] += 1
        self._writer.add_records([*written, *changed])
        for record_type, table in by_type(gone).items():
            self._remove(record_type, table)
        return changed

    def _settle_measures(self, fresh: dict[type[Record], pa.Table], printed: LatestResults) -> None:
        memory, filled = self._memory, filled_types(self._store, _MEASURES)
        for kind in _MEASURES:
            new = fresh.get(kind, arrow_schema(kind).empty_table())
            if kind in (FillCheck, TradeCount):
                printed.add(to_records(kind, new))
            for scope, _, _ in memory.windows if kind in filled else ():
                old = self._store.read(kind, *scope.where(scope.start, scope.stop))
                kept = old.filter(in_days(old, memory.lacking))
                new = new.filter(~rows_among(new, kept, list(kind.KEY)))
                old = old.filter(~in_days(old, memory.lacking | self._foreign_days))
                old = old.filter(~pc.field("underlying").isin(pa.array(memory.live, pa.string())))
                self._remove(kind, old.filter(~rows_among(old, new, list(kind.KEY))))
            if kind.KEY[-1] == "seq":  # The running figures of fills that stand stay as they are.
                new = new.filter(~pc.field("underlying").isin(pa.array(memory.live, pa.string())))
            self._writer.add(kind, new)

    def _settle_letters(self, letters: list[DeadLetter], printed: LatestResults) -> None:
        """A stored event that the rules set aside has a letter already, with its file and line."""
        old = [each for each in letters if each.source.startswith(f"{StoredEvents.name}:")]
        own = [each for each in letters if not each.source.startswith(f"{StoredEvents.name}:")]
        printed.add([*own, *(each for each in old if each.rule)])
        payloads = {each.payload for each in old}
        if payloads:
            known = self._store.read(DeadLetter, "cause NOT IN ('late', 'future', 'unreadable')")
            payloads -= set(known["payload"].to_pylist())
        self._writer.add_records([*own, *(each for each in old if each.payload in payloads)])

    def _remove(self, record_type: type[Record], table: pa.Table) -> None:
        if len(table) and may_remove_events(self._store, record_type):
            remove_rows(self._store, record_type, table)
        else:
            self._total.not_removed += len(table)


def _day_of(finding: Finding) -> StockDay:
    return finding.underlying, date_of(finding.time)


def _is_unchecked(finding: Finding) -> bool:
    return isinstance(finding, Doubt) and finding.status == "unchecked"


def _is_the_firms(finding: Finding) -> bool:
    """Such a result is never held back, whichever rulebook judged the rest of its day."""
    return isinstance(finding, Ruling) or (
        isinstance(finding, Alert) and "owner" in finding.figures
    )
