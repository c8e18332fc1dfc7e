"""SQL for alerts with their place in the workflow, whatever the store's table version."""

from infra.store import Store
from schemas.outputs.results import SEVERITIES

RANK = f"transform(severity, {list(SEVERITIES)}, [1, 2, 3, 4], 0)"
ACTIVE = "state IN ('open', 'escalated')"
VERSION = "concat(toString(revision), '.', toString(facts), '.', toString(steps))"
"""Differs once the alert or its history does."""
WITH_IDS = (
    "id IN {ids:Array(String)} AND alert_key IN (SELECT cityHash64(arrayJoin({ids:Array(String)})))"
)
"""The key reaches the audit trail too, so that only these alerts' history is read."""

_SINCE_VERSION_9 = """
    '' AS closed_by, '' AS proposed_by, 0 AS steps, 0 AS facts, error_amount AS amount,
    toFloat32(0) AS extent, JSONExtractString(figures, 'account') AS party, [party] AS parties,
    lowerUTF8(concat(id, ' ', ref, ' ', symbol, ' ', summary)) AS words,
"""


def states_table(store: Store) -> str:
    """`alert_states`, or its like in a store that could not be upgraded."""
    if store.has_version(10):
        return "alert_states"
    return f"""(
        SELECT *, {"" if store.has_version(9) else _SINCE_VERSION_9} state AS phase,
            cityHash64(id) AS alert_key, cityHash64(kind, symbol, toDate(time), party) AS episode
        FROM alert_queue
    )"""
