"""Speaks the protocol of Databento's live gateway, with its sign-in and its replay."""

import asyncio
import hashlib
import secrets
import time
from collections import deque
from contextlib import suppress
from typing import Any

import databento_dbn

from schemas.times import Time
from tapewatch.connect.stand_ins import KEY

dbn: Any = databento_dbn  # The library's stubs give its enums the wrong types.
_SCHEMAS = {"cmbp-1": 0xB1, "mbp-1": 0x01, "trades": 0x00, "status": 0x12}
_RECORDS_KEPT = 100_000


class Gateway:
    def __init__(self, dataset: str, symbols: dict[int, str]) -> None:
        """`symbols` has the symbol of each instrument id."""
        self._dataset, self._symbols = dataset, symbols
        self._past: deque[tuple[Time, int, bytes]] = deque(maxlen=_RECORDS_KEPT)
        self.clients: dict[asyncio.StreamWriter, set[tuple[int, int]]] = {}
        """Each client, with the record types and instruments that it has asked for."""

    def emit(self, raw: bytes) -> None:
        instrument, event = (int.from_bytes(raw[a:b], "little") for a, b in ((4, 8), (8, 16)))
        self._past.append((event, instrument, raw))
        for writer, wanted in self.clients.items():
            if (raw[1], instrument) in wanted:
                writer.write(raw)

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            with suppress(ConnectionError, ValueError, asyncio.CancelledError):
                if interval := await self._sign_in(reader, writer):
                    await self._stream(reader, writer, interval)
        finally:
            self.clients.pop(writer, None)
            writer.close()

    async def _sign_in(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> int:
        """Returns the seconds between heartbeats, or 0 if the client is refused."""
        challenge = secrets.token_hex(16)
        writer.write(f"lsg_version=0.0.0\ncram={challenge}\n".encode())
        asked = await _fields(reader)
        answer = hashlib.sha256(f"{challenge}|{KEY}".encode()).hexdigest() + f"-{KEY[-5:]}"
        interval = int(asked.get("heartbeat_interval_s", 30))
        faults = {
            "Authentication failed.": asked.get("auth") != answer,
            "Unknown dataset.": asked.get("dataset") != self._dataset,
            "heartbeat_interval_s must be at least 5.": interval < 5,
        }
        fault = next((text for text, applies in faults.items() if applies), None)
        writer.write(
            (f"success=0|error={fault}\n" if fault else "success=1|session_id=1\n").encode()
        )
        return 0 if fault else interval

    async def _stream(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, interval: int
    ) -> None:
        requests = []
        while "start_session" not in (asked := await _fields(reader)):
            requests.append(asked)
        now, raw_symbol = time.time_ns(), dbn.SType.RAW_SYMBOL
        writer.write(bytes(dbn.Metadata(self._dataset, now, None, dbn.SType.INSTRUMENT_ID, None)))
        starts: dict[tuple[int, int], Time] = {}
        for asked in requests:
            if asked.get("schema") not in _SCHEMAS:
                code = dbn.ErrorCode.INVALID_SUBSCRIPTION
                writer.write(bytes(dbn.ErrorMsg(now, "Unknown schema", code=code)))
                return
            for number, symbol in self._symbols.items():
                name = f"{symbol[:6].strip()}.OPT" if asked["stype_in"] == "parent" else symbol
                if {name, "ALL_SYMBOLS"} & set(asked["symbols"].split(",")):
                    names = (raw_symbol, name, raw_symbol, symbol)
                    writer.write(bytes(dbn.SymbolMappingMsg(0, number, now, *names, 0, 0)))
                    starts[_SCHEMAS[asked["schema"]], number] = int(asked.get("start", 2**63))
        for event, instrument, raw in self._past:
            if event >= starts.get((raw[1], instrument), 2**63):
                writer.write(raw)
        self.clients[writer] = set(starts)
        while True:
            with suppress(TimeoutError):
                if not await asyncio.wait_for(reader.read(1024), interval):
                    return
            writer.write(
                bytes(dbn.SystemMsg(time.time_ns(), "Heartbeat", dbn.SystemCode.HEARTBEAT))
            )


async def _fields(reader: asyncio.StreamReader) -> dict[str, str]:
    if not (line := await reader.readline()):
        raise ConnectionError
    return dict(part.partition("=")[::2] for part in line.decode().strip().split("|"))
