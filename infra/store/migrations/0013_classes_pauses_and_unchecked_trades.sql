-- Leverage and option hours, pauses, who cancels a Satisfaction Order, untested trades, and
-- possible errors in the day's totals.

ALTER TABLE raw_instruments
    ADD COLUMN IF NOT EXISTS leverage Decimal(18, 6) DEFAULT 1,
    ADD COLUMN IF NOT EXISTS options_close LowCardinality(Nullable(String)),
    ADD COLUMN IF NOT EXISTS options_open LowCardinality(Nullable(String));
CREATE OR REPLACE VIEW instruments AS SELECT * EXCEPT stored_at FROM raw_instruments FINAL;

ALTER TABLE raw_statuses ADD COLUMN IF NOT EXISTS pause Bool DEFAULT false;
CREATE OR REPLACE VIEW statuses AS SELECT * EXCEPT stored_at FROM raw_statuses FINAL;

ALTER TABLE raw_satisfaction_cancels
    ADD COLUMN IF NOT EXISTS `by` LowCardinality(String) DEFAULT 'sender';
CREATE OR REPLACE VIEW satisfaction_cancels AS
SELECT * EXCEPT stored_at FROM raw_satisfaction_cancels FINAL;

CREATE VIEW IF NOT EXISTS unchecked_trades AS
SELECT time, underlying, symbol, kind, ref, reason, summary, id
FROM doubt_history WHERE status = 'unchecked';

CREATE OR REPLACE VIEW errors_by_day AS SELECT
    toDate(time) AS day,
    kind,
    count() AS errors,
    uniqExact(symbol) AS symbols,
    sum(assumeNotNull(error_amount)) AS dollars_at_stake,
    max(assumeNotNull(error_amount)) AS largest
FROM alerts
WHERE status = 'open' AND kind IN ('obvious_error', 'catastrophic_error', 'possible_error')
GROUP BY day, kind;
