"""Trade ids and quotes from Databento's records, which depend on the records before them."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from schemas.columns import ORIGIN, from_columns
from schemas.events.tape import Quote
from schemas.times import HOUR, date_of
from tapewatch.readers import limits
from tapewatch.readers.order_book import OrderBook, Top
from tapewatch.readers.rows import Ints, Rows
from tapewatch.readers.source import UnreadableFile

LAST, TOP_OF_BOOK, SNAPSHOT = 128, 64, 32
"""Bits of a record's flags."""


class Feed:
    """What one block of a file needs to know of those before it."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._books: defaultdict[tuple[str, str], OrderBook] = defaultdict(OrderBook)
        self._unsettled: dict[tuple[str, str], tuple[int, int]] = {}
        """The origin and time of a book's last record, while more of its message may follow."""
        self._tops: dict[tuple[str, str], tuple[Any, ...]] = {}
        self._recent_ids: Counter[tuple[str, str, str]] = Counter()

    def with_ids(self, trades: pa.Table) -> pa.Table:
        """A sequence number is of a message, which may hold several trades, and can start again."""
        if not len(trades):
            return trades
        earlier, self._recent_ids = self._recent_ids, Counter()
        ids = []
        for symbol, venue, time, sequence in _tuples(trades, "symbol", "venue", "time", "id"):
            key = (symbol, venue, stem := f"{time}-{sequence or 0}")
            count = self._recent_ids[key] = (self._recent_ids[key] or earlier[key]) + 1
            ids.append(stem if count == 1 else f"{stem}-{count}")
        return trades.set_column(trades.schema.get_field_index("id"), "id", pa.array(ids))

    def changed_quotes(self, quotes: pa.Table) -> pa.Table:
        """A row that changes only a deeper level is no new quote, unless a new day has begun."""
        keep = []
        for symbol, venue, time, *top in _tuples(quotes, "symbol", "venue", "time", *Top._fields):
            state = (*top, date_of(max(0, time - time % HOUR)))
            keep.append(self._tops.get((symbol, venue)) != state)
            self._tops[symbol, venue] = state
        return quotes.filter(pa.array(keep, pa.bool_()))

    def rebuilt_quotes(
        self, rows: Rows, common: dict[str, Any], actions: pa.Array, prices: Ints, sizes: Ints
    ) -> pa.Table:
        places = rows.is_among("action", "AM")
        rows.fail(places & ~rows.is_among("side", "AB"), "an order's side must be A or B")
        flags = rows.numbers("flags")
        lacking = (places & (prices < 0) & (flags & TOP_OF_BOOK == 0)) | (sizes < 0)
        rows.fail(lacking, "an order's price or size is missing or negative")
        orders = pa.table(
            common
            | {"action": actions, "is_bid": rows.is_among("side", "B"), "flags": flags}
            | {"id": rows.serials("order_id"), "price": prices, "size": np.minimum(sizes, 2**32)}
            | {ORIGIN: rows.origins}
        ).filter(rows.sound())
        quotes = []
        names = (ORIGIN, "time", "symbol", "venue", "action", "is_bid", "id", "price", "size")
        for row in _tuples(orders, *names, "flags"):
            origin, time, symbol, venue, action, is_bid, order_id, price, size, flag = row
            book = self._books[key := (symbol, venue)]
            unsettled = self._unsettled.pop(key, None)
            if unsettled and unsettled[1] != time:
                quotes.append((*unsettled, *key, *book.top()))
            if action in "AM":  # a top-of-book feed restates a whole side in each record
                book.place(f"top {is_bid}" if flag & TOP_OF_BOOK else order_id, is_bid, price, size)
            elif action == "C":
                book.reduce(order_id, size)
            elif action == "R":
                book.clear()
            # Halfway through a venue's message, such as a replace, the book was never shown.
            if flag & LAST:
                quotes.append((origin, time, *key, *book.top()))
            else:
                self._unsettled[key] = origin, time
        if sum(len(book.orders) for book in self._books.values()) > limits.OPEN_ORDERS:
            raise UnreadableFile(
                f"{self._name}: more than {limits.OPEN_ORDERS:,} orders are open at once. "
                "Download fewer symbols, or the mbp-1 schema"
            )
        return self._as_quotes(quotes)

    def last_quotes(self) -> pa.Table:
        """Of the books whose last record was not marked as the end of a message."""
        waiting = self._unsettled.items()
        return self._as_quotes([(*at, *key, *self._books[key].top()) for key, at in waiting])

    def _as_quotes(self, rows: list[tuple[Any, ...]]) -> pa.Table:
        names = (ORIGIN, "time", "symbol", "venue", *Top._fields)
        columns = {name: [row[index] for row in rows] for index, name in enumerate(names)}
        return self.changed_quotes(from_columns(Quote, columns, columns[ORIGIN]))


def _tuples(table: pa.Table, *names: str) -> Iterator[tuple[Any, ...]]:
    return zip(*(table[name].to_pylist() for name in names), strict=True)
