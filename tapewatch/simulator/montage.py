"""Every venue's quotes in a stock or in its options, and the prints that take them."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa

from schemas.prices import CENT
from tapewatch.simulator.listing import OPTION_VENUES, STOCK_VENUES, Ints, Listing
from tapewatch.simulator.spreads import option_spread, option_tick, stock_spread
from tapewatch.simulator.timeline import Timeline

Columns = dict[str, Any]

_MAX_OVERLAP = 6 * CENT
"""How far a quote may be widened towards the previous round's price."""


def pick(words: Sequence[str], indices: Any) -> pa.Array:
    return _as_array(tuple(words)).take(indices)


@lru_cache(maxsize=16)
def _as_array(words: tuple[str, ...]) -> pa.Array:
    return pa.array(words, pa.string())


class Montage:
    """Prices and sizes have a row for each round of the timeline and a column for each venue."""

    def __init__(
        self, rng: np.random.Generator, listing: Listing, timeline: Timeline, *, options: bool
    ) -> None:
        self._rng, self.timeline, self._underlying = rng, timeline, listing.symbol
        self._symbols = listing.option_symbols if options else [listing.symbol]
        self._venues = OPTION_VENUES if options else STOCK_VENUES
        self._lot = 1 if options else 100
        start, line = timeline.start, timeline.line
        fair = listing.premium(line, start) if options else listing.price(start)
        # Each quote is widened towards the previous price, so venues seldom cross while they
        # update.
        before = np.where(np.diff(line, prepend=-1) == 0, np.roll(fair, 1), fair)
        before = np.clip(before, fair - _MAX_OVERLAP, fair + _MAX_OVERLAP)
        low, high = np.minimum(fair, before)[:, None], np.maximum(fair, before)[:, None]
        shape = (2, len(fair), len(self._venues))
        behind = np.take([0, 0, 0, 1, 1, 2], rng.integers(6, size=shape))
        if options:
            behind = behind // 2 * option_tick(high)
            self.bid, self.ask = option_spread(low - behind[0], high + behind[1])
        else:
            # The primary market is usually at the best price.
            behind[:, :, 0] //= 2
            self.bid, self.ask = stock_spread(low - behind[0] * CENT, high + behind[1] * CENT)
        lots = 1 + (rng.standard_exponential(shape) * 5).astype(np.int64)
        self._sizes = lots * (10 if options else 100)
        self.best_bid: Ints = self.bid.max(axis=1)
        self.best_ask: Ints = self.ask.min(axis=1)

    def quotes(self) -> Columns:
        rounds, venues = self.bid.shape
        columns = {
            "time": self.timeline.quote_times(venues).ravel(),
            "symbol": pick(self._symbols, np.repeat(self.timeline.line, venues)),
            "underlying": self._underlying,
            "venue": pick(self._venues, np.tile(np.arange(venues), rounds)),
            "bid": self.bid.ravel(),
            "ask": self.ask.ravel(),
        }
        for side, sizes in zip(("bid", "ask"), self._sizes, strict=True):
            columns[f"{side}_size"] = sizes.ravel()
            if self._lot == 1:
                customers = self._rng.integers(-20, 11, sizes.size)
                columns[f"{side}_customer_size"] = np.maximum(customers, 0)
        return columns

    def prints(self, rounds: Ints, times: Ints, buys: Ints) -> Columns:
        """Trades at the best offer where `buys` is 1, else at the best bid, on a venue showing
        it."""
        rng = self._rng
        price = np.where(buys, self.best_ask[rounds], self.best_bid[rounds])
        shown = np.where(buys[:, None], self.ask[rounds], self.bid[rounds])
        # Choose at random among the venues that show the price.
        venue = ((shown == price[:, None]) * (1 + rng.random(shown.shape))).argmax(axis=1)
        wanted = 1 + (rng.standard_exponential(len(times)) * (9 if self._lot == 1 else 2.5))
        return {
            "time": times,
            "symbol": pick(self._symbols, self.timeline.line[rounds]),
            "underlying": self._underlying,
            "venue": pick(self._venues, venue),
            "price": price,
            "size": np.minimum(
                wanted.astype(np.int64) * self._lot, self._sizes[buys, rounds, venue]
            ),
        }
