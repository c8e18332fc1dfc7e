"""A batch's trades as columns, from which the screens choose those that a rule must hear."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from processors.market.columns.arrays import Ints, Mask
from processors.market.columns.quote_log import NONE, QuoteLog
from processors.market.columns.sorted_batch import SortedBatch
from schemas.events.tape import Quote, Trade

_PAIRS_AT_ONCE = 100_000
"""A join is made in parts of about this many pairs, which bounds its memory."""


class AsOfJoin(NamedTuple):
    """Pairs of a trade and a quote: `trades[i]` indexes `Prints`, and `rows[i]` the quote log."""

    log: QuoteLog
    trades: Ints
    rows: Ints

    def of(self, field: str) -> Ints:
        """That field of each pair's quote."""
        return self.log.rows[field][self.rows]

    def where(self, mask: Mask) -> AsOfJoin:
        places = np.flatnonzero(mask)
        return AsOfJoin(self.log, self.trades[places], self.rows[places])

    def replaced(self) -> AsOfJoin:
        """Steps each pair back to the venue's previous quote, and drops the pairs that have
        none."""
        earlier = self._replace(rows=self.of("previous"))
        return earlier.where(earlier.rows != NONE)


class Prints:
    """The trades of a sorted batch. Each array and mask has one item a trade, in sorted order."""

    def __init__(self, sweep: SortedBatch, log: QuoteLog, first_row: int) -> None:
        """The batch's quotes must be in `log` already, starting at `first_row`."""
        batch = self._sorted = sweep
        self._log, self._first_row = log, first_row
        table, self._keys = batch.batch[Trade], batch.keys[Trade]
        self.session, self.ends_day = batch.session, batch.ends_day
        self.owners, self.times = batch.owners(self._keys), batch.times(self._keys)
        self.prices, self.venues = batch.numbers(Trade, "price"), batch.venues(Trade, log.venues)
        self.is_stock: Mask = self.where(pc.equal(table["symbol"], table["underlying"]))
        conditions = table["conditions"].combine_chunks()
        self._conditions = pc.list_flatten(conditions).dictionary_encode()
        self._trade_of_condition = pc.list_parent_indices(conditions).to_numpy()

    def where(self, test: pa.ChunkedArray) -> Mask:
        """Turns a test on the unsorted table of trades into a mask in sorted order."""
        return self._sorted.ordered(Trade, test.to_numpy())

    def carried(self) -> Mask:
        """Marks the trades that came with their own bid or offer, as some vendors supply them."""
        table = self._sorted.batch[Trade]
        if table["bid"].null_count == table["ask"].null_count == len(table):
            return np.zeros(len(table), bool)
        return self.where(pc.or_(table["bid"].is_valid(), table["ask"].is_valid()))

    def having(self, conditions: Iterable[str]) -> Mask:
        """Marks the trades that have any of these sale conditions."""
        wanted = set(conditions)
        distinct = self._conditions.dictionary.to_pylist()
        is_wanted = np.array([each in wanted for each in distinct], bool)
        mask = np.zeros(len(self.times), bool)
        mask[self._trade_of_condition[is_wanted[self._conditions.indices.to_numpy()]]] = True
        return self._sorted.ordered(Trade, mask)

    def quotes_met(self, trades: Mask) -> Iterator[AsOfJoin]:
        """Pairs each marked trade with the quote that stood on each venue just before it.

        A quote with the same time as the trade does not count. The pairs come in several parts, and
        may include quotes of an earlier day.
        """
        log, places = self._log, np.flatnonzero(trades)
        if not (len(places) and log.rows.size):
            return
        starts, counts = log.venue_counts(self._sorted.symbols(Trade, log.symbols)[places])
        quote_keys = self._sorted.keys.get(Quote, self._keys[:0])
        limits = self._first_row + np.searchsorted(quote_keys, self._keys[places])
        cuts = np.flatnonzero(np.diff(np.cumsum(counts) // _PAIRS_AT_ONCE)) + 1
        for start, stop in pairwise([0, *cuts.tolist(), len(places)]):
            part = slice(start, stop)
            rows = log.all_standing(starts[part], counts[part], limits[part])
            yield AsOfJoin(log, np.repeat(places[part], counts[part]), rows).where(rows != NONE)
