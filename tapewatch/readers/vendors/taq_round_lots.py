"""Each stock's round lot, as a tape's odd-lot marks show it."""

import datetime as dt

import numpy as np
import pyarrow as pa

from processors.rulebook.parse import built_in
from processors.rulebook.values import ONE
from schemas.columns import ORIGIN, Batch, to_batch
from schemas.dictionaries import dictionary_of
from schemas.events.reference import RoundLot
from schemas.times import at, date_of
from tapewatch.readers.values.rows import Ints, Mask

_LOTS = np.array([100, 40, 10, 1])


class MarkedLots:
    """Gives a `RoundLot` event where the marks contradict the lot assumed from date and price."""

    def __init__(self) -> None:
        self._announced: dict[str, tuple[dt.date, int]] = {}

    def events(self, trades: pa.Table, marked: Mask) -> Batch:
        sizes, times = trades["size"].to_numpy(), trades["time"].to_numpy()
        assumed = _assumed(times, trades["price"].to_numpy())
        coded = dictionary_of(trades["symbol"])
        owners, names = coded.indices.to_numpy(), coded.dictionary.to_pylist()
        contradicted = set(owners[marked != (sizes < assumed)].tolist())
        contradicted |= {at for at, name in enumerate(names) if name in self._announced}
        found, origins = [], []
        for owner in sorted(contradicted):
            own = np.flatnonzero(owners == owner)
            while len(own):
                day = date_of(first := int(times[own].min()))
                today = times[own] < at(day + dt.timedelta(1), dt.time())
                rows, own = own[today], own[~today]
                if lot := self._better_lot(
                    names[owner], day, sizes[rows], marked[rows], assumed[rows]
                ):
                    found.append(RoundLot(first, names[owner], names[owner], lot))
                    origins.append(trades[ORIGIN][rows[0]].as_py())
        return to_batch(found, origins)

    def _better_lot(
        self, symbol: str, day: dt.date, sizes: Ints, marked: Mask, assumed: Ints
    ) -> int:
        """The lot that the fewest trades contradict, or 0 if the lot in use is as good."""
        announced_on, announced = self._announced.get(symbol, (None, 0))
        in_use = announced if announced_on == day else assumed
        misses = ((sizes < _LOTS[:, None]) != marked).sum(axis=1)
        if misses.min() >= ((sizes < in_use) != marked).sum():
            return 0
        self._announced[symbol] = day, (lot := int(_LOTS[misses.argmin()]))
        return lot


def _assumed(times: Ints, prices: Ints) -> Ints:
    rules = built_in("classic").round_lots
    bounds = [tier.up_to or 0 for tier in rules.by_price[:-1]]
    lots = np.array([tier.value // ONE for tier in rules.by_price])[np.searchsorted(bounds, prices)]
    return np.where(times >= at(rules.by_price_from, dt.time()), lots, _LOTS[0])
