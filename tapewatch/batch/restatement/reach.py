"""How much of the store a run's files cover.

A lost alert is worse than a stale one, so it must be plain that the files cover a symbol's day.
They must have every source that the store has for it and that a rule needs, and start no later.
They then cover the day up to their own last event. If the store has quotes from N and P
since 09:30:

    quotes from N and P, 09:30 to 12:00     cover the day until 12:00
    quotes from N and P, 10:00 to 16:00     cover nothing, since they start later
    quotes from N alone, 09:30 to 16:00     cover nothing, since they lack P
"""

import datetime as dt
from collections import defaultdict

import numpy as np
import pyarrow as pa

from processors.rulebook.base import Rulebook
from schemas.columns import Batch
from schemas.events.own import OwnBust, OwnCorrection, OwnFill, OwnOrder
from schemas.events.reference import Instrument
from schemas.events.tape import Quote, Trade, TradeCancel, TradeCorrection
from schemas.record import Event
from schemas.times import END_OF_TIME, HOUR, Time, date_of

SymbolDay = tuple[str, dt.date]
Sources = defaultdict[SymbolDay, dict[tuple[type[Event], str], tuple[Time, Time]]]
"""For each symbol and day, the first and last time of each source. A source is a type of event,
from one venue or account where the type has several."""

SOURCE_COLUMN: dict[type[Event], str] = {
    **dict.fromkeys((Quote, Trade, TradeCancel, TradeCorrection), "venue"),
    **dict.fromkeys((OwnOrder, OwnFill), "account"),
    Instrument: "primary_venue",
}
# Every rule on trades or fills hears of their amendments, whether it declares them or not.
_AMENDMENTS = (TradeCancel, TradeCorrection, OwnBust, OwnCorrection)


class Reach:
    def __init__(self, rules: Rulebook) -> None:
        self._needed = {each for rule in rules.RULES for each in rule.event_types()}
        self._needed.update(_AMENDMENTS, [Instrument])
        self.touched: set[SymbolDay] = set()
        """The symbols and days for which the files have any event."""
        self.until: dict[SymbolDay, Time] = {}
        """The time up to which the files cover a symbol's day, for those that they cover."""
        self.lacking: set[SymbolDay] = set()
        """The symbols and days for which the store has events that the files do not cover."""

    def add(self, files: Sources, stored: Sources, forced: bool) -> None:
        """Notes what these files cover. With `forced`, they are taken to hold whole days."""
        covered = {}
        for key, own in files.items():
            needed = {x: span for x, span in stored.get(key, {}).items() if x[0] in self._needed}
            start = min(first for first, _ in own.values())
            # One file of reference data names a whole market, and does not restate its trading.
            if forced and any(event_type.TOPIC != "reference" for event_type, _ in own):
                covered[key] = END_OF_TIME
            elif all(source in own and start <= first for source, (first, _) in needed.items()):
                covered[key] = max(last for _, last in own.values())
        self.touched.update(files)
        self.until |= covered
        self.lacking.update(stored.keys() - covered.keys())

    def replaceable(
        self, files: Sources, stored: Sources
    ) -> dict[type[Event], dict[SymbolDay, Time]]:
        """By type, the stored events that these files speak for. They must have been added.

        Unless the user has said that they replace the whole day, files say nothing of a type that
        they lack, or of a day without trading. Requests for review may come in a file each.
        """
        by_type: defaultdict[type[Event], dict[SymbolDay, Time]] = defaultdict(dict)
        for key in files.keys() & stored.keys() & self.until.keys():
            event_types = {event_type for event_type, _ in stored[key]}
            if self.until[key] != END_OF_TIME:
                traded = any(each.TOPIC != "reference" for each in event_types & self._needed)
                event_types &= {event_type for event_type, _ in files[key] if traded}
            for event_type in event_types:
                by_type[event_type][key] = self.until[key]
        return by_type


def note_sources(sources: Sources, batch: Batch) -> None:
    for event_type, table in batch.items():
        column = SOURCE_COLUMN.get(event_type)
        names = table[column].fill_null("") if column else pa.repeat("", len(table))
        # New York's midnight falls on the hour, so all of one hour belongs to one day.
        hours = table["time"].to_numpy() // HOUR
        rows = table.select(["symbol", "time"]).append_column("source", names)
        rows = rows.append_column("hour", pa.array(hours))
        groups = rows.group_by(["symbol", "source", "hour"]).aggregate(
            [("time", "min"), ("time", "max")]
        )
        days = {hour: date_of(hour * HOUR) for hour in np.unique(hours).tolist()}
        for row in groups.to_pylist():
            own, source = sources[row["symbol"], days[row["hour"]]], (event_type, row["source"])
            first, last = own.get(source, (END_OF_TIME, 0))
            own[source] = min(first, row["time_min"]), max(last, row["time_max"])
