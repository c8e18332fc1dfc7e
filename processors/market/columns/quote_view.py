"""One underlying's view of a quote log, at the event in hand."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from processors.market.columns.cursor import Cursor
from processors.market.columns.quote_log import ALL, QuoteLog, Shown
from processors.market.columns.saved_quotes import SavedQuotes, pack, unpack
from schemas.events.tape import Quote
from schemas.times import Time

_CURSORS_KEPT = 1_000


class QuoteView(Mapping[str, dict[str, Quote]]):
    """Today's quotes by symbol and venue. An object is built only when a rule asks for it.

    The log may hold a whole batch. Its rows from `limit` on have not yet taken effect.
    """

    def __init__(self, log: QuoteLog, underlying: str) -> None:
        self.log, self._underlying = log, underlying
        self.day_start: Time = 0
        self.until: Time = 0
        """The batch's earlier quotes have taken effect."""
        self.batch = range(0)
        self.packed: SavedQuotes | None = None
        """Quotes from a snapshot, which stay packed for as long as their underlying is quiet."""
        self._passed = 0
        self._cursors: dict[str, Cursor] = {}

    def open(self, batch: range) -> None:
        """These rows have been added, and are yet to take effect."""
        self.batch, self._passed, self.until = batch, batch.start, 0

    def close(self) -> None:
        """All of them have."""
        self.batch = range(0)
        self._cursors.clear()

    def begin_day(self, start: Time) -> None:
        self.day_start = start

    @property
    def limit(self) -> int:
        if not self.batch:
            return ALL
        times = self.log.rows.cells["time"]
        if self._passed < self.batch.stop and times[self._passed] < self.until:
            self._passed = bisect_left(times, self.until, self._passed, self.batch.stop)
        return self._passed

    def step_to(self, row: int) -> Quote:
        """Let this row take effect, and all before it."""
        self._passed = row + 1
        return self.log.quote(row)

    def get(self, symbol: str, default: Any = None) -> Any:
        return self._cursor(symbol).quotes or default

    def since(self, symbol: str, start: Time) -> dict[str, list[Shown]]:
        """By venue and latest first: its quotes back to the last before `start`."""
        rows, shown = self._cursor(symbol).rows, self.log.shown
        return {venue: shown(row, start, self.day_start) for venue, row in rows.items()}

    def symbols(self) -> list[str]:
        """In order, those quoted today and perhaps some more."""
        self.unpack()
        return self.log.symbols.in_order(self._underlying)

    def slots(self, symbol: str, venue: str | None) -> range:
        self.unpack()
        number = self.log.symbols.of.get(self._underlying, {}).get(symbol)
        return range(0) if number is None else self.log.slots_of(number, venue)

    def add_late(self, quotes: Iterable[Quote]) -> None:
        """Each takes its venue's place, unless a newer one stands."""
        newest = {(q.symbol, q.venue): q for q in sorted(quotes, key=lambda quote: quote.time)}
        stood = {symbol: self.get(symbol, {}) for symbol in {symbol for symbol, _ in newest}}
        if fresh := [q for q in newest.values() if q.time >= stood[q.symbol].get(q.venue, q).time]:
            self.log.add(fresh, self.day_start)

    def pack(self) -> SavedQuotes | None:
        return self.packed or pack(self.log, self._underlying)

    def unpack(self) -> None:
        if self.packed:
            unpack(self.packed, self.log, self._underlying)
            self.packed = None

    def move_to(self, log: QuoteLog) -> None:
        if log is not self.log:
            self.packed, self.log = self.pack(), log

    def __getitem__(self, symbol: str) -> dict[str, Quote]:
        venues: dict[str, Quote] | None = self.get(symbol)
        if venues is None:
            raise KeyError(symbol)
        return venues

    def __iter__(self) -> Iterator[str]:
        return filter(self.get, self.symbols())

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def _cursor(self, symbol: str) -> Cursor:
        """Between batches none is kept, so that a quiet underlying holds no objects."""
        cursor = self._cursors.get(symbol) or Cursor(
            self.log, self.slots(symbol, None), self.day_start
        )
        if self.batch:
            if len(self._cursors) > _CURSORS_KEPT:
                self._cursors.clear()
            self._cursors[symbol] = cursor
        cursor.move_to(self.limit)
        return cursor
