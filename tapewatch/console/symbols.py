"""The list of symbols, and one symbol's day."""

import datetime as dt

from infra.store import Store
from schemas.times import MINUTE, SECOND, Time, date_of
from tapewatch.console.charts import Chart, axis_time, price_chart, series
from tapewatch.console.market import Span, depth_at, quotes_at
from tapewatch.console.rows import IN_RANGE, Instant, Refused, Row, day_range, select

_ACTIVITY = ("quotes", "trades", "odd_lot_orders", "book_orders", "alerts")
_SERIES_SHOWN = 40
_PRINTS_SHOWN = 12


def _activity(columns: str, rest: str) -> str:
    return " UNION ALL ".join(f"SELECT {columns} FROM raw_{table} {rest}" for table in _ACTIVITY)


def list_symbols(store: Store, search: str, limit: int, offset: int = 0) -> list[Row]:
    """Stocks, the most alerted first. A search also finds option series."""
    name = "symbol" if search else "underlying"
    found = "WHERE positionCaseInsensitive(symbol, {search:String}) > 0" if search else ""
    seen = _activity(
        "symbol, any(underlying) AS stock, min(time) AS earliest, max(time) AS latest",
        f"{found} GROUP BY symbol",
    )
    return select(
        store,
        f"""
        SELECT name, first, last, series, alerts, active FROM (
            SELECT {"symbol" if search else "stock"} AS name, min(earliest) AS first,
                max(latest) AS last, uniqExactIf(symbol, symbol != name) AS series
            FROM ({seen}) GROUP BY name
        ) AS seen LEFT JOIN (
            SELECT {name} AS name, count() AS alerts,
                countIf(state IN ('open', 'escalated')) AS active
            FROM alert_queue GROUP BY name
        ) AS flagged USING name
        ORDER BY active DESC, name LIMIT {limit:d} OFFSET {offset:d}
        """,
        search=search,
    )


def symbol_days(store: Store, symbol: str) -> dict[dt.date, Span]:
    """When the symbol was active on each day. A stock known only by its options has their days."""
    columns = (
        "toDate(time) AS day, any(underlying) AS stock, min(time) AS earliest, max(time) AS latest"
    )
    for column in ("symbol", "underlying"):
        seen = _activity(columns, f"WHERE {column} = {{symbol:String}} GROUP BY day")
        sql = f"SELECT day, any(stock) AS u, min(earliest) AS a, max(latest) AS b FROM ({seen})"
        if rows := select(store, f"{sql} GROUP BY day ORDER BY day", symbol=symbol):
            return {row["day"]: Span(symbol, row["u"], row["a"], row["b"] + 1) for row in rows}
    raise Refused(f"The store has nothing on {symbol}.", 404)


def market_at(store: Store, symbol: str, underlying: str, time: Time) -> Row:
    return {
        "symbol": symbol,
        "time": Instant(time),
        "quotes": quotes_at(store, symbol, underlying, time),
        "depth": depth_at(store, symbol, time),
    }


def symbol_day(store: Store, active: Span, time: Time) -> Row:
    day = day_range(date_of(time))
    margin = max((active.end - active.start) // 50, MINUTE)
    span = active._replace(
        start=max(active.start - margin, day["start"] + 1), end=min(active.end + margin, day["end"])
    )
    prices = price_chart(store, span, time)
    frame = {"range": prices["range"], "instant": axis_time(time)}
    names = {"symbol": span.symbol, "day": date_of(time), **day}
    widths = _widths(store, names)
    return market_at(store, span.symbol, span.underlying, time) | {
        "underlying": span.underlying,
        "prices": prices,
        "widths": widths,
        "width_chart": _width_chart(store, names, widths) | frame,
        "position": _position_chart(store, names, span.end) | frame,
        "fills": select(
            store,
            "SELECT * FROM odd_lot_fills_by_cause"
            " WHERE symbol = {symbol:String} AND day = {day:Date} ORDER BY shares DESC, cause",
            **names,
        ),
        "netting": _netting(store, names | {"end": time + 1}),
        "series": select(
            store,
            "SELECT symbol, count() AS trades, sum(size) AS contracts FROM trades"
            f" WHERE {IN_RANGE.replace('symbol =', 'underlying =')} AND symbol != underlying"
            " AND symbol != {symbol:String}"
            f" GROUP BY symbol ORDER BY contracts DESC, symbol LIMIT {_SERIES_SHOWN}",
            **names,
        ),
    }


def _widths(store: Store, names: Row) -> list[Row]:
    """By venue, busiest first, with each minute's average."""
    return select(
        store,
        """
        SELECT venue, sum(quotes) AS total, min(narrowest) AS least, max(widest) AS most,
            round(sum(toDecimal128(average_width, 6) * quotes) / total, 4) AS mean,
            arraySort(groupArray((toInt64(toUnixTimestamp(minute)), toFloat64(average_width))))
                AS minutes
        FROM quote_widths_by_minute
        WHERE symbol = {symbol:String} AND minute >= toDateTime(intDiv({start:Int64}, 1000000000))
            AND minute < toDateTime(intDiv({end:Int64}, 1000000000))
        GROUP BY venue ORDER BY total DESC, venue
        """,
        **names,
    )


def _width_chart(store: Store, names: Row, widths: list[Row]) -> Chart:
    drawn = []
    for place, venue in enumerate(widths):
        seconds, means = zip(*(minute.values() for minute in venue["minutes"]), strict=True)
        times = [second * SECOND for second in seconds]
        drawn.append(series(venue["venue"], "line", times, means, hidden=place >= 4))
    rolling = select(
        store,
        "SELECT max(time) AS at, argMax(average_width, time) AS mean FROM raw_quote_widths"
        f" WHERE {IN_RANGE} GROUP BY toStartOfMinute(time) ORDER BY at",
        **names,
    )
    if rolling:
        ends, averages = ([row[name] for row in rolling] for name in ("at", "mean"))
        drawn.append(series("Primary, rolling", "reference", ends, averages))
    return {"series": drawn, "unit": "width"}


def _position_chart(store: Store, names: Row, until: Time) -> Chart:
    rows = select(
        store,
        "SELECT max(time) AS at, argMax(position, (time, seq)) AS shares"
        f" FROM raw_specialist_positions WHERE {IN_RANGE}"
        " GROUP BY toStartOfInterval(time, INTERVAL 5 SECOND) ORDER BY at",
        **names,
    )
    if not rows:
        return {"series": []}
    times = [rows[0]["at"], *(row["at"] for row in rows), until]
    shares = [0, *(row["shares"] for row in rows), rows[-1]["shares"]]
    return {"series": [series("Position", "position", times, shares)], "unit": "shares"}


def _netting(store: Store, names: Row) -> list[Row]:
    """The latest round-lot prints that filled odd lots, and who took the other side."""
    return select(
        store,
        f"""
        SELECT time, match_id, price, count() AS orders,
            sumIf(size, side = 'buy') AS bought, sumIf(size, side != 'buy') AS sold,
            least(bought, sold) AS paired, sold - bought AS specialist
        FROM executions
        WHERE {IN_RANGE} AND system = 'odd_lot' AND match_id != '' AND status != 'voided'
        GROUP BY time, match_id, price ORDER BY time DESC, match_id LIMIT {_PRINTS_SHOWN}
        """,
        **names,
    )
