"""What could not be checked: doubts, and what a day's input lacked."""

from collections.abc import Mapping

from infra.store import Store
from schemas.outputs.doubts import REASONS
from tapewatch.console.queries.filters import AlertFilter, one_of
from tapewatch.console.queries.rows import BETWEEN, Row, select
from tapewatch.unchecked import unchecked_lines

FILTERS = ("symbol", "kind", "reason", "since", "until")


def list_doubts(store: Store, query: Mapping[str, str], limit: int, offset: int = 0) -> list[Row]:
    """The open doubts that meet the query's filters, newest first."""
    where, values = _where(query)
    sql = f"SELECT * FROM doubts WHERE {where} ORDER BY time DESC, id"
    sql += f" LIMIT {limit:d} OFFSET {offset:d}"
    return select(store, sql, **values)


def count_doubts(store: Store, query: Mapping[str, str]) -> list[Row]:
    """How many open doubts there are of each kind and reason."""
    where, values = _where(query)
    sql = (
        f"SELECT kind, reason, count() AS doubts FROM doubts WHERE {where}"
        " GROUP BY kind, reason ORDER BY doubts DESC, kind, reason"
    )
    return select(store, sql, **values)


def unchecked(store: Store, bounds: Mapping[str, int]) -> list[str]:
    """What the rules had to do without between these times, however the events came."""
    (row,) = select(
        store,
        f"""
        WITH quoted AS (SELECT DISTINCT symbol FROM raw_quotes WHERE {BETWEEN})
        SELECT
            uniqExactIf(underlying, bid IS NULL AND ask IS NULL AND symbol NOT IN quoted)
                AS unquoted,
            uniqExactIf(underlying, symbol = underlying AND symbol IN quoted AND symbol NOT IN (
                SELECT symbol FROM raw_quote_widths WHERE {BETWEEN}
            )) AS unwatched,
            uniqExactIf(underlying, NOT has_conditions) AS unconditioned,
            count() >= 10 AND NOT max(toUnixTimestamp64Nano(time) % 1000000000) AS coarse
        FROM raw_trades WHERE {BETWEEN}
        """,
        **bounds,
    )
    lacking = {
        "unquoted": "had trades with no quote to test them against",
        "unwatched": "had no quotes of a known primary market, to test for erroneous ones",
        "unconditioned": "had trades with no sale conditions, which may have been exempt",
    }
    lines = [
        f"{row[name]:,} {'stock' if row[name] == 1 else 'stocks'} {what}."
        for name, what in lacking.items()
        if row[name]
    ]
    if row["coarse"]:
        lines.append("The trades are stamped in whole seconds.")
    sql = f"SELECT kind, reason, count() AS trades FROM unchecked_trades WHERE {BETWEEN}"
    counts = select(store, f"{sql} GROUP BY kind, reason", **bounds)
    return lines + unchecked_lines((x["kind"], x["reason"], x["trades"]) for x in counts)


def _where(query: Mapping[str, str]) -> tuple[str, Row]:
    shared = {name: query.get(name, "") for name in FILTERS if name != "reason"}
    where, values = AlertFilter.of(shared).about()
    if reason := query.get("reason", "").strip():
        one_of("reason", reason, REASONS)
        where, values = f"{where} AND reason = {{reason:String}}", values | {"reason": reason}
    return where, values
