"""The queue: alerts with their workflow state, singly or folded into episodes.

`survey` finds a page, and only then are its alerts' words and figures read.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import reduce
from operator import xor
from typing import NamedTuple

from infra.store import Store
from schemas.outputs.results import SEVERITIES
from schemas.times import Time, date_of
from tapewatch.console.queries.deadlines import (
    Windows,
    named_deadlines,
    window_parameters,
    windows_of,
    with_deadlines,
)
from tapewatch.console.queries.filters import NOBODY, STATUSES, AlertFilter
from tapewatch.console.queries.rows import Instant, RequestRefused, Row, select, with_figures
from tapewatch.console.queries.states import RANK as RANK
from tapewatch.console.queries.states import VERSION, WITH_IDS
from tapewatch.console.queries.survey import MOST_NAMED, QueueSurvey, sort_key, survey

_MARK = "cityHash64(id, revision, facts, steps)"
SEEN = f"toString(groupBitXor({_MARK}))"
"""SQL for a digest of a set of alerts. It changes when any alert or its history changes."""
_ALERT_COLUMNS = (
    "id, time, kind, severity, symbol, underlying, ref, summary, rule, rulebook, revision, status,"
    " working, figures, rule_version, withdrawn_by"
)
_WORKFLOW_COLUMNS = (
    "state, assignee, close_reason, revised_since_closed, closed_by, proposed_by, amount, party"
)
_NAMED = (
    "id IN {ids:Array(String)}"
    " AND time IN (SELECT fromUnixTimestamp64Nano(arrayJoin({times:Array(Int64)})))"
)
# This number orders alerts by severity, then dollars at stake, then width or size, then recency.
_SERIOUSNESS = (
    f"bitShiftLeft(toUInt128({RANK}), 120)"
    " + bitShiftLeft(toUInt128(reinterpretAsUInt32(toFloat32(ifNull(amount, 0)))), 88)"
    " + bitShiftLeft(toUInt128(reinterpretAsUInt32(extent)), 56) + toUInt128(seq)"
)


class Page(NamedTuple):
    rows: list[Row]
    counts: dict[str, int]
    """How many alerts each status would show, under the other filters."""


def alert_page(store: Store, chosen: AlertFilter, now: Time, limit: int, offset: int = 0) -> Page:
    windows = windows_of(store)
    found, source = _survey(store, chosen, False, offset + limit, now, windows)
    rows = select(
        store,
        f"""
        SELECT id, time, {_WORKFLOW_COLUMNS}, {VERSION} AS version FROM {source} WHERE {found.where}
        ORDER BY {sort_key(chosen.sort, False)}, id LIMIT {limit:d} OFFSET {offset:d}
        """,
        **found.values,
    )
    return Page(_with_details(store, rows, now, windows), found.counts)


def list_alerts(
    store: Store, chosen: AlertFilter, now: Time, limit: int, offset: int = 0
) -> list[Row]:
    return alert_page(store, chosen, now, limit, offset).rows


def find_alerts(store: Store, ids: list[str], now: Time) -> list[Row]:
    """The stored alerts with these ids, in order of time. An unknown id is left out."""
    rows = select(
        store,
        f"""
        SELECT id, time, {_WORKFLOW_COLUMNS}, {VERSION} AS version FROM alert_states
        WHERE {WITH_IDS} AND time IN (SELECT time FROM raw_alerts WHERE id IN {{ids:Array(String)}})
        ORDER BY time, id
        """,
        ids=ids,
    )
    return _with_details(store, rows, now, windows_of(store))


def find_alert(store: Store, alert_id: str, now: Time) -> Row:
    if not (rows := find_alerts(store, [alert_id], now)):
        raise RequestRefused(f"The store has no alert with the id {alert_id}.", 404)
    return rows[0]


def _with_details(store: Store, rows: list[Row], now: Time, windows: Windows) -> list[Row]:
    details = _details(store, [(row["id"], row["time"]) for row in rows], now, windows)
    return [_alert(details[row["id"]], row, windows) for row in rows if row["id"] in details]


def _details(
    store: Store, keys: list[tuple[str, Time]], now: Time, windows: Windows
) -> dict[str, Row]:
    source, found = _alerts(_NAMED), {}
    for start in range(0, len(keys), MOST_NAMED):
        ids, times = zip(*keys[start : start + MOST_NAMED], strict=True)
        values = {"ids": list(ids), "times": list(map(int, times))} | window_parameters(windows)
        for row in select(store, with_deadlines(_ALERT_COLUMNS, source), now=now, **values):
            found[row["id"]] = row
    return found


def _alert(details: Row, workflow: Row, windows: Windows) -> Row:
    is_due = details["due"] and workflow["state"] in STATUSES["active"]
    alert = with_figures(details) | workflow | _description(details, windows)
    alert |= {
        "deadlines": named_deadlines(details, details["deadlines"], windows),
        "due": Instant(details["due"]) if is_due else None,
        "revised_since_closed": bool(workflow["revised_since_closed"]),
    }
    del alert["asked"]
    return alert


def _description(alert: Row, windows: Windows) -> Row:
    kind = windows.rulebooks.basis_of(alert).kind
    return {"title": kind.title, "gist": kind.gist}


def _alerts(where: str) -> str:
    """SQL for the columns that deadlines need. The view `alerts` has them, but is slow to plan."""
    venue = "JSONExtractString(figures, 'venue') AS venue"
    return f"SELECT {_ALERT_COLUMNS}, {venue} FROM raw_alerts FINAL WHERE {where}"


def _dues(now: Time, windows: Windows, near: str) -> str:
    """SQL for the next deadline of the few alerts that may have one."""
    since = now - windows.longest
    recent = f"time >= fromUnixTimestamp64Nano({since:d}) OR latest_moment >= {since:d}"
    near += f" AND time IN (SELECT time FROM raw_alerts WHERE {recent})"
    dues = with_deadlines("id", _alerts(near))
    return f"SELECT cityHash64(id) AS alert_key, due AS pending FROM ({dues}) WHERE due > 0"


def _survey(
    store: Store, chosen: AlertFilter, folded: bool, rows: int, now: Time, windows: Windows
) -> tuple[QueueSurvey, str]:
    """The survey of a page, and the SQL table from which to read the page's rows."""

    def source(near: str) -> str:
        if chosen.sort != "deadline":
            return "alert_states"
        return f"""(
            SELECT queue.*, if(phase IN {STATUSES["active"]}, pending, NULL) AS due
            FROM alert_states AS queue
            ANY LEFT JOIN ({_dues(now, windows, near)}) AS dues USING alert_key
        )"""

    values = window_parameters(windows) | {"now": now}
    found = survey(store, source("1"), chosen, folded, rows, values)
    return found, source(found.near)


def episode_page(store: Store, chosen: AlertFilter, now: Time, limit: int, offset: int = 0) -> Page:
    """An episode is one party's alerts of one kind, symbol and day. The gravest alert leads."""
    windows = windows_of(store)
    found, source = _survey(store, chosen, True, offset + limit, now, windows)
    with ThreadPoolExecutor(1) as beside:  # a join of the two takes longer to plan than both to run
        pending = beside.submit(select, store, _dues(now, windows, found.near), **found.values)
        rows = select(
            store,
            f"""
            WITH {_SERIOUSNESS} AS seriousness
            SELECT
                kind, symbol, toDate(time) AS day, party, count() AS alerts,
                min(time) AS first, max(time) AS last, max({RANK}) AS rank, sum(amount) AS total,
                argMax(id, seriousness) AS lead_id, argMax(time, seriousness) AS lead_time,
                arraySort(arrayMap(x -> toString(x), groupUniqArray(phase))) AS states,
                arraySort(groupUniqArrayIf(assignee, assignee != '')) AS assignees,
                arraySort(groupUniqArrayIf(closed_by, closed_by != '')) AS closers,
                groupArrayIf(alert_key, phase IN {STATUSES["active"]}) AS active, {SEEN} AS seen
            FROM {source} WHERE {found.where} GROUP BY kind, symbol, day, party
            ORDER BY {sort_key(chosen.sort, True)}, kind, symbol, party
            LIMIT {limit:d} OFFSET {offset:d}
            """,
            **found.values,
        )
    dues = {row["alert_key"]: row["pending"] for row in pending.result()}
    leads = _details(store, [(row["lead_id"], row["lead_time"]) for row in rows], now, windows)
    for row in rows:
        lead = leads[row["lead_id"]]
        row |= _description(lead, windows)
        row["severity"], row["amount"] = SEVERITIES[row.pop("rank") - 1], row.pop("total")
        row["due"] = min((Instant(dues[x]) for x in row.pop("active") if x in dues), default=None)
        row["lead_summary"], last = lead["summary"], max(lead["deadlines"])
        row["has_deadline"], row["met"] = last > 0, 0 < lead["asked"] <= last
    return Page(rows, found.counts)


def list_episodes(
    store: Store, chosen: AlertFilter, now: Time, limit: int, offset: int = 0
) -> list[Row]:
    return episode_page(store, chosen, now, limit, offset).rows


def count_by_status(store: Store, chosen: AlertFilter) -> dict[str, int]:
    """How many alerts each status would show, under the other filters."""
    return survey(store, "alert_states", chosen, False, 0, {}).counts


def matching_ids(store: Store, chosen: AlertFilter) -> list[str]:
    return list(versions_of(store, chosen)[0])


def versions_of(store: Store, chosen: AlertFilter) -> tuple[dict[str, str], str]:
    """Each alert's version, in order of time, and the `SEEN` of them all."""
    where, parameters = chosen.where()
    sql = (
        f"SELECT id, {VERSION} AS version, {_MARK} AS mark"
        f" FROM alert_states WHERE {where} ORDER BY time, id"
    )
    rows = select(store, sql, **parameters)
    seen = reduce(xor, (row["mark"] for row in rows), 0)
    return {row["id"]: row["version"] for row in rows}, str(seen)


def episode_of(alert: Row, status: str = "all") -> AlertFilter:
    day, party = date_of(alert["time"]).isoformat(), alert["party"] or NOBODY
    return AlertFilter(
        status, alert["kind"], series=alert["symbol"], since=day, until=day, party=party
    )


def active_after(store: Store, alert: Row) -> list[str]:
    """The ids of the active alerts in this alert's episode: the later ones, then the earlier."""
    where, values = episode_of(alert, "active").where()
    sql = f"""
        SELECT id FROM alert_states WHERE {where}
        ORDER BY (toUnixTimestamp64Nano(time), id) < ({{at:Int64}}, {{id:String}}), time, id
    """
    return [row["id"] for row in select(store, sql, at=alert["time"], id=alert["id"], **values)]


def stored_kinds(store: Store) -> list[str]:
    sql = "SELECT kind FROM raw_alerts GROUP BY kind ORDER BY kind"  # faster than DISTINCT
    return [row["kind"] for row in select(store, sql)]


def queue_version(store: Store) -> str:
    """A text that changes whenever the queue may have. Open pages poll it, so keep it cheap."""
    sql = """
        SELECT count(), sum(revision + toUInt32(stored_at)), (SELECT count() FROM raw_audit_trail)
        FROM raw_alerts
    """
    return ".".join(map(str, select(store, sql)[0].values()))
