-- Each record type has a table `raw_NAME` that takes the writes, and a view `NAME` to query.
-- A row that is written twice has the same key, and the view shows it once.
-- Where an id is used twice at one instant, `precedence` keeps the event that the rules took.

CREATE TABLE IF NOT EXISTS raw_instruments (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    primary_venue LowCardinality(Nullable(String)),
    round_lot Int64,
    multiplier Int64,
    listed Bool,
    has_specialist Bool,
    listed_on Array(String),
    traded_on Array(String),
    inferred Bool,
    seq Int64,
    stored_at DateTime('America/New_York') DEFAULT now()
) ENGINE = ReplacingMergeTree
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, seq);
CREATE VIEW IF NOT EXISTS instruments AS SELECT * EXCEPT stored_at FROM raw_instruments FINAL;

CREATE TABLE IF NOT EXISTS raw_statuses (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    venue LowCardinality(String),
    state LowCardinality(String),
    seq Int64,
    stored_at DateTime('America/New_York') DEFAULT now()
) ENGINE = ReplacingMergeTree
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, seq);
CREATE VIEW IF NOT EXISTS statuses AS SELECT * EXCEPT stored_at FROM raw_statuses FINAL;

CREATE TABLE IF NOT EXISTS raw_quotes (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    venue LowCardinality(String),
    bid Decimal(18, 6),
    bid_size Int64,
    ask Decimal(18, 6),
    ask_size Int64,
    firm Bool,
    bid_customer_size Int64,
    ask_customer_size Int64,
    firm_customer_size Int64,
    seq Int64,
    stored_at DateTime('America/New_York') DEFAULT now()
) ENGINE = ReplacingMergeTree
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, seq, venue);
CREATE VIEW IF NOT EXISTS quotes AS SELECT * EXCEPT stored_at FROM raw_quotes FINAL;

CREATE TABLE IF NOT EXISTS raw_trades (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    id String,
    venue LowCardinality(String),
    price Decimal(18, 6),
    size Int64,
    conditions Array(LowCardinality(String)),
    buyer LowCardinality(Nullable(String)),
    seller LowCardinality(Nullable(String)),
    buyer_limit Nullable(Decimal(18, 6)),
    seller_limit Nullable(Decimal(18, 6)),
    bid Nullable(Decimal(18, 6)),
    ask Nullable(Decimal(18, 6)),
    size_millionths Int64,
    seq Int64,
    stored_at DateTime('America/New_York') DEFAULT now(),
    precedence Int64 MATERIALIZED -seq
) ENGINE = ReplacingMergeTree(precedence)
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, venue, id);
CREATE VIEW IF NOT EXISTS trades AS SELECT * EXCEPT stored_at FROM raw_trades FINAL;

CREATE TABLE IF NOT EXISTS raw_trade_cancels (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    trade_id String,
    venue LowCardinality(String),
    seq Int64,
    stored_at DateTime('America/New_York') DEFAULT now(),
    precedence Int64 MATERIALIZED -seq
) ENGINE = ReplacingMergeTree(precedence)
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, venue, trade_id);
CREATE VIEW IF NOT EXISTS trade_cancels AS SELECT * EXCEPT stored_at FROM raw_trade_cancels FINAL;

CREATE TABLE IF NOT EXISTS raw_trade_corrections (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    trade_id String,
    venue LowCardinality(String),
    price Decimal(18, 6),
    size Int64,
    seq Int64,
    stored_at DateTime('America/New_York') DEFAULT now(),
    precedence Int64 MATERIALIZED -seq
) ENGINE = ReplacingMergeTree(precedence)
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, venue, trade_id, price, size);
CREATE VIEW IF NOT EXISTS trade_corrections AS
SELECT * EXCEPT stored_at FROM raw_trade_corrections FINAL;

CREATE TABLE IF NOT EXISTS raw_review_requests (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    id String,
    trade_id String,
    venue LowCardinality(String),
    capacity LowCardinality(String),
    seq Int64,
    stored_at DateTime('America/New_York') DEFAULT now(),
    precedence Int64 MATERIALIZED -seq
) ENGINE = ReplacingMergeTree(precedence)
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, id);
CREATE VIEW IF NOT EXISTS review_requests AS
SELECT * EXCEPT stored_at FROM raw_review_requests FINAL;

CREATE TABLE IF NOT EXISTS raw_theoretical_prices (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    request_id String,
    price Decimal(18, 6),
    official String,
    seq Int64,
    stored_at DateTime('America/New_York') DEFAULT now(),
    precedence Int64 MATERIALIZED -seq
) ENGINE = ReplacingMergeTree(precedence)
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, request_id, price);
CREATE VIEW IF NOT EXISTS theoretical_prices AS
SELECT * EXCEPT stored_at FROM raw_theoretical_prices FINAL;

CREATE TABLE IF NOT EXISTS raw_adjustment_approvals (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    request_id String,
    approved Bool,
    official String,
    seq Int64,
    stored_at DateTime('America/New_York') DEFAULT now(),
    precedence Int64 MATERIALIZED -seq
) ENGINE = ReplacingMergeTree(precedence)
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, request_id, approved);
CREATE VIEW IF NOT EXISTS adjustment_approvals AS
SELECT * EXCEPT stored_at FROM raw_adjustment_approvals FINAL;

CREATE TABLE IF NOT EXISTS raw_appeals (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    request_id String,
    grounds String,
    seq Int64,
    stored_at DateTime('America/New_York') DEFAULT now(),
    precedence Int64 MATERIALIZED -seq
) ENGINE = ReplacingMergeTree(precedence)
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, request_id);
CREATE VIEW IF NOT EXISTS appeals AS SELECT * EXCEPT stored_at FROM raw_appeals FINAL;

CREATE TABLE IF NOT EXISTS raw_appeal_decisions (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    request_id String,
    outcome LowCardinality(String),
    price Nullable(Decimal(18, 6)),
    official String,
    seq Int64,
    stored_at DateTime('America/New_York') DEFAULT now(),
    precedence Int64 MATERIALIZED -seq
) ENGINE = ReplacingMergeTree(precedence)
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, request_id, outcome);
CREATE VIEW IF NOT EXISTS appeal_decisions AS
SELECT * EXCEPT stored_at FROM raw_appeal_decisions FINAL;

CREATE TABLE IF NOT EXISTS raw_odd_lot_orders (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    id String,
    side LowCardinality(String),
    size Int64,
    account_type LowCardinality(Nullable(String)),
    account Nullable(String),
    `limit` Nullable(Decimal(18, 6)),
    stop Nullable(Decimal(18, 6)),
    good_till_cancel Bool,
    instruction LowCardinality(Nullable(String)),
    part_round_lot Bool,
    seq Int64,
    stored_at DateTime('America/New_York') DEFAULT now(),
    precedence Int64 MATERIALIZED -seq
) ENGINE = ReplacingMergeTree(precedence)
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, id);
CREATE VIEW IF NOT EXISTS odd_lot_orders AS SELECT * EXCEPT stored_at FROM raw_odd_lot_orders FINAL;

CREATE TABLE IF NOT EXISTS raw_round_lot_fills (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    order_id String,
    price Decimal(18, 6),
    trade_id String,
    seq Int64,
    stored_at DateTime('America/New_York') DEFAULT now(),
    precedence Int64 MATERIALIZED -seq
) ENGINE = ReplacingMergeTree(precedence)
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, order_id);
CREATE VIEW IF NOT EXISTS round_lot_fills AS
SELECT * EXCEPT stored_at FROM raw_round_lot_fills FINAL;

CREATE TABLE IF NOT EXISTS raw_basis_prices (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    id String,
    price Decimal(18, 6),
    differential Decimal(18, 6),
    approved_by Nullable(String),
    seq Int64,
    stored_at DateTime('America/New_York') DEFAULT now(),
    precedence Int64 MATERIALIZED -seq
) ENGINE = ReplacingMergeTree(precedence)
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, id);
CREATE VIEW IF NOT EXISTS basis_prices AS SELECT * EXCEPT stored_at FROM raw_basis_prices FINAL;

CREATE TABLE IF NOT EXISTS raw_unprinted_sales (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    id String,
    price Decimal(18, 6),
    size Int64,
    sold_at Nullable(DateTime64(9, 'America/New_York')),
    seq Int64,
    stored_at DateTime('America/New_York') DEFAULT now(),
    precedence Int64 MATERIALIZED -seq
) ENGINE = ReplacingMergeTree(precedence)
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, id);
CREATE VIEW IF NOT EXISTS unprinted_sales AS
SELECT * EXCEPT stored_at FROM raw_unprinted_sales FINAL;

CREATE TABLE IF NOT EXISTS raw_ex_dates (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    id String,
    dividend Nullable(Decimal(18, 6)),
    new_shares Int64,
    old_shares Int64,
    seq Int64,
    stored_at DateTime('America/New_York') DEFAULT now(),
    precedence Int64 MATERIALIZED -seq
) ENGINE = ReplacingMergeTree(precedence)
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, id);
CREATE VIEW IF NOT EXISTS ex_dates AS SELECT * EXCEPT stored_at FROM raw_ex_dates FINAL;

CREATE TABLE IF NOT EXISTS raw_book_orders (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    id String,
    size Int64,
    side LowCardinality(Nullable(String)),
    `limit` Nullable(Decimal(18, 6)),
    member Nullable(String),
    proprietary Bool,
    instruction LowCardinality(Nullable(String)),
    seq Int64,
    stored_at DateTime('America/New_York') DEFAULT now()
) ENGINE = ReplacingMergeTree
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, id, seq);
CREATE VIEW IF NOT EXISTS book_orders AS SELECT * EXCEPT stored_at FROM raw_book_orders FINAL;

CREATE TABLE IF NOT EXISTS raw_market_halts (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    state LowCardinality(String),
    seq Int64,
    stored_at DateTime('America/New_York') DEFAULT now()
) ENGINE = ReplacingMergeTree
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, seq);
CREATE VIEW IF NOT EXISTS market_halts AS SELECT * EXCEPT stored_at FROM raw_market_halts FINAL;

CREATE TABLE IF NOT EXISTS raw_market_maker_registrations (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    member String,
    state LowCardinality(String),
    seq Int64,
    stored_at DateTime('America/New_York') DEFAULT now()
) ENGINE = ReplacingMergeTree
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, member, seq);
CREATE VIEW IF NOT EXISTS market_maker_registrations AS
SELECT * EXCEPT stored_at FROM raw_market_maker_registrations FINAL;

CREATE TABLE IF NOT EXISTS raw_book_unwinds (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    order_id String,
    party LowCardinality(String),
    contra_order_id Nullable(String),
    agrees Bool,
    seq Int64,
    stored_at DateTime('America/New_York') DEFAULT now()
) ENGINE = ReplacingMergeTree
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, seq);
CREATE VIEW IF NOT EXISTS book_unwinds AS SELECT * EXCEPT stored_at FROM raw_book_unwinds FINAL;

CREATE TABLE IF NOT EXISTS raw_book_review_requests (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    id String,
    order_id String,
    party LowCardinality(String),
    contra_order_id Nullable(String),
    seq Int64,
    stored_at DateTime('America/New_York') DEFAULT now(),
    precedence Int64 MATERIALIZED -seq
) ENGINE = ReplacingMergeTree(precedence)
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, id);
CREATE VIEW IF NOT EXISTS book_review_requests AS
SELECT * EXCEPT stored_at FROM raw_book_review_requests FINAL;

CREATE TABLE IF NOT EXISTS raw_book_review_steps (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    review_id String,
    step LowCardinality(String),
    party LowCardinality(String),
    until Nullable(DateTime64(9, 'America/New_York')),
    seq Int64,
    stored_at DateTime('America/New_York') DEFAULT now()
) ENGINE = ReplacingMergeTree
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, seq);
CREATE VIEW IF NOT EXISTS book_review_steps AS
SELECT * EXCEPT stored_at FROM raw_book_review_steps FINAL;

CREATE TABLE IF NOT EXISTS raw_book_review_decisions (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    review_id String,
    decision LowCardinality(String),
    decided_by LowCardinality(String),
    price Nullable(Decimal(18, 6)),
    size Nullable(Int64),
    seq Int64,
    stored_at DateTime('America/New_York') DEFAULT now()
) ENGINE = ReplacingMergeTree
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, seq);
CREATE VIEW IF NOT EXISTS book_review_decisions AS
SELECT * EXCEPT stored_at FROM raw_book_review_decisions FINAL;

CREATE TABLE IF NOT EXISTS raw_book_malfunctions (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    id String,
    start_time DateTime64(9, 'America/New_York'),
    end_time DateTime64(9, 'America/New_York'),
    detected_time DateTime64(9, 'America/New_York'),
    decision LowCardinality(String),
    price Nullable(Decimal(18, 6)),
    size Nullable(Int64),
    order_id Nullable(String),
    extraordinary Bool,
    seq Int64,
    stored_at DateTime('America/New_York') DEFAULT now(),
    precedence Int64 MATERIALIZED -seq
) ENGINE = ReplacingMergeTree(precedence)
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, id);
CREATE VIEW IF NOT EXISTS book_malfunctions AS
SELECT * EXCEPT stored_at FROM raw_book_malfunctions FINAL;

CREATE TABLE IF NOT EXISTS raw_order_cancels (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    order_id String,
    seq Int64,
    stored_at DateTime('America/New_York') DEFAULT now(),
    precedence Int64 MATERIALIZED -seq
) ENGINE = ReplacingMergeTree(precedence)
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, order_id);
CREATE VIEW IF NOT EXISTS order_cancels AS SELECT * EXCEPT stored_at FROM raw_order_cancels FINAL;

CREATE TABLE IF NOT EXISTS raw_satisfaction_orders (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    id String,
    trade_id String,
    venue LowCardinality(String),
    to_venue LowCardinality(String),
    price Decimal(18, 6),
    size Int64,
    seq Int64,
    stored_at DateTime('America/New_York') DEFAULT now(),
    precedence Int64 MATERIALIZED -seq
) ENGINE = ReplacingMergeTree(precedence)
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, id);
CREATE VIEW IF NOT EXISTS satisfaction_orders AS
SELECT * EXCEPT stored_at FROM raw_satisfaction_orders FINAL;

CREATE TABLE IF NOT EXISTS raw_satisfaction_fills (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    order_id String,
    price Decimal(18, 6),
    size Int64,
    seq Int64,
    stored_at DateTime('America/New_York') DEFAULT now()
) ENGINE = ReplacingMergeTree
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, seq);
CREATE VIEW IF NOT EXISTS satisfaction_fills AS
SELECT * EXCEPT stored_at FROM raw_satisfaction_fills FINAL;

CREATE TABLE IF NOT EXISTS raw_satisfaction_cancels (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    order_id String,
    seq Int64,
    stored_at DateTime('America/New_York') DEFAULT now()
) ENGINE = ReplacingMergeTree
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, seq);
CREATE VIEW IF NOT EXISTS satisfaction_cancels AS
SELECT * EXCEPT stored_at FROM raw_satisfaction_cancels FINAL;

CREATE TABLE IF NOT EXISTS raw_satisfaction_fill_rejects (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    order_id String,
    seq Int64,
    stored_at DateTime('America/New_York') DEFAULT now()
) ENGINE = ReplacingMergeTree
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, seq);
CREATE VIEW IF NOT EXISTS satisfaction_fill_rejects AS
SELECT * EXCEPT stored_at FROM raw_satisfaction_fill_rejects FINAL;

CREATE TABLE IF NOT EXISTS raw_customer_order_changes (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    order_id String,
    change LowCardinality(String),
    seq Int64,
    stored_at DateTime('America/New_York') DEFAULT now()
) ENGINE = ReplacingMergeTree
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, seq);
CREATE VIEW IF NOT EXISTS customer_order_changes AS
SELECT * EXCEPT stored_at FROM raw_customer_order_changes FINAL;

CREATE TABLE IF NOT EXISTS raw_alerts (
    id String,
    time DateTime64(9, 'America/New_York'),
    underlying LowCardinality(String),
    symbol LowCardinality(String),
    rule LowCardinality(String),
    rulebook LowCardinality(String),
    seq Int64,
    revision Int64,
    ref String,
    figures String,
    kind LowCardinality(String),
    severity LowCardinality(String),
    summary String,
    working Array(String),
    status LowCardinality(String),
    stored_at DateTime('America/New_York') DEFAULT now()
) ENGINE = ReplacingMergeTree(revision)
PARTITION BY toYYYYMM(time) ORDER BY (time, id);
CREATE VIEW IF NOT EXISTS alerts AS SELECT
    *,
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
        AS deadline
FROM raw_alerts FINAL;

CREATE TABLE IF NOT EXISTS raw_rulings (
    id String,
    time DateTime64(9, 'America/New_York'),
    underlying LowCardinality(String),
    symbol LowCardinality(String),
    rule LowCardinality(String),
    rulebook LowCardinality(String),
    seq Int64,
    revision Int64,
    ref String,
    figures String,
    outcome LowCardinality(String),
    price Nullable(Decimal(18, 6)),
    reason String,
    status LowCardinality(String),
    stored_at DateTime('America/New_York') DEFAULT now()
) ENGINE = ReplacingMergeTree(revision)
PARTITION BY toYYYYMM(time) ORDER BY (time, id);
CREATE VIEW IF NOT EXISTS rulings AS SELECT * EXCEPT stored_at FROM raw_rulings FINAL;

CREATE TABLE IF NOT EXISTS raw_executions (
    id String,
    time DateTime64(9, 'America/New_York'),
    underlying LowCardinality(String),
    symbol LowCardinality(String),
    rule LowCardinality(String),
    rulebook LowCardinality(String),
    seq Int64,
    revision Int64,
    ref String,
    figures String,
    system LowCardinality(String),
    side LowCardinality(String),
    price Decimal(18, 6),
    size Int64,
    cause LowCardinality(String),
    account String,
    match_id String,
    price_improvement Nullable(Decimal(18, 6)),
    status LowCardinality(String),
    stored_at DateTime('America/New_York') DEFAULT now()
) ENGINE = ReplacingMergeTree(revision)
PARTITION BY toYYYYMM(time) ORDER BY (time, id);
CREATE VIEW IF NOT EXISTS executions AS SELECT * EXCEPT stored_at FROM raw_executions FINAL;

CREATE TABLE IF NOT EXISTS raw_order_statuses (
    id String,
    time DateTime64(9, 'America/New_York'),
    underlying LowCardinality(String),
    symbol LowCardinality(String),
    rule LowCardinality(String),
    rulebook LowCardinality(String),
    seq Int64,
    revision Int64,
    ref String,
    figures String,
    system LowCardinality(String),
    status LowCardinality(String),
    size Int64,
    reason String,
    stored_at DateTime('America/New_York') DEFAULT now()
) ENGINE = ReplacingMergeTree(revision)
PARTITION BY toYYYYMM(time) ORDER BY (time, id);
CREATE VIEW IF NOT EXISTS order_statuses AS SELECT * EXCEPT stored_at FROM raw_order_statuses FINAL;

CREATE TABLE IF NOT EXISTS raw_quote_widths (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    venue LowCardinality(String),
    width Decimal(18, 6),
    average_width Decimal(18, 6),
    quotes Int64,
    stored_at DateTime('America/New_York') DEFAULT now()
) ENGINE = ReplacingMergeTree
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, venue);
CREATE VIEW IF NOT EXISTS quote_widths AS SELECT * EXCEPT stored_at FROM raw_quote_widths FINAL;

CREATE TABLE IF NOT EXISTS raw_specialist_positions (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    seq Int64,
    bought Int64,
    sold Int64,
    position Int64,
    stored_at DateTime('America/New_York') DEFAULT now()
) ENGINE = ReplacingMergeTree
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, seq);
CREATE VIEW IF NOT EXISTS specialist_positions AS
SELECT * EXCEPT stored_at FROM raw_specialist_positions FINAL;

CREATE TABLE IF NOT EXISTS raw_order_reductions (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    ex_date_id String,
    order_id String,
    received DateTime64(9, 'America/New_York'),
    old_limit Nullable(Decimal(18, 6)),
    new_limit Nullable(Decimal(18, 6)),
    old_stop Nullable(Decimal(18, 6)),
    new_stop Nullable(Decimal(18, 6)),
    stored_at DateTime('America/New_York') DEFAULT now()
) ENGINE = ReplacingMergeTree
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, ex_date_id, order_id, received);
CREATE VIEW IF NOT EXISTS order_reductions AS
SELECT * EXCEPT stored_at FROM raw_order_reductions FINAL;

CREATE TABLE IF NOT EXISTS raw_book_quotes (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    seq Int64,
    bid Decimal(18, 6),
    bid_size Int64,
    ask Decimal(18, 6),
    ask_size Int64,
    stored_at DateTime('America/New_York') DEFAULT now()
) ENGINE = ReplacingMergeTree
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, seq);
CREATE VIEW IF NOT EXISTS book_quotes AS SELECT * EXCEPT stored_at FROM raw_book_quotes FINAL;

CREATE TABLE IF NOT EXISTS raw_book_levels (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    seq Int64,
    side LowCardinality(String),
    price Decimal(18, 6),
    size Int64,
    orders Int64,
    stored_at DateTime('America/New_York') DEFAULT now()
) ENGINE = ReplacingMergeTree
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, seq);
CREATE VIEW IF NOT EXISTS book_levels AS SELECT * EXCEPT stored_at FROM raw_book_levels FINAL;

CREATE TABLE IF NOT EXISTS raw_satisfaction_steps (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    order_id String,
    step Int64,
    sent_time DateTime64(9, 'America/New_York'),
    trade_id String,
    venue LowCardinality(String),
    to_venue LowCardinality(String),
    state LowCardinality(String),
    price Decimal(18, 6),
    size Int64,
    filled Int64,
    owed Nullable(Int64),
    note String,
    stored_at DateTime('America/New_York') DEFAULT now()
) ENGINE = ReplacingMergeTree
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, order_id, step);
CREATE VIEW IF NOT EXISTS satisfaction_steps AS
SELECT * EXCEPT stored_at FROM raw_satisfaction_steps FINAL;

CREATE TABLE IF NOT EXISTS raw_unmatched_events (
    time DateTime64(9, 'America/New_York'),
    symbol LowCardinality(String),
    underlying LowCardinality(String),
    event_type LowCardinality(String),
    ref String,
    reason String,
    stored_at DateTime('America/New_York') DEFAULT now()
) ENGINE = ReplacingMergeTree
PARTITION BY toYYYYMM(time) ORDER BY (symbol, time, event_type, ref);
CREATE VIEW IF NOT EXISTS unmatched_events AS
SELECT * EXCEPT stored_at FROM raw_unmatched_events FINAL;

CREATE TABLE IF NOT EXISTS raw_dead_letters (
    id String,
    source String,
    cause LowCardinality(String),
    reason String,
    payload String,
    stored_at DateTime('America/New_York') DEFAULT now()
) ENGINE = ReplacingMergeTree
ORDER BY (id);
CREATE VIEW IF NOT EXISTS dead_letters AS SELECT * FROM raw_dead_letters FINAL;
