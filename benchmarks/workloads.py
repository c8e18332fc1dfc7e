"""The workloads: the real TAQ day over many symbols, an options feed, and the simulated mix."""

import gzip
import runpy
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from benchmarks.measure import scaled
from streams.inbound.flood import FloodGate
from tapewatch.readers import ReadOptions, open_sources
from tapewatch.simulator import simulate
from tapewatch.tape import Tape
from tapewatch.tape.selection import Selection

TAQ = Path(__file__).parent.parent.parent / "shared" / "data" / "taq"
GENERATORS = TAQ.parents[1] / "generators"
EVENTS_A_DAY = 260_028
ALERTS_ON_THIN_VENUE = 142


def tickers(count):
    """Each starts with its primary market. Every fifth takes the thin venue B, so as to alert."""
    return [f"{'B' if number % 5 == 1 else 'N'}{number:03}" for number in range(count)]


def taq_files(folder, count, parts=1):
    """Plain CSV in order of symbol, as Daily TAQ is. With `parts`, each symbol gets that share
    of the day, so that there are more symbols and no more events."""
    paths = []
    for kind in ("quotes", "trades"):
        header, *rows = gzip.decompress(
            (TAQ / f"XXX_2018-01-02_{kind}.csv.gz").read_bytes()
        ).splitlines(True)
        paths.append(folder / f"{kind}-{count}-{parts}.csv")
        with paths[-1].open("wb") as file:
            file.write(header)
            for number, ticker in enumerate(tickers(count)):
                day = b"".join(rows[number % parts :: parts])
                if kind == "quotes":  # closes the last windows, for peers that have no timers
                    day += f"2018-01-02 23:59:00.000,{ticker[0]},0,0,0,0,R,1,A,,C,XXX,\n".encode()
                file.write(day.replace(b",XXX,", f",{ticker},".encode()))
    return paths


def whole_market(folder, events):
    days = [TAQ / f"XXX_2018-01-02_{kind}.csv.gz" for kind in ("quotes", "trades")]
    folder /= f"market-{events}"
    sizes = str(scaled(8_000)), str(scaled(events))
    subprocess.run([sys.executable, GENERATORS / "whole_market", *days, folder, *sizes], check=True)
    return [folder / "quotes.csv", folder / "trades.csv"]


def option_feed(folder, quotes, series=20_000):
    generator = runpy.run_path(str(GENERATORS / "option_feed"))["main"]
    generator.__globals__["SERIES"] = scaled(series)
    generator(str(folder := folder / f"options-{quotes}-{series}"), str(scaled(quotes)))
    return [folder / "quotes.parquet", folder / "trades.parquet"]


@contextmanager
def _loaded(sources, selection):
    with tempfile.TemporaryDirectory() as scratch:
        tape = Tape(sources, selection, Path(scratch))
        assert not list(tape.load(FloodGate(0), lambda done: None))
        yield tape


def taq_tape(folder, count):
    primaries = {ticker: ticker[0] for ticker in tickers(count)}
    sources = open_sources(taq_files(folder, count), ReadOptions())
    return _loaded(sources, Selection(primaries=primaries))


def file_tape(files):
    return _loaded(open_sources(files, ReadOptions()), Selection())


def mix_tape(stocks, events):
    return _loaded([simulate(1, stocks, events).source()], Selection())
