-- The events that a restatement took out of their own tables. `event` is the native JSON, which
-- `replay` reads, and `replaced_by` names the files that took its place.

CREATE TABLE IF NOT EXISTS raw_replaced_events (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    type LowCardinality(String),
    event String,
    event_key String,
    restatement LowCardinality(String),
    replaced_by LowCardinality(String),
    stored_at DateTime('America/New_York') DEFAULT now()
) ENGINE = ReplacingMergeTree
PARTITION BY toYYYYMM(time) ORDER BY (restatement, type, symbol, time, event_key);
CREATE VIEW IF NOT EXISTS replaced_events AS
SELECT * EXCEPT event_key FROM raw_replaced_events FINAL;
