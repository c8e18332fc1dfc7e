"""Which stocks and days to judge again, and how much history that takes."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from infra.store import Store
from infra.store.scope import Scope, stored_types
from processors.market.calendar import trading_days_later
from processors.rulebook.base import Rulebook
from schemas.columns import to_records
from schemas.outputs.doubts import Gap
from schemas.times import date_of
from streams.cluster import partition_of
from streams.event_time.gap_book import span_of
from tapewatch.batch.memory.context import Window
from tapewatch.batch.memory.windows import Planner, calendar_days

REACH_DAYS = 3
"""For how many trading days an event is taken to matter: as long as a trade can be reviewed."""
MISTIMED = """(
    SELECT source, stored_at, JSONExtractString(payload, 'type') AS type,
        JSONExtractString(payload, 'underlying') AS underlying,
        parseDateTime64BestEffortOrZero(JSONExtractString(payload, 'time'), 9, 'America/New_York')
            AS time
    FROM dead_letters WHERE cause IN ('late', 'future'))"""
_DAY = "toString(toDate(time, 'America/New_York')) AS day"

Trouble = Counter[tuple[str, dt.date]]
"""By stock and day, a count that grows with each new sign of trouble."""


class Stretch(NamedTuple):
    underlying: str
    first_day: dt.date
    last_day: dt.date


def trouble_in(
    store: Store, scope: Scope, stored_since: int = 0, every_gap: bool = True
) -> Trouble:
    """The late events, doubts and gaps. `stored_since` is in seconds since the epoch.

    Every close leaves a gap. So without `every_gap`, a gap counts only for a stock that has other
    signs of trouble.
    """
    where, values = scope.where(scope.start, scope.stop)
    where += f" AND stored_at >= {stored_since:d}"
    trouble: Trouble = Counter()
    signs = store.query(
        f"SELECT underlying, {_DAY}, count() AS signs"
        f" FROM {MISTIMED} WHERE {where} GROUP BY underlying, day UNION ALL"
        f" SELECT underlying, {_DAY}, count() FROM doubt_history"
        f" WHERE {where} AND reason = 'stale_feed' GROUP BY underlying, day UNION ALL"
        f" SELECT underlying, {_DAY}, uniqExact(id) FROM raw_alerts"
        f" WHERE {where} AND JSONExtractString(figures, 'doubt') = 'stale_feed'"
        " GROUP BY underlying, day",
        values,
    )
    for row in signs.to_pylist():
        day = dt.date.fromisoformat(row["day"])
        trouble[row["underlying"], day] += row["signs"]
    return trouble + _gap_signs(store, scope, stored_since, None if every_gap else list(trouble))


def _gap_signs(
    store: Store, scope: Scope, stored_since: int, among: list[tuple[str, dt.date]] | None
) -> Trouble:
    """Each gap counts for its partition's stocks: those given, or else all that its day had."""
    trouble: Trouble = Counter()
    stocks: dict[dt.date, list[tuple[str, dt.date]]] = {}
    where, values = scope._replace(underlyings=()).where(scope.start, scope.stop)
    gaps = store.read(Gap, f"{where} AND stored_at >= {stored_since:d}", values)
    for gap in to_records(Gap, gaps):
        day = date_of(gap.time)
        if day not in stocks and among is None:
            stocks[day] = _stocks_and_days(store, Scope(scope.underlyings, day, day))
        elif day not in stocks:
            stocks[day] = [key for key in among or () if key[1] == day]
        for stock, _ in stocks[day]:
            if partition_of(stock, gap.partitions) == gap.partition:
                trouble[stock, day] += gap.revision + 1
    return trouble


def everything_in(store: Store, scope: Scope) -> list[Stretch]:
    return stretches_of(_stocks_and_days(store, scope), reach=0)


def stretches_of(days: Iterable[tuple[str, dt.date]], reach: int = REACH_DAYS) -> list[Stretch]:
    """Extends each day by the later days that it can affect, and joins stretches that meet."""
    stretches: list[Stretch] = []
    for stock, day in sorted(days):
        first, last = day, trading_days_later(day, reach)
        if (
            stretches
            and stretches[-1].underlying == stock
            and day <= trading_days_later(stretches[-1].last_day, 1)
        ):
            first = stretches.pop().first_day
        stretches.append(Stretch(stock, first, last))
    return stretches


def windows_of(store: Store, stretches: Iterable[Stretch], rules: Rulebook) -> list[Window]:
    """The trading days of the stretches, with any that their cancels and requests tie to them."""
    planner = Planner(store, rules)
    for stock, first, last in stretches:
        planner.touch(stock, *calendar_days(first, last))
    return planner.windows()


def gaps_in(gaps: list[Gap], scope: Scope) -> list[Gap]:
    """The gaps that reach into the scope, on the partitions of its stocks."""
    return [
        gap
        for gap in gaps
        if gap.time < scope.stop
        and span_of(gap).end > scope.start
        and any(partition_of(x, gap.partitions) == gap.partition for x in scope.underlyings)
    ]


def _stocks_and_days(store: Store, scope: Scope) -> list[tuple[str, dt.date]]:
    where, values = scope.where(scope.start, scope.stop)
    selects = [
        f"SELECT DISTINCT underlying, {_DAY} FROM raw_{each.TABLE} WHERE {where}"
        for each in stored_types(store)
        if each.TOPIC != "reference"
    ]
    rows = store.query(" UNION DISTINCT ".join(selects), values).to_pylist() if selects else []
    return [(row["underlying"], dt.date.fromisoformat(row["day"])) for row in rows]
