"""The queue's order, and the one pass over all alerts that a page of it costs.

The pass reads only numbers. It counts the alerts and finds the instants that the page's rows fall
on, and the rows are then read from those instants alone.
"""

from dataclasses import replace
from typing import NamedTuple

from infra.store import Store
from schemas.times import date_of
from tapewatch.console.queries.filters import STATUSES, AlertFilter
from tapewatch.console.queries.rows import Row, select
from tapewatch.console.queries.states import RANK

MOST_NAMED = 2_000  # a server takes parameters of at most 128 KiB
_LAST = 2**63 - 1
_AT_INSTANTS = "time IN (SELECT fromUnixTimestamp64Nano(arrayJoin({instants:Array(Int64)})))"
_ON_THEIR_DAYS = "toDate(time) IN {days:Array(Date)}"
_IN_THEIR_EPISODES = f"episode IN (SELECT episode FROM raw_alerts WHERE {_AT_INSTANTS})"
# A condition on the key reaches the audit trail too, so that only these alerts' history is read.
_FOUND = "alert_key IN {keys:Array(UInt64)}"


class QueueSurvey(NamedTuple):
    counts: dict[str, int]
    """How many alerts each status would show, under the other filters."""
    near: str
    """A condition on `raw_alerts` that the page's alerts meet, and few others."""
    where: str
    """The condition on `alert_states` that joins `near` to the user's filter."""
    values: Row


def sort_key(sort: str, folded: bool) -> str:
    """SQL for a number that is least for the first alert, or episode. Its low half is a time."""
    most, least, total = ("max", "min", "sum") if folded else ("", "", "")
    priority = {
        "severity": f"4 - {most}({RANK})",
        "deadline": f"ifNull({least}(due), {_LAST})",
        # The bits of a positive float are in its order.
        "amount": f"{_LAST} - ifNull(reinterpretAsInt64(toFloat64({total}(amount)) + 1), 0)",
    }.get(sort, "0")
    moment = f"{_LAST} - toUnixTimestamp64Nano({most}(time))"
    if sort == "oldest":
        moment = f"toUnixTimestamp64Nano({least}(time))"
    return f"bitShiftLeft(toUInt128({priority}), 64) + toUInt64({moment})"


def survey(
    store: Store, source: str, chosen: AlertFilter, folded: bool, rows: int, values: Row
) -> QueueSurvey:
    """Count the alerts, and find where the first `rows` of the queue lie.

    `source` is a table like `alert_states`, with the column `due` if the order needs it. `values`
    are the parameters of `source`.
    """
    about, own = _about(store, chosen)
    values, shown = values | own, f"phase IN {list(STATUSES[chosen.status])}"
    narrows = 0 < rows <= MOST_NAMED
    states, alerts = STATUSES["all"], f"{source} WHERE {about}"
    counts = [f"countIf(phase = '{state}')" for state in states]
    places = f"groupArraySortedIf({rows:d})({sort_key(chosen.sort, False)}, {shown})"
    if narrows and folded:
        each = ", ".join(f"{count} AS n{i}" for i, count in enumerate(counts))
        alerts = f"""(
            SELECT if({shown}, episode, 0) AS unit, {each}, {sort_key(chosen.sort, True)} AS place
            FROM {alerts} GROUP BY unit
        )"""
        counts = [f"sum(n{i})" for i in range(len(states))]
        places = f"groupArraySortedIf({rows:d})(place, unit != 0)"
    moments = f"arrayMap(x -> toInt64(x), {places})" if narrows else "0"
    sql = f"SELECT [{', '.join(counts)}] AS counts, {moments} AS moments FROM {alerts}"
    (found,) = select(store, sql, **values)
    by_state = dict(zip(states, found["counts"], strict=True))
    by_status = {name: sum(by_state[x] for x in taken) for name, taken in STATUSES.items()}
    if not narrows:
        return QueueSurvey(by_status, "1", f"{shown} AND {about}", values)
    instants = [x if chosen.sort == "oldest" else _LAST - x for x in found["moments"]]
    values |= {"instants": instants, "days": sorted(set(map(date_of, instants)))}
    near = _ON_THEIR_DAYS if folded else _AT_INSTANTS
    if "keys" in values:
        return QueueSurvey(
            by_status, f"{near} AND {_FOUND}", f"{shown} AND {about} AND {near}", values
        )
    if folded:
        near += f" AND {_IN_THEIR_EPISODES}"
    keyed = f"alert_key IN (SELECT alert_key FROM raw_alerts WHERE {near})"
    return QueueSurvey(by_status, near, f"{shown} AND {about} AND {near} AND {keyed}", values)


def _about(store: Store, chosen: AlertFilter) -> tuple[str, Row]:
    """A search that finds few alerts names them, so that every alert's words are read but once."""
    if chosen.search or chosen.account:
        words, values = AlertFilter(search=chosen.search, account=chosen.account).about()
        sql = f"SELECT alert_key FROM raw_alerts FINAL WHERE {words} LIMIT {MOST_NAMED}"
        if len(keys := [row["alert_key"] for row in select(store, sql, **values)]) < MOST_NAMED:
            rest, values = replace(chosen, search="", account="").about()
            return f"{rest} AND {_FOUND}", values | {"keys": keys}
    return chosen.about()
