"""Finds the primary market of each stock whose files do not state one."""

from collections.abc import Mapping
from itertools import compress, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from processors.market.primary import primary_market
from schemas.columns import Batch, concat, to_batch, to_records
from schemas.dictionaries import dictionary_of
from schemas.events.reference import Instrument, PriceBand, Status
from schemas.events.tape import Trade
from schemas.times import Time

ANY_STOCK = ""
_NAMES_SHOWN = 5


class Primaries:
    def __init__(self, flagged: Mapping[str, str]) -> None:
        """`flagged` is from `--primary`, by ticker or for `ANY_STOCK`."""
        self._flagged = flagged
        self._first_seen: dict[str, Time] = {}
        self._stocks: set[str] = set()
        self._stated: set[str] = set()
        self._known: set[str] = set()
        self._openings: dict[str, tuple[int, Time, str]] = {}
        self._settled, self._issued = 0, 0

    def observe(self, batch: Batch) -> Batch:
        """The batch, less any primary market that a reader inferred and a flag overrules."""
        for kind, table in batch.items():
            self._observe_symbols(table, kind not in (PriceBand, Status))
        if Instrument in batch:
            instruments = to_records(Instrument, batch[Instrument])
            kept = [not (each.inferred and self._flag(each.symbol)) for each in instruments]
            self._stated |= {x.symbol for x in compress(instruments, kept) if primary_market(x)}
            batch = concat([batch | {Instrument: batch[Instrument].filter(kept)}])
        if Trade in batch:
            self._observe_openings(batch[Trade])
        return batch

    def take_as_stated(self, stored: Batch) -> None:
        """Notes the stocks whose primary market the store names, so that they do not lack one."""
        instruments = to_records(Instrument, stored[Instrument]) if Instrument in stored else []
        self._known |= {each.symbol for each in instruments if primary_market(each)}

    def instruments(self) -> list[Instrument]:
        """Events that name those markets, each at its stock's first instant."""
        fresh = islice(self._first_seen.items(), self._settled, None)
        return [
            Instrument(time, stock, stock, venue, inferred=True)
            for stock, time in sorted(fresh)
            if stock not in self._stated and (venue := self._flag(stock) or self._opening(stock))
        ]

    def fresh_instruments(self) -> Batch:
        """The instruments of the stocks first seen since the last call. Those must be whole."""
        instruments, first = self.instruments(), self._issued + 1
        self._settled, self._issued = len(self._first_seen), self._issued + len(instruments)
        return to_batch(instruments, range(first, self._issued + 1))

    def lacking(self) -> list[str]:
        """The underlyings that have no primary market."""
        unstated = self._first_seen.keys() - self._stated - self._known
        return sorted(x for x in unstated if not (self._flag(x) or self._opening(x)))

    def notes(self) -> list[str]:
        unstated = self._stocks - self._stated - self._known
        unflagged = sorted(stock for stock in unstated if not self._flag(stock))
        taken = [f"{stock}={venue}" for stock in unflagged if (venue := self._opening(stock))]
        unknown = [stock for stock in unflagged if not self._opening(stock)]
        notes = []
        if taken:
            notes.append(f"Primary market taken from the opening trade: {some(taken)}.")
        if unknown:
            notes.append(
                f"No primary market for {some(unknown)}, so quote widths, erroneous quotes and"
                " prints, odd lots and the book are off there."
                f" Turn them on with --primary VENUE or --primary {unknown[0]}=VENUE."
            )
        if named := sorted(self._flagged.keys() - self._first_seen.keys() - {ANY_STOCK}):
            notes.append(f"--primary names {some(named)}, which the files do not hold.")
        if overruled := sorted(stock for stock in self._stated if self._flag(stock)):
            notes.append(f"--primary is not used for {some(overruled)}: the files state one.")
        return notes

    def _flag(self, stock: str) -> str | None:
        return self._flagged.get(stock) or self._flagged.get(ANY_STOCK)

    def _opening(self, stock: str) -> str | None:
        return self._openings[stock][2] if stock in self._openings else None

    def _observe_symbols(self, table: pa.Table, needs_one: bool) -> None:
        encoded = dictionary_of(table["underlying"])
        firsts = np.full(len(encoded.dictionary), np.iinfo(np.int64).max)
        np.minimum.at(firsts, encoded.indices.to_numpy(), table["time"].to_numpy())
        names = encoded.dictionary.to_pylist()
        for name, first in zip(names, firsts.tolist(), strict=True):
            self._first_seen[name] = min(first, self._first_seen.get(name, first))
        if needs_one and not self._stocks.issuperset(names):
            own = table["symbol"].filter(pc.equal(table["symbol"], table["underlying"]))
            self._stocks.update(pc.unique(own).to_pylist())

    def _observe_openings(self, trades: pa.Table) -> None:
        conditions = trades["conditions"].combine_chunks()
        marked = pc.equal(pc.list_flatten(conditions), "opening")
        rows = pc.list_parent_indices(conditions).filter(marked)
        for trade in to_records(Trade, trades.take(rows)) if len(rows) else ():
            # Other markets hold opening auctions too; the listing market's is the largest.
            opening = (-trade.size, trade.time, trade.venue)
            if trade.symbol == trade.underlying and "notice" not in trade.conditions:
                known = self._openings.get(trade.symbol, opening)
                self._openings[trade.symbol] = min(opening, known)


def some(names: list[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more:,} more" if more > 0 else "")
