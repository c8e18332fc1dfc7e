"""Events a CPU-second of each connector, from a vendor's bytes to a real broker's receipt.

The bytes are handed over in memory, so the socket and the vendor's client are left out. For
Databento the client only signs in; Massive's also unpacks WebSocket frames.
"""

import json
import random
import time
from statistics import median_low

from benchmarks.measure import Table, report, scaled
from infra.settings import load_settings
from schemas.prices import CENT
from schemas.times import MILLISECOND, parse_time
from streams.cluster import Cluster
from streams.inbound.publisher import Publisher
from tapewatch.connect import databento_stream, massive_stream
from tapewatch.connect.fix_frames import Frames
from tapewatch.connect.fix_live import DropCopy
from tapewatch.connect.outlet import Outlet
from tapewatch.connect.stand_ins.gateway import dbn
from tapewatch.readers.fix.messages import encoded, stamp
from tapewatch.readers.fix.reports import Reports
from tapewatch.readers.options import ReadOptions

START, SYMBOLS = parse_time("2026-06-02T10:00:00"), 500
BATCH = 15_000
"""What comes in a connector's 50 ms at 300,000 events a second."""


def ticks(count):
    """Time, symbol's number, bid in cents, and whether it is a trade."""
    chance = random.Random(1)
    for n in range(scaled(count)):
        yield START + n * 3_000, chance.randrange(SYMBOLS), chance.randint(1990, 2010), n % 10 == 0


def in_batches(items, size=BATCH):
    return [items[start : start + size] for start in range(0, len(items), size)]


def databento(outlet):
    raw = dbn.SType.RAW_SYMBOL
    head = [dbn.Metadata("XNAS.ITCH", START, None, dbn.SType.INSTRUMENT_ID, None)]
    head += [dbn.SymbolMappingMsg(0, n, START, raw, "", raw, f"S{n}", 0, 0) for n in range(SYMBOLS)]
    records = []
    for now, symbol, cents, traded in ticks(900_000):
        bid, action = cents * CENT * 1000, dbn.Action.TRADE if traded else dbn.Action.ADD
        top = dbn.BidAskPair(bid, bid + CENT * 1000, 100, 100)
        terms = (2, symbol, now, bid, 100, action, dbn.Side.NONE, 0, now)
        records.append(bytes(dbn.MBP1Msg(*terms, flags=128, levels=top)))
    parts = [b"".join(map(bytes, head)), *map(b"".join, in_batches(records))]
    stream = databento_stream.Stream("XNAS.ITCH")
    return parts, lambda part: outlet.send(stream.chunks(part, time.time_ns()))


def massive(outlet):
    messages = []
    for now, symbol, cents, traded in ticks(300_000):
        bid, head = cents / 100, {"sym": f"S{symbol}", "t": now // MILLISECOND, "z": 3}
        trade = {"ev": "T", "x": 12, "p": bid, "s": 100, "i": str(now), "c": [14]}
        quote = {"ev": "Q", "bx": 12, "bp": bid, "bs": 100, "ax": 11, "ap": 21, "as": 100, "c": 1}
        messages.append(head | (trade if traded else quote))
    frames = list(map(json.dumps, in_batches(messages, 100)))
    stream = massive_stream.Stream("massive", ReadOptions())
    return in_batches(frames, BATCH // 100), lambda x: outlet.send(stream.chunks(x, time.time_ns()))


def fix(outlet):
    reports = []
    for number, (now, symbol, cents, _) in enumerate(ticks(20_000), 1):
        head = {49: "BROKER", 56: "DESK", 34: number, 52: stamp(now), 37: now, 17: now, 150: "F"}
        fill = {1: "A1", 55: f"S{symbol}", 54: 1, 32: 100, 31: cents / 100, 60: stamp(now)}
        reports.append(encoded("FIX.4.4", "8", (head | fill).items()))
    frames, copy = Frames(), DropCopy(Reports(ReadOptions()), outlet)
    return list(map(b"".join, in_batches(reports, 1_000))), lambda x: copy(list(frames.add(x)))


def _events_and_seconds(broker, prepare, prefix):
    name = prepare.__name__
    settings = {"TAPEWATCH_KAFKA": broker.address, "TAPEWATCH_TOPIC_PREFIX": prefix}
    outlet = Outlet(Publisher(Cluster(load_settings(settings))), name)
    parts, send = prepare(outlet)
    start = time.process_time()
    for part in parts:
        send(part)
    outlet.flush()
    seconds = time.process_time() - start
    if outlet.letters:
        raise SystemExit(f"{name} set {outlet.letters} aside")
    return outlet.events, report(f"{name}, CPU s", seconds)


def connectors(broker, scratch, options):
    table = Table("Connectors", "Connector", "Events", "Per CPU-second")
    for prepare in (databento, massive, fix):
        name = prepare.__name__
        runs = [_events_and_seconds(broker, prepare, f"{name}{n}.") for n in range(options.runs)]
        events, seconds = median_low(runs)
        table.row(name, f"{events:,}", f"{round(events / seconds, -3):,.0f}")
