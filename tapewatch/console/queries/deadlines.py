"""The filing deadlines that follow from an alert, and the clock that they are read against."""

import datetime as dt
import time
from bisect import bisect_right
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from infra.store import Store
from processors.market.calendar import session_under
from processors.rulebook.base import Rulebook
from schemas.outputs.results import RULEBOOK_DIGEST
from schemas.times import DAY, Time
from tapewatch.console.queries.rows import Instant, Row, select
from tapewatch.console.queries.rulebooks import BUILT_IN_ONLY, KnownRulebooks, key_of, rulebooks_in

_LONG_WEEKEND = 4 * DAY
_HAS_ITS_OWN_REQUEST = '"request_by":"'
"""An alert on one of the firm's fills has the one deadline that applies to the firm."""


def _figure(name: str) -> str:
    text = f"simpleJSONExtractString(figures, '{name}')"
    return f"toUnixTimestamp64Nano(parseDateTime64BestEffortOrZero({text}, 9))"


_DIGEST = f"simpleJSONExtractString(figures, '{RULEBOOK_DIGEST}')"
_WINDOW_ROW = f"""indexOf(
    {{window_keys:Array(String)}},
    if(multiSearchAny(figures, {{windowless:Array(String)}}), '', concat(
        rulebook, if(empty({_DIGEST}), '', concat('+', {_DIGEST})), ' ', kind, ' ',
        toString(arrayCount(era -> era <= toUnixTimestamp64Nano(time), {{eras:Array(Int64)}}))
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
"""SQL for an alert's deadlines: each window's end, then its figures `deadline` and `request_by`.

A figure that the alert lacks gives 0. The parameters come from `window_parameters`.
"""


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
    """SQL that adds three columns to `source`, which has the columns of the view `alerts`.

    They are the `deadlines`, the time at which someone first `asked`, and the next deadline that
    is `due` because nobody has met it.
    """
    return f"""
        SELECT {columns}, {DEADLINES} AS deadlines,
            arrayMin(arrayFilter(
                at -> at >= toUnixTimestamp64Nano(time),
                if(kind IN {{met_by_claims:Array(String)}}, claims, requests)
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
    """The wall clock if the store's events are recent, or else the time of its last event."""
    newest = " UNION ALL ".join(
        f"SELECT max(time) AS newest FROM {table}"
        for table in ("raw_quotes", "raw_trades", "raw_alerts")
    )
    latest: Time = select(store, f"SELECT max(newest) AS latest FROM ({newest})")[0]["latest"]
    wall = time.time_ns()
    live = not latest or wall - latest < _LONG_WEEKEND
    return Clock(Instant(wall if live else latest), live, latest)


class Windows(NamedTuple):
    """The time allowed to act on each kind of alert, under each rulebook and on each date."""

    era_starts: list[Time]
    """The moments at which any rulebook is amended. They divide time into numbered eras."""
    names: dict[str, dict[int, str]]
    """Each window's length and name, under a key of the rulebook's label, the kind and the era."""
    rulebooks: KnownRulebooks = BUILT_IN_ONLY

    @property
    def longest(self) -> int:
        return max(length for each in self.names.values() for length in each)


def windows_of(store: Store) -> Windows:
    return _windows(rulebooks_in(store))


def named_deadlines(alert: Row, times: list[Time], windows: Windows | None = None) -> list[Row]:
    """This alert's deadlines with their names, earliest first. `times` come from `DEADLINES`."""
    *window_ends, deadline, request_by = times
    windows = windows or _windows(BUILT_IN_ONLY)
    era = bisect_right(windows.era_starts, alert["time"])
    names = windows.names.get(f"{key_of(alert)} {alert['kind']} {era}", {})
    named = list(zip(window_ends, names.values(), strict=False))
    if request_by > 0:
        named.append((request_by, "The firm's request for review"))
    if deadline > 0 and deadline != request_by:
        named.append((deadline, windows.rulebooks.basis_of(alert).kind.deadlines.figure_name))
    return [
        {"name": name, "time": Instant(time), "met": 0 < alert.get("asked", 0) <= time}
        for time, name in sorted(named)
    ]


def window_parameters(windows: Windows | None = None) -> dict[str, object]:
    """The parameters of `DEADLINES` and `with_deadlines`, but for `now`."""
    windows = windows or _windows(BUILT_IN_ONLY)
    kinds = [kind for book in windows.rulebooks.by_label.values() for kind in book.kinds.values()]
    claimed = {kind.name for kind in kinds if kind.deadlines.met_by == "satisfaction_order"}
    nobody_may_act = {f'"{name}":[]' for kind in kinds if (name := kind.deadlines.open_to)}
    return {
        "window_keys": list(windows.names),
        "windows": [list(lengths) for lengths in windows.names.values()],
        "eras": windows.era_starts,
        "met_by_claims": sorted(claimed),
        "windowless": [_HAS_ITS_OWN_REQUEST, *sorted(nobody_may_act)],
    }


def _windows(known: KnownRulebooks) -> Windows:
    return Windows(*_eras_and_names(tuple(sorted(known.by_label.items()))), known)


@lru_cache(8)
def _eras_and_names(
    labelled: tuple[tuple[str, Rulebook], ...],
) -> tuple[list[Time], dict[str, dict[int, str]]]:
    books = dict(labelled)
    starts = sorted(
        {
            (session_under(amendment.since, book).start, amendment.since)
            for book in books.values()
            for amendment in book.amendments
        }
    )
    first_days = [dt.date.min, *(day for _, day in starts)]
    names = {
        f"{label} {kind.name} {era}": windows
        for (label, book), (era, day) in product(books.items(), enumerate(first_days))
        for kind in book.kinds.values()
        if (windows := kind.deadlines.windows(book.on(day)))
    }
    return [start for start, _ in starts], names
