"""What was loaded for a day, and how much of it was checked."""

import datetime as dt

from infra.store import Store
from infra.store.scope import stored_types
from tapewatch.console.queries.rows import BETWEEN, Row, day_range, select
from tapewatch.unchecked import Checked

LISTED = 50


def checked_on(store: Store, day: dt.date) -> Checked:
    bounds = day_range(day)
    (fills,) = select(store, f"SELECT count() AS fills FROM own_fills WHERE {BETWEEN}", **bounds)
    sql = f"SELECT reason, count() AS fills FROM unchecked_fills WHERE {BETWEEN} GROUP BY reason"
    reasons = {row["reason"]: row["fills"] for row in select(store, sql, **bounds)}
    reasons[""] = fills["fills"] - sum(reasons.values())
    trades = select(store, "SELECT * FROM checked_by_day WHERE day = {day:Date}", day=day)
    return Checked(reasons, {row["kind"]: (row["checked"], row["trades"]) for row in trades})


def recent_unchecked_fills(store: Store, since: dt.date) -> Row:
    """How many there are, and the day of the last. Those that no run has judged are left out, since
    on a live feed that is every fill for a few seconds."""
    sql = "SELECT count() AS fills, toDate(max(time)) AS day FROM fill_checks"
    return select(
        store, f"{sql} WHERE reason != '' AND toDate(time) >= {{since:Date}}", since=since
    )[0]


def coverage_of(store: Store, day: dt.date) -> Row:
    bounds, checked = day_range(day), checked_on(store, day)
    fills = f"SELECT * FROM unchecked_fills WHERE {BETWEEN} ORDER BY time, ref LIMIT {LISTED}"
    loads = f"""
        SELECT * FROM loads WHERE has(days, {{day:String}})
        ORDER BY loaded_at DESC, number LIMIT {LISTED}
    """
    return {
        "lines": checked.lines(),
        "unchecked_fills": checked.unchecked_fills,
        "has_trade_counts": bool(checked.trades),
        "fills": select(store, fills, **bounds) if checked.unchecked_fills else [],
        "loads": select(store, loads, day=day.isoformat()),
        "listed": LISTED,
        "has_events": bool(checked.trades) or _has_events(store, bounds),
    }


def _has_events(store: Store, bounds: dict[str, int]) -> bool:
    """Reference data alone gives the rules nothing to test."""
    tables = [each.TABLE for each in stored_types(store) if each.TOPIC != "reference"]
    selects = (f"SELECT 1 AS found FROM raw_{table} WHERE {BETWEEN} LIMIT 1" for table in tables)
    return any(select(store, sql, **bounds) for sql in selects)
