"""SQL over the view `alert_states`, which gives each alert its place in the workflow."""

from schemas.outputs.results import SEVERITIES

RANK = f"transform(severity, {list(SEVERITIES)}, [1, 2, 3, 4], 0)"
ACTIVE = "state IN ('open', 'escalated')"
VERSION = "concat(toString(revision), '.', toString(facts), '.', toString(steps))"
"""SQL for a text that changes when the alert or its history changes."""
WITH_IDS = (
    "id IN {ids:Array(String)} AND alert_key IN (SELECT cityHash64(arrayJoin({ids:Array(String)})))"
)
"""The key reaches the audit trail too, so that only these alerts' history is read."""
