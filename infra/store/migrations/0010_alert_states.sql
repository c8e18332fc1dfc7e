-- The queue is joined, grouped and counted by numbers, which cost far less than text.

ALTER TABLE raw_alerts
    ADD COLUMN IF NOT EXISTS alert_key UInt64 MATERIALIZED cityHash64(id),
    ADD COLUMN IF NOT EXISTS episode UInt64 MATERIALIZED cityHash64(kind, symbol, toDate(time), party),
    -- Null unless the alert counts towards a Significant Market Event. Only those under the harmonised
    -- rule have a penalty. A busted trade's alert is superseded, and its event has still happened.
    ADD COLUMN IF NOT EXISTS event_penalty Nullable(Decimal(38, 6)) MATERIALIZED if(
        kind IN ('obvious_error', 'catastrophic_error')
            AND simpleJSONHas(figures, 'worst_case_penalty') AND NOT simpleJSONHas(figures, 'doubt')
            AND NOT (status = 'superseded' AND arrayExists(line -> startsWith(line, 'Rejudged: '), working)),
        toDecimal128OrZero(simpleJSONExtractString(figures, 'worst_case_penalty'), 6), NULL
    ),
    ADD COLUMN IF NOT EXISTS event_contracts Int64 MATERIALIZED simpleJSONExtractInt(figures, 'size'),
    ADD COLUMN IF NOT EXISTS event_notional Decimal(38, 6)
        MATERIALIZED toDecimal128OrZero(simpleJSONExtractString(figures, 'notional'), 6);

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
WHERE event_penalty IS NOT NULL
GROUP BY day;

-- A step from before `alert_facts` has only the sentence to go by.
ALTER TABLE raw_audit_trail
    ADD COLUMN IF NOT EXISTS alert_key UInt64 MATERIALIZED cityHash64(alert_id),
    ADD COLUMN IF NOT EXISTS decided_on UInt64
        MATERIALIZED if(alert_facts = '', cityHash64(summary), toUInt64OrZero(alert_facts));

-- A closed alert is open again once its facts are not those that it was closed on.
CREATE VIEW IF NOT EXISTS alert_states AS SELECT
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
    steps, facts, amount, extent, party, parties, words, latest_moment
FROM alert_states;
