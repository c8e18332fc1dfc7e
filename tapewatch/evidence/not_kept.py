"""The store's record of the days that lack ticks, so that nobody takes them for whole."""

import datetime as dt
from collections import Counter
from collections.abc import Collection, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from infra.store import Store
from infra.store.scope import Scope
from schemas.dictionaries import dictionary_of
from schemas.outputs.doubts import Doubt
from schemas.outputs.measure import Measure
from schemas.outputs.results import Result
from schemas.times import date_of
from tapewatch.evidence.spans import day_of

StockDay = tuple[str, dt.date]
_TABLE = "ticks_not_kept"


def by_day(table: pa.Table) -> Iterator[tuple[dt.date, pa.Table]]:
    """The rows of each New York date, in order of date."""
    while len(table):
        span = pc.min_max(table["time"]).as_py()
        today, table, end = table, table.slice(0, 0), day_of(span["min"])[1]
        if span["max"] >= end:
            later = pc.field("time") >= end
            today, table = today.filter(~later), today.filter(later)
        yield date_of(span["min"]), today


def count_by_day(table: pa.Table) -> Counter[StockDay]:
    counts: Counter[StockDay] = Counter()
    for day, today in by_day(table.select(["time", "underlying"])):
        stocks = dictionary_of(today["underlying"])
        rows = np.bincount(stocks.indices.to_numpy()).tolist()
        counts.update(
            {(x, day): n for x, n in zip(stocks.dictionary.to_pylist(), rows, strict=True)}
        )
    return counts


def in_days(table: pa.Table, days: Collection[StockDay]) -> np.ndarray:
    """Marks the rows of these stocks and days."""
    marked = np.zeros(len(table), bool)
    if len(table) and days:
        rows = table.select(["time", "underlying"]).append_column(
            "row", pa.array(np.arange(len(table)))
        )
        for day, today in by_day(rows):
            names = [x for x in pc.unique(today["underlying"]).to_pylist() if (x, day) in days]
            wanted = pc.is_in(today["underlying"], pa.array(names, pa.string()))
            marked[today["row"].filter(wanted).to_numpy()] = True
    return marked


def has_days_not_kept(store: Store) -> bool:
    return bool(store.raw(f"SELECT 1 FROM raw_{_TABLE} LIMIT 1"))


def note_not_kept(store: Store, ticks: Counter[StockDay]) -> None:
    """Record the days that lack ticks. `ticks` counts the quotes and trades in the files."""
    if ticks:
        stocks, days = zip(*ticks, strict=True)
        columns = {"day": days, "underlying": stocks, "ticks": list(ticks.values())}
        store.insert(f"raw_{_TABLE}", pa.table({name: list(x) for name, x in columns.items()}))


def is_whole(finding: Result | Doubt | Measure, lacking: set[StockDay]) -> bool:
    """Whether the store has all the ticks of the finding's stock and day."""
    return (finding.underlying, date_of(finding.time)) not in lacking


def not_kept(store: Store, scope: Scope) -> set[StockDay]:
    """The stocks and days for which the store has fewer ticks than the files had."""
    return set(ticks_noted(store, scope))


def ticks_noted(store: Store, scope: Scope) -> dict[StockDay, int]:
    """For each day that lacks ticks, how many the files had.

    The ticks are counted, since a later run may have stored the rest.
    """
    where, values = scope.where(scope.start, scope.stop)
    noted = f"(SELECT *, toDateTime64(day, 9, 'America/New_York') AS time FROM {_TABLE})"
    rows = store.query(
        f"SELECT underlying, toString(day) AS date, ticks FROM {noted} WHERE {where}", values
    ).to_pylist()
    if not rows:
        return {}
    had = {(row["underlying"], row["date"]): row["ticks"] for row in rows}
    lacking = dict(had)
    days = sorted({dt.date.fromisoformat(day) for _, day in lacking})
    scope = Scope(scope.underlyings, days[0], days[-1])
    where, values = scope.where(scope.start, scope.stop)
    for table in ("quotes", "trades"):
        stored = store.query(
            "SELECT underlying, toString(toDate(time, 'America/New_York')) AS date,"
            f" count() AS ticks FROM {table} WHERE {where}"
            f" AND underlying IN (SELECT underlying FROM {_TABLE}) GROUP BY underlying, date",
            values,
        )
        for row in stored.to_pylist():
            if (key := (row["underlying"], row["date"])) in lacking:
                lacking[key] -= row["ticks"]
    return {
        (x, dt.date.fromisoformat(day)): had[x, day] for (x, day), n in lacking.items() if n > 0
    }
