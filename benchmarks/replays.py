"""`replay` of TAQ CSV with all rules and storage, against a bare pass of csv.DictReader."""

import shutil
import subprocess
import sys

from benchmarks import workloads
from benchmarks.measure import RATE_COLUMNS, Table, median, rates, run

_DICT_READER = """
import csv, sys
for path in sys.argv[1:]:
    for row in csv.DictReader(open(path, newline="")):
        pass
"""


def replays(folder, options):
    table = Table("Replay of TAQ CSV", "Run", *RATE_COLUMNS, "CPU s", "Wall s")

    def replay(files, symbols, *flags):
        command = [sys.executable, "-m", "tapewatch", "replay", *files, *flags]
        command += ["--store", folder / "store", *workloads.primary_flags(symbols)]
        try:
            return run(command, stderr=subprocess.DEVNULL)
        finally:
            shutil.rmtree(folder / "store")

    def row(name, days, usages):
        usage = median(usages)
        events = days * workloads.EVENTS_A_DAY
        table.row(name, *rates(events, usage), f"{usage.cpu:.1f}", f"{usage.wall:.1f}")

    symbols, runs = options.symbols, range(options.runs)
    files = workloads.taq_files(folder, symbols)
    # In turns, so that a slow spell of the machine falls on both.
    pairs = [
        (run([sys.executable, "-c", _DICT_READER, *files]), replay(files, symbols)) for _ in runs
    ]
    row("`csv.DictReader`", symbols, [bare for bare, _ in pairs])
    row(f"`replay`, {symbols} symbols", symbols, [ours for _, ours in pairs])
    row(
        "The same, `--rules modern`",
        symbols,
        [replay(files, symbols, "--rules", "modern") for _ in runs],
    )
    files = workloads.taq_files(folder, 10 * symbols, parts=10)
    row(
        "Ten times the symbols, as many events",
        symbols,
        [replay(files, 10 * symbols) for _ in runs],
    )
    files = workloads.taq_files(folder, 10 * symbols)
    row("Ten times both, one run", 10 * symbols, [replay(files, 10 * symbols)])
    for path in files:
        path.unlink()
