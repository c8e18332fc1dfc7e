"""The filing deadlines that follow from an alert, and the clock that they are read against."""

import time
from functools import cache
from typing import NamedTuple

from infra.store import Store
from processors.rulebook.parse import BUILT_IN, built_in
from schemas.times import DAY, Time
from tapewatch.console.rows import Instant, select

_LONG_WEEKEND = 4 * DAY
_REVIEWABLE = ("obvious_error", "catastrophic_error", "no_bid_series", "underlying_error_trade")

DEADLINES = """
    arraySort(arrayConcat(
        arrayMap(
            (window, name) -> (toUnixTimestamp64Nano(time) + window, name),
            {windows:Array(Array(Int64))}[indexOf(
                {window_keys:Array(String)},
                if(position(figures, '"claims":[]') > 0, '', concat(rulebook, ' ', kind))
            ) AS window_row],
            {window_names:Array(Array(String))}[window_row]
        ),
        arrayFilter(each -> each.1 > 0, [(
            ifNull(toUnixTimestamp64Nano(deadline), 0),
            if(kind = 'catastrophic_error', 'Catastrophic error claim', 'Deadline')
        )])
    ))
"""
"""Over `alerts`: each deadline's time and name, earliest first. It takes `window_parameters`."""


class Clock(NamedTuple):
    now: Instant
    live: bool
    """Whether `now` is the wall clock, and not the latest event."""


def read_clock(store: Store) -> Clock:
    """Deadlines of recent events run in earnest. An old file is read as of its last event."""
    newest = " UNION ALL ".join(
        f"SELECT max(time) AS newest FROM {table}"
        for table in ("raw_quotes", "raw_trades", "raw_alerts")
    )
    latest: Time = select(store, f"SELECT max(newest) AS latest FROM ({newest})")[0]["latest"]
    wall = time.time_ns()
    live = not latest or wall - latest < _LONG_WEEKEND
    return Clock(Instant(wall if live else latest), live)


@cache
def window_parameters() -> dict[str, object]:
    """Alerts name their rulebook but do not carry it, so only built-in windows are known."""
    windows: dict[str, dict[int, str]] = {}
    for rules in map(built_in, BUILT_IN):
        within = rules.option_errors.request_within
        askers: dict[int, list[str]] = {}
        for capacity in within.__struct_fields__:
            askers.setdefault(getattr(within, capacity), []).append(capacity.replace("_", " "))
        for kind in _REVIEWABLE:
            windows[f"{rules.label} {kind}"] = {
                window: f"Request from a {' or '.join(who)}" for window, who in askers.items()
            }
        if rules.satisfaction.enabled:
            claim = {rules.satisfaction.order_window: "Satisfaction Order"}
            windows[f"{rules.label} trade_through"] = claim
    return {
        "window_keys": list(windows),
        "windows": [list(each) for each in windows.values()],
        "window_names": [list(each.values()) for each in windows.values()],
    }
