"""A day of option trades, packed into bytes because very few are ever looked at again."""

import datetime as dt
import struct
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from zlib import crc32

import msgspec

from processors.rules.options.trades import OptionTrade
from schemas.times import Time

_DIGEST = struct.Struct("<I")
_ENTRY = struct.Struct("<qQ")
"""A trade's time, and the offset in `rows` at which its bytes end."""
_encode_into = msgspec.msgpack.Encoder().encode_into
_decode = msgspec.msgpack.Decoder(OptionTrade).decode


def _digest(symbol: str, venue: str, trade_id: str) -> bytes:
    return _DIGEST.pack(crc32(f"{symbol}\0{venue}\0{trade_id}".encode()))


_SCANS_BEFORE_AN_INDEX = 100
"""Building an index costs about as much as this many scans of all the digests."""


class DailyTrades(msgspec.Struct):
    day: dt.date
    rows: bytearray = msgspec.field(default_factory=bytearray)
    entries: bytearray = msgspec.field(default_factory=bytearray)
    digests: bytearray = msgspec.field(default_factory=bytearray)
    """A hash of each trade's name. `find` scans these, as an index would outweigh the rows."""

    @property
    def count(self) -> int:
        return len(self.entries) // _ENTRY.size

    def add(self, trade: OptionTrade) -> None:
        _encode_into(trade, self.rows, -1)
        self.entries += _ENTRY.pack(trade.time, len(self.rows))
        self.digests += _digest(trade.symbol, trade.venue, trade.id)

    def find(self, symbol: str, venue: str, trade_id: str, rows: int = 0) -> OptionTrade | None:
        """The last trade with this name: among the first `rows`, if that is given."""
        digest, end = _digest(symbol, venue, trade_id), rows * _DIGEST.size or len(self.digests)
        while (found := self.digests.rfind(digest, 0, end)) >= 0:
            trade = self._trade(found // _DIGEST.size)
            if (trade.symbol, trade.venue, trade.id) == (symbol, venue, trade_id):
                return trade
            end = found + _DIGEST.size - 1
        return None

    def between(self, start: Time, end: Time) -> Iterator[OptionTrade]:
        """The trades from `start` to `end`, both included."""
        rows = range(self.count)
        first = bisect_left(rows, start, key=self._time)
        last = bisect_right(rows, end, key=self._time)
        return map(self._trade, rows[first:last])

    def _time(self, row: int) -> Time:
        return self._entry(row)[0]

    def _entry(self, row: int) -> tuple[int, ...]:
        return _ENTRY.unpack_from(self.entries, row * _ENTRY.size)

    def _trade(self, row: int) -> OptionTrade:
        start = self._entry(row - 1)[1] if row else 0
        return _decode(self.rows[start : self._entry(row)[1]])


class TradeFinder:
    """Finds trades in one day's ledger, and indexes the ledger once scans have cost as much."""

    def __init__(self, ledger: DailyTrades) -> None:
        self.ledger = ledger
        self._rows_scanned = self._rows_indexed = 0
        self._last_rows: dict[int, int] = {}
        """By digest, the last row that has it."""

    def find(self, symbol: str, venue: str, trade_id: str) -> OptionTrade | None:
        ledger, digest = self.ledger, _digest(symbol, venue, trade_id)
        if self._last_rows or self._rows_scanned > _SCANS_BEFORE_AN_INDEX * max(ledger.count, 256):
            fresh = _DIGEST.iter_unpack(ledger.digests[self._rows_indexed * _DIGEST.size :])
            self._last_rows |= {x: row for row, (x,) in enumerate(fresh, self._rows_indexed)}
            self._rows_indexed = ledger.count
            rows = self._last_rows.get(_DIGEST.unpack(digest)[0], -1) + 1
        else:
            rows = -(-(ledger.digests.rfind(digest) + 1) // _DIGEST.size)
            self._rows_scanned += ledger.count - rows
        return ledger.find(symbol, venue, trade_id, rows) if rows else None
