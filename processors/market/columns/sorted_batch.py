"""One day's batch, laid out by underlying and then in the order in which events take effect."""

from collections.abc import Iterator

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

_CLOCK_BITS = 47  # a day of nanoseconds
_MOST_UNDERLYINGS = 2 ** (63 - _CLOCK_BITS) - 1


class SortedBatch:
    """An event's *key* is its underlying's number in this batch, then its time."""

    def __init__(self, batch: Batch, session: Session, codes: Ints, names: list[str]) -> None:
        self.batch, self.session, self.underlyings = batch, session, names
        self.ends_day = False
        """Whether its underlyings have no later event that day."""
        self.keys: dict[type[Event], Ints] = {}
        """Of each type's events in order."""
        self._orders: dict[type[Event], Ints | None] = {}
        self._bounds = np.arange(len(names) + 1) << _CLOCK_BITS
        firsts, lasts, start = self._bounds[1:].copy(), self._bounds[:-1].copy(), 0
        for kind, table in batch.items():
            own = codes[start : start + len(table)]
            keys = own.astype(np.int64) << _CLOCK_BITS | (table["time"].to_numpy() - session.start)
            self._orders[kind], keys = _ordered(own, keys, table["seq"].to_numpy())
            self.keys[kind], start = keys, start + len(table)
            bounds = np.searchsorted(keys, self._bounds)
            has = np.flatnonzero(bounds[1:] > bounds[:-1])
            firsts[has] = np.minimum(firsts[has], keys[bounds[has]])
            lasts[has] = np.maximum(lasts[has], keys[bounds[has + 1] - 1])
        self.firsts: list[int] = self.times(firsts).tolist()
        self.lasts: list[int] = self.times(lasts).tolist()

    def times(self, keys: Ints) -> Ints:
        clocks: Ints = keys & (2**_CLOCK_BITS - 1)
        return clocks + self.session.start

    def owners(self, keys: Ints) -> Ints:
        return keys >> _CLOCK_BITS

    def bounds(self, keys: Ints) -> list[int]:
        """Where each underlying starts among keys in order, and where the last ends."""
        return np.searchsorted(keys, self._bounds).tolist()  # type: ignore[no-any-return]

    def table(self, kind: type[Event], places: Ints | None = None) -> pa.Table:
        """In order: all its events, or those at these places in that order."""
        order = self._orders[kind]
        rows = order if places is None else places if order is None else order[places]
        return self.batch[kind] if rows is None else self.batch[kind].take(rows)

    def ordered(self, kind: type[Event], values: np.ndarray) -> np.ndarray:
        """A value for each row of the table as it came, put in order."""
        order = self._orders[kind]
        return values if order is None else values[order]

    def numbers(self, kind: type[Event], name: str) -> Ints:
        return self.ordered(kind, self.batch[kind][name].to_numpy())

    def venues(self, kind: type[Event], venues: Venues, name: str = "venue") -> Ints:
        column = self.batch[kind][name]
        codes, names = encoded(column.fill_null("") if column.null_count else column)
        return venues.add(names.to_pylist()).take(self.ordered(kind, codes))

    def symbols(self, kind: type[Event], symbols: Symbols) -> Ints:
        """Only a quote makes a symbol known."""
        table, owners = self.batch[kind], self.owners(self.keys[kind])
        number = symbols.add if kind is Quote else symbols.find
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

    def log_quotes(self, log: QuoteLog) -> list[int]:
        """Returns the row at which each underlying's start, and at which the last one's end."""
        if Quote not in self.batch:
            return [log.rows.size] * len(self._bounds)
        log.make_room(len(self.batch[Quote]))
        symbols, venues = self.symbols(Quote, log.symbols), self.venues(Quote, log.venues)
        values = {name: self.numbers(Quote, name) for name in FIELDS if name != "time"}
        values["time"] = self.times(self.keys[Quote])
        for name in SIDE_VENUES:
            if self.batch[Quote][name].null_count < len(symbols):
                values[name] = self.venues(Quote, log.venues, name)
        base = log.append(symbols, venues, values, self.session.start).start
        return [base + bound for bound in self.bounds(self.keys[Quote])]


def sorted_batches(batch: Batch, rulebook: Rulebook, last: bool = False) -> Iterator[SortedBatch]:
    """The batch, a day at a time."""
    batch = concat([batch])
    while batch:
        spans = [pc.min_max(table["time"]).as_py() for table in batch.values()]
        session = session_at(min(span["min"] for span in spans), rulebook)
        day, batch = batch, {}
        if max(span["max"] for span in spans) >= session.end:
            day, batch = _split(day, pc.field("time") < session.end)
        for sweep in _within_a_day(day, session):
            sweep.ends_day = last
            yield sweep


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


def _ordered(codes: Ints, keys: Ints, seqs: Ints) -> tuple[Ints | None, Ints]:
    """The order by key and `seq`, or None if they are in it already; and the keys in order."""
    if _ascends(keys, seqs):
        return None, keys
    order = np.argsort(codes.astype(np.uint16), kind="stable")  # enough if they came by time
    if not _ascends(ordered := keys[order], seqs[order]):
        order = np.lexsort((seqs, keys))
        ordered = keys[order]
    return order, ordered


def _ascends(keys: Ints, seqs: Ints) -> bool:
    steps = np.diff(keys)
    return bool((steps >= (seqs[1:] < seqs[:-1])).all())
