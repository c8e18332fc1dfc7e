"""What analysts do to alerts, and the append-only trail of it."""

import secrets
import threading
import time
from collections.abc import Mapping
from itertools import islice

import msgspec
import pyarrow as pa

from infra.store import Store
from schemas.times import Time, format_clock, format_time
from tapewatch.console.queries.filters import one_of, read_day
from tapewatch.console.queries.rows import Instant, RequestRefused, Row, day_range, select
from tapewatch.console.queries.states import VERSION, WITH_IDS

REASONS = {
    "no_violation": "No violation",
    "bad_data": "Bad market data",
    "exempt": "An exemption applies",
    "remedied": "Adjusted, busted or satisfied",
    "referred": "Referred for enforcement",
    "duplicate": "Covered by another alert",
    "other": "Other (explain)",
}
_ANY_STATE = ("open", "escalated", "closed", "superseded")
ACTIONS = {
    "assign": _ANY_STATE,
    "comment": _ANY_STATE,
    "escalate": ("open",),
    "close": ("open", "escalated", "superseded"),
    "reopen": ("closed", "escalated"),
}
"""The states of an alert in which each action is possible."""
MAX_COMMENT, MAX_NAME = 4_000, 80
_IDS_A_QUERY = 4_000  # a server takes parameters of at most 128 KiB
_writing = threading.Lock()


class Step(msgspec.Struct, forbid_unknown_fields=True):
    action: str
    alerts: list[str]
    assignee: str = ""
    reason: str = ""
    comment: str = ""
    revisions: dict[str, int] = {}
    """By alert, the revision that the analyst saw. The step is refused if there is another."""
    versions: dict[str, str] = {}
    """By alert, the `version` that the analyst saw, which also covers its facts and history."""
    escalated: bool = True
    """Whether closing also applies to alerts that are escalated."""


def record(store: Store, actor: str, step: Step, second_person: bool = False) -> list[Row]:
    """Add an entry for each alert whose state allows the step, and return them.

    With `second_person`, the first to close a critical alert only proposes that.
    """
    shared = {"action": step.action, **_details(step)}
    with _writing:  # so that a double click closes an alert once
        alerts = current_alerts(store, step.alerts)
        _refuse_stale(store, step, alerts)
        able = [alert for alert in alerts if allows(step, alert)]
        if not able:
            raise RequestRefused(
                f"Cannot {step.action} an alert that is {alerts[0]['state']}.", 409
            )
        deeds = []
        for alert in able:
            is_guarded = (
                second_person and step.action == "close" and alert["severity"] == "critical"
            )
            if not is_guarded or alert["proposed_by"] not in ("", actor):
                deeds.append((alert, shared))
            elif not alert["proposed_by"]:
                deeds.append((alert, shared | {"action": "propose_close"}))
        if not deeds:
            raise RequestRefused("You proposed this, so a second person must close it.", 409)
        return _append(store, actor, deeds)


def allows(step: Step, alert: Row) -> bool:
    is_spared = step.action == "close" and alert["state"] == "escalated" and not step.escalated
    return alert["state"] in ACTIONS[step.action] and not is_spared


def note(store: Store, actor: str, ids: list[str], **fields: str) -> list[Row]:
    """Add entries that leave the alerts' states alone, such as the entries about cases."""
    with _writing:
        return _append(store, actor, [(alert, fields) for alert in current_alerts(store, ids)])


def undo(store: Store, actor: str, recorded_at: Time) -> list[Row]:
    """Put the alerts that one step closed back as they were, but for those decided on since."""
    with _writing:
        rows = select(
            store,
            """
            WITH fromUnixTimestamp64Nano({step:Int64}) AS at
            SELECT alert_id, argMaxIf(action, recorded_at, recorded_at < at) AS before
            FROM raw_audit_trail WHERE action IN ('escalate', 'close', 'reopen') AND alert_id IN (
                SELECT alert_id FROM raw_audit_trail WHERE recorded_at = at AND action = 'close'
            ) GROUP BY alert_id HAVING max(recorded_at) = at
            """,
            step=recorded_at,
        )
        if not rows:
            raise RequestRefused("Nothing of that step is left to undo.", 409)
        actions = {
            x["alert_id"]: "escalate" if x["before"] == "escalate" else "reopen" for x in rows
        }
        said = {"comment": f"Undid the closing of {format_time(recorded_at)[:19]}."}
        alerts = current_alerts(store, list(actions))
        return _append(store, actor, [(x, said | {"action": actions[x["id"]]}) for x in alerts])


def _append(store: Store, actor: str, deeds: list[tuple[Row, dict[str, str]]]) -> list[Row]:
    # The order of the trail decides the state, so it must hold if the clock is set back.
    latest = select(store, "SELECT max(recorded_at) AS at FROM raw_audit_trail")[0]["at"]
    now = Instant(max(time.time_ns(), latest + 1))
    entries = [
        {
            "id": secrets.token_hex(10),
            "recorded_at": now,
            "actor": actor,
            **dict.fromkeys(
                ("action", "assignee", "reason", "comment", "case_id", "case_title"), ""
            ),
            **deed,
            "alert_id": alert["id"],
            "alert_revision": alert["revision"],
            "alert_facts": str(alert["facts"]),
            **{name: alert[name] for name in ("symbol", "kind", "summary")},
        }
        for alert, deed in deeds
    ]
    table = pa.Table.from_pylist(entries)
    # A step is still recorded in an older store, without the details that it has no column for.
    table = table.select([x for x in table.column_names if not store.lacks("raw_audit_trail", x)])
    times = table["recorded_at"].cast(pa.timestamp("ns", "UTC"))
    store.insert("raw_audit_trail", table.set_column(1, "recorded_at", times))
    return entries


def _refuse_stale(store: Store, step: Step, alerts: list[Row]) -> None:
    """A comment decides nothing, so others' steps do not hold it up."""
    for alert in alerts:
        seen: str = step.versions.get(alert["id"]) or alert["version"]
        is_revised = step.revisions.get(alert["id"], alert["revision"]) != alert["revision"]
        if is_revised or seen.rpartition(".")[0] != alert["version"].rpartition(".")[0]:
            raise RequestRefused(
                "The alert has been revised since you opened it. It is now"
                f" {alert['severity']} and {alert['state']}, and reads: {alert['summary']}",
                409,
            )
        if seen != alert["version"] and step.action != "comment":
            raise RequestRefused(f"{latest_step(store, [alert['id']])} Read the alert again.", 409)


def latest_step(store: Store, ids: list[str]) -> str:
    """A sentence about the latest step on any of these alerts, or "" if there is none."""
    rows = select(
        store,
        "SELECT * FROM audit_trail WHERE alert_id IN {ids:Array(String)}"
        f" AND action IN {[*ACTIONS, 'propose_close']} ORDER BY recorded_at DESC LIMIT 1",
        ids=ids[:_IDS_A_QUERY],
    )
    if not rows:
        return ""
    last = rows[0]
    said = f", saying: {last['comment']}" if last["comment"] else "."
    when = format_clock(last["recorded_at"])[:8]
    return f"The latest step is by {last['actor']}, at {when}. {deed_of(last)}{said}"


def deed_of(entry: Row) -> str:
    reason = str(REASONS.get(entry["reason"], entry["reason"])).removesuffix(" (explain)")
    assignee, case = entry["assignee"], entry.get("case_title", "")
    return {
        "assign": f"Assigned to {assignee}" if assignee else "Unassigned",
        "comment": "Commented",
        "escalate": f"Escalated to {assignee}" if assignee else "Escalated",
        "close": f"Closed: {reason}",
        "propose_close": f"Proposed closing: {reason}",
        "reopen": "Reopened",
        "add_to_case": f"Added to the case {case}",
        "remove_from_case": f"Removed from the case {case}",
        "export": f"Exported with the case {case} ({reason})",
    }.get(entry["action"], str(entry["action"]))


def _details(step: Step) -> dict[str, str]:
    one_of("action", step.action, ACTIONS)
    assignee = " ".join(step.assignee.split()) if step.action in ("assign", "escalate") else ""
    reason = step.reason if step.action == "close" else ""
    comment = step.comment.replace("\r\n", "\n").strip()
    if step.action == "close" and reason not in REASONS:
        raise RequestRefused(f"Closing needs a reason: one of {', '.join(REASONS)}.")
    if not comment and (step.action == "comment" or reason == "other"):
        raise RequestRefused("Write a comment first.")
    if len(comment) > MAX_COMMENT:
        raise RequestRefused(f"A comment is at most {MAX_COMMENT:,} characters.")
    if len(assignee) > MAX_NAME:
        raise RequestRefused(f"A name is at most {MAX_NAME} characters.")
    return {"assignee": assignee, "reason": reason, "comment": comment}


def current_alerts(store: Store, ids: list[str]) -> list[Row]:
    """The alerts with these ids, as they stand. An id that the store lacks is refused."""
    if not ids:
        raise RequestRefused("Choose at least one alert.")
    found = still_stored(store, ids)
    if missing := set(ids) - {alert["id"] for alert in found}:
        raise RequestRefused(f"The store has no alert with the id {min(missing)}.", 404)
    return found


def still_stored(store: Store, ids: list[str]) -> list[Row]:
    found: list[Row] = []
    remaining = iter(dict.fromkeys(ids))
    while some := list(islice(remaining, _IDS_A_QUERY)):
        found += select(
            store,
            f"SELECT id, time, revision, facts, {VERSION} AS version, state, proposed_by, severity,"
            f" amount, party, symbol, kind, summary FROM alert_states"
            f" WHERE {WITH_IDS} ORDER BY time, id",
            ids=some,
        )
    return found


TRAIL_COLUMNS = (
    *("id", "recorded_at", "actor", "action", "assignee", "reason", "comment", "alert_id"),
    *("alert_revision", "symbol", "kind", "summary", "case_id", "case_title"),
)
TRAIL_FILTERS = ("alert", "actor", "action", "symbol", "day", "account")


def trail(store: Store, query: Mapping[str, str], limit: int, offset: int = 0) -> list[Row]:
    """Entries, newest first. `query` holds any of `TRAIL_FILTERS`."""
    given = {name: value for name in TRAIL_FILTERS if (value := query.get(name, "").strip())}
    conditions = {
        "alert": "alert_id = {alert:String}",
        "account": "alert_id IN (SELECT id FROM alert_states WHERE has(parties, {account:String}))",
        "actor": "actor = {actor:String}",
        "action": "action = {action:String}",
        "symbol": "startsWith(upper(symbol), upper({symbol:String}))",
        "day": "recorded_at >= fromUnixTimestamp64Nano({start:Int64})"
        " AND recorded_at < fromUnixTimestamp64Nano({end:Int64})",
    }
    where = " AND ".join(conditions[name] for name in given) or "1"
    day = day_range(read_day("day", given["day"])) if "day" in given else {}
    return select(
        store,
        f"SELECT * FROM audit_trail WHERE {where} ORDER BY recorded_at DESC, alert_id"
        f" LIMIT {limit:d} OFFSET {offset:d}",
        **given,
        **day,
    )
