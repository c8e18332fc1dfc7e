"""One day's summary."""

import datetime as dt
from collections import Counter

from infra.store import Store
from infra.store.scope import Scope
from schemas.outputs.results import SEVERITIES
from schemas.times import MINUTE, at
from tapewatch.console.queries.alerts import list_episodes
from tapewatch.console.queries.coverage import coverage_of
from tapewatch.console.queries.doubts import count_doubts, unchecked
from tapewatch.console.queries.filters import AlertFilter
from tapewatch.console.queries.market_events import market_events
from tapewatch.console.queries.rows import BETWEEN, Row, day_range, select
from tapewatch.console.queries.rulebooks import rulebooks_in
from tapewatch.evidence.not_kept import not_kept

_DAY = "day = {day:Date}"
TOP = 15
_OPEN, _CLOSE = dt.time(9, 30), dt.time(16)
_TABLES = {
    "kinds": f"""
        SELECT kind, count() AS alerts, uniqExact(symbol) AS symbols,
            countIf(state = 'open') AS open,
            countIf(state = 'escalated') AS escalated, countIf(state = 'closed') AS closed,
            countIf(state = 'superseded') AS superseded
        FROM alert_queue WHERE {BETWEEN} GROUP BY kind ORDER BY alerts DESC, kind
    """,
    "rulebooks": f"SELECT DISTINCT rulebook FROM alerts WHERE {BETWEEN} ORDER BY rulebook",
    "errors": f"SELECT * FROM errors_by_day WHERE {_DAY} ORDER BY kind",
    "rulings": f"""
        SELECT outcome, count() AS rulings, countIf(status = 'final') AS final
        FROM rulings WHERE {BETWEEN} GROUP BY outcome ORDER BY rulings DESC, outcome
    """,
    "fills": f"""
        SELECT cause, sum(f.fills) AS fills, sum(f.shares) AS shares, sum(f.improved) AS improved,
            sum(f.worsened) AS worsened, sum(f.improvement_dollars) AS improvement_dollars
        FROM odd_lot_fills_by_cause AS f WHERE {_DAY} GROUP BY cause ORDER BY shares DESC, cause
    """,
    "pairs": f"""
        SELECT * FROM trade_throughs_by_venue_pair WHERE {_DAY}
        ORDER BY trade_throughs DESC, trading_venue, aggrieved_venue LIMIT {TOP}
    """,
    "book": f"SELECT * FROM book_activity WHERE {_DAY} ORDER BY orders DESC, symbol LIMIT {TOP}",
    "widths": f"""
        SELECT symbol, venue, quantileExact(width) AS median, max(width) AS widest
        FROM quote_widths WHERE {BETWEEN} GROUP BY symbol, venue
        ORDER BY widest DESC, symbol, venue LIMIT {TOP}
    """,
    "totals": f"""
        SELECT (SELECT count() FROM trades WHERE {BETWEEN}) AS trades,
            (SELECT count() FROM executions WHERE {BETWEEN} AND status != 'voided') AS executions
    """,
}


def stored_days(store: Store) -> list[dt.date]:
    """The days with something to report. Quotes are too many to scan, so only their last counts."""
    days = " UNION DISTINCT ".join(
        f"SELECT DISTINCT toDate(time) AS day FROM raw_{table}"
        for table in (
            *("trades", "own_fills", "alerts", "rulings", "executions", "order_statuses"),
            "quote_widths",
        )
    )
    days += " UNION DISTINCT SELECT toDate(max(time)) FROM raw_quotes HAVING count() > 0"
    days += " UNION DISTINCT SELECT DISTINCT day FROM raw_ticks_not_kept"
    return sorted(row["day"] for row in select(store, days))


def usual_day(store: Store, days: list[dt.date]) -> dt.date:
    """The latest day that has an alert, or else the latest of `days`."""
    rows = select(store, "SELECT toDate(max(time)) AS day FROM raw_alerts HAVING count() > 0")
    return rows[0]["day"] if rows else days[-1]


def day_report(store: Store, day: dt.date) -> Row:
    bounds = day_range(day)
    tables = {name: select(store, sql, day=day, **bounds) for name, sql in _TABLES.items()}
    whole_day = AlertFilter(status="all", since=day.isoformat(), until=day.isoformat())
    lacking, known = not_kept(store, Scope((), day, day)), rulebooks_in(store)
    return tables | {
        "day": day,
        "top": TOP,
        "read_rulebooks": lambda: known,
        "ticks_not_kept": len(lacking),
        "doubts": count_doubts(store, whole_day.query()),
        "unchecked": [] if lacking else unchecked(store, bounds),
        "coverage": coverage_of(store, day),
        "events": market_events(store, day, day),
        "totals": tables["totals"][0],
        "episodes": list_episodes(store, whole_day, bounds["end"], TOP),
        "chart": _alerts_through_the_day(store, day),
    }


def _alerts_through_the_day(store: Store, day: dt.date) -> Row:
    """The bars of a chart that the template draws, so that a saved report needs no script."""
    step = 10 * MINUTE
    counts = select(
        store,
        f"SELECT severity, intDiv(toUnixTimestamp64Nano(time), {step}) AS slot, count() AS n"
        f" FROM alerts WHERE {BETWEEN} GROUP BY severity, slot ORDER BY slot",
        **day_range(day),
    )
    slots = [row["slot"] for row in counts]
    first, last = min([at(day, _OPEN) // step, *slots]), max([at(day, _CLOSE) // step - 1, *slots])
    bars, heights = [], Counter[int]()
    for row in sorted(counts, key=lambda row: SEVERITIES.index(row["severity"])):
        heights[row["slot"]] += row["n"]
        place = {"x": row["slot"] - first, "top": heights[row["slot"]], "time": row["slot"] * step}
        bars.append(row | place)
    hours = [{"x": x - first, "time": x * step} for x in range(first, last - 1) if x % 6 == 0]
    most = max(heights.values(), default=1)
    return {"bars": bars, "hours": hours, "slots": last - first + 1, "most": most}
