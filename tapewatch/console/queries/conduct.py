"""Charts of an owner's orders and fills over the NBBO."""

from collections import defaultdict
from decimal import Decimal

from infra.store import Store
from processors.market.calendar import session_at
from processors.rulebook.base import Rulebook
from schemas.times import MILLISECOND, Time, parse_time
from tapewatch.console.queries.charts import Chart, axis_time, price_chart, series
from tapewatch.console.queries.market import SymbolSpan
from tapewatch.console.queries.rows import IN_RANGE, Row, decimal_text, select
from tapewatch.console.queries.rulebooks import basis_of
from tapewatch.evidence.spans import id_figures

MAX_ORDERS = 600
_OWNERS = "(coalesce(owner, account) = {owner:String} OR account IN {accounts:Array(String)})"
_LEAST_MARGIN = 200 * MILLISECOND
Bar = tuple[Time, Time, Decimal, str]


def conduct_charts(
    store: Store, alert: Row, span: SymbolSpan, levels: list[Row]
) -> dict[str, Chart]:
    """Charts by title. The latest cycle, which may last only a second, has one to itself."""
    figures, rulebook = alert["figures"], basis_of(store, alert).rulebook
    whose = {"owner": str(figures["owner"]), "accounts": id_figures(figures, "accounts")}
    cycles = [(parse_time(x["start"]), parse_time(x["end"])) for x in figures.get("cycle_list", ())]
    if not cycles:
        chart = _chart(store, span, whose, [], rulebook)
        window = [axis_time(parse_time(figures[x])) for x in ("window_start", "window_end")]
        return {"The owner's orders and fills": chart | {"window": window, "levels": levels}}
    start, end = cycles[-1]
    margin = max((end - start) // 3, _LEAST_MARGIN)
    close = span._replace(start=max(span.start, start - margin), end=min(span.end, end + margin))
    return {
        "The latest cycle": _chart(store, close, whose, cycles[-1:], rulebook),
        "Every cycle": _chart(store, span, whose, cycles, rulebook),
    }


def _chart(
    store: Store, span: SymbolSpan, whose: Row, cycles: list[tuple[Time, Time]], rulebook: Rulebook
) -> Chart:
    chart = price_chart(store, span, span.start, rulebook=rulebook)
    del chart["instant"]
    bars, is_cut = _bars(store, span, whose, session_at(span.start, rulebook).start)
    for buys, name, role in ((True, "Its bids", "own_bid"), (False, "Its offers", "own_offer")):
        if own := bars[buys]:  # a point with no height parts one bar from the next
            times = [time for start, end, *_ in own for time in (start, end, end)]
            prices = [y for _, _, price, _ in own for y in (price, price, None)]
            notes = [note for *_, note in own for _ in range(3)]
            chart["series"].append(series(name, role, times, prices, notes=notes))
    fills = select(
        store,
        f"SELECT time, account, side, size, price FROM own_fills WHERE {IN_RANGE} AND {_OWNERS}"
        f" ORDER BY time DESC LIMIT {MAX_ORDERS}",
        **span._asdict() | whose,
    )
    for buys, name, role in ((True, "It bought", "bought"), (False, "It sold", "sold")):
        if done := [each for each in fills if (each["side"] == "buy") == buys]:
            notes = [f"{x['account']}: {x['size']:,} at {decimal_text(x['price'])}" for x in done]
            at, paid = ([each[column] for each in done] for column in ("time", "price"))
            chart["series"].append(series(name, role, at, paid, notes=notes))
    if is_cut or len(fills) == MAX_ORDERS:
        chart["caveat"] += f" Only the owner's last {MAX_ORDERS} orders and fills are drawn."
    return chart | {"cycles": [[axis_time(start), axis_time(end)] for start, end in cycles]}


def _bars(
    store: Store, span: SymbolSpan, whose: Row, day_start: Time
) -> tuple[dict[bool, list[Bar]], bool]:
    """Bids and offers, each for as long as it stood at one price, and whether some are left out."""
    orders = select(
        store,
        f"""
        SELECT time, id, account, side, size, `limit` FROM own_orders
        WHERE {IN_RANGE} AND {_OWNERS} AND `limit` > 0 ORDER BY time DESC LIMIT {MAX_ORDERS}
        """,
        **span._asdict() | whose | {"start": day_start},
    )
    steps: dict[str, list[Row]] = defaultdict(list)
    named = f"{IN_RANGE} AND order_id IN {{ids:Array(String)}}"
    none = "CAST(NULL, 'Nullable(Decimal(18, 6))')"
    for step in select(
        store,
        f"""
        SELECT * FROM (
            SELECT time, seq, order_id, 'replaced' AS what, size, `limit` FROM own_replaces
            WHERE {named} UNION ALL
            SELECT time, seq, order_id, 'cancelled', toInt64(0), {none} FROM order_cancels
            WHERE {named} UNION ALL
            SELECT time, seq, assumeNotNull(order_id), 'filled', size, {none} FROM own_fills
            WHERE {named}
        ) ORDER BY time, seq
        """,
        **span._asdict() | {"start": day_start, "ids": [x["id"] for x in orders]},
    ):
        steps[step["order_id"]].append(step)
    bars: dict[bool, list[Bar]] = {True: [], False: []}
    for order in reversed(orders):
        own = _bars_of(order, steps[order["id"]], span.end)
        bars[order["side"] == "buy"] += [bar for bar in own if bar[1] >= span.start]
    return bars, len(orders) == MAX_ORDERS and orders[-1]["time"] > span.start


def _bars_of(order: Row, steps: list[Row], until: Time) -> list[Bar]:
    since, price, left, bars = order["time"], order["limit"], order["size"], list[Bar]()
    shown = left

    def end(time: Time, how: str) -> None:
        note = f"{order['account']}, {order['id']}: {shown:,} at {decimal_text(price)}, {how}"
        bars.append((since, time, price, note))

    for step in (each for each in steps if each["time"] >= order["time"]):
        left = left - step["size"] if step["what"] == "filled" else step["size"]
        if left <= 0:
            end(step["time"], "filled" if step["what"] == "filled" else "cancelled")
            return bars
        if step["limit"] and step["limit"] != price:
            end(step["time"], "moved")
            since, price, shown = step["time"], step["limit"], left
    end(until, "still open")
    return bars
