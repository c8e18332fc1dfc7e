"""The rules, as state machines: events in, results out. No I/O, clock, Kafka or Faust."""

from infra.moved import keep_old_paths

keep_old_paths(__name__)
