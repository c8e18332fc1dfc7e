-- The files that were loaded, the fills and trades that were checked, and each gap's producer.

CREATE TABLE IF NOT EXISTS raw_loads (
    loaded_at DateTime64(9, 'America/New_York'),
    run String,
    number Int64,
    actor String,
    command LowCardinality(String),
    name String,
    digest String,
    days Array(String),
    rows_read Int64,
    rows_set_aside Int64,
    rulebook LowCardinality(String),
    ticks_kept Bool,
    passed_over String,
    stored_at DateTime('America/New_York') DEFAULT now()
) ENGINE = ReplacingMergeTree
ORDER BY (loaded_at, run, number);
CREATE VIEW IF NOT EXISTS loads AS SELECT * EXCEPT stored_at FROM raw_loads FINAL;

CREATE TABLE IF NOT EXISTS raw_fill_checks (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    ref String,
    account LowCardinality(String),
    side LowCardinality(String),
    reason LowCardinality(String),
    stored_at DateTime('America/New_York') DEFAULT now()
) ENGINE = ReplacingMergeTree
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, ref, account, side);
CREATE VIEW IF NOT EXISTS fill_checks AS SELECT * EXCEPT stored_at FROM raw_fill_checks FINAL;

-- A fill counts as checked only on the word of a run, so one that came late is listed until then.
CREATE VIEW IF NOT EXISTS unchecked_fills AS
SELECT time, underlying, symbol, account, side, ref, if(max(judged), max(why), 'not_judged') AS reason
FROM (
    SELECT time, underlying, symbol, account, side, id AS ref, 0 AS judged, '' AS why FROM own_fills
    UNION ALL
    SELECT time, underlying, symbol, account, side, ref, 1, toString(reason) FROM fill_checks
)
GROUP BY time, underlying, symbol, account, side, ref
HAVING NOT min(judged) AND reason != '';

CREATE TABLE IF NOT EXISTS raw_trade_counts (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    kind LowCardinality(String),
    trades Int64,
    unchecked Int64,
    stored_at DateTime('America/New_York') DEFAULT now()
) ENGINE = ReplacingMergeTree
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, kind);
CREATE VIEW IF NOT EXISTS trade_counts AS SELECT * EXCEPT stored_at FROM raw_trade_counts FINAL;

CREATE VIEW IF NOT EXISTS checked_by_day AS SELECT
    toDate(time) AS day,
    kind,
    sum(counts.trades) AS trades,
    sum(counts.trades - counts.unchecked) AS checked
FROM trade_counts AS counts
GROUP BY day, kind;

ALTER TABLE raw_gaps ADD COLUMN IF NOT EXISTS producer LowCardinality(String) DEFAULT '';
CREATE OR REPLACE VIEW gaps AS SELECT * FROM raw_gaps FINAL;

-- The tables are sorted by symbol, so an underlying's ticks lie together, but no key says where.
ALTER TABLE raw_quotes ADD INDEX IF NOT EXISTS by_underlying underlying TYPE minmax GRANULARITY 1;
ALTER TABLE raw_trades ADD INDEX IF NOT EXISTS by_underlying underlying TYPE minmax GRANULARITY 1;
