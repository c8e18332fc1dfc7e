"""The filing deadlines that follow from an alert, and the clock that they are read against."""

import time
from functools import cache
from typing import NamedTuple

from infra.store import Store
from processors.rulebook.parse import BUILT_IN, built_in
from schemas.times import DAY, Time
from tapewatch.console.rows import Instant, Row, select

_LONG_WEEKEND = 4 * DAY
_REVIEWABLE = ("obvious_error", "catastrophic_error", "no_bid_series", "underlying_error_trade")

_WINDOW_ROW = """indexOf(
    {window_keys:Array(String)},
    if(position(figures, '"claims":[]') > 0, '', concat(rulebook, ' ', kind))
)"""
DEADLINES = f"""
    arrayPushBack(
        arrayMap(
            window -> toUnixTimestamp64Nano(time) + window,
            {{windows:Array(Array(Int64))}}[{_WINDOW_ROW}]
        ),
        toUnixTimestamp64Nano(parseDateTime64BestEffortOrZero(
            simpleJSONExtractString(figures, 'deadline'), 9
        ))
    )
"""
"""Over `alerts`: when each window ends, then the alert's own `deadline` or else no later than 0."""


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


def named_deadlines(alert: Row, times: list[Time]) -> list[Row]:
    """The value of `DEADLINES` for this alert, earliest first."""
    *ends, own = times
    windows = _windows().get(f"{alert['rulebook']} {alert['kind']}", {})
    named = [(end, windows[end - alert["time"]]) for end in ends]
    if own > 0:
        named.append((own, "Catastrophic claim" if "catastrophic" in alert["kind"] else "Deadline"))
    return [{"name": name, "time": Instant(time)} for time, name in sorted(named)]


def window_parameters() -> dict[str, object]:
    return {"window_keys": list(_windows()), "windows": list(map(list, _windows().values()))}


@cache
def _windows() -> dict[str, dict[int, str]]:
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
    return windows
