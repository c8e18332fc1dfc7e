"""Databento's live DBN as events. Ticks are viewed as arrays, and never become objects."""

from collections import Counter, deque
from collections.abc import Iterator
from typing import Any

import databento_dbn as dbn
import numpy as np
import pyarrow as pa

from schemas.checks import Refusal
from schemas.times import SECOND, Time
from tapewatch.connect.running import Lost
from tapewatch.readers.containers.typed import TypedCells, text_of
from tapewatch.readers.source import Chunk
from tapewatch.readers.values.roots import with_underlyings
from tapewatch.readers.values.rows import Rows
from tapewatch.readers.values.spelling import Spelling
from tapewatch.readers.values.trade_numbers import digests
from tapewatch.readers.vendors.databento import LAYOUT
from tapewatch.readers.vendors.databento_records import Decoder

DISORDER = 3 * SECOND
"""How far behind the newest record another may come. A replay starts this far back."""
_TICKS: dict[int, tuple[str, Any]] = {
    0x00: ("trades", dbn.TradeMsg),
    0x01: ("mbp-1", dbn.MBP1Msg),
    0x12: ("status", dbn.StatusMsg),
    0xB1: ("cmbp-1", dbn.CMBP1Msg),
}
_TYPES = {rtype: np.dtype(record._dtypes) for rtype, (_, record) in _TICKS.items()}
_NAMES = {
    columns[0]: name for name, columns in (*LAYOUT.required.items(), *LAYOUT.optional.items())
}
_NOTICES = (0x15, 0x16, 0x17)
"""The record types of an error, a symbol's mapping and a system message."""
_HEADER_BYTES, _PREFIX_BYTES = 16, 8
_LETTERS = pa.array([chr(code) if 32 < code < 127 else "?" for code in range(256)])


class DatabentoStream:
    def __init__(self, name: str, latest: Time = 0, sent: list[int] | None = None) -> None:
        """To go on after a stop, pass that run's `latest`, and its `recent()` as `sent` if kept."""
        self._name = name
        self.latest = latest
        """The time of the newest tick."""
        self.heard = latest
        """The time of the newest tick or heartbeat."""
        self._first = latest - DISORDER if sent else latest
        self._decoders = {x: Decoder(name, schema, None, True) for x, (schema, _) in _TICKS.items()}
        self._symbols: dict[int, str] = {}
        self._window: deque[tuple[Time, np.ndarray]] = deque()
        self._repeats: Counter[int] = Counter(sent)
        self._repeats_until = self._stopped_at = latest
        self._count = 0
        self._rest, self._version = b"", 0
        self.unknown_codes: Counter[tuple[str, str]] = Counter()
        self.roots: dict[str, str] = {}
        self.news: list[dbn.ErrorMsg | dbn.SystemMsg] = []

    def restart(self) -> Time:
        """Prepare for a new connection. Returns the time from which to ask for a replay, or 0."""
        self._rest, self._version = b"", 0
        self._repeats, self._repeats_until = Counter(self.recent()), self.latest
        return max(self._first, self.latest - DISORDER) if self.latest else 0

    def recent(self) -> list[int]:
        """The digests of the ticks that a replay would bring again."""
        own = Counter(x for _, ticks in self._window for x in _digests(ticks).tolist())
        if self.latest - DISORDER <= self._repeats_until:
            own += self._repeats
        return list(own.elements())

    def chunks(self, data: bytes, now: Time) -> Iterator[Chunk]:
        data, start = self._rest + data, 0
        if not self._version and not (start := self._after_metadata(data)):
            self._rest = data
            return
        runs: dict[int, list[bytes]] = {}
        refusals, sizes, broken = [], np.frombuffer(data, np.uint8), False
        while start + _HEADER_BYTES <= len(data):
            size, rtype = 4 * data[start], data[start + 1]
            if (broken := size < _HEADER_BYTES) or start + size > len(data):
                break
            end = start + size
            if rtype in _TYPES and size == _TYPES[rtype].itemsize:
                end = start + size * _run_length(sizes[start:], size)
                runs.setdefault(rtype, []).append(data[start:end])
            elif fault := self._take_notice(rtype, data[start:end], now):
                refusals.append(Refusal(self._count, fault, data[start:end]))
            start = end
        self._rest = data[start:]
        for rtype, parts in runs.items():
            if len(ticks := self._fresh(np.frombuffer(b"".join(parts), _TYPES[rtype]), now)):
                chunk = self._decoders[rtype].chunk(self._rows(ticks))
                yield chunk._replace(batch=with_underlyings(chunk.batch, self.roots, True))
        if broken:
            refusals.append(Refusal(self._count, "a record has no length", self._rest[:4096]))
        if refusals:
            yield Chunk({}, refusals, 0)
        if broken:  # Nothing shows where the next record starts, so a replay is needed.
            raise Lost("the stream is damaged")

    def _after_metadata(self, data: bytes) -> int:
        """Where the records start, or 0 if the stream's metadata has not all come."""
        end = _PREFIX_BYTES + int.from_bytes(data[4:_PREFIX_BYTES], "little")
        if len(data) >= _PREFIX_BYTES and not data.startswith(b"DBN"):
            raise Lost("the stream is not DBN")
        if len(data) < end:
            return 0
        self._version = data[3]
        return end

    def _take_notice(self, rtype: int, raw: bytes, now: Time) -> str:
        """Handle a record that is not a tick. Returns what is wrong with it, or an empty string."""
        if rtype not in _NOTICES:
            return f"a record of type {rtype} and {len(raw)} bytes is not known here"
        try:
            decoder = dbn.DBNDecoder(has_metadata=False, input_version=self._version)
            (record,) = decoder.write_and_decode(raw)
            if isinstance(record, dbn.SymbolMappingMsg):
                self._symbols[record.instrument_id] = record.stype_out_symbol
            elif isinstance(record, dbn.SystemMsg) and record.is_heartbeat():
                self.heard = max(self.heard, min(record.ts_event, now))
            elif isinstance(record, dbn.ErrorMsg | dbn.SystemMsg):
                self.news.append(record)
        except (dbn.DBNError, ValueError) as error:
            return f"the record cannot be read: {error}"[:200]
        return ""

    def _fresh(self, ticks: np.ndarray, now: Time) -> np.ndarray:
        """The ticks, less those that were already published before the connection broke."""
        times = ticks["ts_event"].astype(np.int64)
        if self._repeats and (again := np.flatnonzero(times <= self._repeats_until)).size:
            keep = np.ones(len(ticks), bool)
            for row, digest in zip(again.tolist(), _digests(ticks[again]).tolist(), strict=True):
                if self._repeats[digest]:
                    keep[row] = False
                    self._repeats[digest] -= 1
            sent, ticks = ticks[~keep], ticks[keep]
            self._window.append((self._repeats_until, sent))
            if len(sent) and self._repeats_until == self._stopped_at:
                # Trades of one instant are numbered in turn, so count those of the last run.
                self._decoders[int(sent["rtype"][0])].chunk(self._rows(sent))
            times = times[keep]
        if len(sound := times[(times > 0) & (times <= now + DISORDER)]):
            self._first = self._first or int(sound.min())
            self.latest = max(self.latest, int(sound.max()))
            self.heard = max(self.heard, self.latest)
        self._window.append((self.latest, ticks))
        while self._window[0][0] < self.latest - DISORDER:
            self._window.popleft()
        return ticks

    def _rows(self, ticks: np.ndarray) -> Rows:
        columns = {}
        for column in _NAMES.keys() & set(ticks.dtype.names or ()):
            values = np.ascontiguousarray(ticks[column])
            if values.dtype.kind == "S":
                columns[_NAMES[column]] = pa.DictionaryArray.from_arrays(
                    values.view(np.uint8), _LETTERS
                )
            else:
                columns[_NAMES[column]] = pa.array(values.astype(np.int64))
        numbers = columns["instrument_id"].dictionary_encode()
        names = pa.array([self._symbols.get(x, "") for x in numbers.dictionary.to_pylist()])
        columns["symbol"] = pa.DictionaryArray.from_arrays(numbers.indices, names)
        first, self._count = self._count + 1, self._count + len(ticks)
        return Rows(
            self._name,
            TypedCells(columns, lambda _, column: text_of(column)),
            {name: column for column, name in _NAMES.items()},
            np.arange(first, self._count + 1),
            Spelling(),
            lambda origin: ticks[origin - first].tobytes(),
            0,
            unknown_codes=self.unknown_codes,
        )


def _run_length(data: np.ndarray, size: int) -> int:
    """How many whole records at the start of `data` have the first one's length and type."""
    heads = data[: min(len(data) // size, 4096) * size].reshape(-1, size)
    others = np.flatnonzero((heads[:, 0] != data[0]) | (heads[:, 1] != data[1]))
    return int(others[0]) if len(others) else len(heads)


def _digests(ticks: np.ndarray) -> np.ndarray:
    return digests(*ticks.view(np.uint64).reshape(len(ticks), ticks.itemsize // 8).T)
