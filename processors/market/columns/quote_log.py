"""The quotes of many underlyings in one set of arrays.

The package's docstring explains rows, slots and limits with an example.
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
"""Stands for no row, or for no venue."""
ALL = 2**62
"""The limit at which every row has taken effect."""
Shown = tuple[Time, int, Price, Price]
"""A quote's time, row, bid and offer. Both prices are 0 if the quote is not firm."""
_SHIFT = 32
"""Two numbers are packed as `first << _SHIFT | second`, so that one sort or search orders both."""
_LOW_BITS = 2**_SHIFT - 1
_MIN_SPARE_ROWS = 256
_FORGET_SLOT_AFTER = 2 * DAY
"""A slot that has not been quoted for this long holds no quote of the current trading day."""
_values_of = attrgetter(*FIELDS)
_EMPTY: Ints = np.empty(0, np.int64)


class QuoteLog:
    def __init__(self, lookback: int) -> None:
        """A quote is kept for `lookback` nanoseconds after it was replaced."""
        self.lookback = lookback
        self.symbols, self.venues = Symbols(), Venues()
        self.rows = Columns((*FIELDS, *SIDE_VENUES, "symbol", "venue", "previous"))
        # These three arrays have one item for each slot. `_slot_keys` packs the slot's symbol and
        # venue, and is sorted. `_last_rows` is the slot's latest row. `_first_quoted` is a number
        # that sorts the slots by their first quote of the day.
        self._slot_keys = self._last_rows = self._first_quoted = _EMPTY
        self.version = 0
        """The number of rows ever appended, including those that have been dropped."""
        # The index packs the slot and the row of each quote in the latest batch, and is sorted.
        self._batch_index = _EMPTY
        self._last_row_cells = self._batch_index_cells = _EMPTY.data
        self._cells: tuple[memoryview, ...] = ()
        self._by_underlying: dict[str, Ints] | None = None

    def append(
        self, symbols: Ints, venues: Ints, values: Mapping[str, Ints], day_start: Time | Ints
    ) -> range:
        """Adds a batch of one day's quotes, given by symbol and venue number, and returns its rows.

        The caller must have called `make_room`. `values` has a column for each of FIELDS, and may
        have SIDE_VENUES. A snapshot also gives `place`, the order in which the slots were first
        quoted. `day_start` is the start of the trading day, for all quotes or for each.
        """
        count, base = len(symbols), self.rows.size
        codes, distinct = encoded(symbols << _SHIFT | venues)
        slots = self._find_or_add_slots(distinct.to_numpy())[codes]
        self._batch_index = np.sort(slots << _SHIFT | np.arange(base, base + count))
        slots, rows = self._batch_index >> _SHIFT, self._batch_index & _LOW_BITS
        # In the index, each slot's rows form one run. A row replaces the row before it in its run,
        # and the first of a run replaces the slot's latest row, if that is of the same day.
        run_ends = np.append(np.flatnonzero(slots[1:] != slots[:-1]), count - 1)
        run_starts = np.append(0, run_ends[:-1] + 1)
        slots, earlier = slots[run_starts], self._last_rows[slots[run_starts]]
        if base:
            starts = day_start if isinstance(day_start, int) else day_start[rows[run_starts] - base]
            earlier[self.rows["time"][earlier] < starts] = NONE
        replaced = np.append(NONE, rows[:-1])
        replaced[run_starts] = earlier
        previous = np.empty(count, np.int64)
        previous[rows - base] = replaced
        first_today = earlier == NONE
        firsts = rows[run_starts[first_today]] - base
        places = values["place"][firsts].astype(np.int64) if "place" in values else firsts
        self._first_quoted[slots[first_today]] = self.version + places
        self._last_rows[slots] = rows[run_ends]
        self.version += count
        unnamed = dict.fromkeys(SIDE_VENUES, np.full(count, NONE, np.int8))
        links = {"symbol": symbols, "venue": venues, "previous": previous}
        self.rows.append({**unnamed, **values, **links})
        self._last_row_cells, self._batch_index_cells = self._last_rows.data, self._batch_index.data
        self._cells = tuple(self.rows.cells.values())
        return range(base, base + count)

    def make_room(self, count: int) -> None:
        """Makes room for `count` more rows.

        This may renumber rows and symbols, so call it before looking up a batch's symbols.
        """
        self._by_underlying = None
        if self.rows.size + count > self.rows.room:
            self._compact(count)

    def add(self, quotes: Sequence[Quote], day_start: Time) -> range:
        """Appends quotes that are objects, which must be in order, and returns their rows."""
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
        """The symbol's slots on all venues, or its slot on one. The range may be empty."""
        keys = self._slot_keys.data
        if venue is None:
            low, high = symbol << _SHIFT, (symbol + 1) << _SHIFT
        elif venue in self.venues.numbers:
            low = symbol << _SHIFT | self.venues.numbers[venue]
            high = low + 1
        else:
            return range(0)
        start = bisect_left(keys, low)
        return range(start, bisect_left(keys, high, start))

    def in_order_quoted(self, slots: range) -> list[int]:
        return sorted(slots, key=self._first_quoted.data.__getitem__)

    def standing(self, slot: int, limit: int) -> tuple[int, int]:
        """The slot's last row before `limit` (or NONE), and the row that replaces it (or ALL).

        `limit` must not lie before the latest batch, since only that batch is indexed.
        """
        last = self._last_row_cells[slot]
        if last < limit:
            return last, ALL
        batch = self._batch_index_cells
        following = batch[bisect_left(batch, slot << _SHIFT | limit)] & _LOW_BITS
        return self.rows.cells["previous"][following], following

    def shown(self, row: int, start: Time, day_start: Time) -> list[Shown]:
        """The quote in `row` and those that it replaced, back to the last one before `start`."""
        cells, found = self.rows.cells, []
        times, previous, firm = cells["time"], cells["previous"], cells["firm"]
        bids, asks = cells["bid"], cells["ask"]
        while row != NONE and (time := times[row]) >= day_start:
            found.append((time, row, bids[row], asks[row]) if firm[row] else (time, row, 0, 0))
            row = previous[row] if time >= start else NONE
        return found

    def venue_counts(self, symbols: Ints) -> tuple[Ints, Ints]:
        """Each symbol's first slot, and the number of its slots."""
        starts = np.searchsorted(self._slot_keys, symbols << _SHIFT)
        return starts, np.searchsorted(self._slot_keys, (symbols + 1) << _SHIFT) - starts

    def all_standing(self, starts: Ints, counts: Ints, limits: Ints) -> Ints:
        """The row that stands in each slot, or NONE, for many ranges of slots at once.

        Range `i` has `counts[i]` slots from `starts[i]`, and is looked up at `limits[i]`.
        """
        slots, limits = spread(starts, counts), np.repeat(limits, counts)
        rows = self._last_rows[slots]
        later = np.flatnonzero(rows >= limits)
        following = self._batch_index[
            np.searchsorted(self._batch_index, slots[later] << _SHIFT | limits[later])
        ]
        rows[later] = self.rows["previous"][following & _LOW_BITS]
        return rows

    def in_batch(self, slot: int) -> Ints:
        """The slot's rows in the latest batch."""
        batch = self._batch_index_cells
        start = bisect_left(batch, slot << _SHIFT)
        stop = bisect_left(batch, (slot + 1) << _SHIFT, start)
        return self._batch_index[start:stop] & _LOW_BITS if stop > start else _EMPTY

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
        """The underlying's rows that are still needed, for a snapshot.

        The second array gives each row a number that sorts its slot by first quote of the day.
        """
        if self._by_underlying is None:
            rows: Ints = np.flatnonzero(self._needed()[0])
            numbers, names = self._underlyings()
            owners = numbers[self.rows["symbol"][rows]]
            ends = np.cumsum(np.bincount(owners, minlength=len(names)))
            groups = np.split(rows[np.argsort(owners, kind="stable")], ends)
            self._by_underlying = dict(zip(names, groups, strict=False))
        rows = self._by_underlying.get(underlying, _EMPTY)
        keys = self.rows["symbol"][rows].astype(np.int64) << _SHIFT | self.rows["venue"][rows]
        return rows, self._first_quoted[np.searchsorted(self._slot_keys, keys)]

    def _find_or_add_slots(self, keys: Ints) -> Ints:
        """The slot of each key. The keys must be distinct, and a new one shifts later slots."""
        # Searching for the keys in order is faster, because it stays in the processor's cache.
        order = np.argsort(keys)
        ordered = keys[order]
        slots = np.searchsorted(self._slot_keys, ordered)
        new = slots == len(self._slot_keys)
        new[~new] = self._slot_keys[slots[~new]] != ordered[~new]
        if new.any():
            self._slot_keys = np.insert(self._slot_keys, slots[new], ordered[new])
            self._last_rows = np.insert(self._last_rows, slots[new], NONE)
            self._first_quoted = np.insert(self._first_quoted, slots[new], 0)
            inserted_before = np.cumsum(new) - new
            slots = slots + inserted_before
        found: Ints = np.empty_like(slots)
        found[order] = slots
        return found

    def _underlyings(self) -> tuple[Ints, list[str]]:
        """A code for each symbol's underlying, and the names that the codes index."""
        numbers, names = encoded(pa.chunked_array([self.symbols.underlyings], pa.string()))
        return numbers, names.to_pylist()

    def _needed(self) -> tuple[Mask, Mask]:
        """Marks the rows, and the slots, that a rule may still ask for.

        The rows are those within the lookback, those that they replaced, and each live slot's
        latest. Age is measured from the underlying's own latest quote, so that the result does not
        depend on which underlyings share the log.
        """
        times, (numbers, names) = self.rows["time"], self._underlyings()
        owners, last_times = numbers[self._slot_keys >> _SHIFT], times[self._last_rows]
        latest = np.zeros(len(names), np.int64)
        np.maximum.at(latest, owners, last_times)
        slots = last_times >= latest[owners] - max(_FORGET_SLOT_AFTER, self.lookback)
        needed = times >= (latest - self.lookback)[numbers][self.rows["symbol"]]
        replaced = self.rows["previous"][needed]
        needed[replaced[replaced != NONE]] = True
        needed[self._last_rows[slots]] = True
        return needed, slots

    def _compact(self, coming: int) -> None:
        """Drops what is not needed, renumbers the rest, and leaves room for `coming` rows or
        more."""
        if not self.rows.size:
            self.rows.keep(np.empty(0, bool), max(coming, _MIN_SPARE_ROWS))
            return
        needed, slots = self._needed()
        if not slots.all():
            symbols = self._slot_keys >> _SHIFT
            self.symbols.forget(np.setdiff1d(symbols, symbols[slots]).tolist())
            self._slot_keys, self._last_rows = self._slot_keys[slots], self._last_rows[slots]
            self._first_quoted = self._first_quoted[slots]
        # NONE is -1, so the extra item at the end makes NONE map to itself.
        renumbered = np.append(np.where(needed, np.cumsum(needed) - 1, NONE), NONE)
        self._last_rows, self._batch_index = renumbered[self._last_rows], _EMPTY
        self.rows.keep(needed, max(int(np.count_nonzero(needed)) // 2, 3 * coming, _MIN_SPARE_ROWS))
        self.rows["previous"][:] = renumbered[self.rows["previous"]]
