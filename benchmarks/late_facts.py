"""What a late fact costs beside a stored whole market: a blotter, and the watcher's work."""

import datetime as dt
import sys
import tempfile
import time
from pathlib import Path

from benchmarks import workloads
from benchmarks.measure import Table, run, scaled
from infra.store import open_store
from processors.rulebook.parse import built_in
from schemas.columns import to_records
from schemas.events.own import OwnFill
from schemas.events.tape import Trade
from schemas.native import to_json
from tapewatch.batch.rejudge import rejudge
from tapewatch.batch.rejudge.late_facts import late_facts, misplaced_facts
from tapewatch.batch.rejudge.pipeline import StoreAlone
from tapewatch.batch.rejudge.stretches import stretches_of

FILLS, DAY = 200, dt.date(2018, 1, 2)


def _write_blotter(path, trades):
    chosen = to_records(Trade, trades.take(list(range(0, len(trades), len(trades) // FILLS))))
    fills = [
        OwnFill(x.time + 1, x.symbol, x.underlying, f"f{n}", "A", "buy", x.price, x.size, x.venue)
        for n, x in enumerate(chosen[:FILLS])
    ]
    path.write_bytes(b"".join(to_json(each) + b"\n" for each in fills))
    return {each.underlying for each in fills}


def _seconds(work, *arguments):
    started = time.monotonic()
    work(*arguments)
    return f"{time.monotonic() - started:.2f}"


def main(folder):
    table = Table("Late facts beside a whole market", "Work", "Ticks judged", "Wall s")
    location = folder / "store"
    replay = [sys.executable, "-m", "tapewatch", "replay", "--rules", "modern", "--store", location]
    market = run([*replay, *workloads.whole_market(folder, 5_000_000)])
    with open_store(str(location)) as store:
        both = "SELECT underlying FROM raw_quotes UNION ALL SELECT underlying FROM raw_trades"
        sql = f"SELECT underlying, count() AS ticks FROM ({both}) GROUP BY ALL ORDER BY ticks DESC"
        ticks = {row["underlying"]: row["ticks"] for row in store.query(sql).to_pylist()}
        table.row("The market itself", f"{sum(ticks.values()):,}", f"{market.wall:.1f}")
        signs = _seconds(lambda: (late_facts(store, 0), misplaced_facts(store, 0)))
        table.row("The watcher looks for late facts", "", signs)
        stocks, workers = list(ticks), StoreAlone(built_in("modern"))
        for name, stock in (("median", stocks[len(stocks) // 2]), ("busiest", stocks[0])):
            took = _seconds(rejudge, store, workers, stretches_of([(stock, DAY)], reach=0))
            table.row(f"The watcher judges the {name} stock's day", f"{ticks[stock]:,}", took)
        trades = store.read(Trade).sort_by("time")
    is_chosen = set(stocks[:: scaled(400)][1:])
    few = trades.filter([each in is_chosen for each in trades["underlying"].to_pylist()])
    for name, source in (("in a few thin stocks", few), ("drawn from all trades", trades)):
        touched = _write_blotter(blotter := folder / "blotter.jsonl", source)
        judged, usage = sum(map(ticks.get, touched)), run([*replay, blotter])
        table.row(f"{FILLS} fills {name} ({len(touched)})", f"{judged:,}", f"{usage.wall:.1f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="tapewatch-") as scratch:
        main(Path(scratch))
