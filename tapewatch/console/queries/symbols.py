"""The list of symbols, and one symbol's day."""

import datetime as dt
import re
from concurrent.futures import ThreadPoolExecutor

from infra.store import Store
from infra.store.scope import Scope
from processors.rulebook.base import Rulebook
from schemas.times import HOUR, MINUTE, SECOND, Time, date_of
from tapewatch.console.queries.charts import Chart, axis_time, position_chart, price_chart, series
from tapewatch.console.queries.market import SymbolSpan, depth_at, lacks_ticks, quotes_at
from tapewatch.console.queries.rows import (
    BETWEEN,
    IN_RANGE,
    Instant,
    RequestRefused,
    Row,
    day_range,
    select,
)
from tapewatch.console.queries.rulebooks import rulebook_near
from tapewatch.evidence.not_kept import not_kept

_ACTIVITY = ("quotes", "trades", "odd_lot_orders", "book_orders", "alerts")
_SERIES_SHOWN = 40
_PRINTS_SHOWN = 12
_OCC_ENDING = re.compile(r"\d{6}[CP]\d{8}$")
_WHY_NOT_KEPT = "it had no alert in a replay with --keep evidence."


def _activity(columns: str, rest: str) -> str:
    return " UNION ALL ".join(f"SELECT {columns} FROM raw_{table} {rest}" for table in _ACTIVITY)


def list_symbols(store: Store, search: str, limit: int, offset: int = 0) -> list[Row]:
    """Stocks, the most alerted first. A search also finds option series."""
    name = "symbol" if search else "underlying"
    found = "WHERE positionCaseInsensitive(symbol, {search:String}) > 0" if search else ""
    seen = _activity(
        "symbol, underlying AS stock, max(time) AS latest",
        f"{found} GROUP BY symbol, underlying",
    )
    return select(
        store,
        f"""
        SELECT name, last, series, alerts, active FROM (
            SELECT {"symbol" if search else "stock"} AS name,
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


def symbol_days(store: Store, symbol: str) -> dict[dt.date, SymbolSpan]:
    """When the symbol was active on each day. A stock known only by its options has their days."""
    for column in ("symbol", "underlying"):
        own = f"WHERE {column} = {{symbol:String}}"
        # Hours are cheaper to tell apart than dates, and none straddles two dates.
        hours = _activity(
            "min(time) AS first, max(time) AS last",
            f"{own} GROUP BY intDiv(toUnixTimestamp64Nano(time), {HOUR})",
        )
        sql = f"SELECT toDate(first) AS day, min(first) AS a, max(last) AS b FROM ({hours})"
        if days := select(store, f"{sql} GROUP BY day ORDER BY day", symbol=symbol):
            named = select(store, _activity("underlying", f"{own} LIMIT 1"), symbol=symbol)
            stock = named[0]["underlying"]
            return {row["day"]: SymbolSpan(symbol, stock, row["a"], row["b"] + 1) for row in days}
    if not_kept(store, Scope((_OCC_ENDING.sub("", symbol),))):
        raise RequestRefused(
            f"The quotes and trades of {symbol} were not kept: {_WHY_NOT_KEPT}", 404
        )
    raise RequestRefused(f"The store has nothing on {symbol}.", 404)


def market_at(
    store: Store, symbol: str, underlying: str, time: Time, rulebook: Rulebook | None = None
) -> Row:
    rulebook = rulebook or rulebook_near(store, underlying, time)
    return {
        "symbol": symbol,
        "time": Instant(time),
        "quotes": quotes_at(store, symbol, underlying, time, rulebook=rulebook),
        "ticks_not_kept": lacks_ticks(store, underlying, time),
        "depth": depth_at(store, symbol, time, rulebook),
    }


def symbol_day(store: Store, active: SymbolSpan, time: Time, around: int) -> Row:
    """The charts cover `around` nanoseconds either side of `time`, or with 0 the whole day."""
    rulebook = rulebook_near(store, active.underlying, time)
    day = day_range(date_of(time))
    margin = max((active.end - active.start) // 50, MINUTE)
    start, end = (
        (time - around, time + around) if around else (active.start - margin, active.end + margin)
    )
    span = active._replace(start=max(start, day["start"] + 1), end=min(end, day["end"]))
    names = {"symbol": span.symbol, "day": date_of(time), **day}
    with ThreadPoolExecutor(1) as beside:  # each of the two reads all the day's quotes
        measuring = beside.submit(_widths, store, names)
        prices, widths = price_chart(store, span, time, rulebook=rulebook), measuring.result()
    frame = {"range": prices["range"], "instant": axis_time(time)}
    return market_at(store, span.symbol, span.underlying, time, rulebook) | {
        "underlying": span.underlying,
        "prices": prices,
        "widths": widths,
        "width_chart": _width_chart(store, names, widths) | frame,
        "position": position_chart(store, span.symbol, time, max(span.end, active.end)) | frame,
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
            f" WHERE {BETWEEN} AND symbol IN (SELECT DISTINCT symbol FROM raw_trades"
            " WHERE underlying = {symbol:String} AND symbol != {symbol:String})"
            f" GROUP BY symbol ORDER BY contracts DESC, symbol LIMIT {_SERIES_SHOWN}",
            **names,
        ),
    }


def _widths(store: Store, names: Row) -> list[Row]:
    """Each venue's quote widths, with each minute's average. The busiest venue is first."""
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
