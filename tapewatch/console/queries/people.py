"""What is known of one account, and how the team's work stands."""

from infra.store import Store
from schemas.times import Time
from tapewatch.console.queries.rows import Row, select
from tapewatch.console.queries.states import ACTIVE

SHOWN = 50
_OWNED = "{name:String} IN (account, ifNull(owner, account))"
_ORDERS = {
    "own_orders": ("account", _OWNED),
    "odd_lot_orders": ("account", "account = {name:String}"),
    "book_orders": ("member", "member = {name:String}"),
}
_FILLS = {"own_fills": ("id", _OWNED), "executions": ("ref", "account = {name:String}")}


def orders_and_fills(store: Store, name: str) -> Row:
    """The latest orders and fills of an account, an owner or a member."""
    selects = {
        "orders": {
            table: f"id AS ref, {who} AS who, `limit` AS at FROM {table} WHERE {where}"
            for table, (who, where) in _ORDERS.items()
        },
        "fills": {
            table: f"{ref} AS ref, account AS who, price AS at FROM {table} WHERE {where}"
            for table, (ref, where) in _FILLS.items()
        },
    }
    found = {}
    for part, tables in selects.items():
        rows = [
            row
            for table, rest in tables.items()
            for row in select(
                store,
                f"SELECT time, symbol, side, size, {rest} ORDER BY time DESC LIMIT {SHOWN}",
                name=name,
            )
        ]
        found[part] = sorted(rows, key=lambda row: -row["time"])[:SHOWN]
    return found


def known_names(store: Store) -> list[str]:
    sql = "SELECT actor FROM raw_audit_trail GROUP BY actor ORDER BY actor LIMIT 500"
    return [row["actor"] for row in select(store, sql)]


def team(store: Store, now: Time) -> Row:
    age = f"({now:d} - toUnixTimestamp64Nano(time)) / 86400e9"
    return {
        "workload": select(
            store,
            f"""
            SELECT assignee, count() AS active, countIf(state = 'escalated') AS escalated,
                countIf(severity = 'critical') AS critical, countIf(proposed_by != '') AS proposed,
                countIf({age} < 1) AS today, countIf({age} >= 1 AND {age} < 7) AS week,
                countIf({age} >= 7) AS older, min(time) AS oldest
            FROM alert_states WHERE {ACTIVE} GROUP BY assignee ORDER BY active DESC, assignee
            """,
        ),
        "closings": select(
            store,
            """
            SELECT closed_by, close_reason, count() AS alerts,
                countIf(severity = 'critical') AS critical, sum(amount) AS total
            FROM alert_states WHERE state = 'closed' GROUP BY ALL ORDER BY closed_by, alerts DESC
            """,
        ),
    }
