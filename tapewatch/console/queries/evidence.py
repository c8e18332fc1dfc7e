"""Gathers what an alert rests on."""

from contextlib import suppress
from decimal import Decimal, InvalidOperation

from infra.store import Store
from processors.rulebook.base import Rulebook
from schemas.times import MINUTE, Time
from tapewatch.console.decisions.workflow import trail
from tapewatch.console.queries.alerts import find_alert
from tapewatch.console.queries.charts import Chart, axis_time, position_chart, price_chart, series
from tapewatch.console.queries.conduct import conduct_charts
from tapewatch.console.queries.deadlines import Clock
from tapewatch.console.queries.market import (
    SymbolSpan,
    depth_at,
    lacks_ticks,
    quotes_at,
    quotes_before,
)
from tapewatch.console.queries.rows import BETWEEN, RequestRefused, Row, select
from tapewatch.console.queries.rulebooks import BUILT_IN_ONLY, Basis, basis_of, rulebooks_in
from tapewatch.console.queries.timeline import subject_of, timeline
from tapewatch.evidence.request import can_be_requested, draft_request
from tapewatch.evidence.spans import MOMENTS, span_around, time_figure, trading_day_of

_LEVELS = {
    "threshold_price": ("Threshold", "threshold"),
    "theoretical_price": ("Theoretical", "reference"),
    "average_price": ("Average trade", "reference"),
    "lower": ("Lower band", "threshold"),
    "upper": ("Upper band", "threshold"),
    "reference_price": ("Reference", "reference"),
    "obvious_price": ("Adjusted, obvious", "adjusted"),
    "catastrophic_price": ("Adjusted, catastrophic", "adjusted"),
}
_RELATED = 8
_CLOSE_BY = 15 * MINUTE
_HISTORY = 500


def evidence(store: Store, alert_id: str, now: Time) -> Row:
    alert = find_alert(store, alert_id, now)
    return _evidence(store, alert, basis_of(store, alert))


def _evidence(store: Store, alert: Row, basis: Basis) -> Row:
    symbol, underlying, time = alert["symbol"], alert["underlying"], alert["time"]
    rulebook, subject = basis.rulebook, subject_of(store, alert, basis)
    # Trades and orders are judged against the quotes strictly before them.
    strictly_before = subject is not None
    if strictly_before:
        quotes = quotes_before(store, symbol, underlying, time, rulebook)
    else:
        quotes = quotes_at(store, symbol, underlying, time, rulebook=rulebook)
    return {
        "alert": alert,
        "quotes": quotes,
        "quotes_strictly_before": strictly_before,
        "ticks_not_kept": lacks_ticks(store, underlying, time),
        "depth": depth_at(store, symbol, time, rulebook),
        "timeline": timeline(store, alert, subject, basis),
        "related": _related(store, alert, rulebook),
        "history": trail(store, {"alert": alert["id"]}, _HISTORY),
    }


def evidence_page(store: Store, alert_id: str, clock: Clock) -> Row:
    alert, known = find_alert(store, alert_id, clock.now), rulebooks_in(store)
    basis = basis_of(store, alert, known)
    found, neighbour = _evidence(store, alert, basis), alert["figures"].get("neighbour")
    return found | {
        "charts": evidence_charts(store, found, basis),
        "quote_differs": quote_differs(found),
        "neighbour_quotes": neighbour
        and quotes_before(
            store, str(neighbour), alert["underlying"], alert["time"], basis.rulebook
        ),
        "has_draft": can_be_requested(alert["figures"], basis.kind),
        "read_rulebooks": lambda: known,
        "clock": clock,
    }


def span_of(found: Row, basis: Basis | None = None) -> SymbolSpan:
    """The symbol and the times that the charts of this evidence cover."""
    alert = found["alert"]
    moments = [time_figure(alert["figures"], name) for name in MOMENTS]
    rulebook, kind = basis or BUILT_IN_ONLY.basis_of(alert)
    if kind.subject == "claim":
        moments += [entry["time"] for entry in found["timeline"]]
    symbol, underlying = alert["symbol"], alert["underlying"]
    start, end = span_around(alert["time"], moments, symbol == underlying, rulebook)
    return SymbolSpan(symbol, underlying, start, end)


def review_request(store: Store, alert_id: str) -> str:
    alert = find_alert(store, alert_id, 0)
    rulebook, kind = basis_of(store, alert)
    if not can_be_requested(alert["figures"]):
        raise RequestRefused(
            f"The alert {alert_id} is not on the price of one of the firm's fills.", 404
        )
    if not kind.request:
        raise RequestRefused(f"The kind {alert['kind']} declares no request for review.", 404)
    quotes = quotes_before(store, alert["symbol"], alert["underlying"], alert["time"], rulebook)
    return draft_request(alert, quotes, kind)


def _related(store: Store, alert: Row, rulebook: Rulebook) -> list[Row]:
    """The alert's cause and effects, then its trading day's nearest in the symbol or the stock."""
    start, end = trading_day_of(alert["time"], rulebook)
    rows = select(
        store,
        f"""
        WITH id = {{cause:String}} OR position(figures, {{id:String}}) > 0 AS linked,
            abs(toUnixTimestamp64Nano(time) - {{time:Int64}}) AS apart
        SELECT id, time, kind, severity, symbol, summary, state FROM alert_queue
        WHERE underlying = {{underlying:String}} AND {BETWEEN} AND id != {{id:String}}
            AND (linked OR symbol = {{symbol:String}} OR apart <= {_CLOSE_BY})
        ORDER BY linked DESC, apart, id LIMIT {_RELATED}
        """,
        **{name: alert[name] for name in ("symbol", "underlying", "id", "time")},
        cause=str(alert["figures"].get("cause_alert", "")),
        start=start,
        end=end,
    )
    return sorted(rows, key=lambda row: row["time"])


def quote_differs(found: Row) -> bool:
    """Whether the alert rests on a bid and offer that the table of quotes does not show."""
    figures, quotes = found["alert"]["figures"], found["quotes"]
    used = tuple(_price(figures, side) or None for side in ("bid", "ask"))
    shown = [(quote["bid"], quote["ask"]) for quote in (quotes, *quotes["venues"])]
    return "bid" in figures and "ask" in figures and used not in shown


def evidence_charts(store: Store, found: Row, basis: Basis | None = None) -> dict[str, Chart]:
    """By title: the symbol's own chart, then that of whatever else the alert is about."""
    alert = found["alert"]
    figures, time = alert["figures"], alert["time"]
    *window, cause = [time_figure(figures, name) for name in MOMENTS]
    rulebook, kind = basis = basis or basis_of(store, alert)
    span = span_of(found, basis)
    if "owner" in figures and all(window):
        return _drawable(conduct_charts(store, alert, span, _levels(figures)))
    on_primary = kind.subject == "primary_market"
    venue = figures.get("venue" if on_primary or "to_venue" in figures else "quote_venue")
    chart = price_chart(store, span, time, [str(venue)] if venue else [], not on_primary, rulebook)
    chart["series"] += _marks(alert)
    chart["levels"] = _levels(figures)
    if window[0] and window[1]:
        chart["window"] = [axis_time(window[0]), axis_time(window[1])]
    charts = {"Quotes and trades": chart}
    if kind.evidence.position:
        charts["The specialist's position"] = _position_against_its_limit(store, alert)
    if kind.evidence.underlying and span.symbol != span.underlying:
        causes = [each for each in found["related"] if each["id"] == figures.get("cause_alert")]
        primary = [find_alert(store, each["id"], time)["figures"]["venue"] for each in causes]
        stock = span._replace(symbol=span.underlying)
        title = f"The underlying, {stock.symbol}"
        charts[title] = price_chart(store, stock, cause or time, primary, not primary, rulebook)
    return _drawable(charts)


def _position_against_its_limit(store: Store, alert: Row) -> Chart:
    chart = position_chart(store, alert["symbol"], alert["time"])
    position, limit = (alert["figures"].get(name) for name in ("position", "position_limit"))
    if chart["series"] and isinstance(position, int) and isinstance(limit, int):
        times, level = chart["series"][0]["x"], limit if position > 0 else -limit
        ends = {"x": [times[0], times[-1]], "y": [level, level]}
        chart["series"].append({"name": "Limit", "role": "threshold", **ends})
    return chart


def _drawable(charts: dict[str, Chart]) -> dict[str, Chart]:
    """The charts that have anything to draw. An alert may be kept for longer than its events."""
    return {title: chart for title, chart in charts.items() if chart["series"]}


def _marks(alert: Row) -> list[Row]:
    figures = alert["figures"]
    names = ["price"] if "price" in figures else ["bid", "ask"]
    prices = [price for name in names if (price := _price(figures, name))]
    notes = [f"${price}" for price in prices]
    times = [alert["time"]] * len(prices)
    return [series("At issue", "subject", times, prices, notes=notes)] if prices else []


def _levels(figures: Row) -> list[Row]:
    levels = [
        {"name": f"{label} {price}", "role": role, "y": float(price)}
        for name, (label, role) in _LEVELS.items()
        if (price := _price(figures, name))
        and not (name == "threshold_price" and "upper" in figures)
    ]
    bid, ask, width = (_price(figures, name) for name in ("bid", "ask", "threshold_width"))
    if bid and ask and width:
        name, middle = f"Threshold width {width}", (bid + ask) / 2
        levels.append({"name": name, "role": "threshold", "y": float(middle + width / 2)})
        levels.append({"name": "", "role": "threshold", "y": float(middle - width / 2)})
    return levels


def _price(figures: Row, name: str) -> Decimal | None:
    with suppress(InvalidOperation):
        price = Decimal(str(figures.get(name)))
        return price if price.is_finite() else None
    return None
