"""The market in one symbol as it stood at an instant, or moved over a span."""

from collections.abc import Sequence
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

from infra.store import Store
from infra.store.scope import Scope
from processors.market.board import Board
from processors.market.calendar import session_at
from processors.rulebook.base import Rulebook
from schemas.columns import to_records
from schemas.events.reference import Status
from schemas.events.tape import CONSOLIDATED, Quote
from schemas.prices import DOLLAR, PLACES, Price
from schemas.times import Time, date_of
from tapewatch.console.queries.rows import (
    BETWEEN,
    IN_RANGE,
    Instant,
    Row,
    parameters,
    select,
)
from tapewatch.console.queries.rulebooks import rulebook_near
from tapewatch.evidence.not_kept import not_kept

MAX_QUOTES = 4_000
MAX_TRADES = 1_500
_SAMPLES = 500
_DEPTH = 10
_SIZES = ", bid_size, ask_size, bid_customer_size, ask_customer_size"


class SymbolSpan(NamedTuple):
    symbol: str
    underlying: str
    start: Time
    end: Time
    """The first instant after the span."""


class QuotePath(NamedTuple):
    times: list[Time]
    sides: dict[str, list[tuple[Price, Price]]]
    """Each venue's bid and offer at each time, and the NBBO under "". A missing side is 0."""
    sampled: bool


class _DayEnd(NamedTuple):
    """The moment at which every quote lapses. It may fall in the evening of a charted date."""

    time: Time


def quotes_at(
    store: Store,
    symbol: str,
    underlying: str,
    time: Time,
    then: Sequence[Quote] = (),
    rulebook: Rulebook | None = None,
) -> Row:
    """Each venue's quote and the NBBO, after everything stamped `time`, and after `then`.

    Here and below, the rulebook says when the trading day starts. See `rulebook_near` for the
    default.
    """
    day_start = session_at(time, rulebook or rulebook_near(store, underlying, time)).start
    return _quote_table(store, SymbolSpan(symbol, underlying, day_start, time + 1), then)


def quotes_before(
    store: Store,
    symbol: str,
    underlying: str,
    time: Time,
    rulebook: Rulebook,
    then: Sequence[Quote] = (),
) -> Row:
    """The quotes that a trade at `time` is judged against: its trading day's, strictly earlier."""
    day_start = session_at(time, rulebook).start
    return _quote_table(store, SymbolSpan(symbol, underlying, day_start, time), then)


def _quote_table(store: Store, day_so_far: SymbolSpan, then: Sequence[Quote]) -> Row:
    symbol, board = day_so_far.symbol, _board(store, day_so_far)
    for each in then:
        board.quotes[symbol][each.venue] = each
    best = board.nbbo(symbol)
    venues, consolidated = [], board.markets(symbol)[0]
    for venue, quote in sorted(board.quotes[symbol].items()):
        state: str = board.state(symbol, venue)
        counts = board.firm_quote(symbol, venue) is not None
        if counts and venue in CONSOLIDATED and quote is not consolidated:
            state, counts = "outdated", False
        venues.append(
            {
                "venue": venue,
                "time": Instant(quote.time),
                "state": "firm" if counts else "non_firm" if state == "open" else state,
                "protected": bool(quote.protected),
                "bid": _decimal(quote.bid),
                "bid_size": quote.bid_size,
                "bid_customer_size": quote.bid_customer_size,
                "ask": _decimal(quote.ask),
                "ask_size": quote.ask_size,
                "ask_customer_size": quote.ask_customer_size,
            }
        )
    return {"bid": _decimal(best.bid), "ask": _decimal(best.ask), "venues": venues}


def lacks_ticks(store: Store, underlying: str, time: Time) -> bool:
    """Whether that day was replayed with `--keep evidence`."""
    return bool(not_kept(store, Scope((underlying,), date_of(time), date_of(time))))


def depth_at(
    store: Store, symbol: str, time: Time, rulebook: Rulebook | None = None
) -> dict[str, list[Row]]:
    """The electronic book's best levels on each side."""
    levels = select(
        store,
        f"""
        SELECT side, price, argMax(size, (time, seq)) AS shares,
            argMax(orders, (time, seq)) AS count
        FROM raw_book_levels WHERE {IN_RANGE} GROUP BY side, price HAVING shares > 0
        ORDER BY side, if(side = 'buy', -price, price) LIMIT {_DEPTH} BY side
        """,
        symbol=symbol,
        start=session_at(time, rulebook or rulebook_near(store, symbol, time)).start,
        end=time + 1,
    )
    return {
        name: [
            {"price": level["price"], "size": level["shares"], "orders": level["count"]}
            for level in levels
            if (level["side"] == "buy") == (name == "bids")
        ]
        for name in ("bids", "asks")
    }


def quote_path(
    store: Store,
    span: SymbolSpan,
    venues: Sequence[str],
    instant: Time,
    rulebook: Rulebook | None = None,
) -> QuotePath:
    """Every change within one day or, where those are too many, evenly spaced true states.

    The states just before and at `instant` are always among them.
    """
    symbol, bounds = span.symbol, span._asdict()
    rulebook = rulebook or rulebook_near(store, span.underlying, instant)
    day = session_at(span.start, rulebook)
    board = _board(store, span._replace(start=day.start, end=span.start))
    count = select(store, f"SELECT count() AS n FROM raw_quotes WHERE {IN_RANGE}", **bounds)[0]["n"]
    step = (span.end - span.start) // _SAMPLES + 1 if count > MAX_QUOTES else 1
    # Slices are counted so that one begins at `instant`, and that one is split just after it.
    origin = instant - ((instant - span.start) // step + 1) * step
    piece = f"intDiv(toUnixTimestamp64Nano(time) - {origin:d}, {step:d})"
    group = f"cityHash64(venue) + 2 * {piece} + (toUnixTimestamp64Nano(time) > {instant:d})"
    quotes = _last_quotes(store, span, group)
    day_ends = [_DayEnd(day.end)] if day.end < span.end else []
    changes: list[_DayEnd | Status | Quote] = [*day_ends, *_statuses(store, span), *quotes]
    changes.sort(key=lambda change: change.time)
    path = QuotePath([], {venue: [] for venue in ("", *venues)}, step > 1)

    def note(time: Time) -> None:
        path.times.append(time)
        path.sides[""].append(board.nbbo(symbol))
        for venue in path.sides.keys() - {""}:
            own = board.firm_quote(symbol, venue)
            path.sides[venue].append((own.bid, own.ask) if own else (0, 0))

    note(span.start)
    for _, together in groupby(changes, lambda c: ((c.time - origin) // step, c.time == instant)):
        for change in together:
            if isinstance(change, Quote):
                board.quotes[symbol][change.venue] = change
            elif isinstance(change, _DayEnd):
                board.quotes[symbol].clear()
            else:
                board.set_status(change)
        note(change.time)
    note(span.end)
    return path


def trades_in(store: Store, span: SymbolSpan) -> tuple[list[Row], bool]:
    """The span's trades, and whether they were thinned to each time slice's highest and lowest."""
    columns, where = "time, price, size, venue", f"{IN_RANGE} AND NOT has(conditions, 'notice')"
    sql = f"SELECT {columns} FROM trades WHERE {where} ORDER BY time LIMIT {MAX_TRADES + 1}"
    trades = select(store, sql, **span._asdict())
    if len(trades) <= MAX_TRADES:
        return trades, False
    step = (span.end - span.start) // _SAMPLES + 1
    extremes = f"[argMin(({columns}), price), argMax(({columns}), price)]"
    sql = f"""
        SELECT trade.1 AS time, trade.2 AS price, trade.3 AS size, trade.4 AS venue FROM (
            SELECT arrayJoin({extremes}) AS trade FROM raw_trades WHERE {where}
            GROUP BY intDiv(toUnixTimestamp64Nano(time), {step:d})
        ) ORDER BY time
    """
    return select(store, sql, **span._asdict()), True


def _board(store: Store, day_so_far: SymbolSpan) -> Board:
    """The board at the span's end. No quote outlives its trading day, but a venue's status does."""
    board = Board(day_so_far.underlying)
    more = f"{_SIZES}, toBool({store.column(Quote, 'protected')}) AS protected"
    quotes = _last_quotes(store, day_so_far, "venue", more)
    board.quotes[day_so_far.symbol] = {quote.venue: quote for quote in quotes}
    for status in _statuses(store, day_so_far._replace(start=0)):
        board.set_status(status)
    return board


def _last_quotes(store: Store, span: SymbolSpan, group: str, more: str = "") -> list[Quote]:
    """In order, the last quote of each group and any other venue's from the same instant.

    Only prices and `more` are read. The raw table is faster than its view, and a row that was
    written twice does no harm here.
    """
    tunable = "optimize_read_in_order" not in store.fixed_settings
    rows = select(
        store,
        f"""
        SELECT time, venue, bid, ask, firm{more} FROM raw_quotes PREWHERE time IN (
            SELECT max(time) FROM raw_quotes WHERE {IN_RANGE} GROUP BY {group}
        )
        WHERE {IN_RANGE} ORDER BY time, seq DESC LIMIT 1 BY time, venue
        {"SETTINGS optimize_read_in_order = 0" if tunable else ""}
        """,
        **span._asdict(),
    )
    for row in rows:
        row["bid"], row["ask"] = int(row["bid"] * DOLLAR), int(row["ask"] * DOLLAR)
    return [Quote(symbol=span.symbol, underlying=span.underlying, **row) for row in rows]


def _statuses(store: Store, span: SymbolSpan) -> list[Status]:
    where = f"symbol IN ({{symbol:String}}, {{underlying:String}}) AND {BETWEEN} ORDER BY time, seq"
    return to_records(Status, store.read(Status, where, parameters(span._asdict())))


def _decimal(price: Price) -> Decimal | None:
    return Decimal(price).scaleb(-PLACES) if price else None
