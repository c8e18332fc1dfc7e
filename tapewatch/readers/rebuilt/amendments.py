"""Joining the two rows in which a tape records a trade that was later cancelled or corrected."""

import logging
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterator
from enum import IntEnum
from typing import NamedTuple

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from schemas.checks import Refusal
from schemas.columns import ORIGIN, concat, to_batch, to_records
from schemas.events.tape import Trade, TradeCancel, TradeCorrection
from schemas.record import Event
from schemas.times import date_of
from tapewatch.readers import limits
from tapewatch.readers.source import Chunk, NotBySymbol
from tapewatch.readers.values.rows import Ints, Rows, checked
from tapewatch.readers.values.spelling import MISSING, plain
from tapewatch.readers.values.trade_numbers import TradeNumbers, by_value, is_made
from tapewatch.text import printable

log = logging.getLogger(__name__)


class Role(IntEnum):
    """What a row of trades is: a plain trade, or one of the two rows of a cancel or correction."""

    REGULAR = 0
    LATER_CANCELLED = 1
    CANCEL = 2
    LATER_CORRECTED = 3
    """This row has the trade's time, but the corrected values."""
    CORRECTION = 4
    """This row has the correction's time, but the values that were first printed."""


_TAPE_ROLES = {
    0: Role.REGULAR,
    1: Role.LATER_CORRECTED,
    2: Role.REGULAR,  # a symbol correction
    7: Role.LATER_CANCELLED,
    8: Role.LATER_CANCELLED,
    9: Role.LATER_CANCELLED,
    10: Role.CANCEL,
    11: Role.CANCEL,
    12: Role.CORRECTION,
}


def tape_roles(rows: Rows) -> Ints:
    """Each row's role, from TAQ's codes in the column `correction`.

    An unknown code makes a bad row, since it may mean that the trade does not stand.
    """

    def code_in(text: str) -> int:
        return 0 if plain(text) in MISSING else rows.spelling.scaled(text, 0)

    def role(text: str) -> int:
        if (code := code_in(text)) not in _TAPE_ROLES:
            raise ValueError(f"{code} is not a correction code of TAQ")
        return _TAPE_ROLES[code].value

    rows.count_unknown("correction", "correction", lambda x: {code_in(x)} - _TAPE_ROLES.keys())
    return rows.each_int("correction", role)


class _Row(NamedTuple):
    role: Role
    trade: Trade
    link: str | None
    origin: int
    raw: bytes

    @property
    def amends(self) -> bool:
        return self.role in (Role.CANCEL, Role.CORRECTION)

    @property
    def corrects(self) -> bool:
        return self.role in (Role.LATER_CORRECTED, Role.CORRECTION)


_EXACT_KEYS: list[Callable[[_Row], Hashable]] = [lambda row: row.trade.id, lambda row: row.link]
# Where the rows share no number: a cancel repeats the values, and a correction changes few.
_LIKELY_KEYS: list[Callable[[_Row], Hashable]] = [
    lambda row: (row.trade.price, row.trade.size),
    lambda row: row.trade.price if row.corrects else None,
    lambda row: row.trade.size if row.corrects else None,
    lambda row: row.corrects or None,
]


class Amendments:
    """Holds back the rows of cancels and corrections until it can pair them.

    The two rows of a pair may come in either order, and any distance apart.
    """

    def __init__(self, by_symbol: bool = False, cancels_have_ids: bool = True) -> None:
        """`by_symbol` is `Source.by_symbol`. A cancel without its trade's id names it
        `by_value`."""
        self._by_symbol, self._reached, self._cancels_have_ids = by_symbol, "", cancels_have_ids
        self._numbers, self._source = TradeNumbers(), ""
        self._waiting: list[_Row] = []

    def sift(
        self, rows: Rows, trades: pa.Table, roles: Ints, link: str | None = None
    ) -> Iterator[Chunk]:
        """Yields a block's regular trades, and holds back the other rows.

        `link` names a column whose value the two rows of a pair may share.
        """
        chunk, self._source = rows.chunk({Trade: trades}), rows.source
        if Trade in chunk.batch:
            places = np.searchsorted(rows.origins, chunk.batch[Trade][ORIGIN].to_numpy())
            amends = np.isin(roles[places], (Role.CANCEL, Role.CORRECTION))
            trades = chunk.batch[Trade] = self._numbers.distinct(chunk.batch[Trade], ~amends)
        if roles.any() and Trade in chunk.batch:
            held = roles[places] != Role.REGULAR
            places = places[held]
            links = rows.columns[link].take(places).to_pylist() if link and link in rows else None
            for index, trade in enumerate(to_records(Trade, trades.filter(held))):
                # The file has gone back, and this row's partner was already given up on.
                if trade.underlying < self._reached:
                    raise NotBySymbol
                origin = int(rows.origins[places[index]])
                shared = links[index].strip() or None if links else None
                role = Role(roles[places[index]])
                self._waiting.append(_Row(role, trade, shared, origin, rows.raw(origin) or b""))
            chunk = chunk._replace(batch={} if held.all() else {Trade: trades.filter(~held)})
        if self._by_symbol and self._waiting and chunk.batch:
            chunk = self._with_finished_underlyings(chunk)
        yield chunk
        if len(self._waiting) > limits.WAITING_AMENDMENTS:
            yield _chunk(self._pair(_EXACT_KEYS), [], rows.progress)
        if len(self._waiting) > limits.WAITING_AMENDMENTS:
            yield from self.finish(rows.progress)

    def finish(self, progress: float = 1.0) -> Iterator[Chunk]:
        """Pairs the rows that are still held back, and makes what it can of those with no
        partner."""
        if not self._waiting:
            return
        events, refusals = self._pair(_EXACT_KEYS + _LIKELY_KEYS), []
        for row in self._waiting:
            trade = row.trade
            if row.role is Role.CORRECTION:
                reason = "the file lacks the row that holds this correction's new values"
                refusals.append(Refusal(row.origin, reason, row.raw))
            elif row.role is Role.CANCEL:
                if not self._cancels_have_ids or is_made(trade.id, trade.time):
                    trade = msgspec.structs.replace(trade, id=by_value(trade.size, trade.price))
                events.append((row.origin, _cancel(trade, trade.time)))
            else:
                events.append((row.origin, trade))
                if row.role is Role.LATER_CANCELLED:
                    # The file does not say when, so the cancel follows at once.
                    events.append((row.origin, _cancel(trade, trade.time + 1)))
        self._waiting = []
        yield _chunk(events, refusals, progress)

    def _with_finished_underlyings(self, chunk: Chunk) -> Chunk:
        """Adds the held rows of the underlyings that the file has passed, as no partner will
        come."""
        reached, rows = pc.max(chunk.batch[Trade]["underlying"]).as_py(), self._waiting
        self._reached = reached
        self._waiting = [row for row in rows if row.trade.underlying < reached]
        for passed in self.finish():
            batch = concat([chunk.batch, passed.batch])
            chunk = Chunk(batch, chunk.refusals + passed.refusals, chunk.progress)
        self._waiting = [row for row in rows if row.trade.underlying >= reached]
        return chunk

    def _pair(self, keys: list[Callable[[_Row], Hashable]]) -> list[tuple[int, Event]]:
        events = []
        for key in keys:
            originals: defaultdict[Hashable, deque[_Row]] = defaultdict(deque)
            paired = set()
            for row in sorted(self._waiting, key=lambda row: (row.trade.time, row.amends)):
                if key(row) is None:
                    continue
                trade = row.trade
                day = date_of(trade.time)
                earlier = originals[trade.symbol, trade.venue, day, row.corrects, key(row)]
                if not row.amends:
                    earlier.append(row)
                elif earlier:
                    original = earlier.popleft()
                    if earlier and row.corrects and key in _LIKELY_KEYS:
                        self._warn_of_guess(original, row)
                    events += _events(original, row)
                    paired |= {original.origin, row.origin}
            self._waiting = [row for row in self._waiting if row.origin not in paired]
        return events

    def _warn_of_guess(self, original: _Row, correction: _Row) -> None:
        log.warning(
            "%s: row %d could correct any of several trades. It is taken for that of row %d.",
            printable(self._source),
            correction.origin,
            original.origin,
        )


def _events(original: _Row, amendment: _Row) -> list[tuple[int, Event]]:
    trade, time = original.trade, amendment.trade.time
    if not amendment.corrects:
        return [(original.origin, trade), (amendment.origin, _cancel(trade, time))]
    as_printed = msgspec.structs.replace(amendment.trade, time=trade.time, id=trade.id)
    correction = TradeCorrection(
        time, trade.symbol, trade.underlying, trade.id, trade.venue, trade.price, trade.size
    )
    return [(original.origin, as_printed), (amendment.origin, correction)]


def _cancel(trade: Trade, time: int) -> TradeCancel:
    return TradeCancel(time, trade.symbol, trade.underlying, trade.id, trade.venue)


def _chunk(events: list[tuple[int, Event]], refusals: list[Refusal], progress: float) -> Chunk:
    events.sort(key=lambda pair: pair[0])
    batch, refused = checked(to_batch([e for _, e in events], [origin for origin, _ in events]))
    return Chunk(batch, refusals + refused, progress)
