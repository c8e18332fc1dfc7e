"""CPU time, wall time and peak memory of other processes, on Linux, and reports of them."""

import os
import statistics
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

size = 1.0
"""The share of each workload that is run: `--size`."""
turns = None
"""The connection to `comparison`, in a process that it has started."""


def scaled(count):
    return max(1, round(count * size))


def is_comparing():
    """A comparison of two trees leaves out the peers and the first release."""
    return turns is not None


def wait_for_turn():
    try:
        turns.recv()
    except EOFError:
        raise SystemExit from None


def report(name, cost):
    """Gives a comparison one measurement, and lets the other tree take its turn."""
    if is_comparing():
        turns.send((name, cost))
        wait_for_turn()
    return cost


class Usage(NamedTuple):
    cpu: float
    wall: float
    megabytes: float
    broker_cpu: float = 0

    def reported(self, name):
        report(f"{name}, CPU s", self.cpu)
        return self


def cpu_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def peak_megabytes(pid):
    return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def run(command, **options):
    started, peak = time.monotonic(), 0
    process = subprocess.Popen(list(map(str, command)), **{"stdout": subprocess.DEVNULL} | options)
    # The peak that wait4 gives starts from this process's own, so it is sampled instead.
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        with suppress(IndexError, OSError):
            peak = peak_megabytes(process.pid)
        time.sleep(0.02)
    process.returncode = os.waitstatus_to_exitcode(ended[1])
    assert process.returncode == 0, command
    return Usage(ended[2].ru_utime + ended[2].ru_stime, time.monotonic() - started, peak)


def median(usages):
    return Usage(*map(statistics.median, zip(*usages, strict=True)))


class Table:
    """Markdown, a row at a time."""

    def __init__(self, title, *columns):
        print(f"\n### {title}\n")
        self.row(*columns)
        self.row(*["---"] * len(columns))

    def row(self, *cells):
        print("| " + " | ".join(cells) + " |", flush=True)


RATE_COLUMNS = ("Events", "Per CPU-second", "Per second", "Peak MB")


def rates(events, usage):
    per_cpu, per_wall = (f"{round(events / each, -2):,.0f}" for each in (usage.cpu, usage.wall))
    return f"{events:,}", per_cpu, per_wall, f"{usage.megabytes:.0f}"
