"""DuckDB applies Rule 611 alone to TAQ CSV, and prints each trade-through's symbol and number.

python rule_611.py QUOTES.csv TRADES.csv
"""

import sys

import duckdb

# As in the modern rulebook: exempt conditions, a crossed market and the flicker exception.
_QUOTES = """
CREATE TEMP TABLE quotes AS
SELECT SYMBOL AS symbol, EX AS venue, epoch_us(DT) AS time,
    CASE WHEN firm AND BIDSIZ > 0 THEN BID ELSE 0 END AS bid,
    CASE WHEN firm AND ASKSIZ > 0 THEN ASK ELSE 0 END AS ask
FROM (
    SELECT *, NOT contains('CLNUIXZ4', coalesce(QU_COND, '-')) AS firm
    FROM read_csv($path, types = {
        'DT': 'TIMESTAMP', 'BID': 'DECIMAL(18, 4)', 'ASK': 'DECIMAL(18, 4)',
        'EX': 'VARCHAR', 'QU_COND': 'VARCHAR'
    })
)
"""
_TRADE_THROUGHS = """
WITH trades AS (
    SELECT SYMBOL AS symbol, EX AS venue, TR_SEQNUM AS id, epoch_us(DT) AS time, PRICE AS price
    FROM read_csv($path, types = {'DT': 'TIMESTAMP', 'PRICE': 'DECIMAL(18, 4)', 'EX': 'VARCHAR'})
    WHERE DT::TIME BETWEEN '09:30:00' AND '16:00:00' AND TR_CORR::INT < 10
        AND NOT regexp_matches(coalesce(TR_SCOND, ''), '[O56LZUPGF7V14WBCNRQM9]')
), shown AS MATERIALIZED (
    SELECT *, lead(time) OVER (PARTITION BY symbol, venue ORDER BY time, rowid) AS replaced
    FROM quotes
), met AS MATERIALIZED (
    SELECT t.*, q.bid, q.ask FROM (
        SELECT t.*, v.venue AS quoter
        FROM trades t JOIN (SELECT DISTINCT symbol, venue FROM quotes) v USING (symbol)
    ) t ASOF JOIN (FROM shown WHERE replaced IS DISTINCT FROM time) q
        ON q.symbol = t.symbol AND q.venue = t.quoter AND q.time < t.time
), through AS MATERIALIZED (
    FROM met WHERE quoter != venue AND (price < bid OR price > ask AND ask > 0)
), flickered AS (
    SELECT symbol, venue, id, quoter FROM (
        SELECT *, time // 1000000 - unnest([0, 1]) AS second FROM through
    ) t SEMI JOIN shown q
        ON q.symbol = t.symbol AND q.venue = t.quoter AND q.replaced // 1000000 = t.second
        AND q.replaced >= t.time - 1000000 AND q.replaced < t.time
        AND CASE WHEN t.price < t.bid THEN q.bid > 0 AND q.bid <= t.price ELSE q.ask >= t.price END
), crossed AS (
    SELECT symbol, venue, id FROM met GROUP BY ALL HAVING max(bid) > min(nullif(ask, 0))
)
SELECT DISTINCT symbol, id FROM through
    ANTI JOIN flickered USING (symbol, venue, id, quoter)
    ANTI JOIN crossed USING (symbol, venue, id)
"""

if __name__ == "__main__":
    database = duckdb.connect(config={"threads": 1})
    database.execute("SET enable_progress_bar = false")
    database.execute(_QUOTES, {"path": sys.argv[1]})
    for symbol, number in database.execute(_TRADE_THROUGHS, {"path": sys.argv[2]}).fetchall():
        print(symbol, number)
