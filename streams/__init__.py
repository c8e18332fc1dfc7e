"""Topics, Faust agents, event-time ordering, checkpoints and the ClickHouse sink."""
