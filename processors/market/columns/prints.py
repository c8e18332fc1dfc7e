"""A batch's trades as columns, for the screens that spare the rules most of them."""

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


class AsOfJoin(NamedTuple):
    """Pairs of a trade, by its place, and a quote."""

    log: QuoteLog
    trades: Ints
    rows: Ints

    def of(self, field: str) -> Ints:
        return self.log.rows[field][self.rows]

    def where(self, mask: Mask) -> "AsOfJoin":
        places = np.flatnonzero(mask)
        return AsOfJoin(self.log, self.trades[places], self.rows[places])

    def replaced(self) -> "AsOfJoin":
        """Each trade with the quote that this one replaced, if there was one."""
        earlier = self._replace(rows=self.of("previous"))
        return earlier.where(earlier.rows != NONE)


class Prints:
    """In the sweep's order."""

    def __init__(self, sweep: SortedBatch, log: QuoteLog, first_row: int) -> None:
        self._sweep, self._log, self._first_row = sweep, log, first_row
        table, self._keys = sweep.batch[Trade], sweep.keys[Trade]
        self.session, self.ends_day = sweep.session, sweep.ends_day
        self.owners, self.times = sweep.owners(self._keys), sweep.times(self._keys)
        self.prices, self.venues = sweep.numbers(Trade, "price"), sweep.venues(Trade, log.venues)
        self.is_stock: Mask = self.where(pc.equal(table["symbol"], table["underlying"]))
        conditions = table["conditions"].combine_chunks()
        self._conditions = pc.list_flatten(conditions).dictionary_encode()
        self._conditioned = pc.list_parent_indices(conditions).to_numpy()

    def where(self, test: pa.ChunkedArray) -> Mask:
        """A test on the table as it came."""
        return self._sweep.ordered(Trade, test.to_numpy())

    def carried(self) -> Mask:
        """The trades that carry their quote."""
        table = self._sweep.batch[Trade]
        if table["bid"].null_count == table["ask"].null_count == len(table):
            return np.zeros(len(table), bool)
        return self.where(pc.or_(table["bid"].is_valid(), table["ask"].is_valid()))

    def having(self, conditions: Iterable[str]) -> Mask:
        wanted = set(conditions)
        among = np.array([each in wanted for each in self._conditions.dictionary.to_pylist()], bool)
        mask = np.zeros(len(self.times), bool)
        mask[self._conditioned[among[self._conditions.indices.to_numpy()]]] = True
        return self._sweep.ordered(Trade, mask)

    def quotes_met(self, trades: Mask) -> Iterator[AsOfJoin]:
        """Each of these trades with each venue's quote just before it, some at a time."""
        log, places = self._log, np.flatnonzero(trades)
        if not (len(places) and log.rows.size):
            return
        starts, counts = log.venue_counts(self._sweep.symbols(Trade, log.symbols)[places])
        quoted = self._sweep.keys.get(Quote, self._keys[:0])
        limits = self._first_row + np.searchsorted(quoted, self._keys[places])
        cuts = np.flatnonzero(np.diff(np.cumsum(counts) // _PAIRS_AT_ONCE)) + 1
        for start, stop in pairwise([0, *cuts.tolist(), len(places)]):
            part = slice(start, stop)
            rows = log.all_standing(starts[part], counts[part], limits[part])
            yield AsOfJoin(log, np.repeat(places[part], counts[part]), rows).where(rows != NONE)
