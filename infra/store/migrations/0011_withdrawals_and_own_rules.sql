-- Which run withdrew an alert, the version of a firm's rule, and the rule that a dead letter names.

-- An alert that was stored without `withdrawn_by` says so in the last line of its working.
ALTER TABLE raw_alerts
    ADD COLUMN IF NOT EXISTS rule_version LowCardinality(String) DEFAULT '',
    ADD COLUMN IF NOT EXISTS withdrawn_by LowCardinality(String) DEFAULT multiIf(
        startsWith(working[-1], 'Rejudged: it does not arise from the whole tape'), 'rejudge',
        working[-1] = 'Restated: the day was replayed again, and it no longer arises.', 'restatement',
        ''
    );

ALTER TABLE raw_alerts MODIFY COLUMN event_penalty Nullable(Decimal(38, 6)) MATERIALIZED if(
    kind IN ('obvious_error', 'catastrophic_error')
        AND simpleJSONHas(figures, 'worst_case_penalty') AND NOT simpleJSONHas(figures, 'doubt'),
    toDecimal128OrZero(simpleJSONExtractString(figures, 'worst_case_penalty'), 6), NULL
);

ALTER TABLE raw_dead_letters ADD COLUMN IF NOT EXISTS rule LowCardinality(String) DEFAULT '';
CREATE OR REPLACE VIEW dead_letters AS SELECT * FROM raw_dead_letters FINAL;

CREATE OR REPLACE VIEW alerts AS SELECT
    * EXCEPT (rule_version, withdrawn_by),
    JSONExtractString(figures, 'venue') AS venue,
    JSONExtractString(figures, 'side') AS side,
    JSONExtractString(figures, 'cause') AS cause,
    JSONExtractString(figures, 'reason') AS reason,
    toDecimal128OrNull(JSONExtractString(figures, 'price'), 6) AS price,
    toDecimal128OrNull(JSONExtractString(figures, 'theoretical_price'), 6) AS theoretical_price,
    toDecimal128OrNull(JSONExtractString(figures, 'error_amount'), 6) AS error_amount,
    toDecimal128OrNull(JSONExtractString(figures, 'obvious_price'), 6) AS obvious_price,
    toDecimal128OrNull(JSONExtractString(figures, 'catastrophic_price'), 6) AS catastrophic_price,
    toDecimal128OrNull(JSONExtractString(figures, 'width'), 6) AS width,
    toDecimal128OrNull(JSONExtractString(figures, 'average_width'), 6) AS average_width,
    toDecimal128OrNull(JSONExtractString(figures, 'average_price'), 6) AS average_price,
    toDecimal128OrNull(JSONExtractString(figures, 'reference_price'), 6) AS reference_price,
    parseDateTime64BestEffortOrNull(JSONExtractString(figures, 'deadline'), 9, 'America/New_York')
        AS deadline,
    rule_version,
    withdrawn_by
FROM raw_alerts FINAL;

-- A busted trade was still part of its event. An alert that a later run withdrew never was.
CREATE OR REPLACE VIEW market_event_totals AS SELECT
    toDate(time) AS day,
    min(time) AS first,
    max(time) AS last,
    uniqExact(underlying) AS underlyings,
    sum(assumeNotNull(event_penalty)) AS penalty,
    sum(event_contracts) AS contracts,
    sum(event_notional) AS notional,
    count() AS trades,
    arrayMap(percent -> toDecimal64(least(percent, 100), 12), [
        toDecimal128(penalty, 12) / 300000,
        toDecimal128(contracts, 12) / 5000,
        toDecimal128(notional, 12) / 1000000,
        toDecimal128(trades, 12) / 100
    ]) AS percents,
    toBool(percents[1] >= 100 OR (arraySum(percents) >= 150 AND arrayMax(percents) >= 75))
        AS significant
FROM raw_alerts FINAL
WHERE event_penalty IS NOT NULL AND withdrawn_by = ''
GROUP BY day;

CREATE OR REPLACE VIEW alert_states AS SELECT
    alerts.*,
    CAST(multiIf(
        last_step = 2 AND (status = 'superseded' OR (
            revision <= step_revision AND (step_facts = facts OR step_facts = sentence)
        )), 3,
        status = 'superseded', 4,
        last_step = 1, 2,
        1
    ) AS Enum8('open' = 1, 'escalated' = 2, 'closed' = 3, 'superseded' = 4)) AS phase,
    toString(phase) AS state,
    last_assignee AS assignee,
    if(phase = 'closed', last_reason, '') AS close_reason,
    last_step = 2 AND phase = 'open' AS revised_since_closed,
    if(phase = 'closed', last_closer, '') AS closed_by,
    if(proposal_stands AND proposed_facts = facts AND phase != 'closed', proposer, '') AS proposed_by,
    steps
FROM (
    SELECT *, sentence, facts, amount, extent, party, parties, words, latest_moment, alert_key, episode
    FROM raw_alerts FINAL
) AS alerts
ANY LEFT JOIN (
    SELECT
        alert_key,
        countIf(action NOT IN ('add_to_case', 'remove_from_case', 'export')) AS steps,
        argMaxIf(indexOf(['escalate', 'close'], action), recorded_at, action IN ('escalate', 'close', 'reopen')) AS last_step,
        argMaxIf(alert_revision, recorded_at, action = 'close') AS step_revision,
        argMaxIf(decided_on, recorded_at, action = 'close') AS step_facts,
        argMaxIf(reason, recorded_at, action = 'close') AS last_reason,
        argMaxIf(actor, recorded_at, action = 'close') AS last_closer,
        argMaxIf(assignee, recorded_at, action = 'assign' OR assignee != '') AS last_assignee,
        argMaxIf(action = 'propose_close', recorded_at, action IN ('propose_close', 'escalate', 'close', 'reopen')) AS proposal_stands,
        argMaxIf(decided_on, recorded_at, action = 'propose_close') AS proposed_facts,
        argMaxIf(actor, recorded_at, action = 'propose_close') AS proposer
    FROM raw_audit_trail
    GROUP BY alert_key
) AS taken ON alerts.alert_key = taken.alert_key;

CREATE OR REPLACE VIEW alert_queue AS SELECT
    id, time, underlying, symbol, rule, rulebook, seq, revision, ref, figures, kind, severity, summary,
    working, status, stored_at,
    JSONExtractString(figures, 'venue') AS venue,
    JSONExtractString(figures, 'side') AS side,
    JSONExtractString(figures, 'cause') AS cause,
    JSONExtractString(figures, 'reason') AS reason,
    toDecimal128OrNull(JSONExtractString(figures, 'price'), 6) AS price,
    toDecimal128OrNull(JSONExtractString(figures, 'theoretical_price'), 6) AS theoretical_price,
    toDecimal128OrNull(JSONExtractString(figures, 'error_amount'), 6) AS error_amount,
    toDecimal128OrNull(JSONExtractString(figures, 'obvious_price'), 6) AS obvious_price,
    toDecimal128OrNull(JSONExtractString(figures, 'catastrophic_price'), 6) AS catastrophic_price,
    toDecimal128OrNull(JSONExtractString(figures, 'width'), 6) AS width,
    toDecimal128OrNull(JSONExtractString(figures, 'average_width'), 6) AS average_width,
    toDecimal128OrNull(JSONExtractString(figures, 'average_price'), 6) AS average_price,
    toDecimal128OrNull(JSONExtractString(figures, 'reference_price'), 6) AS reference_price,
    parseDateTime64BestEffortOrNull(JSONExtractString(figures, 'deadline'), 9, 'America/New_York')
        AS deadline,
    state, assignee, close_reason, revised_since_closed, closed_by, proposed_by,
    steps, facts, amount, extent, party, parties, words, latest_moment, rule_version, withdrawn_by
FROM alert_states;
