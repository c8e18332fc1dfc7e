"""The messages of Massive's WebSocket as events, by way of the columns of its flat files."""

from collections import Counter, deque
from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import Annotated, Any

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from schemas.checks import Refusal
from schemas.columns import concat, from_columns, to_batch, to_records
from schemas.events.tape import NBBO, Quote, Trade, TradeCancel
from schemas.times import HOUR, MILLISECOND, MINUTE, Time
from tapewatch.readers import limits
from tapewatch.readers.containers.typed import TypedCells, text_of
from tapewatch.readers.options import ReadOptions
from tapewatch.readers.rebuilt.amendments import Role
from tapewatch.readers.source import Chunk
from tapewatch.readers.values.roots import with_underlyings
from tapewatch.readers.values.rows import MadeIds, Rows
from tapewatch.readers.values.spelling import Spelling
from tapewatch.readers.values.trade_numbers import TradeNumbers, by_value
from tapewatch.readers.vendors import massive

_Number = Annotated[int, msgspec.Meta(ge=-(2**62), le=2**62)]
_Millis = Annotated[int, msgspec.Meta(ge=0, le=2**62 // MILLISECOND)]
_BUSTS_WITHIN, _TRADES_KEPT = 2 * HOUR, 2_000_000
"""Option trades are kept this long, and up to this many, so that a cancel can find its trade."""


class _Trade(msgspec.Struct, tag_field="ev", tag="T", gc=False):
    symbol: str = msgspec.field(name="sym")
    time: _Millis = msgspec.field(name="t")
    venue: _Number = msgspec.field(name="x")
    price: float = msgspec.field(name="p")
    size: float = msgspec.field(name="s", default=0)
    decimal_size: str | None = msgspec.field(name="ds", default=None)
    condition: list[_Number] | None = msgspec.field(name="c", default=None)
    id: str | None = msgspec.field(name="i", default=None)
    tape: _Number | None = msgspec.field(name="z", default=None)
    trf_id: _Number | None = msgspec.field(name="trfi", default=None)


class _Quote(msgspec.Struct, tag_field="ev", tag="Q", gc=False):
    symbol: str = msgspec.field(name="sym")
    time: _Millis = msgspec.field(name="t")
    bid: float = msgspec.field(name="bp", default=0)
    bid_size: float = msgspec.field(name="bs", default=0)
    bid_venue: _Number | None = msgspec.field(name="bx", default=None)
    ask: float = msgspec.field(name="ap", default=0)
    ask_size: float = msgspec.field(name="as", default=0)
    ask_venue: _Number | None = msgspec.field(name="ax", default=None)
    condition: _Number | None = msgspec.field(name="c", default=None)
    tape: _Number | None = msgspec.field(name="z", default=None)


class StatusMessage(msgspec.Struct, tag_field="ev", tag="status"):
    status: str = ""
    message: str = ""


_Message = _Trade | _Quote | StatusMessage
_decode_frame = msgspec.json.Decoder(list[_Message]).decode
_decode_one = msgspec.json.Decoder(_Message).decode
_split_frame = msgspec.json.Decoder(list[msgspec.Raw]).decode


class MassiveStream:
    def __init__(self, name: str, options: ReadOptions) -> None:
        self._name, self._options, self._count = name, options, 0
        self._made_ids, self._numbers = MadeIds(), TradeNumbers()
        self._quoted: dict[str, str] = {}
        """The underlying of each symbol that has a quote standing."""
        self._option_trades: deque[pa.Table] = deque()
        self._kept, self._busted = 0, set[tuple[str, str, str]]()
        self.latest: Time = 0
        self.unknown_codes: Counter[tuple[str, str]] = Counter()
        self.news: list[StatusMessage] = []

    def chunks(self, frames: Sequence[str | bytes], now: Time) -> Iterator[Chunk]:
        refusals: list[Refusal] = []
        messages = [each for frame in frames for each in self._messages(frame, refusals)]
        self.news += [each for each in messages if type(each) is StatusMessage]
        if quotes := [each for each in messages if type(each) is _Quote]:
            rows = self._rows(quotes, now)
            yield self._noted(self._rooted(rows.chunk(massive.quotes(rows, self._options))))
        if trades := [each for each in messages if type(each) is _Trade]:
            yield self._rooted(self._trades(self._rows(trades, now)))
        if refusals:
            yield Chunk({}, refusals, 0)

    def withdrawn(self) -> Chunk:
        """Quotes that end all standing quotes, so that none is trusted across a gap."""
        quoted, self._quoted = self._quoted, {}
        names = {"symbol": list(quoted), "underlying": list(quoted.values())}
        columns = {"time": self.latest + 1, "venue": NBBO, "firm": False} | names
        return Chunk(
            concat([{Quote: from_columns(Quote, columns, np.zeros(len(quoted), int))}]), [], 0
        )

    def _messages(self, frame: str | bytes, refusals: list[Refusal]) -> list[Any]:
        try:
            return _decode_frame(frame)
        except msgspec.DecodeError, RecursionError:
            data = frame.encode(errors="replace") if isinstance(frame, str) else frame
        try:
            parts = list(map(bytes, _split_frame(data)))
        except msgspec.DecodeError, RecursionError:
            parts = [data]
        sound = []
        for part in parts:
            try:
                sound.append(_decode_one(part))
            except (msgspec.DecodeError, RecursionError) as error:
                reason = f"it is no trade or quote of Massive's: {error}"[:300]
                refusals.append(Refusal(self._count, reason, part[: limits.LINE_BYTES // 2]))
        return sound

    def _rows(self, messages: list[Any], now: Time) -> Rows:
        names = type(messages[0]).__struct_fields__
        columns = {name: pa.array(list(map(attrgetter(name), messages))) for name in names}
        times = columns["time"].to_numpy() * MILLISECOND
        columns["time"] = pa.array(times)
        self.latest = int(times[times <= now + MINUTE].max(initial=self.latest))
        if (exact := columns.pop("decimal_size", None)) is not None and exact.null_count < len(
            exact
        ):
            columns["size"] = pc.coalesce(exact, text_of(columns["size"]))
        first, self._count = self._count + 1, self._count + len(messages)
        return Rows(
            self._name,
            TypedCells(columns, lambda _, column: text_of(column)),
            {name: name for name in names},
            np.arange(first, self._count + 1),
            Spelling(),
            lambda origin: msgspec.json.encode(messages[origin - first]),
            0,
            unknown_codes=self.unknown_codes,
        )

    def _trades(self, rows: Rows) -> Chunk:
        columns, roles = massive.trade_columns(rows, self._made_ids)
        chunk = rows.chunk({Trade: rows.table(Trade, columns)})
        if Trade not in chunk.batch:
            return chunk
        cancels = roles[rows.sound()] == Role.CANCEL
        trades = self._numbers.distinct(chunk.batch[Trade].filter(~cancels))
        self._remember(trades.filter(pc.not_equal(trades["symbol"], trades["underlying"])))
        busts = map(self._bust, to_records(Trade, chunk.batch[Trade].filter(cancels)))
        return chunk._replace(batch=concat([{Trade: trades}, to_batch(busts)]))

    def _remember(self, trades: pa.Table) -> None:
        """Keep option trades, since a cancel has no id and only repeats its trade's values."""
        kept = self._option_trades
        if len(trades):
            kept.append(trades.select(["time", "symbol", "venue", "id", "price", "size"]))
            self._kept += len(trades)
        while kept and (
            self._kept > _TRADES_KEPT or kept[0]["time"][0].as_py() < self.latest - _BUSTS_WITHIN
        ):
            self._kept -= len(kept.popleft())
        if not kept:
            self._busted.clear()

    def _bust(self, row: Trade) -> TradeCancel:
        trade_id = by_value(row.size, row.price)
        if self._option_trades:
            same = pa.concat_tables(self._option_trades)
            for name in ("price", "size", "symbol", "venue"):
                same = same.filter(pc.equal(same[name], getattr(row, name)))
            ids = [
                x for x in same["id"].to_pylist() if (row.symbol, row.venue, x) not in self._busted
            ]
            trade_id = ids[-1] if ids else trade_id
            self._busted.add((row.symbol, row.venue, trade_id))
        return TradeCancel(row.time, row.symbol, row.underlying, trade_id, row.venue)

    def _rooted(self, chunk: Chunk) -> Chunk:
        return chunk._replace(batch=with_underlyings(chunk.batch, dict(self._options.root), True))

    def _noted(self, chunk: Chunk) -> Chunk:
        for table in chunk.batch.values():
            pairs = table.group_by(["symbol", "underlying"], use_threads=False).aggregate([])
            self._quoted.update(zip(*(x.to_pylist() for x in pairs.columns), strict=True))
        return chunk
