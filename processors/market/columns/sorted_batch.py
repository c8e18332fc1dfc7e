"""One day's batch, laid out by underlying and then in the order in which events take effect."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from processors.market.calendar import Session, session_at
from processors.market.columns.arrays import Ints, encoded
from processors.market.columns.names import Symbols, Venues
from processors.market.columns.quote_log import FIELDS, SIDE_VENUES, QuoteLog
from processors.rulebook.base import Rulebook
from schemas.columns import Batch, concat
from schemas.events.tape import Quote
from schemas.record import Event
from schemas.times import Time

_TIME_BITS = 47
"""The low bits of a key. They hold 39 hours of nanoseconds, which is more than any trading day."""
_MOST_UNDERLYINGS = 2 ** (63 - _TIME_BITS) - 1
"""As many as the high bits of a key can number. A batch with more is split."""


class SortedBatch:
    """The events of one trading day, with each type sorted by key and then by `seq`.

    An event's key packs its underlying's index in `underlyings` with its time since the start of
    the day. The tables stay as they came, and a column is put in order only when it is read.
    """

    def __init__(self, batch: Batch, session: Session, codes: Ints, names: list[str]) -> None:
        """`codes` has each event's index in `names`, for one table of `batch` after another."""
        self.batch, self.session, self.underlyings = batch, session, names
        self.ends_day = False
        """Whether the input has no later event for these underlyings."""
        self.keys: dict[type[Event], Ints] = {}
        """The sorted keys of each type's events."""
        self._orders: dict[type[Event], Ints | None] = {}
        self._bounds = np.arange(len(names) + 1) << _TIME_BITS
        firsts, lasts, start = self._bounds[1:].copy(), self._bounds[:-1].copy(), 0
        """The time of each underlying's first event. `lasts` has the time of its last."""
        for kind, table in batch.items():
            own = codes[start : start + len(table)]
            keys = own.astype(np.int64) << _TIME_BITS | (table["time"].to_numpy() - session.start)
            self._orders[kind], keys = _sort(own, keys, table["seq"].to_numpy())
            self.keys[kind], start = keys, start + len(table)
            bounds = np.searchsorted(keys, self._bounds)
            present = np.flatnonzero(bounds[1:] > bounds[:-1])
            firsts[present] = np.minimum(firsts[present], keys[bounds[present]])
            lasts[present] = np.maximum(lasts[present], keys[bounds[present + 1] - 1])
        self.firsts: list[int] = self.times(firsts).tolist()
        self.lasts: list[int] = self.times(lasts).tolist()

    def times(self, keys: Ints) -> Ints:
        since_start: Ints = keys & (2**_TIME_BITS - 1)
        return since_start + self.session.start

    def owners(self, keys: Ints) -> Ints:
        """The index in `underlyings` of each key's underlying."""
        return keys >> _TIME_BITS

    def bounds(self, keys: Ints) -> list[int]:
        """The index at which each underlying starts among sorted keys, and then their length."""
        return np.searchsorted(keys, self._bounds).tolist()

    def table(self, kind: type[Event], places: Ints | None = None) -> pa.Table:
        """The type's events in sorted order: all of them, or those at these sorted positions."""
        table, order = self.batch[kind], self._orders[kind]
        if places is None:
            return table if order is None else table.take(order)
        return table.take(places if order is None else order[places])

    def ordered(self, kind: type[Event], values: np.ndarray) -> np.ndarray:
        """Puts in sorted order an array that has one value for each row of the unsorted table."""
        order = self._orders[kind]
        return values if order is None else values[order]

    def numbers(self, kind: type[Event], name: str) -> Ints:
        """A numeric column, in sorted order."""
        return self.ordered(kind, self.batch[kind][name].to_numpy())

    def venues(self, kind: type[Event], venues: Venues, name: str = "venue") -> Ints:
        """Each event's venue number, in sorted order. New venues are added to `venues`."""
        column = self.batch[kind][name]
        codes, names = encoded(column.fill_null("") if column.null_count else column)
        return venues.add(names.to_pylist()).take(self.ordered(kind, codes))  # type: ignore[no-any-return]

    def symbols(self, kind: type[Event], symbols: Symbols) -> Ints:
        """Each event's symbol number, in sorted order.

        Only a quote adds a symbol to `symbols`, so a symbol that was never quoted is UNKNOWN.
        """
        table, owners = self.batch[kind], self.owners(self.keys[kind])
        number = symbols.add if kind is Quote else symbols.find
        # A table of stocks alone needs one look-up for each underlying, and no hashing of text.
        if table["symbol"].equals(table["underlying"]):
            own = np.flatnonzero(np.diff(self.bounds(self.keys[kind]))).tolist()
            stocks = [self.underlyings[each] for each in own]
            numbers: Ints = np.zeros(len(self.underlyings), np.int64)
            numbers[own] = number(stocks, stocks)
            return numbers[owners]
        codes, names = encoded(table["symbol"])
        codes, pairs = encoded(owners << 32 | self.ordered(kind, codes))
        stocks = [self.underlyings[each] for each in (pairs.to_numpy() >> 32).tolist()]
        return number(stocks, names.take(pairs.to_numpy() & (2**32 - 1)).to_pylist())[codes]

    def split_at(self, time: Time) -> list[SortedBatch]:
        """The events before this time, and then the rest. Neither part may be empty."""
        before, after = _split(self.batch, pc.field("time") < time)
        rest = list(_within_a_day(after, self.session))
        for each in rest:
            each.ends_day = self.ends_day
        return [*_within_a_day(before, self.session), *rest]

    def log_quotes(self, log: QuoteLog, day_starts: Sequence[Time] = ()) -> list[int]:
        """Appends the quotes to the log. `day_starts` is when each underlying's day began.

        Returns the row at which each underlying's quotes start, and then the row after them all.
        """
        if Quote not in self.batch:
            return [log.rows.size] * len(self._bounds)
        log.make_room(len(self.batch[Quote]))
        symbols, venues = self.symbols(Quote, log.symbols), self.venues(Quote, log.venues)
        values = {name: self.numbers(Quote, name) for name in FIELDS if name != "time"}
        values["time"] = self.times(self.keys[Quote])
        for name in SIDE_VENUES:
            if self.batch[Quote][name].null_count < len(symbols):
                values[name] = self.venues(Quote, log.venues, name)
        day_start: Time | Ints = self.session.start
        if any(each != day_start for each in day_starts):
            day_start = np.array(day_starts)[self.owners(self.keys[Quote])]
        base = log.append(symbols, venues, values, day_start).start
        return [base + bound for bound in self.bounds(self.keys[Quote])]


def sorted_batches(batch: Batch, rulebook: Rulebook, last: bool = False) -> Iterator[SortedBatch]:
    """Splits a batch by trading day, and sorts each part. `last` says that no batch follows."""
    batch = concat([batch])
    while batch:
        extents = [pc.min_max(table["time"]).as_py() for table in batch.values()]
        session = session_at(min(extent["min"] for extent in extents), rulebook)
        day, batch = batch, {}
        if max(extent["max"] for extent in extents) >= session.end:
            day, batch = _split(day, pc.field("time") < session.end)
        for sorted_batch in _within_a_day(day, session):
            sorted_batch.ends_day = last and not batch
            yield sorted_batch


def _within_a_day(batch: Batch, session: Session) -> Iterator[SortedBatch]:
    chunks = [chunk for table in batch.values() for chunk in table["underlying"].chunks]
    codes, names = encoded(pa.chunked_array(chunks))
    if len(names) <= _MOST_UNDERLYINGS:
        yield SortedBatch(batch, session, codes, names.to_pylist())
    else:
        for part in _split(batch, pc.field("underlying").isin(names[:_MOST_UNDERLYINGS])):
            yield from _within_a_day(part, session)


def _split(batch: Batch, test: pc.Expression) -> tuple[Batch, Batch]:
    def where(wanted: pc.Expression) -> Batch:
        return concat([{kind: table.filter(wanted) for kind, table in batch.items()}])

    return where(test), where(~test)


def _sort(codes: Ints, keys: Ints, seqs: Ints) -> tuple[Ints | None, Ints]:
    """The permutation that sorts by key and `seq` (None if none is needed), and the sorted keys."""
    if _is_sorted(keys, seqs):
        return None, keys
    # Events usually come in order of time, and then a fast stable sort by underlying is enough.
    order = np.argsort(codes.astype(np.uint16), kind="stable")
    if not _is_sorted(ordered := keys[order], seqs[order]):
        order = np.lexsort((seqs, keys))
        ordered = keys[order]
    return order, ordered


def _is_sorted(keys: Ints, seqs: Ints) -> bool:
    steps, seq_rises = np.diff(keys), seqs[1:] >= seqs[:-1]
    return bool(((steps > 0) | ((steps == 0) & seq_rises)).all())
