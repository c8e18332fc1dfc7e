"""The signs in the store that a request, a fill, a bust or a correction was not judged."""

import datetime as dt
from collections import Counter

from infra.store import Store
from schemas.catalog import EVENT_TYPES
from schemas.events.own import OwnFill
from schemas.events.tape import Trade
from tapewatch.batch.memory.links import REFERS
from tapewatch.batch.rejudge.stretches import MISTIMED, Trouble

FACTS = [
    name
    for name, each in EVENT_TYPES.items()
    if each is not Trade and each.TOPIC not in ("reference", "quotes")
]
"""The types of event that people and the firm's systems send, as opposed to the market's feed."""

_NAMING = [name for name, each in EVENT_TYPES.items() if each in REFERS or each is OwnFill]
_RECENT = "stored_at >= {since:UInt32}"
_COUNTED = "SELECT underlying, toString(toDate(time)) AS day, count() AS signs FROM"


def late_facts(store: Store, stored_since: int) -> Trouble:
    """The facts that came after the workers had passed their time."""
    where = f"{_RECENT} AND type IN {{types:Array(String)}}"
    return _counted(store, f"{MISTIMED} WHERE {where}", since=stored_since, types=FACTS)


def misplaced_facts(store: Store, stored_since: int) -> Trouble:
    """The facts that a worker judged without events that the store has.

    That happens to a step on a request that came late, and to files that are published out of
    order.
    """
    unquoted = f"""(
        SELECT *, toDate(time) AS date FROM raw_fill_checks FINAL
        WHERE {_RECENT} AND reason = 'no_quote'
    )"""
    quoted = f"""
        {unquoted} AS fills JOIN (
            SELECT symbol, toDate(time) AS date, min(time) AS first FROM raw_quotes
            WHERE symbol IN (SELECT symbol FROM {unquoted})
                AND time >= (SELECT toStartOfDay(min(time)) FROM {unquoted})
            GROUP BY ALL
        ) AS quotes USING (symbol, date) WHERE first < time
    """
    referred = f"""(
        SELECT *, JSONExtractString(figures, 'trade_id') AS trade_id FROM raw_rulings FINAL
        WHERE {_RECENT} AND status = 'referred' AND NOT JSONHas(figures, 'trade_time')
    )"""
    trades = " UNION ALL ".join(
        f"SELECT symbol, id FROM {table} WHERE symbol IN (SELECT symbol FROM {referred})"
        for table in ("raw_trades", "raw_own_fills")
    )
    unmatched = f"raw_unmatched_events WHERE {_RECENT} AND event_type IN {{types:Array(String)}}"
    sources = (quoted, f"{referred} WHERE (symbol, trade_id) IN ({trades})", unmatched)
    found = (_counted(store, each, since=stored_since, types=_NAMING) for each in sources)
    return sum(found, Counter())


def _counted(store: Store, source: str, **values: object) -> Trouble:
    rows = store.query(f"{_COUNTED} {source} GROUP BY underlying, day", values).to_pylist()
    return Counter({(x["underlying"], dt.date.fromisoformat(x["day"])): x["signs"] for x in rows})
