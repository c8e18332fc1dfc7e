"""The filing deadlines that follow from an alert, and the clock that they are read against."""

import datetime as dt
import time
from bisect import bisect_right
from contextlib import suppress
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from infra.store import Store
from processors.market.calendar import session_under
from processors.rulebook.parse import BUILT_IN, RulebookError, built_in, parse_rulebook
from schemas.times import DAY, Time
from tapewatch.console.queries.rows import Instant, Row, select
from tapewatch.rulebooks import kept_rulebooks

_LONG_WEEKEND = 4 * DAY
_OWN_DEADLINES = {
    "catastrophic_error": "Catastrophic claim",
    "clearly_erroneous": "Request for review",
}


def _figure(name: str) -> str:
    text = f"simpleJSONExtractString(figures, '{name}')"
    return f"toUnixTimestamp64Nano(parseDateTime64BestEffortOrZero({text}, 9))"


_WINDOW_ROW = """indexOf(
    {window_keys:Array(String)},
    if(multiSearchAny(figures, ['"claims":[]', '"request_by":"']), '', concat(
        rulebook, ' ', kind, ' ',
        toString(arrayCount(era -> era <= toUnixTimestamp64Nano(time), {eras:Array(Int64)}))
    ))
)"""
DEADLINES = f"""
    arrayConcat(
        arrayMap(
            window -> window + greatest(toUnixTimestamp64Nano(time), {_figure("nullified_at")}),
            {{windows:Array(Array(Int64))}}[{_WINDOW_ROW}]
        ),
        [{_figure("deadline")}, {_figure("request_by")}]
    )
"""
"""Over `alerts`: when each window ends, then its `deadline` and `request_by`, or 0 for none."""


_ASKED = """(
    SELECT symbol, trade_id AS ref, venue, groupArrayIf(at, NOT claim) AS requests,
        groupArrayIf(at, claim) AS claims
    FROM (
        SELECT symbol, trade_id, venue, toUnixTimestamp64Nano(time) AS at, 0 AS claim
        FROM raw_review_requests
        WHERE (symbol, time, id)
            NOT IN (SELECT symbol, time, ref FROM rulings WHERE outcome = 'late')
        UNION ALL
        SELECT symbol, trade_id, to_venue, toUnixTimestamp64Nano(time), 1
        FROM raw_satisfaction_orders
    ) GROUP BY ALL
)"""


def with_deadlines(columns: str, source: str) -> str:
    """SQL that adds `deadlines`, `asked`, when someone first acted on them, and `due`, the next
    that nobody has met. `source` gives `alerts`' columns."""
    return f"""
        SELECT {columns}, {DEADLINES} AS deadlines,
            arrayMin(arrayFilter(
                at -> at >= toUnixTimestamp64Nano(time),
                if(kind = 'trade_through', claims, requests)
            )) AS asked,
            nullIf(arrayMin(arrayFilter(
                end -> end >= {{now:Int64}} AND (asked = 0 OR asked > end), deadlines
            )), 0) AS due
        FROM ({source}) AS found LEFT JOIN {_ASKED} AS acts USING (symbol, ref, venue)
    """


class Clock(NamedTuple):
    now: Instant
    live: bool
    """Whether `now` is the wall clock, and not the latest event."""
    latest: Time = 0


def read_clock(store: Store) -> Clock:
    """Deadlines of recent events run in earnest. An old file is read as of its last event."""
    newest = " UNION ALL ".join(
        f"SELECT max(time) AS newest FROM {table}"
        for table in ("raw_quotes", "raw_trades", "raw_alerts")
    )
    latest: Time = select(store, f"SELECT max(newest) AS latest FROM ({newest})")[0]["latest"]
    wall = time.time_ns()
    live = not latest or wall - latest < _LONG_WEEKEND
    return Clock(Instant(wall if live else latest), live, latest)


class Windows(NamedTuple):
    """The times allowed under each rulebook."""

    era_starts: list[Time]
    names: dict[str, dict[int, str]]
    """By rulebook, kind and era, what each length is for."""

    @property
    def longest(self) -> int:
        return max(length for each in self.names.values() for length in each)


def windows_of(store: Store) -> Windows:
    return _windows(tuple(sorted(kept_rulebooks(store).items())))


def named_deadlines(alert: Row, times: list[Time], windows: Windows | None = None) -> list[Row]:
    """The value of `DEADLINES` for this alert, earliest first."""
    *ends, own, firms = times
    starts, names = windows or _windows(())
    era = bisect_right(starts, alert["time"])
    purposes = names.get(f"{alert['rulebook']} {alert['kind']} {era}", {})
    named = list(zip(ends, purposes.values(), strict=False))
    if firms > 0:
        named.append((firms, "The firm's request for review"))
    if own > 0 and own != firms:
        named.append((own, _OWN_DEADLINES.get(alert["kind"], "Deadline")))
    return [
        {"name": name, "time": Instant(time), "met": 0 < alert.get("asked", 0) <= time}
        for time, name in sorted(named)
    ]


def window_parameters(windows: Windows | None = None) -> dict[str, object]:
    starts, names = windows or _windows(())
    return {"window_keys": list(names), "windows": list(map(list, names.values())), "eras": starts}


@lru_cache(8)
def _windows(own: tuple[tuple[str, str], ...]) -> Windows:
    books = {each.label: each for each in map(built_in, BUILT_IN)}
    for label, text in own:
        with suppress(RulebookError):  # a later release may have written it
            books[label] = parse_rulebook(text)
    starts = sorted(
        {
            (session_under(x.since, book).start, x.since)
            for book in books.values()
            for x in book.amendments
        }
    )
    windows: dict[str, dict[int, str]] = {}
    days = [dt.date.min, *(day for _, day in starts)]
    for (label, book), (era, day) in product(books.items(), enumerate(days)):
        rules = book.on(day)
        for kind in book.kinds.values():
            if lengths := kind.deadlines.windows(rules):
                windows[f"{label} {kind.name} {era}"] = lengths
    return Windows([start for start, _ in starts], windows)
