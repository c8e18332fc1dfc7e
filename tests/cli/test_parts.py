"""`replay` by symbol, and in several processes, against the plain sort."""

import os
import random
import signal
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from infra.settings import Settings
from infra.store import open_store
from processors.rulebook.parse import built_in
from streams.inbound.flood import FloodGate
from tapewatch import tape as tapes
from tapewatch.batch.jobs.in_parts import RunInParts
from tapewatch.batch.replay import LARGE_BYTES
from tapewatch.batch.results import LatestResults
from tapewatch.readers import ReadOptions, limits, open_sources
from tapewatch.tape import Tape, by_symbol, sorter
from tapewatch.tape.selection import Selection
from tests.console.day import clear
from tests.deployment import eventually, tapewatch

QUOTES = "DT,EX,BID,BIDSIZ,ASK,ASKSIZ,SYMBOL\n"
TRADES = "DT,EX,SYMBOL,TR_SCOND,SIZE,PRICE,TR_CORR,TR_SEQNUM\n"
TABLES = ("quotes", "trades", "trade_cancels", "instruments", "quote_widths", "alerts")
STOCKS = ["A", "AA", "AA B", *(f"B{letter}" for letter in "ACEGIKMOQ"), "Z"]


def taq(chance, rows):
    """Each stock's lines of quotes and of trades, with cancels and a bad row."""
    quotes, trades = [], []
    for stock in STOCKS:
        count = chance.choice([rows // 20, rows, rows])
        stamps = sorted(chance.randrange(600_000) // 50 * 50 for _ in range(count))
        own = []
        for number, ms in enumerate(stamps, 1):
            time = f"2019-03-14 10:{ms // 60_000:02}:{ms // 1_000 % 60:02}.{ms % 1_000:03}"
            venue, ask = chance.choice("NPK"), chance.choice(["20.03", "20.05"] * 40 + ["22"])
            if chance.random() < 0.85:
                quotes.append(f"{time},{venue},20.00,1,{ask},1,{stock}\n")
                continue
            price, code = chance.choice(["20.02"] * 9 + ["20.09"]), 8 * (chance.random() < 0.05)
            trades.append(
                f"{time},{venue},{stock},{'O' * (number < 9)},100,{price},{code},{number}\n"
            )
            own += [f"2019-03-14 11:00:00,{venue},{stock},,100,{price},10,{number}\n"] * bool(code)
        trades += own
    quotes.insert(7, "2019-03-14 10:00:00,N,twenty,1,21,1,A\n")
    return quotes, trades


def save(folder, quotes, trades, pieces=1):
    size = len(quotes) // pieces + 1
    files = {f"q{n}.csv": [QUOTES, *quotes[n * size : (n + 1) * size]] for n in range(pieces)}
    for name, lines in (files | {"t.csv": [TRADES, *trades]}).items():
        (folder / name).write_text("".join(lines))
    return sorted(folder.glob("*.csv"))


def contents(store):
    query = "SELECT * EXCEPT stored_at FROM raw_{} FINAL"
    rows = {name: store.raw(query.format(name)).splitlines() for name in TABLES}
    return {name: Counter(each) for name, each in rows.items()}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("store")


@pytest.fixture(scope="module")
def store(folder):
    with open_store(folder) as opened:
        yield opened


@pytest.fixture
def small_parts(monkeypatch):
    monkeypatch.setattr(limits, "BLOCK_BYTES", 2_000)
    monkeypatch.setattr(tapes, "PART_ROWS", 500)
    monkeypatch.setattr(by_symbol, "WAITING_ROWS", 200)
    monkeypatch.setattr(sorter, "RUN_ROWS", 300)


def replayed(store, files, scratch, one_pass, location="", jobs=1):
    """Whether it went by symbol, and all that it stored, found and said."""
    clear(store)
    scratch.mkdir()
    tape = Tape(open_sources(files, ReadOptions()), Selection(), scratch)
    run = RunInParts(tape, built_in("modern"), lambda: store, location, Settings(), jobs=jobs)
    if not (one_pass := one_pass and run.by_symbol(lambda done: None)):
        for letter in tape.load(FloodGate(0), lambda done: None, jobs):
            run.set_aside(letter)
        run.judge(tape.parts)
    with LatestResults() as findings:
        run.store(findings)
        said = (list(findings.results()), findings.first_letters, tape.counts, tape.notes)
    return one_pass, (contents(store), said)


@pytest.mark.parametrize("pieces", [1, 5])
def test_files_in_order_of_symbol_need_no_sort_on_disk(
    store, small_parts, tmp_path, monkeypatch, pieces
):
    files = save(tmp_path, *taq(random.Random(pieces), 300), pieces)
    _, expected = replayed(store, files, tmp_path / "sorted", one_pass=False)
    assert all(expected[0].values())
    monkeypatch.setattr(sorter.Sorter, "_keep", None)
    assert replayed(store, files, tmp_path / "streamed", one_pass=True) == (True, expected)


def test_a_stock_too_large_to_hold_is_sorted_on_disk_alone(
    store, small_parts, tmp_path, monkeypatch
):
    monkeypatch.setattr(tapes, "HELD_ROWS", 350)
    files = save(tmp_path, *taq(random.Random(2), 400))
    _, expected = replayed(store, files, tmp_path / "sorted", one_pass=False)
    assert replayed(store, files, tmp_path / "streamed", one_pass=True) == (True, expected)
    assert list((tmp_path / "streamed").iterdir()) == []


@pytest.mark.parametrize("disorder", ["by time", "one late row"])
def test_a_file_that_breaks_the_order_costs_only_a_fresh_start(
    store, small_parts, tmp_path, monkeypatch, disorder
):
    monkeypatch.setattr("tapewatch.batch.stored_once._FULL_ROWS", 1_000)
    quotes, trades = taq(random.Random(3), 300)
    straggler = "2019-03-14 10:00:00,Z,20.04,1,20.05,1,A\n"
    files = save(
        tmp_path, sorted(quotes) if disorder == "by time" else [*quotes, straggler], trades
    )
    _, expected = replayed(store, files, tmp_path / "sorted", one_pass=False)
    assert replayed(store, files, tmp_path / "streamed", one_pass=True) == (False, expected)


def test_a_correction_at_the_end_of_the_file_still_finds_its_trade(store, small_parts, tmp_path):
    quotes, trades = taq(random.Random(3), 300)
    first, last = (
        "2019-03-14 10:00:00,N,A,,100,20.02,1,0\n",
        "2019-03-14 11:00:00,N,A,,100,25,12,0\n",
    )
    files = save(tmp_path, quotes, [first, *trades, last])
    _, expected = replayed(store, files, tmp_path / "sorted", one_pass=False)
    assert replayed(store, files, tmp_path / "streamed", one_pass=True) == (False, expected)


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    folder = tmp_path_factory.mktemp("large")
    files = save(folder, *taq(random.Random(4), 18_000))
    assert sum(path.stat().st_size for path in files) > LARGE_BYTES
    return folder


@pytest.mark.parametrize("one_pass", [True, False])
def test_jobs_change_nothing(store, folder, small_parts, tmp_path, one_pass):
    files = save(tmp_path, *taq(random.Random(5), 300))
    _, expected = replayed(store, files, tmp_path / "alone", one_pass=False)
    apart = replayed(store, files, tmp_path / "apart", one_pass, location=str(folder), jobs=2)
    assert apart == (one_pass, expected)


def test_a_large_file_goes_by_symbol_and_says_as_much_as_a_small_one(large, tmp_path):
    flags = ("--jobs", "2", "--keep", "evidence", "--store", tmp_path)
    done = tapewatch("replay", "q0.csv", "t.csv", *flags, cwd=large, status=3)
    assert "erroneous_quote" in done.stdout
    for said in ("Primary market taken from", "use --rules modern", "q0.csv:9: BID", "1 set aside"):
        assert said in done.stderr


@pytest.mark.parametrize(
    ("victim", "number", "status"),
    [("parent", signal.SIGINT, 130), ("parent", signal.SIGKILL, -9), ("job", signal.SIGKILL, 1)],
)
def test_no_job_outlives_its_replay(large, tmp_path, victim, number, status):
    def jobs():
        children = Path(f"/proc/{replay.pid}/task/{replay.pid}/children").read_text().split()
        return [x for x in children if b"LokyProcess" in Path(f"/proc/{x}/cmdline").read_bytes()]

    def is_gone(pid):
        stat = Path(f"/proc/{pid}/stat")
        return not stat.exists() or ") Z " in stat.read_text()

    command = [sys.executable, "-m", "tapewatch", "replay", "q0.csv", "t.csv", "--jobs", "2"]
    command += ["--keep", "evidence", "--store", tmp_path / "store"]
    env = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, cwd=large, env=env, stderr=subprocess.PIPE, text=True) as replay:
        try:
            started = eventually(jobs)
            os.kill(replay.pid if victim == "parent" else int(started[0]), number)
            assert replay.wait(60) == status
        finally:
            replay.kill()
        eventually(lambda: all(map(is_gone, started)))
        assert ("a job was killed" in replay.stderr.read()) == (victim == "job")


def test_the_new_flags_do_not_go_with_kafka(large):
    refused = tapewatch("replay", "t.csv", "--kafka", "--jobs", "2", cwd=large, status=2)
    assert "do not go with --kafka" in refused.stderr
