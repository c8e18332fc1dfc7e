"""Brings the store into line with a replay, in an order that a crash cannot spoil.

1. `recall` reads the store before each part of the tape is judged, and writes nothing.
2. `replace_events` moves out the stored events that the files correct. The run then writes its own.
3. `settle` writes each joined part's results, and withdraws or revises the stored ones.

So a run that stops early has taken nothing out of the store, and one that is killed later is
completed by running it again.
"""

from collections import Counter, defaultdict
from collections.abc import Callable
from functools import cached_property

import pyarrow as pa

from infra.store import Store
from infra.store.scope import filled_types, stored_types
from processors.rulebook.base import Rulebook
from schemas.outputs.dead_letters import DeadLetter
from schemas.outputs.measure import Measure
from schemas.outputs.results import Alert
from schemas.record import Event, Record
from streams.outbound.writer import Writer
from tapewatch.batch.jobs.spool import Spool
from tapewatch.batch.memory.recall import Recall
from tapewatch.batch.memory.settle import Settled, Settlement
from tapewatch.batch.restatement.replaced import may_remove_events, move_to_replaced
from tapewatch.batch.results import LatestResults
from tapewatch.evidence.not_kept import StockDay, has_days_not_kept
from tapewatch.loads import EarlierLoads
from tapewatch.tape import Tape
from tapewatch.tape.part import Part
from tapewatch.tape.primaries import some


class Remembering:
    def __init__(
        self,
        tape: Tape,
        rules: Rulebook,
        store: Callable[[], Store],
        forced: bool = False,
        alone: bool = False,
    ) -> None:
        """`Recall` explains `forced` and `alone`."""
        self._tape, self._rules, self._store = tape, rules, store
        self._forced, self._alone = forced, alone
        self.settled = Settled()
        self.start_again()

    def start_again(self) -> None:
        """Forgets the parts that were recalled, since the tape will be read afresh."""
        self._replaced = Spool(self._tape.scratch)

    @cached_property
    def loads(self) -> EarlierLoads:
        return EarlierLoads(self._store(), self._tape)

    @cached_property
    def has_a_past(self) -> bool:
        """This is asked once, before the run has written anything."""
        store = self._store()
        return bool(stored_types(store) or filled_types(store, [Alert])) or has_days_not_kept(store)

    def recall(self, part: Part) -> Part:
        if not (part.rows and self.has_a_past):
            return part
        how = self._rules, self._store(), self.loads, self._forced, self._alone
        return Recall(part, self._tape, *how).join(self._replaced)

    def replace_events(self) -> None:
        """Call it once every part is judged, and before the run writes what it held back."""
        if not (counts := self._replaced.rows):
            return
        store = self._store()
        if not all(may_remove_events(store, event_type) for event_type in counts):
            self.settled.not_removed += counts.total()
            return
        events = (
            (event_type, table)
            for entry in self._replaced.drain()
            for event_type, table in entry.tables.items()
            if issubclass(event_type, Event)
        )
        move_to_replaced(store, events, some([source.name for source in self._tape.sources]))
        self.settled.replaced.update({x: n for x, n in counts.items() if issubclass(x, Event)})

    def settle(self, spool: Spool, events: Writer, printed: LatestResults) -> Counter[StockDay]:
        """Hands a joined part's own events to `events`, and writes what its results change.

        Returns the days that lack ticks, with how many they have in all.
        """
        measures: defaultdict[type[Record], list[pa.Table]] = defaultdict(list)
        letters, not_kept = list[DeadLetter](), Counter[StockDay]()
        with LatestResults() as fresh:
            for tables, found, lacking in spool.drain():
                fresh.add_digest(found._replace(letters=[]))
                letters += found.letters
                not_kept.update(lacking)
                for kind, table in tables.items():
                    if issubclass(kind, Event):
                        events.add(kind, table)
                    elif issubclass(kind, Measure):
                        measures[kind].append(table)
            events.flush(self._store())
            whole = {kind: pa.concat_tables(tables) for kind, tables in measures.items()}
            settlement = Settlement(self._store(), self._rules, self.loads, spool, self.settled)
            settlement.settle(fresh, whole, letters, printed)
        return not_kept
