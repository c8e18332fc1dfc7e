"""Drops the stock quotes that no rule can see, before they become objects.

On a plain stock feed most quotes come from other markets than the primary and are replaced before
anything reads them. Only orders, and rules that subscribe to every stock quote or trade, read
those; see `Machine.sees_only_primary`.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from processors.machine import Machine
from schemas.columns import Batch
from schemas.events.tape import Quote, Trade

WORTHWHILE_ROWS = 500


def thinned(batch: Batch, machines: dict[str, Machine]) -> Batch:
    """The machines end in the same state, with the same results, as on the whole batch."""
    quotes = batch.get(Quote)
    if quotes is None or len(quotes) < WORTHWHILE_ROWS:
        return batch
    others = (table for kind, table in batch.items() if kind not in (Quote, Trade))
    busy = {name for table in others for name in pc.unique(table["underlying"]).to_pylist()}
    times = quotes["time"].to_numpy()
    latest = int(times.max())
    symbols = quotes["symbol"].combine_chunks().dictionary_encode()
    primaries = [
        machine.market.primary
        if (machine := machines.get(name))
        and name not in busy
        and machine.sees_only_primary(latest)
        else None
        for name in symbols.dictionary.to_pylist()
    ]
    if not any(primaries):
        return batch
    venues = quotes["venue"].combine_chunks().dictionary_encode()
    stock, venue = symbols.indices.to_numpy(), venues.indices.to_numpy()
    primary = pc.index_in(pa.array(primaries), venues.dictionary).fill_null(-1).to_numpy()
    keep = np.array([each is None for each in primaries])[stock] | (primary[stock] == venue)
    # The last quote of a venue stays on the board, and its first fixes its place there.
    pairs = pa.array(stock.astype(np.int64) * len(venues.dictionary) + venue).dictionary_encode()
    pair = pairs.indices.to_numpy()
    for extreme, start in ((np.minimum, latest), (np.maximum, 0)):
        instants = np.full(len(pairs.dictionary), start)
        extreme.at(instants, pair, times)
        keep |= times == instants[pair]
    return batch | {Quote: quotes.filter(keep)}
