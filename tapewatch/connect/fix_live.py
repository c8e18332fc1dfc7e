"""`tapewatch connect fix`: a drop copy, as initiator or acceptor."""

import asyncio
import logging
import ssl
import time
from collections.abc import Callable

import pyarrow.compute as pc

from infra.errors import Fatal
from schemas.checks import Refusal
from schemas.columns import to_batch
from schemas.record import Event
from schemas.times import SECOND, Time
from tapewatch.connect.fix_frames import Garbled
from tapewatch.connect.fix_session import HEARTBEAT, FixSession
from tapewatch.connect.outlet import Outlet
from tapewatch.connect.running import Lost, keep_connected
from tapewatch.readers.fix.messages import Message
from tapewatch.readers.fix.reports import Reports
from tapewatch.readers.source import Chunk
from tapewatch.readers.values.rows import checked
from tapewatch.text import printable

log = logging.getLogger(__name__)

Address = tuple[str, int]
_CONNECT_SECONDS = 10


class DropCopy:
    """Publishes the execution reports that a session delivers, and returns once Kafka has them."""

    def __init__(self, reports: Reports, outlet: Outlet) -> None:
        self._reports, self._outlet = reports, outlet
        self._latest: Time = 0
        self._latest_at = 0

    def __call__(self, received: list[Message | Garbled]) -> None:
        chunk = self.chunk(received)
        self._outlet.send([chunk])
        for table in chunk.batch.values():
            self._latest = max(self._latest, min(pc.max(table["time"]).as_py(), time.time_ns()))
            self._latest_at = time.monotonic_ns()
        # A heartbeat shows that no report is on its way. The promise counts on from the last
        # report, since the broker's clock may differ from ours, and keeps a second in hand.
        if self._latest and isinstance(last := received[-1], Message) and last[35] == HEARTBEAT:
            quiet = time.monotonic_ns() - self._latest_at
            self._outlet.heartbeat(["orders"], self._latest + max(0, quiet - SECOND))
        self._outlet.name_codes(self._reports.unknown_codes)
        self._outlet.flush()

    def chunk(self, received: list[Message | Garbled]) -> Chunk:
        events: list[Event] = []
        origins, refusals, raw = list[int](), [], {}
        for each in received:
            if isinstance(each, Garbled):
                refusals.append(Refusal(each.number, each.reason, each.raw))
                continue
            raw[number := min(int(each[34]), 2**62)] = each.raw
            try:
                events += self._reports.events(each)
            except ValueError as error:
                refusals.append(Refusal(number, str(error), each.raw))
            origins += [number] * (len(events) - len(origins))
        batch, refused = checked(to_batch(events, origins))
        return Chunk(batch, refusals + [x._replace(payload=raw[x.origin]) for x in refused], 0)


async def initiate(session: FixSession, address: Address, tls: ssl.SSLContext | None) -> None:
    """Connect to the counterparty, and connect again after every break."""

    async def connect() -> None:
        try:
            async with asyncio.timeout(_CONNECT_SECONDS):
                reader, writer = await asyncio.open_connection(*address, ssl=tls)
        except ssl.SSLCertVerificationError as error:
            raise Fatal(
                f"the counterparty's certificate is not trusted: {error.verify_message}"
            ) from None
        await session.converse(reader, writer, initiate=True)

    await keep_connected(connect)


async def accept(
    session: FixSession,
    address: Address,
    tls: ssl.SSLContext | None,
    listening: Callable[[int], None] = lambda port: None,
) -> None:
    """Listen for the counterparty until cancelled. `listening` is called with the port."""
    failed: asyncio.Future[None] = asyncio.get_running_loop().create_future()
    talks: set[asyncio.Task[None]] = set()

    async def talk(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            await session.converse(reader, writer, initiate=False)
        except (Lost, ConnectionError, ssl.SSLError, TimeoutError) as error:
            log.warning(
                "%s: %s", (writer.get_extra_info("peername") or "?")[0], printable(str(error))
            )
        except Exception as error:  # Kafka or the disk failed, so the connector must stop.
            if not failed.done():
                failed.set_exception(error)

    def on_connection(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        talks.add(task := asyncio.create_task(talk(reader, writer)))
        task.add_done_callback(talks.discard)

    server = await asyncio.start_server(on_connection, *address, ssl=tls)
    port = server.sockets[0].getsockname()[1]
    log.info("listening on %s:%d", address[0], port)
    listening(port)
    try:
        await failed
    finally:
        server.close()
        for task in talks:
            task.cancel()
        await asyncio.gather(*talks, return_exceptions=True)
