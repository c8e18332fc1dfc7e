"""Joins one part of a tape with what the store has of its underlyings and days."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from infra.store import Store
from infra.store.scope import Scope
from processors.market.primary import primary_market
from processors.rulebook.base import Rulebook
from schemas.columns import ORIGIN, Batch, concat, to_batch, to_records
from schemas.events.reference import Instrument
from schemas.events.tape import Quote, Trade
from schemas.record import Event
from schemas.times import Time, date_of
from tapewatch.batch.jobs.spool import Entry, Spool
from tapewatch.batch.memory.context import FROM_THE_STORE, Memory
from tapewatch.batch.memory.merge import beside_the_stored
from tapewatch.batch.memory.windows import Planner, first_and_last
from tapewatch.batch.restatement.replaced import replaced_among
from tapewatch.batch.restatement.restated_days import RestatedDays
from tapewatch.batch.stored import earlier_primaries, stored_gaps, stored_window, whole_since
from tapewatch.batch.stored_once import LEAST_LIVE_SEQ
from tapewatch.evidence.not_kept import StockDay, count_by_day, in_days, ticks_noted
from tapewatch.loads import EarlierLoads
from tapewatch.tape import HELD_ROWS, Tape
from tapewatch.tape.part import Part
from tapewatch.tape.sorter import Sorter

_TICKS = (Quote, Trade)


class Recall:
    """The work on one part. It reads the store, and writes nothing."""

    def __init__(
        self,
        part: Part,
        tape: Tape,
        rules: Rulebook,
        store: Store,
        loads: EarlierLoads,
        forced: bool = False,
        alone: bool = False,
    ) -> None:
        """`forced` takes the user's word that the files replace their symbols' days whole.

        With `alone`, no other days are read than those of the files.
        """
        self._part, self._tape, self._rules, self._store = part, tape, rules, store
        self._loads, self._forced, self._alone = loads, forced, alone
        planner = Planner(store, rules, self._files)
        for batch in self._files():
            planner.note(batch)
        self._memory = Memory(planner.windows(alone))
        self._joined = Part(tape.scratch, HELD_ROWS, keeps_order=True)
        self._to_compare = Sorter(tape.scratch, HELD_ROWS)
        self._stored_days: set[StockDay] = set()
        """The judged days that have stored events."""
        self._firsts: dict[str, Time] = {}
        self._instruments: list[Instrument] = []

    def join(self, replaced: Spool) -> Part:
        """The part with the stored events that its run needs. It is the same part if there are
        none. The stored events that the files replace are added to `replaced`."""
        memory, joined = self._memory, self._joined
        self._read_the_store()
        noted = self._ticks_noted()
        if self._stored_days or noted or self._has_alerts():
            self._compare(noted, replaced)
        elif joined.rows:
            for batch in self._files():
                joined.add(batch)
        else:
            return self._part
        joined.add(self._first_instruments())
        joined.memory, joined.files_tally = memory, self._part.tally
        self._part.discard()
        return joined

    def _files(self) -> Iterator[Batch]:
        return (batch for batch, _ in self._part.batches())

    def _read_the_store(self) -> None:
        memory = self._memory
        for window in memory.windows:
            for batch, _, _ in stored_window(self._store, window, self._rules, self._alone).read():
                for event_type, table in batch.items():
                    origins = pa.repeat(FROM_THE_STORE, len(table))
                    table = table.drop_columns(ORIGIN).append_column(ORIGIN, origins)
                    is_judged = pc.field("time") >= window.judged.start
                    self._keep(event_type, table.filter(~is_judged))
                    if len(table := table.filter(is_judged)):
                        self._to_compare.add({event_type: table})
                        self._stored_days.update(count_by_day(table))
                        memory.live |= _underlyings(table.filter(pc.field("seq") >= LEAST_LIVE_SEQ))

    def _keep(self, event_type: type[Event], stored: pa.Table) -> None:
        """Adds stored events to the run."""
        if len(stored):
            self._joined.add({event_type: stored})
            if event_type.TOPIC == "reference":
                self._tape.complete_with({event_type: stored})
            if event_type is Instrument:
                self._instruments += to_records(Instrument, stored)

    def _has_alerts(self) -> bool:
        """A day may have outlived all of its events."""
        scopes = (window.judged for window in self._memory.windows)
        wheres = (scope.where(scope.start, scope.stop) for scope in scopes)
        return any(
            self._store.raw(f"SELECT 1 FROM raw_alerts WHERE {x} LIMIT 1", values)
            for x, values in wheres
        )

    def _ticks_noted(self) -> dict[StockDay, int]:
        """The days that lack ticks, with how many they had. That is 0 if the ticks have expired."""
        noted: dict[StockDay, int] = {}
        for scope, _, _ in self._memory.windows:
            noted |= ticks_noted(self._store, scope)
            if whole_from := whole_since(self._store, scope):
                first = date_of(scope.start)
                days = [first + dt.timedelta(n) for n in range((date_of(whole_from) - first).days)]
                noted |= {(name, day): 0 for name in scope.underlyings for day in days}
        return noted

    def _compare(self, noted: dict[StockDay, int], replaced: Spool) -> None:
        memory, given, quoted = self._memory, Counter[StockDay](), set[str]()
        memory.compared = True
        for batch in self._files():
            self._to_compare.add(batch)
        restated = RestatedDays(self._rules, self._loads.repeated, self._forced)
        for event_type, new, stored in self._apart():
            restated.add(event_type, new.filter(in_days(new, self._stored_days)), stored)
            given += count_by_day(new) if event_type in _TICKS else Counter()
            quoted |= _underlyings(new) if event_type is Quote else set()
        covered = restated.covered()
        for key, ticks in noted.items():
            if not self._are_given_again(key, ticks, given[key], key in restated.days_of_ticks):
                memory.lacking.add(key)
                memory.other_ticks[key] = ticks - given[key] * self._loads.are_all_repeats
        for event_type, new, stored in self._apart():
            if (gone := replaced_among(event_type, stored, new, covered.get(event_type, {}))).any():
                replaced.add(Entry({event_type: stored.filter(gone)}))
                memory.restated |= _underlyings(stored.filter(gone))
                stored = stored.filter(~gone)
            self._add(event_type, *beside_the_stored(event_type, new, stored))
        self._to_compare.discard()
        self._find_gaps(memory.live - quoted)

    def _are_given_again(self, key: StockDay, noted: int, given: int, restated: bool) -> bool:
        """Whether the files have the ticks of a day that the store lacks."""
        if not given:
            return False
        are_the_same_files = given > noted and self._loads.are_all_given(key[1])
        return restated or noted in (0, given) or are_the_same_files

    def _apart(self) -> Iterator[tuple[type[Event], pa.Table, pa.Table]]:
        """Each slice's events of each type: those of the files, and those of the store."""
        for batch, _ in self._to_compare.slices(HELD_ROWS):
            for event_type, table in batch.items():
                is_stored = table[ORIGIN].to_numpy() < 0
                yield event_type, table.filter(~is_stored), table.filter(is_stored)

    def _add(self, event_type: type[Event], new: pa.Table, stored: pa.Table) -> None:
        memory = self._memory
        if event_type.TOPIC != "reference":
            stored = stored.filter(~in_days(stored, memory.lacking))
            memory.mixed.update(count_by_day(stored))
            memory.stored_events += len(stored)
            self._tape.complete_with(concat([{event_type: stored}]))
        if event_type in _TICKS:
            memory.other_ticks += count_by_day(stored)
        if event_type is Instrument:
            self._instruments += to_records(Instrument, new)
        for name, first, _ in (*first_and_last(new), *first_and_last(stored)):
            self._firsts[name] = min(first, self._firsts.get(name, first))
        self._keep(event_type, stored)
        self._joined.add(concat([{event_type: new}]))

    def _first_instruments(self) -> Batch:
        """A primary market that one load inferred holds from the first event of all the loads."""
        earliest: dict[str, Instrument] = {}
        for each in sorted(self._instruments, key=lambda each: each.time):
            if each.symbol == each.underlying and primary_market(each):
                earliest.setdefault(each.symbol, each)
        venues = {
            name: each.primary_venue
            for name, each in earliest.items()
            if each.inferred and each.time > self._firsts.get(name, each.time)
        }
        if unknown := tuple(self._memory.live - earliest.keys()):
            first = min(self._firsts.get(name, 0) for name in unknown)
            venues |= earlier_primaries(self._store, Scope(unknown, date_of(first)))
        found = [
            Instrument(self._firsts[name], name, name, venue, inferred=True)
            for name, venue in venues.items()
            if name in self._firsts
        ]
        return to_batch(found, np.full(len(found), FROM_THE_STORE).tolist())

    def _find_gaps(self, underlyings: set[str]) -> None:
        """A gap whose quotes never came still puts findings in doubt."""
        if not (gaps := stored_gaps(self._store) if underlyings else []):
            return
        # These load the Kafka clients, which a replay has no other use for.
        from tapewatch.batch.rejudge.pipeline import PartitionProgress
        from tapewatch.batch.rejudge.stretches import gaps_in
        from tapewatch.batch.rejudge.unsettled import unsettled

        for _, scope, _ in self._memory.windows:
            for name in underlyings.intersection(scope.underlyings):
                own = gaps_in(gaps, scope._replace(underlyings=(name,)))
                found = unsettled(self._store, own, PartitionProgress(self._rules), unattended=True)
                self._memory.gaps.setdefault(name, []).extend(found.spans)


def _underlyings(table: pa.Table) -> set[str]:
    return set(pc.unique(table["underlying"]).to_pylist())
