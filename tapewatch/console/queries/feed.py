"""Whether the input is whole, as far as the store can tell."""

from infra.store import Store
from infra.store.scope import stored_types
from schemas.times import MINUTE, date_of
from tapewatch.console.queries.coverage import checked_on
from tapewatch.console.queries.deadlines import Clock
from tapewatch.console.queries.doubts import count_doubts, unchecked
from tapewatch.console.queries.rows import Row, day_range, select

SILENCE = MINUTE
_GAPS_SHOWN = 50


def open_gaps(store: Store) -> list[Row]:
    """Each topic that has an open gap, with the time at which the gap began."""
    sql = "SELECT topic, producer, cause = 'late' AS is_late, min(time) AS since FROM gaps"
    sql += " WHERE end_time IS NULL GROUP BY ALL ORDER BY topic, producer"
    return select(store, sql)


def feed_health(store: Store, clock: Clock) -> Row:
    latest = " UNION ALL ".join(
        f"SELECT '{each.TOPIC}' AS topic, max(time) AS at FROM raw_{each.TABLE}"
        for each in stored_types(store)
    )
    topics = f"SELECT topic, max(at) AS latest FROM ({latest}) GROUP BY topic ORDER BY topic"
    gaps = f"""
        SELECT time, end_time, topic, producer, cause, count() AS partitions,
            sum(late_events) AS late
        FROM gaps GROUP BY ALL ORDER BY time DESC, topic LIMIT {_GAPS_SHOWN}
    """
    letters = "SELECT cause, count() AS letters FROM dead_letters GROUP BY cause ORDER BY 2 DESC"
    day = date_of(clock.latest or clock.now)
    return {
        "topics": select(store, topics) if latest else [],
        "gaps": select(store, gaps),
        "dead_letters": select(store, letters),
        "doubts": count_doubts(store, {}),
        "unchecked": unchecked(store, day_range(day)),
        "checked": checked_on(store, day).lines(),
        "day": day,
    }
