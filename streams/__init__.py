"""Topics, Faust agents, event-time ordering, checkpoints and the ClickHouse sink."""

from infra.moved import keep_old_paths

keep_old_paths(__name__)
