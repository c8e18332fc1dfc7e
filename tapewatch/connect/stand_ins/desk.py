"""A made-up option, a broker that fills orders in it, and a chat channel that prints."""

import asyncio
import datetime as dt
import itertools
import random
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import databento_dbn as dbn
from aiohttp import web

from schemas.prices import DOLLAR, dollars, format_price
from schemas.symbols import Series
from schemas.times import Time, date_of
from tapewatch.connect.fix_live import accept
from tapewatch.connect.fix_session import FixSession, SessionTerms
from tapewatch.connect.stand_ins.gateway import Gateway
from tapewatch.connect.state_file import StateFile
from tapewatch.readers.fix.messages import stamp

HOST, DATASET, ROOT, BROKER, FIRM = "127.0.0.1", "OPRA.PILLAR", "XYZ", "BROKER", "DESK"
_CENT, _QUOTE_SECONDS = DOLLAR // 100, 0.1
_OPRA, _CBOE = 30, 22
_RECORD: Any = dbn.CMBP1Msg  # The library's stubs give this class the wrong types.
Say = Callable[[str], None]


def best_quote(time: Time, bid: int, ask: int, traded: tuple[int, int] | None = None) -> bytes:
    """A consolidated record of instrument 1, with a trade's price and size if there was one."""
    top = dbn.ConsolidatedBidAskPair(bid * 1000, ask * 1000, 50, 50, _CBOE, _CBOE)
    price, size = traded or (bid, 50)
    publisher, action = (_CBOE, dbn.Action.TRADE) if traded else (_OPRA, dbn.Action.ADD)
    head = (dbn.RType.CMBP_1, publisher, 1, time, price * 1000, size, action, dbn.Side.NONE)
    return bytes(_RECORD(*head, ts_recv=time, levels=top))


async def run(ports: list[int], every: float, say: Say, ready: Callable[[list[int]], None]) -> None:
    """Serve until cancelled. `ports` are those of the gateway, the broker and the channel."""
    series = Series(ROOT, date_of(time.time_ns()) + dt.timedelta(60), "C", 50 * DOLLAR)
    gateway = Gateway(DATASET, {1: f"{ROOT:<6}{series.symbol[len(ROOT) :]}"})
    server = await asyncio.start_server(gateway.serve, HOST, ports[0])
    channel = await _channel(ports[2], say)
    with tempfile.TemporaryDirectory() as folder, StateFile(Path(folder), BROKER) as place:
        broker = FixSession(SessionTerms(BROKER, FIRM), place, lambda received: None)
        known = server.sockets[0].getsockname()[1], channel.addresses[0][1]
        listening = accept(broker, (HOST, ports[1]), None, lambda x: ready([known[0], x, known[1]]))
        try:
            await asyncio.gather(listening, _trade(gateway, broker, series, every, say))
        finally:
            server.close()
            await channel.cleanup()


async def _channel(port: int, say: Say) -> web.AppRunner:
    async def post(request: web.Request) -> web.Response:
        try:
            say(f"\n#alerts\n{(await request.json())['text']}\n")
        except ValueError, LookupError, TypeError:
            return web.Response(status=400, text="no_text")
        return web.Response(text="ok")

    app = web.Application()
    app.router.add_post("/", post)
    runner = web.AppRunner(app, access_log=None)
    await runner.setup()
    await web.TCPSite(runner, HOST, port).start()
    return runner


async def _trade(
    gateway: Gateway, broker: FixSession, series: Series, every: float, say: Say
) -> None:
    """Quote the option and fill orders. The second of every three fills is far above the offer."""
    chance, bid, fills, due = random.Random(1), 240 * _CENT, itertools.count(1), 0.0
    while True:
        await asyncio.sleep(_QUOTE_SECONDS)
        now, ask = time.time_ns(), bid + 10 * _CENT
        if not (broker.logged_on and gateway.clients):
            due = time.monotonic() + every
        elif time.monotonic() >= due:
            due, is_error = due + every, next(fills) % 3 == 2
            price = ask + 60 * _CENT if is_error else ask
            gateway.emit(best_quote(now, bid, ask, (price, 20)))
            ids = {37: f"O{now}", 17: f"E{now}", 150: "F", 39: 2, 1: "A1"}
            fill = {55: series.symbol, 54: 1, 32: 20, 31: format_price(price), 30: "XCBO"}
            broker.send("8", (ids | fill | {60: stamp(now + 2 * 10**6)}).items())
            say(f"Account A1 bought 20 at {dollars(price)}; the offer is {dollars(ask)}.")
        bid = min(max(bid + chance.choice((-_CENT, _CENT)), 220 * _CENT), 260 * _CENT)
        gateway.emit(best_quote(now + 5 * 10**6, bid, bid + 10 * _CENT))
