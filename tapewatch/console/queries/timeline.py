"""Everything that happened to the trade, order or account at issue, in order."""

from collections.abc import Callable
from typing import NamedTuple

from infra.store import Store
from schemas.times import END_OF_TIME, Time, format_clock
from tapewatch.console.queries.rows import IN_RANGE, Row, decimal_text, select
from tapewatch.console.queries.rulebooks import Basis, basis_of
from tapewatch.evidence.spans import id_figures, trading_day_of

_MOST_ENTRIES = 50  # from each source
_TRADE = "trade_id = {trade:String} AND venue = {venue:String}"


class TimelineSubject(NamedTuple):
    """What a timeline follows. Ids are used again on later days, so a subject has an end."""

    symbol: str
    start: Time
    end: Time
    trade: str = ""
    venue: str = ""
    order: str = ""
    """The id of a Satisfaction Order if `trade` is set, or else of an odd-lot or book order."""
    party: str = ""
    """An account or member, when the alert is about a pattern in its orders."""
    review: str = ""
    """A request for review in the book."""
    fill: str = ""
    """The id of one of the firm's fills. If the fill has a print, `trade` is the print's id."""


def subject_of(store: Store, alert: Row, basis: Basis | None = None) -> TimelineSubject | None:
    symbol, time, ref, figures = alert["symbol"], alert["time"], alert["ref"], alert["figures"]
    rulebook, kind = basis or basis_of(store, alert)
    today, venue = trading_day_of(time, rulebook), str(figures.get("venue", ""))
    if not ref:
        return None
    if kind.subject == "claim":
        trade, venue = str(figures.get("trade_id", "")), str(figures.get("to_venue", ""))
        return TimelineSubject(symbol, *today, trade, venue, ref)
    if fill := figures.get("fill_id"):
        printed = ref if figures.get("on_tape") else ""
        return TimelineSubject(symbol, *today, printed, venue, fill=str(fill))
    if "owner" in figures:  # a pattern of conduct shows its cycles instead
        return None
    if party := figures.get("account") or (figures.get("member") == ref and ref):
        return TimelineSubject(symbol, *today, party=str(party))
    of_id = "SELECT time FROM raw_{} WHERE symbol = {{symbol:String}} AND id = {{ref:String}}"
    names = {"symbol": symbol, "ref": ref, "venue": venue}

    def uses(sql: str) -> list[Time]:
        return sorted(row["time"] for row in select(store, sql, **names))

    def next_use(times: list[Time], first: Time) -> Time:
        day_end = trading_day_of(first, rulebook)[1]
        return next((each for each in times if each >= day_end), END_OF_TIME)

    trades = uses(of_id.format("trades") + " AND venue = {venue:String}")
    if time in trades:
        return TimelineSubject(symbol, time, next_use(trades, time), ref, venue)
    if kind.subject == "review":
        asked = uses(of_id.format("book_review_requests"))
        since = max((each for each in asked if each <= time), default=today[0])
        return TimelineSubject(symbol, since, next_use(asked, since), review=ref)
    orders = uses(f"{of_id.format('odd_lot_orders')} UNION ALL {of_id.format('book_orders')}")
    if earlier := [each for each in orders if each <= time]:
        return TimelineSubject(symbol, earlier[-1], next_use(orders, earlier[-1]), order=ref)
    return None


def timeline(
    store: Store, alert: Row, subject: TimelineSubject | None, basis: Basis | None = None
) -> list[Row]:
    rulebook, kind = basis or basis_of(store, alert)
    figures, named = alert["figures"], _FURTHER_EVENTS.get(kind.evidence.events, [])
    if subject is None and not named:
        return []
    whole_day = TimelineSubject(alert["symbol"], *trading_day_of(alert["time"], rulebook))
    subject = subject or whole_day
    sources = next((each for name, each in _SOURCES.items() if getattr(subject, name)), [])
    orders = id_figures(figures, "orders", "incoming_order")
    values = {"orders": orders, "market": str(figures.get("venue", "")), "at": alert["time"]}
    sought = [(each, subject) for each in sources]
    sought += [(each, whole_day) for each in named]
    entries = [
        {"time": row["time"], "what": what, "text": describe(row), "rule": row.get("rule", "")}
        for (what, table, where, describe), within in sought
        for row in select(
            store,
            f"SELECT * FROM {table} WHERE {IN_RANGE} AND {where} ORDER BY"
            f" abs(toUnixTimestamp64Nano(time) - {alert['time']:d}),"
            f" {'step' if table == 'satisfaction_steps' else 'seq'} LIMIT {_MOST_ENTRIES}",
            **within._asdict() | values,
        )
    ]
    entries = list({tuple(each.values()): each for each in entries}.values())
    entries.append(
        {"time": alert["time"], "what": "This alert", "text": alert["summary"], "rule": ""}
    )
    return sorted(entries, key=lambda entry: entry["time"])


def _terms(row: Row) -> str:
    return f"{row['size']:,} at ${decimal_text(row['price'])}"


def _words(*codes: str | None) -> str:
    return ", ".join(code.replace("_", " ") for code in codes if code)


def _trade(row: Row) -> str:
    parties = [f"{side} {_words(row[side])}" for side in ("buyer", "seller") if row[side]]
    notes = _words(*parties, *row["conditions"])
    return f"{row['venue']} printed {row['id']}, {_terms(row)}" + (f" ({notes})." if notes else ".")


def _order(row: Row) -> str:
    price = f"limit ${decimal_text(row['limit'])}" if row["limit"] else "at the market"
    stop = f"stop ${decimal_text(row['stop'])}" if row.get("stop") else None
    owner = row.get("account") or row.get("member")
    terms = _words(f"{row['side'] or 'cross'} {row['size']:,}", price, stop, row.get("instruction"))
    return f"{row['id']}: {terms}" + (f", for {owner}." if owner else ".")


def _fill(row: Row) -> str:
    review = row["status"] if row["status"] != "filled" else None
    return f"{row['ref']}: {_terms(row)} ({_words(row['cause'], review)})."


def _ruling(row: Row) -> str:
    return f"{row['outcome'].capitalize()} ({_words(row['status'])}). {row['reason']}"


Source = tuple[str, str, str, Callable[[Row], str]]
_OF_A_TRADE: list[Source] = [
    ("Trade", "trades", "id = {trade:String} AND venue = {venue:String}", _trade),
    ("Correction", "trade_corrections", _TRADE, lambda row: f"Corrected to {_terms(row)}."),
    ("Cancel", "trade_cancels", _TRADE, lambda row: "The trade was cancelled."),
    (
        "Request",
        "review_requests",
        _TRADE,
        lambda row: f"A {_words(row['capacity'])} asked for a review ({row['id']}).",
    ),
    (
        "Ruling",
        "rulings",
        f"(time, ref) IN (SELECT time, id FROM review_requests WHERE {IN_RANGE} AND {_TRADE})",
        _ruling,
    ),
    (
        "Satisfaction",
        "satisfaction_steps",
        "trade_id = {trade:String} AND to_venue = {venue:String}"
        " AND {order:String} IN ('', order_id)",
        lambda row: f"{row['order_id']}, {row['venue']} to {row['to_venue']}: {row['note']}",
    ),
]
_OF_AN_ORDER: list[Source] = [
    ("Order", "odd_lot_orders", "id = {order:String}", _order),
    ("Order", "book_orders", "id = {order:String}", _order),
    ("Cancel", "order_cancels", "order_id = {order:String}", lambda row: "Asked to cancel."),
    ("Fill", "executions", "ref = {order:String}", _fill),
    (
        "Status",
        "order_statuses",
        "ref = {order:String}",
        lambda row: f"{row['size']:,} {row['status']}: {row['reason']}.",
    ),
]
_OF_A_PARTY: list[Source] = [
    ("Order", "odd_lot_orders", "account = {party:String}", _order),
    ("Order", "book_orders", "member = {party:String}", _order),
    (
        "Cancel",
        "order_cancels",
        f"""order_id IN (
            SELECT id FROM odd_lot_orders WHERE {IN_RANGE} AND account = {{party:String}}
            UNION ALL SELECT id FROM book_orders WHERE {IN_RANGE} AND member = {{party:String}}
        )""",
        lambda row: f"Asked to cancel {row['order_id']}.",
    ),
    ("Fill", "executions", "account = {party:String}", _fill),
]
_OF_A_REVIEW: list[Source] = [
    (
        "Request",
        "book_review_requests",
        "id = {review:String}",
        lambda row: f"The {row['party']} asked for a review of order {row['order_id']}.",
    ),
    (
        "Step",
        "book_review_steps",
        "review_id = {review:String}",
        lambda row: f"{_words(row['step'], row['party']).capitalize()}.",
    ),
    (
        "Decision",
        "book_review_decisions",
        "review_id = {review:String}",
        lambda row: f"{_words(row['decision']).capitalize()}, by the {_words(row['decided_by'])}.",
    ),
    (
        "Malfunction",
        "book_malfunctions",
        "id = {review:String}",
        lambda row: (
            f"It lasted from {format_clock(row['start_time'])} to"
            f" {format_clock(row['end_time'])}, and was detected at"
            f" {format_clock(row['detected_time'])}. The decision: {row['decision']}."
        ),
    ),
    ("Ruling", "rulings", "ref = {review:String}", _ruling),
]
_ORDERS_NAMED: list[Source] = [
    ("Order", "odd_lot_orders", "id IN {orders:Array(String)}", _order),
    ("Fill", "executions", "ref IN {orders:Array(String)}", _fill),
]
_AT = "fromUnixTimestamp64Nano({at:Int64})"
_FURTHER_EVENTS: dict[str, list[Source]] = {
    "named_odd_lots": _ORDERS_NAMED,
    "named_book_orders": [("Order", "book_orders", "id IN {orders:Array(String)}", _order)],
    "odd_lot_fills": [("Fill", "executions", f"system = 'odd_lot' AND time = {_AT}", _fill)],
    "last_sale": [
        (
            "Last sale",
            "trades",
            f"(time, id) IN (SELECT time, id FROM trades WHERE {IN_RANGE} AND time <= {_AT} AND"
            " size >= 100 AND venue = {market:String} ORDER BY time DESC LIMIT 1)",
            _trade,
        )
    ],
}
"""The sources for each value of `Evidence.events` in a kind's declaration."""
_OF_A_FILL: list[Source] = [
    (
        "Order",
        "own_orders",
        f"id IN (SELECT order_id FROM own_fills WHERE {IN_RANGE} AND id = {{fill:String}})",
        _order,
    ),
    *_OF_A_TRADE,
    (
        "Fill",
        "own_fills",
        "id = {fill:String}",
        lambda row: f"{row['id']}: {_words(row['side'])} {_terms(row)}, for {row['account']}.",
    ),
    (
        "Correction",
        "own_corrections",
        "fill_id = {fill:String}",
        lambda row: f"The fill was corrected to {_terms(row)}.",
    ),
    ("Bust", "own_busts", "fill_id = {fill:String}", lambda row: "The fill was busted."),
]
_SOURCES = {
    "fill": _OF_A_FILL,
    "trade": _OF_A_TRADE,
    "order": _OF_AN_ORDER,
    "party": _OF_A_PARTY,
    "review": _OF_A_REVIEW,
}
