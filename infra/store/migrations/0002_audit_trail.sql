-- What analysts did. Rows are only ever added, and have no time to live. Each keeps the alert's
-- sentence as it then read, so the trail stands after the alert is revised or expires.
-- The engine only folds an insert that was retried.

CREATE TABLE IF NOT EXISTS raw_audit_trail (
    id String,
    recorded_at DateTime64(9, 'America/New_York'),
    actor LowCardinality(String),
    action LowCardinality(String),
    assignee LowCardinality(String),
    reason LowCardinality(String),
    comment String,
    alert_id String,
    alert_revision Int64,
    symbol LowCardinality(String),
    kind LowCardinality(String),
    summary String
) ENGINE = ReplacingMergeTree
ORDER BY (alert_id, recorded_at, id);
CREATE VIEW IF NOT EXISTS audit_trail AS SELECT * FROM raw_audit_trail FINAL;

-- A closed alert whose figures have changed since is open again: the decision was on other facts.
CREATE VIEW IF NOT EXISTS alert_queue AS SELECT
    alerts.*,
    multiIf(
        last_step = 'close' AND (revision <= step_revision OR status = 'superseded'), 'closed',
        status = 'superseded', 'superseded',
        last_step = 'escalate', 'escalated',
        'open'
    ) AS state,
    last_assignee AS assignee,
    if(state = 'closed', last_reason, '') AS close_reason,
    last_step = 'close' AND state = 'open' AS revised_since_closed
FROM alerts
LEFT JOIN (
    SELECT
        alert_id,
        argMaxIf(action, recorded_at, action IN ('escalate', 'close', 'reopen')) AS last_step,
        argMaxIf(alert_revision, recorded_at, action = 'close') AS step_revision,
        argMaxIf(reason, recorded_at, action = 'close') AS last_reason,
        argMaxIf(assignee, recorded_at, action = 'assign') AS last_assignee
    FROM raw_audit_trail
    GROUP BY alert_id
) AS steps ON alerts.id = steps.alert_id;
