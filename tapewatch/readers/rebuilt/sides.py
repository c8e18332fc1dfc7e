"""Whole quotes from files that give the bid and the offer in rows of their own."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from schemas.checks import check
from schemas.columns import Batch
from schemas.events.tape import Quote
from tapewatch.readers.values.rows import Mask, Rows
from tapewatch.readers.values.trade_numbers import days_of, digests

_HAS = {"bid": "has_bid", "ask": "has_ask"}


class Sides:
    """Completes each row with the latest row of the other side for its symbol, venue and day.

    The rows must be in order of time.
    """

    def __init__(self) -> None:
        self._standing: pa.Table | None = None
        self._held: pa.Table | None = None
        """A block's last row, if it is a bid whose offer may start the next block."""

    def quotes(self, rows: Rows, columns: Mapping[str, Any], has_bid: Mask, has_ask: Mask) -> Batch:
        """A block's whole quotes, checked. `columns` has the rows as quotes with one side empty."""
        halves, refusals = check(Quote, rows.table(Quote, columns))
        rows.faults |= {refusal.origin: refusal.reason for refusal in refusals}
        for name, has in zip(_HAS.values(), (has_bid, has_ask), strict=True):
            halves = halves.append_column(name, pa.array(has[rows.sound()]))
        if self._held is not None:
            halves = pa.concat_tables([self._held, halves])
        ends_with_bid = len(halves) > 0 and not halves[_HAS["ask"]][-1].as_py()
        count = len(halves) - 1 if ends_with_bid else len(halves)
        self._held = halves.take(np.arange(count, len(halves)))
        return self._whole(halves[:count])

    def last_quotes(self) -> Batch:
        return {} if self._held is None else self._whole(self._held)

    def _whole(self, halves: pa.Table) -> Batch:
        if not (count := len(halves)):
            return {}
        if self._standing is not None:
            halves = pa.concat_tables([self._standing, halves])
        times = halves["time"].to_numpy()
        books = digests(halves["symbol"], halves["venue"])
        order = np.argsort(books, kind="stable")
        ends = np.append(np.diff(books[order]) != 0, True)
        starts = np.append(True, ends[:-1] | (np.diff(days_of(times[order])) != 0))
        has = {side: halves[name].to_numpy() for side, name in _HAS.items()}
        for side, own in has.items():
            # Carry the side forward from the latest row that has it, or that starts a book's day.
            sets_side = own[order] | starts
            latest = np.maximum.accumulate(np.where(sets_side, np.arange(len(order)), 0))
            sources = np.empty_like(order)
            sources[order] = order[latest]
            for name in (side, f"{side}_size", f"{side}_venue"):
                place = halves.schema.get_field_index(name)
                halves = halves.set_column(place, name, halves[name].take(sources))
        self._standing = halves.take(order[ends])
        # Between a bid and the offer that follows at the same instant, no quote was ever shown.
        same = (np.diff(books) == 0) & (np.diff(times) == 0)
        halfway = np.append(same & ~has["ask"][:-1] & ~has["bid"][1:], False)
        return {Quote: halves[-count:].filter(~halfway[-count:]).drop_columns(list(_HAS.values()))}
