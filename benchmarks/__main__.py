"""`make bench`. It prints the tables of docs/reference/performance.md, and needs Linux.

With --against, it instead prints each figure's ratio to that of an earlier release, and fails if
one is more than a tenth slower.
"""

# The benchmarks also run on the second release, so they import Tapewatch by that release's names.

import argparse
import logging
import runpy
import sys
import tempfile
from multiprocessing.connection import Connection
from pathlib import Path

from benchmarks import measure, replays, workloads
from benchmarks.comparison import compare
from benchmarks.connectors import connectors
from benchmarks.latency import latency
from benchmarks.releases import SECOND_RELEASE
from benchmarks.through_kafka import beside_the_peers, many_symbols, on_the_mix, the_sink
from infra.kafka.local import LocalKafka

WITH_A_BROKER = {
    "peers": beside_the_peers,
    "sink": the_sink,
    "mix": on_the_mix,
    "memory": many_symbols,
    "latency": latency,
    "connectors": connectors,
}
REPLAYS = {
    "replay": replays.whole_market,
    "options": replays.option_feed,
    "scale": replays.scale,
}
ON_THEIR_OWN = (
    "readers",
    "growth",
    "late_facts",
    "delivery",
    "odd_lot_print",
    "book_order",
    "own_orders",
    "own_flow",
    "console_queries",
)
SECTIONS = (*REPLAYS, *WITH_A_BROKER, *ON_THEIR_OWN)
NEVER_COMPARED = ("own_flow", "growth", "late_facts", "delivery")
"""The first times nothing, and the others time what the second release cannot do."""
WITH_REAL_DATA = {*REPLAYS, "peers", "sink", "memory", "latency", "own_flow", "late_facts"}

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
parser.add_argument("--runs", type=int, default=3, help="of which the median is shown")
parser.add_argument("--size", type=float, default=1, help="the share of each workload to run")
parser.add_argument("--symbols", type=int, default=20, help="copies of the day; sizes the mix too")
parser.add_argument(
    "--quick", action="store_true", help="leave out the slow peers, and the mix at scale"
)
parser.add_argument(
    "--against",
    nargs="?",
    const=SECOND_RELEASE,
    metavar="REVISION",
    help="compare with this git revision; by itself, with the second release",
)
parser.add_argument("--turns", type=int, help=argparse.SUPPRESS)
options = parser.parse_args()
if unknown := set(options.sections) - set(SECTIONS):
    parser.error(f"no such section: {', '.join(unknown)}")
if not 0.01 <= options.size <= 1:
    parser.error("--size must be from 0.01 to 1")
if WITH_REAL_DATA.intersection(options.sections or SECTIONS) and not workloads.TAQ.is_dir():
    others = ", ".join(name for name in SECTIONS if name not in WITH_REAL_DATA)
    parser.error(f"the data in ../shared is missing, and only these run without it: {others}")
logging.getLogger("librdkafka").disabled = True
del sys.argv[1:]

if options.against:
    flags = [f"--{name}={getattr(options, name)}" for name in ("runs", "size", "symbols")]
    flags += ["--quick"] if options.quick else []
    timed = options.sections or [name for name in SECTIONS if name not in NEVER_COMPARED]
    with tempfile.TemporaryDirectory(prefix="tapewatch-") as scratch:
        faults = compare(options.against, timed, flags, Path(scratch))
    sys.exit("\n".join(["", "Failed, or more than a tenth slower:", *faults]) if faults else 0)

measure.size = options.size
options.symbols = measure.scaled(options.symbols)
if options.turns:
    measure.turns = Connection(options.turns)
    measure.wait_for_turn()
for section in options.sections or SECTIONS:
    with tempfile.TemporaryDirectory(prefix="tapewatch-") as scratch:
        if section in WITH_A_BROKER:
            with LocalKafka(Path(scratch, "kafka")) as broker:
                WITH_A_BROKER[section](broker, Path(scratch), options)
        elif section in REPLAYS:
            REPLAYS[section](Path(scratch), options)
        else:
            print(f"\n### {section}\n", flush=True)
            runpy.run_module(f"benchmarks.{section}", run_name="__main__")
if options.turns:
    measure.turns.send(None)
