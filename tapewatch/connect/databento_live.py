"""`tapewatch connect databento`. Its library signs in and subscribes, and hands over the bytes."""

import asyncio
import logging
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import databento_dbn as dbn
from databento.common.error import BentoError
from databento.live.protocol import DatabentoLiveProtocol

from infra.errors import Fatal
from schemas.times import MINUTE, Time
from tapewatch.connect.databento_stream import DatabentoStream
from tapewatch.connect.outlet import MARKET_TOPICS, Outlet
from tapewatch.connect.running import BATCH_SECONDS, HEARTBEAT_SECONDS, Lost, keep_connected
from tapewatch.connect.state_file import StateFile
from tapewatch.text import printable

log = logging.getLogger(__name__)

_PORT = 13000
_VENDORS_HEARTBEAT_SECONDS, _SILENCE_SECONDS = 5, 15
"""Five seconds is the shortest heartbeat that the gateway offers. Three missed ones are a break."""
_LONGEST_REPLAY = 10 * MINUTE
"""A longer break is recorded as a gap, since its replay would hold up the live data."""
_MOST_BYTES = 16 * 2**20
"""Reading from the gateway pauses once this much is waiting to be decoded."""
_CODES = dbn.ErrorCode
_NO_USE_TRYING = (_CODES.AUTH_FAILED, _CODES.API_KEY_DEACTIVATED, _CODES.INVALID_SUBSCRIPTION)
_RECORDS_MISSING = (_CODES.SKIPPED_RECORDS_AFTER_SLOW_READING, _CODES.REPLAY_DATA_AGED_OUT)


class DatabentoSubscription(NamedTuple):
    dataset: str
    schemas: Sequence[str]
    symbols: Sequence[str]
    gateway: tuple[str, int] | None = None
    roots: Sequence[tuple[str, str]] = ()

    @property
    def address(self) -> tuple[str, int]:
        return self.gateway or (
            f"{self.dataset.lower().replace('.', '-')}.lsg.databento.com",
            _PORT,
        )

    def requests(self, start: Time) -> list[dict[str, Any]]:
        """The requests to send to the gateway. `XYZ.OPT` means every option of that root."""
        kinds: dict[str, list[str]] = {}
        for symbol in self.symbols:
            kinds.setdefault("parent" if symbol.endswith(".OPT") else "raw_symbol", []).append(
                symbol
            )
        return [
            {"schema": schema, "symbols": symbols, "stype_in": kind, "start": start or None}
            for schema in self.schemas
            for kind, symbols in kinds.items()
        ]


class _Gateway(DatabentoLiveProtocol):  # type: ignore[misc]
    def __init__(self, key: str, dataset: str) -> None:
        # With "warn" a slow reader falls behind. With "skip" the gateway would leave records out.
        super().__init__(key, dataset, False, _VENDORS_HEARTBEAT_SECONDS, "warn")
        self._pending, self.heard_at = bytearray(), time.monotonic()

    def buffer_updated(self, nbytes: int) -> None:
        if not self.authenticated.done():
            super().buffer_updated(nbytes)
            return
        self._pending += memoryview(self.get_buffer(0))[:nbytes]
        self.heard_at = time.monotonic()
        if len(self._pending) > _MOST_BYTES:
            self.transport.pause_reading()

    def take(self) -> bytes:
        data, self._pending = bytes(self._pending), bytearray()
        if data:
            self.heard_at = time.monotonic()
        self.transport.resume_reading()
        return data


class DatabentoConnector:
    def __init__(
        self, key: str, wanted: DatabentoSubscription, outlet: Outlet, place: StateFile
    ) -> None:
        self._key, self._wanted, self._outlet, self._state = key, wanted, outlet, place
        self._stream = DatabentoStream(
            wanted.dataset, place.values.get("latest", 0), place.values.get("sent")
        )
        self._stream.roots.update(wanted.roots)
        self._missing: tuple[Time, str] | None = None

    async def run(self) -> None:
        try:
            await keep_connected(self._connect)
        except asyncio.CancelledError:
            self._outlet.flush()
            self._state.save(latest=self._stream.latest, sent=self._stream.recent())
            raise

    async def _connect(self) -> None:
        gateway = _Gateway(self._key, self._wanted.dataset)
        loop, (host, port) = asyncio.get_running_loop(), self._wanted.address
        async with asyncio.timeout(_SILENCE_SECONDS):
            transport, _ = await loop.create_connection(lambda: gateway, host, port)
        try:
            await self._sign_in(gateway)
            start, heard = self._stream.restart(), self._stream.heard
            if start and time.time_ns() - heard > _LONGEST_REPLAY:
                start, self._missing = 0, self._missing or (heard, "too long ago to replay")
            for request in self._wanted.requests(start):
                gateway.subscribe(**request)
            gateway.start()
            log.info("connected to %s, %s", self._wanted.dataset, "replaying" if start else "live")
            await self._follow(gateway)
        finally:
            transport.abort()
            gateway.disconnected.add_done_callback(
                lambda done: done.cancelled() or done.exception()
            )

    async def _sign_in(self, gateway: _Gateway) -> None:
        ends = (gateway.authenticated, gateway.disconnected)
        await asyncio.wait(ends, timeout=_SILENCE_SECONDS, return_when=asyncio.FIRST_COMPLETED)
        if not gateway.authenticated.done():
            raise Lost("the gateway did not answer")
        try:
            gateway.authenticated.result()
        except BentoError as error:
            reason = str(error).replace(self._key, "***")
            if "limit" in reason.lower():  # The gateway may still count the last connection.
                raise Lost(reason) from None
            raise Fatal(f"Databento refused DATABENTO_API_KEY: {reason}") from None

    async def _follow(self, gateway: _Gateway) -> None:
        stream, outlet, beat = self._stream, self._outlet, 0.0
        while True:
            await asyncio.sleep(BATCH_SECONDS)
            ended, before = gateway.disconnected.done(), stream.heard
            outlet.send(stream.chunks(gateway.take(), time.time_ns()))
            self._hear_news(before)
            if self._missing and stream.heard > self._missing[0]:
                outlet.gap(self._missing[0], stream.heard, self._missing[1])
                self._missing = None
            if ended or time.monotonic() - beat >= HEARTBEAT_SECONDS:
                # The promise goes only as far as the last record, since silence may be a break.
                outlet.heartbeat(MARKET_TOPICS, stream.heard)
                outlet.name_codes(stream.unknown_codes)
                outlet.flush()
                self._state.save(latest=stream.latest, sent=None)
                beat = time.monotonic()
            if ended:
                return
            if time.monotonic() - gateway.heard_at > _SILENCE_SECONDS:
                await asyncio.sleep(
                    BATCH_SECONDS
                )  # Kafka may have blocked the loop, so read first.
                if time.monotonic() - gateway.heard_at > _SILENCE_SECONDS:
                    raise Lost(f"the gateway has been silent for {_SILENCE_SECONDS} seconds")

    def _hear_news(self, before: Time) -> None:
        """Act on the gateway's notices. `before` is how far the stream had come before."""
        news, self._stream.news = self._stream.news, []
        for record in news:
            if isinstance(record, dbn.SystemMsg):
                is_slow = record.code == dbn.SystemCode.SLOW_READER_WARNING
                log.log(logging.WARNING if is_slow else logging.INFO, "%s", printable(record.msg))
            elif record.code in _NO_USE_TRYING:
                raise Fatal(f"Databento refused: {record.err.replace(self._key, '***')}")
            elif record.code in _RECORDS_MISSING:
                self._missing = self._missing or (before or record.ts_event, record.err)
            else:
                log.error("Databento says: %s", printable(record.err))
