-- Views for the standing questions. None is materialized, so none can count a row twice.

CREATE VIEW IF NOT EXISTS quote_widths_by_minute AS SELECT
    symbol,
    toStartOfMinute(time) AS minute,
    venue,
    count() AS quotes,
    toDecimal64(roundBankers(toDecimal128(sum(ask - bid), 18) / count(), 6), 6) AS average_width,
    min(ask - bid) AS narrowest,
    max(ask - bid) AS widest
FROM quotes
WHERE firm AND bid > 0 AND ask >= bid
GROUP BY symbol, minute, venue;

CREATE VIEW IF NOT EXISTS errors_by_day AS SELECT
    toDate(time) AS day,
    kind,
    count() AS errors,
    uniqExact(symbol) AS symbols,
    sum(assumeNotNull(error_amount)) AS dollars_at_stake,
    max(assumeNotNull(error_amount)) AS largest
FROM alerts
WHERE status = 'open' AND kind IN ('obvious_error', 'catastrophic_error')
GROUP BY day, kind;

CREATE VIEW IF NOT EXISTS odd_lot_fills_by_cause AS SELECT
    toDate(time) AS day,
    symbol,
    cause,
    count() AS fills,
    sum(size) AS shares,
    countIf(price_improvement > 0) AS improved,
    countIf(price_improvement < 0) AS worsened,
    sum(toDecimal128(ifNull(price_improvement, 0), 6) * size) AS improvement_dollars
FROM executions
WHERE system = 'odd_lot' AND status != 'voided'
GROUP BY day, symbol, cause;

-- A trade counts once for the venue with the best price, and once for each other with a claim.
CREATE VIEW IF NOT EXISTS trade_throughs_by_venue_pair AS SELECT
    day,
    trading_venue,
    aggrieved_venue,
    countIf(part = 'trade') AS trade_throughs,
    countIf(part = 'order') AS satisfaction_orders,
    sum(asked) AS contracts_claimed,
    sum(received) AS contracts_filled,
    countIf(part = 'violation') AS violations
FROM (
    SELECT
        'trade' AS part,
        toDate(time) AS day,
        venue AS trading_venue,
        arrayJoin(arrayDistinct(arrayPushFront(
            arrayMap(claim -> JSONExtractString(claim, 'venue'), JSONExtractArrayRaw(figures, 'claims')),
            JSONExtractString(figures, 'quote_venue')
        ))) AS aggrieved_venue,
        toInt64(0) AS asked,
        toInt64(0) AS received
    FROM alerts
    WHERE kind = 'trade_through' AND status = 'open'
    UNION ALL
    SELECT 'order', toDate(sent_time), to_venue, venue, argMax(size, step), argMax(filled, step)
    FROM satisfaction_steps
    GROUP BY symbol, order_id, sent_time, to_venue, venue
    UNION ALL
    SELECT 'violation', toDate(time), JSONExtractString(figures, 'to_venue'), venue, 0, 0
    FROM alerts
    WHERE kind = 'satisfaction_violation' AND status = 'open'
)
GROUP BY day, trading_venue, aggrieved_venue;

-- A match has an execution for each side, so only the buyer's is counted.
CREATE VIEW IF NOT EXISTS book_activity AS SELECT
    day,
    symbol,
    countIf(part = 'order') AS orders,
    countIf(part = 'buy') AS matches,
    countIf(part = 'cross') AS crosses,
    sum(traded) AS shares,
    sum(worth) AS dollars,
    countIf(part = 'cancelled') AS cancelled,
    countIf(part = 'rejected') AS rejected
FROM (
    SELECT
        toDate(time) AS day,
        symbol,
        side AS part,
        size AS traded,
        toDecimal128(price, 6) * size AS worth
    FROM executions
    WHERE system = 'book' AND status != 'voided' AND side IN ('buy', 'cross')
    UNION ALL
    SELECT toDate(time), symbol, 'order', 0, 0 FROM book_orders
    UNION ALL
    SELECT toDate(time), symbol, status, 0, 0 FROM order_statuses WHERE system = 'book'
)
GROUP BY day, symbol;
