"""`replay` of a whole market beside DuckDB, and of an options feed beside the first release."""

import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pyarrow.parquet as pq

from benchmarks import peers, releases, workloads
from benchmarks.measure import RATE_COLUMNS, Table, is_comparing, median, rates, run

EVIDENCE = ("--keep", "evidence")


def _events(files):
    if files[0].suffix == ".parquet":
        return sum(pq.read_metadata(path).num_rows for path in files)
    return sum(sum(1 for _ in path.open("rb")) - 1 for path in files)


class _Contest:
    """Its runs take turns, so that a slow spell of the machine falls on all."""

    def __init__(self, title, folder, files):
        self.folder, self.files = folder, files
        self.table = Table(title, "Run", *RATE_COLUMNS, "CPU s", "Wall s")

    def command(self, command, env=None, name="out"):
        """The usage, and the lines printed."""
        with (self.folder / name).open("w+") as out:
            where = {"cwd": self.folder, "env": os.environ | (env or {})}
            usage = run(command, stdout=out, stderr=subprocess.DEVNULL, **where)
            out.seek(0)
            return usage, out.readlines()

    def replay(self, *flags, env=None, name="out"):
        store = self.folder / f"store-{name}"
        command = [sys.executable, "-m", "tapewatch", "replay", *self.files, "--store", store]
        try:
            return self.command([*command, "--rules", "modern", *flags], env, name)
        finally:
            shutil.rmtree(store)

    def show(self, runs, rounds):
        """Returns what each printed."""
        done = [{} for _ in range(rounds)]
        for results in done:
            for name, each in runs.items():
                usage, lines = each()
                results[name] = usage.reported(name), lines
        events = _events(self.files)
        for name in runs:
            usage = median([each[name][0] for each in done])
            self.table.row(name, *rates(events, usage), f"{usage.cpu:.1f}", f"{usage.wall:.1f}")
        return [lines for _, lines in done[0].values()]


def _findings(lines):
    """The first release had fewer figures, and did not raise severity for money."""
    return [(x["id"], x["kind"], x["summary"]) for x in map(json.loads, lines)]


def _on_one_core(work):
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(cores)])
    try:
        return work()
    finally:
        os.sched_setaffinity(0, cores)


def whole_market(folder, options):
    files = workloads.whole_market(folder, 5_000_000)
    contest = _Contest("A whole market under `modern`", folder, files)

    def twice_at_once():
        with ThreadPoolExecutor(2) as pool:
            return max(pool.map(lambda name: contest.replay(*EVIDENCE, name=name), "ab"))

    runs = {
        "`--keep evidence`": lambda: contest.replay(*EVIDENCE),
        "Every tick": contest.replay,
        "Every tick, on one core": lambda: _on_one_core(contest.replay),
        "Every tick, `--jobs 2`": lambda: contest.replay("--jobs", "2"),
    }
    if is_comparing():
        contest.show(runs, options.runs)
        return
    duckdb = [*peers.duckdb(folder), *files]
    runs = {"DuckDB, Rule 611 alone": lambda: contest.command(duckdb)} | runs
    theirs, *_ = contest.show(runs, options.runs)
    jsonl, old = ("--format", "jsonl"), releases.first_release(folder)
    as_alerts = folder / "as_alerts.toml"  # neither of the others has doubts
    as_alerts.write_text('extends = "modern"\ndoubts.as_alerts = true\n')
    runs = {
        "Printing every finding, one run": lambda: contest.replay(*jsonl, "--rules", as_alerts),
        "The same, first release": lambda: contest.replay(*jsonl, env=old),
        "`--keep evidence` twice at once, one run": twice_at_once,
    }
    ours, before, _ = contest.show(runs, 1)
    assert _findings(ours) == _findings(before), "the results differ from the first release's"
    assert {f"{x['symbol']} {x['ref']}\n" for x in map(json.loads, ours)} == set(theirs)


def option_feed(folder, options):
    contest = _Contest(
        "An options feed under `modern`", folder, workloads.option_feed(folder, 5_000_000)
    )
    jsonl = ("--format", "jsonl")
    runs = {
        "Every tick": lambda: contest.replay(*jsonl),
        "`--keep evidence`": lambda: contest.replay(*jsonl, *EVIDENCE),
    }
    found = list(map(_findings, contest.show(runs, options.runs)))
    if not is_comparing():
        old = releases.first_release(folder)
        runs = {"First release, one run": lambda: contest.replay(*jsonl, env=old)}
        found += map(_findings, contest.show(runs, 1))
    assert all(each == found[0] for each in found), "the results differ"


def scale(folder, options):
    contest = _Contest("Few events and many, one run each", folder, [])
    for name, workload in (
        ("A whole market", workloads.whole_market),
        ("An options feed", workloads.option_feed),
    ):
        for amount, events in (("few", 2_000_000), ("many", 20_000_000)):
            contest.files = workload(folder, events)
            contest.show({f"{name}, {amount}": contest.replay}, 1)
            shutil.rmtree(contest.files[0].parent)
