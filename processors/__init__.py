"""The rules, as state machines: events in, results out. No I/O, clock, Kafka or Faust."""
