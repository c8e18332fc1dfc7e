"""Tells files that restate a stored day from files that hold more of it.

A corrected file shares events with the one that it corrects. Files that share none with the store
are another piece of the same day, however their times overlap, and replace nothing. Nor does a
file that was loaded before, unless it is now read in another way.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from processors.rulebook.base import Rulebook
from schemas.events.tape import Quote, Trade
from schemas.record import Event
from schemas.times import Time
from tapewatch.batch.memory.merge import contents, identity
from tapewatch.batch.restatement.reach import Reach, Sources, SymbolDay, note_sources
from tapewatch.evidence.not_kept import StockDay, count_by_day
from tapewatch.tape.overlap import files_of, rows_among


class RestatedDays:
    def __init__(self, rules: Rulebook, repeated_files: Sequence[int], forced: bool) -> None:
        """`repeated_files` are the numbers of the files that were loaded before."""
        self._rules, self._repeated_files, self._forced = rules, repeated_files, forced
        self._files: Sources = defaultdict(dict)
        self._stored: Sources = defaultdict(dict)
        self._underlyings: dict[str, str] = {}
        self._overlapping: set[StockDay] = set()
        self.days_of_ticks: set[StockDay] = set()
        """The days whose quotes or trades the files restate. `covered` fills it in."""

    def add(self, event_type: type[Event], new: pa.Table, stored: pa.Table) -> None:
        """Takes the files' events and the stored ones of the same stretch of time."""
        for sources, table in ((self._files, new), (self._stored, stored)):
            note_sources(sources, {event_type: table} if len(table) else {})
        names = new.group_by(["symbol", "underlying"]).aggregate([]).to_pydict()
        self._underlyings |= zip(names["symbol"], names["underlying"], strict=True)
        if len(new) and len(stored) and event_type.TOPIC != "reference":
            is_repeat = np.isin(files_of(new), self._repeated_files)
            first, again = new.filter(~is_repeat), new.filter(is_repeat)
            shared = first.filter(rows_among(first, stored, identity(event_type, new)))
            changed = again.filter(~rows_among(again, stored, contents(new)))
            changed = changed.filter(rows_among(changed, stored, list(event_type.KEY)))
            self._overlapping.update(count_by_day(shared), count_by_day(changed))

    def covered(self) -> dict[type[Event], dict[SymbolDay, Time]]:
        """By type, the symbols and days whose stored events the files speak for, up to a time."""
        files: Sources = defaultdict(dict)
        for (symbol, day), sources in self._files.items():
            if self._forced or (self._underlyings[symbol], day) in self._overlapping:
                files[symbol, day] = sources
        reach = Reach(self._rules)
        reach.add(files, self._stored, self._forced)
        covered = reach.replaceable(files, self._stored)
        ticks = (key for each in (Quote, Trade) for key in covered.get(each, ()))
        self.days_of_ticks = {(self._underlyings[symbol], day) for symbol, day in ticks}
        return covered
