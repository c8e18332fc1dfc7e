"""LOBSTER's pair of files: Nasdaq's messages, and the book after each one."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, zip_longest
from typing import NamedTuple

import numpy as np

from schemas.checks import Refusal
from schemas.columns import to_batch
from schemas.record import Event
from tapewatch.readers import limits
from tapewatch.readers.containers.delimited import (
    SEPARATORS,
    Delimited,
    first_row,
    is_data,
    split_line,
)
from tapewatch.readers.containers.text import Text
from tapewatch.readers.containers.unpack import Member, members_of
from tapewatch.readers.options import ReadOptions
from tapewatch.readers.rebuilt.order_book import Top
from tapewatch.readers.source import Chunk, Facts, Source, UnreadableFile
from tapewatch.readers.values import clocks
from tapewatch.readers.values.rows import Ints, Rows, checked
from tapewatch.readers.values.spelling import Ambiguous, Spelling, date_in_name, ticker_in_name
from tapewatch.readers.vendors.lobster_flow import ADD, AGENCY, HALT, LobsterFlow

_MESSAGE = ("time", "type", "order_id", "size", "price", "side")
_BOOK = ("ask", "ask_size", "bid", "bid_size")
_PRICE_PLACES = 2  # from ten-thousandths of a dollar to millionths
_EMPTY_SIDE = 9_999_999_999 * 10**_PRICE_PLACES


class LobsterFile(NamedTuple):
    """One file of the pair: either the messages or the order book."""

    table: Delimited
    is_messages: bool


def lobster_half(text: Text, options: ReadOptions) -> LobsterFile | None:
    """Recognises either file by the shape of its first rows, since neither has a header."""
    lines = [pair for pair in enumerate(text.head[: limits.TITLE_LINES]) if is_data(pair[1])]
    for separator in SEPARATORS:
        shaped = [(index, *shape) for index, line in lines if (shape := _shape(line, separator))]
        if shaped and 2 * len(shaped) >= len(lines):
            first, is_messages, width = shaped[0]
            first = first_row(lines, first, separator)
            names = _MESSAGE if is_messages else _BOOK
            header = [*names, *["more"] * (width - len(names))]
            return LobsterFile(Delimited(text, separator, header, first, options), is_messages)
    return None


def _shape(line: str, separator: str) -> tuple[bool, int] | None:
    """Whether the line is a message (or else a row of the book) and its width, if it is either."""
    with suppress(ValueError, Ambiguous):
        cells = split_line(line.rstrip(f" {separator}"), separator)
        number = Spelling(decimal=None).number
        if len(cells) in (6, 7) and 0 <= number(cells[0]) < 86_400:
            if number(cells[1]) in range(ADD, HALT + 1) and abs(number(cells[5])) == 1:
                return True, len(cells)
        elif len(cells) % 4 == 0:
            ask, bid = number(cells[0]), number(cells[2])
            if ask == int(ask) and bid == int(bid) and ask >= bid and ask >= 100:
                return False, len(cells)
    return None


def pair_up(halves: list[LobsterFile], options: ReadOptions) -> list[Lobster]:
    """Pairs each message file with its order book by name.

    The partner of a file that was given alone is looked for in its folder. If just two files are
    left, one of each kind, and they have been renamed, they are taken for a pair.
    """
    pairs: dict[tuple[str, str], dict[bool, Delimited]] = {}
    for half in halves:
        key = _pair_key(half.table.member)
        # Two files may have the same name and differ only in how they are compressed.
        while half.is_messages in pairs.get(key, ()):
            key = (key[0], key[1] + "+")
        pairs.setdefault(key, {})[half.is_messages] = half.table
    for key, pair in pairs.items():
        if len(pair) == 1:
            ((is_messages, table),) = pair.items()
            for half in _neighbours(table.member, key, options):
                if half.is_messages != is_messages:
                    pair.setdefault(half.is_messages, half.table)
    whole = [pair for pair in pairs.values() if len(pair) == 2]
    single = [pair for pair in pairs.values() if len(pair) == 1]
    names = [table.member.base_name for pair in single for table in pair.values()]
    renamed = not all(map(ticker_in_name, names))
    if renamed and len(single) == 2 and single[0].keys() != single[1].keys():
        single = [single[0] | single[1]]
    for pair in single:
        if True not in pair:
            raise UnreadableFile(
                f"{pair[False].member.name}: it looks like a LOBSTER order book, which has no "
                "times. Give its message file too"
            )
    return [Lobster(pair[True], pair.get(False), options) for pair in whole + single]


def _pair_key(member: Member) -> tuple[str, str]:
    return str(member.path.parent.resolve()), _stem(member.entry or member.base_name)


def _stem(name: str) -> str:
    return re.sub(
        r"messages?|(?<=_)(order_?books?|book|top)(?![a-z])|orderbook|(\.(csv|txt|gz|zst|zip))+$",
        "",
        name.lower(),
    )


def _neighbours(
    member: Member, key: tuple[str, str], options: ReadOptions
) -> Iterator[LobsterFile]:
    with member.blamed():
        paths = sorted(member.path.parent.iterdir())
    for path in paths:
        if path != member.path and _stem(path.name) == key[1] and path.is_file():
            for other in members_of(path, options.max_expansion):
                if half := lobster_half(Text(other, options.encoding), options):
                    yield half


class Lobster(Source):
    is_native = False

    def __init__(self, messages: Delimited, book: Delimited | None, options: ReadOptions) -> None:
        self._messages, self._book, self._options = messages, book, options
        self.name, name = messages.member.name, messages.member.base_name
        self.paths = tuple({table.member.path: 0 for table in (messages, book) if table})
        symbol = ticker_in_name(name) or options.ticker
        day = options.date or date_in_name(name)
        if not symbol or not day:
            lacking = "date. Give it with --date" if symbol else "ticker. Give it with --ticker"
            raise UnreadableFile(
                f"{self.name}: it looks like LOBSTER messages, but its name has no {lacking}"
            )
        self._symbol, self._day = symbol, day

    def read(self) -> Iterator[Chunk]:
        return limits.stop_floods(self.name, self._chunks())

    def _chunks(self) -> Iterator[Chunk]:
        flow = LobsterFlow(self._symbol, self._day, self._options.lobster_orders)
        pairs = self._pairs()
        while some := list(islice(pairs, limits.RECORDS_A_CHUNK)):
            events: list[Event] = []
            origins: list[int] = []
            refusals = [row for pair in some for row in pair if isinstance(row, Refusal)]
            progress = 0.0
            for message, book in some:
                if isinstance(message, _Row):
                    top = Top(*book.values) if isinstance(book, _Row) else None
                    events += flow.events(top, *message.values)
                    origins += [message.origin] * (len(events) - len(origins))
                    progress = message.progress
            batch, refused = checked(to_batch(events, origins))
            yield Chunk(batch, refusals + refused, progress)

    def _pairs(self) -> Iterator[tuple[_Row | Refusal, _Row | Refusal | None]]:
        messages = self._message_rows()
        if self._book is None:
            yield from ((message, None) for message in messages)
            return
        for message, book in zip_longest(messages, _book_rows(self._book)):
            if message is None or book is None:
                raise UnreadableFile(
                    f"{self.name} and {self._book.member.name} differ in their number of rows, "
                    "so they are not a pair, or one is cut short"
                )
            yield message, book

    def _message_rows(self) -> Iterator[_Row | Refusal]:
        for rows in self._messages.rows({name: at for at, name in enumerate(_MESSAGE)}):
            times = clocks.counted_times(rows, "time", 9, self._day)
            kinds, ids, sizes, sides = map(rows.numbers, ("type", "order_id", "size", "side"))
            prices = rows.numbers("price", _PRICE_PLACES)
            rows.fail((kinds < ADD) | (kinds > HALT), "type: it is not 1 to 7")
            rows.fail((np.abs(sides) != 1) & (kinds == ADD), "side: it is neither 1 nor -1")
            rows.fail(sizes < 0, "size: it is negative")
            yield from _in_file_order(rows, [times, kinds, ids, sizes, prices, sides])

    def facts(self) -> Facts:
        orders = {
            "odd-lots": f"Odd lots are played as Rule 124 limit orders of account type {AGENCY}; "
            "--lobster-orders all also sends round lots to the book.",
            "all": "Odd lots are played as Rule 124 limit orders, and round lots go to the book.",
            "none": "Orders are not played.",
        }[self._options.lobster_orders]
        quotes = "There are no quotes, since its order book file was not found."
        if self._book:
            quotes = f"Quotes come from {self._book.member.base_name}."
        return Facts(
            "LOBSTER",
            self._messages.describe(),
            f"seconds after midnight in {self._messages.spelling.zone.key}",
            "dollars times 10,000; shares",
            (quotes, orders),
        )


class _Row(NamedTuple):
    origin: int
    values: tuple[int, ...]
    progress: float


def _book_rows(table: Delimited) -> Iterator[_Row | Refusal]:
    for rows in table.rows({name: at for at, name in enumerate(_BOOK)}):
        columns = []
        for side in ("bid", "ask"):
            prices, sizes = rows.numbers(side, _PRICE_PLACES), rows.numbers(f"{side}_size")
            quoted = (np.abs(prices) != _EMPTY_SIDE) & (sizes != 0)
            columns += [prices * quoted, sizes * quoted]
        for row in _in_file_order(rows, columns):
            if isinstance(row, Refusal):
                row = row._replace(reason=f"in {table.member.base_name}: {row.reason}")
            yield row


def _in_file_order(rows: Rows, columns: list[Ints]) -> list[_Row | Refusal]:
    """The good and bad rows in order. A bad row keeps its place, so the two files stay in step."""
    sound = rows.sound()
    values = zip(*(column[sound].tolist() for column in columns), strict=True)
    good = zip(rows.origins[sound].tolist(), values, strict=True)
    found: list[_Row | Refusal] = [_Row(origin, row, rows.progress) for origin, row in good]
    return sorted([*found, *rows.refusals()], key=lambda row: row.origin)
