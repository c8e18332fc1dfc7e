"""Trade ids and quotes from Databento's records, which depend on the records before them."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from schemas.columns import ORIGIN, from_columns
from schemas.dictionaries import dictionary_of, whole
from schemas.events.tape import Quote
from schemas.times import HOUR, date_of
from tapewatch.readers import limits
from tapewatch.readers.rebuilt.order_book import OrderBook, Top
from tapewatch.readers.source import UnreadableFile
from tapewatch.readers.values.rows import Ints, Rows
from tapewatch.readers.values.trade_numbers import digests

LAST, TOP_OF_BOOK, SNAPSHOT = 128, 64, 32
"""Bits of a record's flags."""


class FeedState:
    """What must be remembered of earlier blocks to read the next one."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._books: defaultdict[tuple[str, str], OrderBook] = defaultdict(OrderBook)
        self._unsettled: dict[tuple[str, str], tuple[int, int]] = {}
        """The origin and time of a book's last record, while more of its message may follow."""
        self._tops: dict[str, tuple[int, ...]] = {}
        self._recent_ids = (pa.array([], pa.string()), pa.array([], pa.int64()))
        """The keys of the previous block's trades, and how many trades have had each key."""

    def with_ids(self, trades: pa.Table) -> pa.Table:
        """Gives each trade the id `time-sequence`, with a count added if that repeats.

        The sequence number alone will not do: it numbers a message, which may hold several trades,
        and it can start again.
        """
        if not len(trades):
            return trades
        sequences = trades["id"].fill_null("0")
        stems = pc.binary_join_element_wise(trades["time"].cast(pa.string()), sequences, "-")
        keys = whole(pc.binary_join_element_wise(trades["symbol"], trades["venue"], stems, "\0"))
        coded = keys.dictionary_encode()
        codes, (earlier, counted) = coded.indices.to_numpy(), self._recent_ids
        before = counted.take(pc.index_in(coded.dictionary, earlier)).fill_null(0).to_numpy()
        sizes, order = np.bincount(codes), np.argsort(codes, kind="stable")
        counts = np.empty(len(codes), np.int64)
        counts[order] = np.arange(len(codes)) + np.repeat(
            before + 1 + sizes - sizes.cumsum(), sizes
        )
        self._recent_ids = (coded.dictionary, pa.array(before + sizes))
        repeats = pc.binary_join_element_wise(stems, pa.array(counts).cast(pa.string()), "-")
        ids = pc.if_else(counts == 1, stems, repeats)
        return trades.set_column(trades.schema.get_field_index("id"), "id", ids)

    def changed_quotes(self, quotes: pa.Table) -> pa.Table:
        """Drops each quote that repeats its book's previous quote of the day.

        Such a row changed only a deeper level of the book.
        """
        if not len(quotes):
            return quotes
        books = dictionary_of(pc.binary_join_element_wise(quotes["symbol"], quotes["venue"], "\0"))
        hours = pa.array(quotes["time"].to_numpy() // HOUR).dictionary_encode()
        days = [date_of(max(0, hour * HOUR)).toordinal() for hour in hours.dictionary.to_pylist()]
        columns = [quotes[name].to_numpy() for name in Top._fields]
        columns.append(digests(quotes["bid_venue"], quotes["ask_venue"]).view(np.int64))
        order = np.argsort(books.indices.to_numpy(), kind="stable")
        states = np.column_stack([*columns, np.take(days, hours.indices.to_numpy())])[order]
        counts = np.bincount(books.indices.to_numpy())
        lasts = counts.cumsum() - 1
        firsts, names = lasts + 1 - counts, books.dictionary.to_pylist()
        changed = np.append(True, (states[1:] != states[:-1]).any(axis=1))
        pairs = zip(names, states[firsts].tolist(), strict=True)
        changed[firsts] = [self._tops.get(name) != tuple(state) for name, state in pairs]
        self._tops.update(zip(names, map(tuple, states[lasts].tolist()), strict=True))
        return quotes.take(np.sort(order[changed]))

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
            # A top-of-book feed restates a whole side in each record, so a side is one order.
            if action in "AM":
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
        """The quotes of the books whose last record was not marked as the end of a message."""
        waiting = self._unsettled.items()
        return self._as_quotes([(*at, *key, *self._books[key].top()) for key, at in waiting])

    def _as_quotes(self, rows: list[tuple[Any, ...]]) -> pa.Table:
        names = (ORIGIN, "time", "symbol", "venue", *Top._fields)
        columns = {name: [row[index] for row in rows] for index, name in enumerate(names)}
        return self.changed_quotes(from_columns(Quote, columns, columns[ORIGIN]))


def _tuples(table: pa.Table, *names: str) -> Iterator[tuple[Any, ...]]:
    return zip(*(table[name].to_pylist() for name in names), strict=True)
