"""The quotes of many underlyings in one set of arrays.

Rows are in the order in which they take effect, and each points to the quote that it replaced.
A *slot* is a symbol on a venue. What stood in a slot before some row of the latest batch is one
binary search away: it is the quote that the slot's next row replaced.
"""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from operator import attrgetter

import numpy as np
import pyarrow as pa

from processors.market.columns.arrays import Columns, Ints, Mask, encoded, spread
from processors.market.columns.names import Symbols, Venues
from schemas.events.tape import Quote
from schemas.prices import Price
from schemas.times import DAY, Time

FIELDS = (
    *("time", "bid", "bid_size", "ask", "ask_size", "firm"),
    *("bid_customer_size", "ask_customer_size", "firm_customer_size", "protected"),
)
SIDE_VENUES = ("bid_venue", "ask_venue")
NONE = -1
ALL = 2**62
"""A limit beyond every row."""
Shown = tuple[Time, int, Price, Price]
"""A quote's time and its row, and its bid and offer if it is firm."""
_HALF = 32
_LOW = 2**_HALF - 1
_LEAST_ROOM = 256
_OUTLIVED_AFTER = 2 * DAY
_values_of = attrgetter(*FIELDS)
_EMPTY: Ints = np.empty(0, np.int64)


class QuoteLog:
    def __init__(self, lookback: int) -> None:
        """A quote is kept until `lookback` after it was replaced."""
        self.lookback = lookback
        self.symbols, self.venues = Symbols(), Venues()
        self.rows = Columns((*FIELDS, *SIDE_VENUES, "symbol", "venue", "previous"))
        # By slot, in order of key: its symbol and venue, its latest row, and a count that says
        # in which order the slots were first quoted that day.
        self._keys = self._last = self._places = _EMPTY
        self.version = 0
        """How many rows there have ever been."""
        # The latest batch's rows in order of slot, each as its slot and its row.
        self._batch = _EMPTY
        self._last_cells = self._batch_cells = _EMPTY.data
        self._cells: tuple[memoryview, ...] = ()
        self._by_underlying: dict[str, Ints] | None = None

    def append(
        self, symbols: Ints, venues: Ints, values: Mapping[str, Ints], day_start: Time
    ) -> range:
        """Add a batch of one day's quotes, by their numbers. Returns its rows.

        `values` has FIELDS, and may have SIDE_VENUES and the `place` of each row's slot. Room must
        have been made.
        """
        count, base = len(symbols), self.rows.size
        codes, distinct = encoded(symbols << _HALF | venues)
        slots = self._slots(distinct.to_numpy())[codes]
        self._batch = np.sort(slots << _HALF | np.arange(base, base + count))
        slots, rows = self._batch >> _HALF, self._batch & _LOW
        tails = np.append(np.flatnonzero(slots[1:] != slots[:-1]), count - 1)
        heads = np.append(0, tails[:-1] + 1)
        slots, earlier = slots[heads], self._last[slots[heads]]
        if base:
            earlier[self.rows["time"][earlier] < day_start] = NONE
        replaced = np.append(NONE, rows[:-1])
        replaced[heads] = earlier
        previous = np.empty(count, np.int64)
        previous[rows - base] = replaced
        fresh = earlier == NONE
        firsts = rows[heads[fresh]] - base
        places = values["place"][firsts].astype(np.int64) if "place" in values else firsts
        self._places[slots[fresh]] = self.version + places
        self._last[slots] = rows[tails]
        self.version += count
        unnamed = dict.fromkeys(SIDE_VENUES, np.full(count, NONE, np.int8))
        links = {"symbol": symbols, "venue": venues, "previous": previous}
        self.rows.append({**unnamed, **values, **links})
        self._last_cells, self._batch_cells = self._last.data, self._batch.data
        self._cells = tuple(self.rows.cells.values())
        return range(base, base + count)

    def make_room(self, count: int) -> None:
        """Rows and symbols may be renumbered, so call it before numbering a batch."""
        self._by_underlying = None
        if self.rows.size + count > self.rows.room:
            self._compact(count)

    def add(self, quotes: Sequence[Quote], day_start: Time) -> range:
        """The same for objects, which must be in order."""
        self.make_room(len(quotes))
        names = [quote.symbol for quote in quotes]
        symbols = self.symbols.add([quote.underlying for quote in quotes], names)
        venues = self.venues.add([quote.venue for quote in quotes])
        columns = np.array(list(map(_values_of, quotes)), np.int64).T
        values = dict(zip(FIELDS, columns, strict=True))
        for name in SIDE_VENUES:
            values[name] = self.venues.add([getattr(quote, name) for quote in quotes])
        return self.append(symbols, venues, values, day_start)

    def slots_of(self, symbol: int, venue: str | None = None) -> range:
        keys = self._keys.data
        if venue is None:
            low, high = symbol << _HALF, (symbol + 1) << _HALF
        elif venue in self.venues.numbers:
            low = symbol << _HALF | self.venues.numbers[venue]
            high = low + 1
        else:
            return range(0)
        start = bisect_left(keys, low)
        return range(start, bisect_left(keys, high, start))

    def in_order_quoted(self, slots: range) -> list[int]:
        return sorted(slots, key=self._places.data.__getitem__)

    def standing(self, slot: int, limit: int) -> tuple[int, int]:
        """The slot's last row before `limit`, or NONE; and the row that replaces it, or ALL."""
        last = self._last_cells[slot]
        if last < limit:
            return last, ALL
        batch = self._batch_cells
        following = batch[bisect_left(batch, slot << _HALF | limit)] & _LOW
        return self.rows.cells["previous"][following], following

    def shown(self, row: int, start: Time, day_start: Time) -> list[Shown]:
        """That quote and those that it replaced, back to the last before `start`."""
        cells, found = self.rows.cells, []
        times, previous, firm = cells["time"], cells["previous"], cells["firm"]
        bids, asks = cells["bid"], cells["ask"]
        while row != NONE and (time := times[row]) >= day_start:
            found.append((time, row, bids[row], asks[row]) if firm[row] else (time, row, 0, 0))
            row = previous[row] if time >= start else NONE
        return found

    def venue_counts(self, symbols: Ints) -> tuple[Ints, Ints]:
        """Each symbol's first slot, and how many it has."""
        starts = np.searchsorted(self._keys, symbols << _HALF)
        return starts, np.searchsorted(self._keys, (symbols + 1) << _HALF) - starts

    def all_standing(self, starts: Ints, counts: Ints, limits: Ints) -> Ints:
        """`standing` for many runs of slots at once, with NONE for a slot that had no quote."""
        slots, limits = spread(starts, counts), np.repeat(limits, counts)
        rows = self._last[slots]
        later = np.flatnonzero(rows >= limits)
        following = self._batch[np.searchsorted(self._batch, slots[later] << _HALF | limits[later])]
        rows[later] = self.rows["previous"][following & _LOW]
        return rows

    def in_batch(self, slot: int) -> Ints:
        """The slot's rows in the latest batch."""
        batch = self._batch_cells
        start = bisect_left(batch, slot << _HALF)
        stop = bisect_left(batch, (slot + 1) << _HALF, start)
        return self._batch[start:stop] & _LOW if stop > start else _EMPTY

    def quote(self, row: int) -> Quote:
        time, bid, bid_size, ask, ask_size, firm, *more, symbols, venues, _ = self._cells
        symbol, names = symbols[row], self.venues.names
        bidder, offerer = more[4][row], more[5][row]
        return Quote(
            time[row],
            self.symbols.names[symbol],
            self.symbols.underlyings[symbol],
            names[venues[row]],
            bid[row],
            bid_size[row],
            ask[row],
            ask_size[row],
            firm[row] == 1,
            more[0][row],
            more[1][row],
            more[2][row],
            more[3][row] == 1,
            None if bidder == NONE else names[bidder],
            None if offerer == NONE else names[offerer],
        )

    def rows_of(self, underlying: str) -> tuple[Ints, Ints]:
        """The rows that are still needed, and the places of their slots."""
        if self._by_underlying is None:
            rows: Ints = np.flatnonzero(self._needed()[0])
            numbers, names = self._underlyings()
            owners = numbers[self.rows["symbol"][rows]]
            ends = np.cumsum(np.bincount(owners, minlength=len(names)))
            groups = np.split(rows[np.argsort(owners, kind="stable")], ends)
            self._by_underlying = dict(zip(names, groups, strict=False))
        rows = self._by_underlying.get(underlying, _EMPTY)
        keys = self.rows["symbol"][rows].astype(np.int64) << _HALF | self.rows["venue"][rows]
        return rows, self._places[np.searchsorted(self._keys, keys)]

    def _slots(self, keys: Ints) -> Ints:
        """Of distinct keys."""
        order = np.argsort(keys)  # a search for keys in order stays in the cache
        ordered = keys[order]
        slots = np.searchsorted(self._keys, ordered)
        new = slots == len(self._keys)
        new[~new] = self._keys[slots[~new]] != ordered[~new]
        if new.any():
            self._keys = np.insert(self._keys, slots[new], ordered[new])
            self._last = np.insert(self._last, slots[new], NONE)
            self._places = np.insert(self._places, slots[new], 0)
            slots = slots + np.cumsum(new) - new
        found: Ints = np.empty_like(slots)
        found[order] = slots
        return found

    def _underlyings(self) -> tuple[Ints, list[str]]:
        numbers, names = encoded(pa.chunked_array([self.symbols.underlyings], pa.string()))
        return numbers, names.to_pylist()

    def _needed(self) -> tuple[Mask, Mask]:
        """Which rows, and which slots. Each underlying is judged by its own latest quote."""
        times, (numbers, names) = self.rows["time"], self._underlyings()
        owners, last_times = numbers[self._keys >> _HALF], times[self._last]
        latest = np.zeros(len(names), np.int64)
        np.maximum.at(latest, owners, last_times)
        slots = last_times >= latest[owners] - max(_OUTLIVED_AFTER, self.lookback)
        needed = times >= (latest - self.lookback)[numbers][self.rows["symbol"]]
        replaced = self.rows["previous"][needed]
        needed[replaced[replaced != NONE]] = True
        needed[self._last[slots]] = True
        return needed, slots

    def _compact(self, coming: int) -> None:
        if not self.rows.size:
            self.rows.keep(np.empty(0, bool), max(coming, _LEAST_ROOM))
            return
        needed, slots = self._needed()
        if not slots.all():
            symbols = self._keys >> _HALF
            self.symbols.forget(np.setdiff1d(symbols, symbols[slots]).tolist())
            self._keys, self._last = self._keys[slots], self._last[slots]
            self._places = self._places[slots]
        # One more at the end, so that NONE maps to itself.
        renumbered = np.append(np.where(needed, np.cumsum(needed, dtype=np.int32) - 1, NONE), NONE)
        self._last, self._batch = renumbered[self._last].astype(np.int64), _EMPTY
        self.rows.keep(needed, max(int(np.count_nonzero(needed)) // 2, 3 * coming, _LEAST_ROOM))
        self.rows["previous"][:] = renumbered[self.rows["previous"]]
