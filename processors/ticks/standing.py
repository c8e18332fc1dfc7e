"""One underlying's view of a quote log, at the event in hand."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from processors.ticks.quote_log import ALL, NONE, Lanes, QuoteLog, Shown
from processors.ticks.saved_quotes import SavedQuotes, pack, unpack
from schemas.events.tape import Quote
from schemas.times import Time


class Standing(Mapping[str, dict[str, Quote]]):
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
        self._symbol, self._lanes_of, self._limit = "", NONE, NONE
        self._lanes: Lanes
        self._rows: list[int]
        self._venues: dict[str, Quote] | None = None

    def open(self, batch: range) -> None:
        """These rows have been added, and are yet to take effect."""
        self.batch, self._passed, self.until = batch, batch.start, 0

    def close(self) -> None:
        """All of them have."""
        self.batch, self._symbol, self._venues = range(0), "", None

    def begin_day(self, start: Time) -> None:
        self.day_start, self._venues = start, None

    @property
    def limit(self) -> int:
        if not self.batch:
            return ALL
        times = self.log.rows.cells["time"]
        self._passed = bisect_left(times, self.until, self._passed, self.batch.stop)
        return self._passed

    def step_to(self, row: int) -> Quote:
        """Let this row take effect, and all before it."""
        self._passed = row + 1
        return self.log.quote(row)

    def get(self, symbol: str, default: Any = None) -> Any:
        self._look_up(symbol)
        if self._venues is None:
            quotes = map(self.log.quote, self._rows)
            self._venues = {quote.venue: quote for quote in quotes if quote.time >= self.day_start}
        return self._venues or default

    def since(self, symbol: str, start: Time) -> dict[str, list[Shown]]:
        """By venue and latest first: its quotes back to the last before `start`."""
        self._look_up(symbol)
        log, day_start = self.log, self.day_start
        names, venues = log.venues.names, log.rows.cells.get("venue", b"")
        return {names[venues[row]]: log.shown(row, start, day_start) for row in self._rows}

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
        fresh = [
            q for q in newest.values() if q.time >= self.get(q.symbol, {}).get(q.venue, q).time
        ]
        if fresh:
            self.log.add(fresh, self.day_start)

    def pack(self) -> SavedQuotes | None:
        return self.packed or pack(self.log, self._underlying)

    def unpack(self) -> None:
        if self.packed:
            unpack(self.packed, self.log, self._underlying)
            self.packed = None

    def move_to(self, log: QuoteLog) -> None:
        if log is not self.log:
            self.packed, self.log, self._symbol = self.pack(), log, ""

    def __getitem__(self, symbol: str) -> dict[str, Quote]:
        venues: dict[str, Quote] | None = self.get(symbol)
        if venues is None:
            raise KeyError(symbol)
        return venues

    def __iter__(self) -> Iterator[str]:
        return filter(self.get, self.symbols())

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def _look_up(self, symbol: str) -> None:
        """Rules tend to ask for one symbol again and again, so its rows are kept."""
        limit = self.limit
        if self._symbol != symbol or self._lanes_of != self.log.version:
            self._symbol, self._lanes = symbol, self.log.lanes(self.slots(symbol, None))
            self._lanes_of, self._limit = self.log.version, NONE
        if self._limit != limit:
            self._limit, self._rows, self._venues = (
                limit,
                self.log.standing(self._lanes, limit),
                None,
            )
