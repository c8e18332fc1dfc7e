"""Cases: alerts grouped by hand, or because they are on one trade. They live in the audit trail."""

import secrets

from infra.store import Store
from schemas.times import Time, format_clock
from tapewatch.console.decisions import workflow
from tapewatch.console.queries.alerts import find_alerts
from tapewatch.console.queries.rows import RequestRefused, Row, select
from tapewatch.console.queries.states import ACTIVE

MAX_ALERTS, MAX_TITLE = 200, 120
_OF_A_TRADE = "trade-"
"""This prefix and an alert's id name the case of all the alerts on that alert's trade."""
_MEMBERS = """
    SELECT case_id, alert_id, argMax(action, recorded_at) = 'add_to_case' AS is_in,
        any(case_title) AS title, max(recorded_at) AS changed
    FROM raw_audit_trail WHERE action IN ('add_to_case', 'remove_from_case')
    GROUP BY case_id, alert_id
"""


def list_cases(store: Store, limit: int, offset: int = 0) -> list[Row]:
    """The cases that were made by hand, the most recently changed first."""
    sql = f"""
        SELECT case_id AS id, any(title) AS name, countIf(is_in) AS alerts, max(changed) AS last
        FROM ({_MEMBERS}) GROUP BY case_id HAVING alerts > 0 ORDER BY last DESC
        LIMIT {limit:d} OFFSET {offset:d}
    """
    return select(store, sql)


def trades_with_several_alerts(store: Store, limit: int) -> list[Row]:
    """The latest trades that have several alerts, of which at least one is active."""
    sql = f"""
        SELECT concat('{_OF_A_TRADE}', min(id)) AS case_id, time, symbol, ref,
            arraySort(groupArray(kind)) AS kinds
        FROM alert_queue WHERE ref != '' GROUP BY time, symbol, ref
        HAVING count() > 1 AND countIf({ACTIVE}) > 0 ORDER BY time DESC LIMIT {limit:d}
    """
    return select(store, sql)


def cases_of(store: Store, alert: Row) -> list[Row]:
    sql = f"SELECT case_id AS id, title AS name FROM ({_MEMBERS})"
    sql += " WHERE is_in AND alert_id = {id:String}"
    found = select(store, sql, id=alert["id"])
    if len(together := _with_their_trades(store, [alert["id"]])) > 1:
        name = f"The {len(together)} alerts on {alert['ref']}"
        found.append({"id": _OF_A_TRADE + min(together), "name": name})
    return found


def find_case(store: Store, case_id: str, now: Time) -> Row:
    if case_id.startswith(_OF_A_TRADE):
        ids = _with_their_trades(store, [case_id.removeprefix(_OF_A_TRADE)])
        if alerts := find_alerts(store, ids[:MAX_ALERTS], now):
            first = alerts[0]
            name = f"{first['ref']} in {first['symbol']} at {format_clock(first['time'])}"
            return {"id": case_id, "name": name, "by_hand": False, "alerts": alerts}
    elif rows := _members(store, case_id):
        alerts = find_alerts(store, [row["alert_id"] for row in rows if row["is_in"]], now)
        return {"id": case_id, "name": rows[0]["title"], "by_hand": True, "alerts": alerts}
    raise RequestRefused(f"The store has no case with the id {case_id}.", 404)


def add_to_case(store: Store, actor: str, title: str, ids: list[str]) -> str:
    """Add alerts, and the others on their trades, to a new or old case. Return the case's id."""
    if not 0 < len(title := " ".join(title.split())) <= MAX_TITLE:
        raise RequestRefused(f"Name the case, in at most {MAX_TITLE} characters.")
    if store.lacks("raw_audit_trail", "case_id"):
        raise RequestRefused("Cases need the store's tables to be upgraded.", 403)
    if len(ids) > MAX_ALERTS:
        raise RequestRefused(f"A case holds at most {MAX_ALERTS} alerts.")
    workflow.current_alerts(store, ids)
    sql = (
        f"SELECT case_id, title FROM ({_MEMBERS}) WHERE lowerUTF8(title) = lowerUTF8({{t:String}})"
    )
    case = next(
        iter(select(store, sql, t=title)), {"case_id": secrets.token_hex(6), "title": title}
    )
    held = {row["alert_id"] for row in _members(store, case["case_id"]) if row["is_in"]}
    fresh = [each for each in _with_their_trades(store, ids) if each not in held]
    if len(held) + len(fresh) > MAX_ALERTS:
        raise RequestRefused(f"A case holds at most {MAX_ALERTS} alerts.")
    if fresh:
        names = {"case_id": case["case_id"], "case_title": case["title"]}
        workflow.note(store, actor, fresh, action="add_to_case", **names)
    return str(case["case_id"])


def remove_from_case(store: Store, actor: str, case_id: str, ids: list[str]) -> None:
    case = find_case(store, case_id, 0)
    if not case["by_hand"] or not set(ids) <= {each["id"] for each in case["alerts"]}:
        raise RequestRefused("That alert was not put in this case, or has been removed.", 409)
    names = {"case_id": case_id, "case_title": case["name"]}
    workflow.note(store, actor, ids, action="remove_from_case", **names)


def _members(store: Store, case_id: str) -> list[Row]:
    return select(store, f"SELECT * FROM ({_MEMBERS}) WHERE case_id = {{id:String}}", id=case_id)


def _with_their_trades(store: Store, ids: list[str]) -> list[str]:
    named = "FROM raw_alerts WHERE id IN {ids:Array(String)}"
    sql = f"""
        SELECT DISTINCT id FROM raw_alerts WHERE time IN (SELECT time {named}) AND (
            id IN {{ids:Array(String)}}
            OR (ref != '' AND (time, symbol, ref) IN (SELECT time, symbol, ref {named}))
        ) ORDER BY id
    """
    return [row["id"] for row in select(store, sql, ids=ids)]
