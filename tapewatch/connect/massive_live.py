"""`tapewatch connect massive`, through Massive's library. With no replay, each break is a gap."""

import asyncio
import logging
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import urlsplit

from massive.exceptions import AuthError
from massive.websocket import WebSocketClient
from websockets.exceptions import WebSocketException

from infra.errors import Fatal
from schemas.times import SECOND, Time
from tapewatch.connect.massive_stream import MassiveStream
from tapewatch.connect.outlet import MARKET_TOPICS, Outlet
from tapewatch.connect.running import BATCH_SECONDS, HEARTBEAT_SECONDS, Lost, keep_connected
from tapewatch.connect.state_file import StateFile
from tapewatch.readers.options import ReadOptions
from tapewatch.readers.values.series import OPTION_PREFIX
from tapewatch.text import printable

log = logging.getLogger(__name__)

REAL_TIME = "wss://socket.massive.com"
_SILENCE_SECONDS = 15
_MOST_WAITING, _LARGEST_FRAME = 8 * 2**20, 32 * 2**20
"""In bytes: how much may gather before it is published early, and the largest frame accepted."""


class MassiveSubscription(NamedTuple):
    market: str
    symbols: Sequence[str]
    gateway: str = REAL_TIME

    def channels(self) -> list[str]:
        prefix = OPTION_PREFIX if self.market == "options" else ""
        names = [x if x == "*" else prefix + x.removeprefix(OPTION_PREFIX) for x in self.symbols]
        return [f"{kind}.{name}" for kind in "TQ" for name in names]


class MassiveConnector:
    def __init__(
        self,
        key: str,
        wanted: MassiveSubscription,
        options: ReadOptions,
        outlet: Outlet,
        place: StateFile,
    ) -> None:
        self._key, self._wanted, self._outlet, self._state = key, wanted, outlet, place
        self._stream = MassiveStream(f"massive {wanted.market}", options)
        self._frames: list[str | bytes] = []
        self._waiting = 0
        self._missing_since: Time = place.values.get("reached", 0)
        self._reached: Time = self._missing_since
        self._spoke_at = 0

    async def run(self) -> None:
        await keep_connected(self._connect)

    async def _connect(self) -> None:
        url = urlsplit(self._wanted.gateway)
        client = WebSocketClient(
            self._key,
            feed=url.netloc,
            market=self._wanted.market,
            raw=True,
            subscriptions=self._wanted.channels(),
            max_reconnects=0,  # The client would reconnect without saying that there was a break.
            secure=url.scheme == "wss",
        )
        proxy = {} if url.scheme == "wss" else {"proxy": None}
        reading = asyncio.create_task(client.connect(self._take, max_size=_LARGEST_FRAME, **proxy))
        try:
            await self._follow(client, reading)
        except AuthError as error:
            raise Fatal(
                f"Massive refused MASSIVE_API_KEY: {error}".replace(self._key, "***")
            ) from None
        except (WebSocketException, ValueError, LookupError) as error:
            raise Lost(str(error) or type(error).__name__) from None
        finally:
            reading.cancel()
            if client.websocket:
                client.websocket.transport.abort()
            self._send()
            self._outlet.send([self._stream.withdrawn()])
            self._save()
            self._missing_since, self._spoke_at = self._reached, 0

    async def _take(self, frame: str | bytes) -> None:
        self._frames.append(frame)
        self._waiting += len(frame)
        if self._waiting > _MOST_WAITING:
            self._send()

    async def _follow(self, client: WebSocketClient, reading: asyncio.Task[None]) -> None:
        began, answer = time.monotonic(), None
        asked_at = beat = began
        asked_for: Time = 0
        while not (await asyncio.wait([reading], timeout=BATCH_SECONDS))[0]:
            answered = answer is not None and answer.done()
            if self._frames:
                asked_at = time.monotonic()
            self._send()
            if answer and answered and not answer.cancelled() and not answer.exception():
                # Massive sends no heartbeats. But all that it sent before a pong has been read.
                self._reached = max(self._reached, asked_for)
                self._outlet.heartbeat(MARKET_TOPICS, asked_for)
                self._save()
            if answered:
                answer, asked_at = None, time.monotonic()
            elif time.monotonic() - asked_at > _SILENCE_SECONDS:
                raise Lost(
                    f"{self._wanted.gateway} has not answered for {_SILENCE_SECONDS} seconds"
                )
            if client.websocket and answer is None and time.monotonic() - beat >= HEARTBEAT_SECONDS:
                beat, quiet = time.monotonic(), time.monotonic_ns() - self._spoke_at
                asked_for = (
                    self._stream.latest + max(0, quiet - SECOND // 2) if self._spoke_at else 0
                )
                with suppress(WebSocketException):
                    answer = asyncio.ensure_future(await client.websocket.ping())
        reading.result()

    def _send(self) -> None:
        stream, before = self._stream, self._stream.latest
        frames, self._frames, self._waiting = self._frames, [], 0
        self._outlet.send(stream.chunks(frames, time.time_ns()))
        if stream.latest > before:
            self._spoke_at, self._reached = time.monotonic_ns(), max(self._reached, stream.latest)
            if self._missing_since:
                self._outlet.gap(self._missing_since, stream.latest, "Massive cannot replay it")
                self._missing_since = 0
        for each in stream.news:
            log.log(
                logging.INFO if "success" in each.status else logging.WARNING,
                "%s",
                printable(each.message),
            )
        stream.news.clear()

    def _save(self) -> None:
        self._outlet.name_codes(self._stream.unknown_codes)
        self._outlet.flush()
        self._state.save(reached=self._missing_since or self._reached)
