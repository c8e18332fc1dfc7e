"""One underlying's quotes as they stand at the current event."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from processors.market.columns.cursor import Cursor
from processors.market.columns.quote_log import ALL, QuoteLog, Shown
from processors.market.columns.saved_quotes import SavedQuotes, pack, unpack
from schemas.events.tape import Quote
from schemas.times import Time

_MAX_CURSORS = 1_000
"""Bounds the quote objects that are cached for an underlying with very many series."""


class QuoteView(Mapping[str, dict[str, Quote]]):
    """Today's quotes by symbol and then venue. An object is built only when a rule asks for it.

    The log already holds the whole batch, so the view hides the rows from `limit` on.
    """

    def __init__(self, log: QuoteLog, underlying: str) -> None:
        self.log, self._underlying = log, underlying
        self.day_start: Time = 0
        self.until: Time = 0
        """The batch's quotes before this time have taken effect."""
        self.batch = range(0)
        """The underlying's rows in the current batch. The range is empty between batches."""
        self.packed: SavedQuotes | None = None
        """Quotes from a snapshot, which stay packed for as long as their underlying is quiet."""
        self._limit = 0
        self._cursors: dict[str, Cursor] = {}
        self.summaries: dict[tuple[str, str], object] = {}
        """What `summaries.summary_of` has worked out in this batch."""
        self.is_open = False

    def open(self, batch: range) -> None:
        """Starts a batch, whose rows, if any, are in the log but have yet to take effect."""
        self.batch, self._limit, self.until = batch, batch.start, 0
        self.is_open = True

    def close(self) -> None:
        """Ends the batch, so that all its rows have taken effect."""
        self.batch, self.is_open = range(0), False
        self._forget_objects()

    def begin_day(self, start: Time) -> None:
        self.day_start = start
        self._forget_objects()

    @property
    def limit(self) -> int:
        """The first row that has not taken effect."""
        if not self.batch:
            return ALL
        times = self.log.rows.cells["time"]
        if self._limit < self.batch.stop and times[self._limit] < self.until:
            self._limit = bisect_left(times, self.until, self._limit, self.batch.stop)
        return self._limit

    def step_to(self, row: int) -> Quote:
        """Lets this row and all before it take effect, and returns its quote."""
        self._limit = row + 1
        return self.log.quote(row)

    def get(self, symbol: str, default: Any = None) -> Any:
        return self._cursor(symbol).quotes or default

    def since(self, symbol: str, start: Time) -> dict[str, list[Shown]]:
        """Each venue's quotes, latest first, back to the last one before `start`."""
        rows, shown = self._cursor(symbol).rows, self.log.shown
        return {venue: shown(row, start, self.day_start) for venue, row in rows.items()}

    def symbols(self) -> list[str]:
        """The symbols quoted today, sorted. Some that were quoted only earlier may be included."""
        self.unpack()
        return self.log.symbols.in_order(self._underlying)

    def slots(self, symbol: str, venue: str | None) -> range:
        self.unpack()
        number = self.log.symbols.of.get(self._underlying, {}).get(symbol)
        return range(0) if number is None else self.log.slots_of(number, venue)

    def add_late(self, quotes: Iterable[Quote]) -> None:
        """Makes each late quote its venue's standing quote, unless a newer one stands."""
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
        """Takes the quotes along to another log, when an engine adopts the underlying."""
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

    def _forget_objects(self) -> None:
        self._cursors.clear()
        self.summaries.clear()

    def _cursor(self, symbol: str) -> Cursor:
        """The symbol's cursor, moved to the limit.

        No cursor is kept between batches, so that a quiet underlying holds no objects.
        """
        cursor = self._cursors.get(symbol) or Cursor(
            self.log, self.slots(symbol, None), self.day_start
        )
        if self.is_open:
            if len(self._cursors) > _MAX_CURSORS:
                self._forget_objects()
            self._cursors[symbol] = cursor
        cursor.move_to(self.limit)
        return cursor
