-- The days on which `replay --keep evidence` left out some of a stock's quotes and trades.

CREATE TABLE IF NOT EXISTS raw_ticks_not_kept (
    day Date,
    underlying LowCardinality(String),
    ticks Int64,
    stored_at DateTime('America/New_York') DEFAULT now()
) ENGINE = ReplacingMergeTree(ticks)
ORDER BY (day, underlying);
CREATE VIEW IF NOT EXISTS ticks_not_kept AS SELECT * FROM raw_ticks_not_kept FINAL;
