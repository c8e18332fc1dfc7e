"""Charts as data: static/charts.js gives each role its colour and hands them to Plotly.

Floats appear here only to place marks. Every figure that is read is passed as text.
"""

from collections.abc import Iterable, Sequence
from typing import Any

from infra.store import Store
from processors.rulebook.base import Rulebook
from schemas.prices import DOLLAR
from schemas.times import MINUTE, Time, date_of, format_time
from tapewatch.console.queries.market import SymbolSpan, quote_path, trades_in
from tapewatch.console.queries.rows import IN_RANGE, Row, day_range, decimal_text, select

Chart = dict[str, Any]


def axis_time(time: Time) -> str:
    """New York time with no offset, which Plotly would otherwise apply."""
    return format_time(time)[:-6].replace("T", " ")


def series(name: str, role: str, times: Iterable[Time], values: Iterable[Any], **more: Any) -> Row:
    heights = [None if value is None else float(value) for value in values]
    return {"name": name, "role": role, "x": list(map(axis_time, times)), "y": heights, **more}


def price_chart(
    store: Store,
    span: SymbolSpan,
    instant: Time,
    venues: Sequence[str] = (),
    nbbo: bool = True,
    rulebook: Rulebook | None = None,
) -> Chart:
    """Trades over the NBBO and the named venues' own quotes."""
    path = quote_path(store, span, venues, instant, rulebook)
    drawn = []
    for venue, sides in path.sides.items():
        for side, name in enumerate(("bid", "offer")):
            prices = [pair[side] / DOLLAR or None for pair in sides]
            if any(prices) and (venue or nbbo):
                role = f"venue_{name}" if venue and nbbo else name
                drawn.append(series(f"{venue or 'Best'} {name}", role, *_steps(path.times, prices)))
    trades, thinned = trades_in(store, span)
    if trades:
        notes = [f"{t['size']:,} at {decimal_text(t['price'])} on {t['venue']}" for t in trades]
        times, prices = ([trade[name] for trade in trades] for name in ("time", "price"))
        drawn.append(series("Trades", "trade", times, prices, notes=notes))
    caveats = []
    if path.sampled:
        caveats.append("Quotes are sampled at even steps.")
    if thinned:
        caveats.append("Only the highest and lowest trade of each step is drawn.")
    return {
        "series": drawn,
        "range": [axis_time(span.start), axis_time(span.end)],
        "instant": axis_time(instant),
        "unit": "dollars",
        "caveat": " ".join(caveats),
    }


def position_chart(store: Store, symbol: str, instant: Time, until: Time = 0) -> Chart:
    """The specialist's odd-lot position through the day of `instant`, carried on to `until`."""
    rows = select(
        store,
        "SELECT max(time) AS at, argMax(position, (time, seq)) AS shares"
        f" FROM raw_specialist_positions WHERE {IN_RANGE}"
        " GROUP BY toStartOfInterval(time, INTERVAL 5 SECOND) ORDER BY at",
        symbol=symbol,
        **day_range(date_of(instant)),
    )
    drawn = []
    if rows:
        times = [rows[0]["at"], *(row["at"] for row in rows), max(until, rows[-1]["at"] + MINUTE)]
        shares = [0, *(row["shares"] for row in rows), rows[-1]["shares"]]
        drawn.append(series("Position", "position", times, shares))
    return {"series": drawn, "instant": axis_time(instant), "unit": "shares"}


def _steps(times: list[Time], prices: list[float | None]) -> tuple[list[Time], list[float | None]]:
    """The points at which the price changes. A price runs up to the moment of its withdrawal."""
    points: list[tuple[Time, float | None]] = []
    for time, price in zip(times, prices, strict=True):
        if points and price is None and points[-1][1] is not None:
            points.append((time, points[-1][1]))
        if not points or price != points[-1][1] or time == times[-1]:
            points.append((time, price))
    return [time for time, _ in points], [price for _, price in points]
