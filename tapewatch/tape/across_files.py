"""What can only be settled with all the files in hand: repeats, and whose cancel is whose."""

from collections import Counter, defaultdict
from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from schemas.columns import Batch
from schemas.events.tape import Trade, TradeCancel, TradeCorrection
from schemas.record import Event
from schemas.times import HOUR, Time
from tapewatch.readers.values.trade_numbers import TradeNumbers, by_value
from tapewatch.tape.overlap import files_of, first_copies

REPEATS, UNMATCHED = "repeats", "unmatched"
_AMENDMENTS = (TradeCancel, TradeCorrection)
_LONGEST_SESSION = 23 * HOUR
_Print = tuple[str, str, str]
"""A symbol, a venue and an id."""


class Preview:
    """What a part's events will call for, noted as they are added."""

    def __init__(self, vendor_files: Collection[int] = ()) -> None:
        self.vendor_files = sorted(vendor_files)
        self.files_with_trades: set[int] = set()
        self.amended: set[_Print] = set()

    def add(self, batch: Batch) -> None:
        if Trade in batch and len(self.vendor_files) > 1:
            files = np.flatnonzero(np.bincount(files_of(batch[Trade]))).tolist()
            self.files_with_trades.update(set(files).intersection(self.vendor_files))
        for kind in batch.keys() & _AMENDMENTS:
            self.amended.update(_prints(batch[kind], "trade_id"))


class CrossFileMatcher:
    """Drops events that two files hold, and ties each cancel or correction to its trade.

    It takes a part's batches in order of time. No instant may be split between two batches.
    """

    def __init__(self, preview: Preview) -> None:
        self.tally: Counter[str] = Counter()
        self._preview = preview
        self._numbers = TradeNumbers() if len(preview.files_with_trades) > 1 else None
        self._ids = pa.array({each[2] for each in preview.amended}, pa.string())
        self._by_value = pa.array({x[0] for x in preview.amended if "@" in x[2]}, pa.string())
        self._standing: set[_Print] = set()
        self._renamed: defaultdict[tuple[int, _Print], list[tuple[Time, str]]] = defaultdict(list)
        self._alike: defaultdict[_Print, list[tuple[Time, str]]] = defaultdict(list)

    def apply(self, batch: Batch) -> Batch:
        settled = dict(batch)
        if Trade in batch:
            settled[Trade] = self._trades(batch[Trade])
        for kind, table in batch.items():
            if kind in _AMENDMENTS:
                settled[kind] = self._amendments(kind, table)
            elif kind is not Trade:
                settled[kind] = self._once(kind, table)[0]
        return {kind: table for kind, table in settled.items() if len(table)}

    def _once(self, kind: type[Event], table: pa.Table) -> tuple[pa.Table, np.ndarray | None]:
        """Drops repeats. The array gives each old row's new position, or is None if none moved."""
        if (copies := first_copies(kind, table)) is None:
            return table, None
        kept = copies == np.arange(len(table))
        self.tally[REPEATS] += len(table) - int(kept.sum())
        return table.filter(kept), (np.cumsum(kept) - 1)[copies]

    def _trades(self, given: pa.Table) -> pa.Table:
        trades, became = self._once(Trade, given)
        if self._numbers:
            order = np.argsort(trades["time"].to_numpy(), kind="stable")
            ordered = trades.take(order)
            numbered = np.isin(files_of(ordered), self._preview.vendor_files)
            ids = self._numbers.distinct(ordered, numbered)["id"].take(np.argsort(order))
            trades = _with(trades, "id", ids)
        if len(self._ids):
            rows = np.flatnonzero(pc.is_in(given["id"], self._ids).to_numpy())
            named, now = (
                given.take(rows),
                trades["id"].take(rows if became is None else became[rows]),
            )
            more = files_of(named).tolist(), named["time"].to_pylist(), now.to_pylist()
            for was, file, time, trade_id in zip(_prints(named, "id"), *more, strict=True):
                if was in self._preview.amended:
                    self._standing.add((*was[:2], trade_id))
                    self._renamed[file, was].append((time, trade_id))
        if len(self._by_value):
            self._note_alike(trades.filter(pc.is_in(trades["symbol"], self._by_value)))
        return trades

    def _note_alike(self, trades: pa.Table) -> None:
        more = (trades[name].to_pylist() for name in ("time", "size", "price"))
        for own, time, size, price in zip(_prints(trades, "id"), *more, strict=True):
            if (key := (*own[:2], by_value(size, price))) in self._preview.amended:
                self._alike[key].append((time, own[2]))

    def _amendments(self, kind: type[Event], table: pa.Table) -> pa.Table:
        more = files_of(table).tolist(), table["time"].to_pylist()
        ids = [
            (_latest(self._renamed.get((file, named), ()), time) or named[1:])[1]
            for named, file, time in zip(_prints(table, "trade_id"), *more, strict=True)
        ]
        table = self._once(kind, _with(table, "trade_id", pa.array(ids, pa.string())))[0]
        rows = list(zip(table["time"].to_pylist(), _prints(table, "trade_id"), strict=True))
        ids = [named[2] for _, named in rows]
        for place in sorted(range(len(rows)), key=rows.__getitem__):
            time, named = rows[place]
            alike = _latest(self._alike.get(named, ()), time)
            if alike and time - alike[0] < _LONGEST_SESSION:
                self._alike[named].remove(alike)
                ids[place] = alike[1]
            elif named not in self._standing:
                self.tally[UNMATCHED] += 1
        return _with(table, "trade_id", pa.array(ids, pa.string()))


def _prints(table: pa.Table, id_column: str) -> list[_Print]:
    return list(zip(*(table[x].to_pylist() for x in ("symbol", "venue", id_column)), strict=True))


def _latest(trades: Collection[tuple[Time, str]], until: Time) -> tuple[Time, str] | None:
    return max((each for each in trades if each[0] <= until), default=None)


def _with(table: pa.Table, name: str, column: pa.Array) -> pa.Table:
    return table.set_column(table.schema.get_field_index(name), name, column)
