"""Joining the two rows in which a tape records a trade that was later cancelled or corrected."""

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
from tapewatch.readers.rows import Ints, Rows, checked
from tapewatch.readers.source import Chunk, NotBySymbol


class Role(IntEnum):
    REGULAR = 0
    LATER_CANCELLED = 1
    CANCEL = 2
    LATER_CORRECTED = 3
    """Has the trade's time and the corrected values."""
    CORRECTION = 4
    """Has the correction's time and the values first printed."""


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


_SURE: list[Callable[[_Row], Hashable]] = [lambda row: row.trade.id, lambda row: row.link]
# Where the rows share no number: a cancel repeats the values, and corrections come in turn.
_LIKELY: list[Callable[[_Row], Hashable]] = [
    lambda row: row.corrects or (row.trade.price, row.trade.size)
]


class Amendments:
    """Holds back only such rows, which may come in any order and any distance apart."""

    def __init__(self, by_symbol: bool = False) -> None:
        """See `Source.by_symbol`."""
        self._by_symbol, self._reached = by_symbol, ""
        self._waiting: list[_Row] = []

    def sift(
        self, rows: Rows, trades: pa.Table, roles: Ints, link: str | None = None
    ) -> Iterator[Chunk]:
        """The regular trades. `link` is a column that the two rows of a pair may share."""
        chunk = rows.chunk({Trade: trades})
        if roles.any() and Trade in chunk.batch:
            trades = chunk.batch[Trade]
            places = np.searchsorted(rows.origins, trades[ORIGIN].to_numpy())
            held = roles[places] != Role.REGULAR
            places = places[held]
            links = rows.columns[link].take(places).to_pylist() if link and link in rows else None
            for index, trade in enumerate(to_records(Trade, trades.filter(held))):
                if trade.underlying < self._reached:  # its partner has been settled without it
                    raise NotBySymbol
                origin = int(rows.origins[places[index]])
                shared = links[index].strip() or None if links else None
                role = Role(roles[places[index]])
                self._waiting.append(_Row(role, trade, shared, origin, rows.raw(origin) or b""))
            chunk = chunk._replace(batch={} if held.all() else {Trade: trades.filter(~held)})
        if self._by_symbol and self._waiting and chunk.batch:
            chunk = self._with_passed(chunk)
        yield chunk
        if len(self._waiting) > limits.WAITING_AMENDMENTS:
            yield _chunk(self._pair(_SURE), [], rows.progress)
        if len(self._waiting) > limits.WAITING_AMENDMENTS:
            yield from self.finish(rows.progress)

    def finish(self, progress: float = 1.0) -> Iterator[Chunk]:
        if not self._waiting:
            return
        events, refusals = self._pair(_SURE + _LIKELY), []
        for row in self._waiting:
            trade = row.trade
            if row.role is Role.CORRECTION:
                reason = "the file lacks the row that holds this correction's new values"
                refusals.append(Refusal(row.origin, reason, row.raw))
            elif row.role is Role.CANCEL:
                events.append((row.origin, _cancel(trade, trade.time)))
            else:
                events.append((row.origin, trade))
                if row.role is Role.LATER_CANCELLED:  # the file does not say when
                    events.append((row.origin, _cancel(trade, trade.time + 1)))
        self._waiting = []
        yield _chunk(events, refusals, progress)

    def _with_passed(self, chunk: Chunk) -> Chunk:
        """No partner will come for the rows of an underlying that the file has left behind."""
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
                    events += _events(original, row)
                    paired |= {original.origin, row.origin}
            self._waiting = [row for row in self._waiting if row.origin not in paired]
        return events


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
