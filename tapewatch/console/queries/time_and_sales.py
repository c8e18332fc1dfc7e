"""Every event in one symbol, in the order in which the rules took them."""

from functools import cache
from typing import Any

from msgspec.structs import fields

from infra.store import Store
from infra.store.scope import stored_types
from schemas.catalog import INPUT_TOPICS
from schemas.columns import to_records
from schemas.events.tape import Quote
from schemas.native import to_native
from schemas.record import Event
from schemas.times import Time
from tapewatch.console.queries.market import SymbolSpan, quotes_before
from tapewatch.console.queries.rows import IN_RANGE, Instant, Row, parameters
from tapewatch.console.queries.rulebooks import rulebook_near
from tapewatch.evidence.spans import trading_day_of

AROUND = 14
_IN_COLUMNS = ("type", "time", "symbol", "underlying", "venue", "price", "size")
_SIDES = ("bid", "bid_size", "ask", "ask_size")


def events_in(
    store: Store, kinds: list[type[Event]], span: SymbolSpan, most: int, last: bool = False
) -> list[Event]:
    """The span's first `most` events, or its last. `kinds` are the store's `stored_types`."""
    way = " DESC" if last else ""
    where = f"{IN_RANGE} ORDER BY time{way}, seq{way} LIMIT {most:d}"
    tables = {x: store.read(x, where, parameters(span._asdict())) for x in kinds}
    events = [each for kind, table in tables.items() for each in to_records(kind, table)]
    events.sort(key=lambda each: (each.time, INPUT_TOPICS.index(each.TOPIC), each.seq))
    return events[-most:] if last else events[:most]


def time_and_sales(store: Store, symbol: str, underlying: str, time: Time, step: int) -> Row:
    """The events around a chosen one, and the quotes just after it.

    The chosen event is `step` places after the first event at `time`.
    """
    rulebook, kinds = rulebook_near(store, underlying, time), stored_types(store)
    day_start, day_end = trading_day_of(time, rulebook)
    later = events_in(
        store, kinds, SymbolSpan(symbol, underlying, time, day_end), step + AROUND + 1
    )
    before = SymbolSpan(symbol, underlying, day_start, time)
    earlier = events_in(store, kinds, before, AROUND + 1, last=True)
    events = earlier + later
    chosen = min(len(earlier) + step, len(events) - 1)
    rows, place = [], _first_place(store, kinds, before, earlier)
    for number, event in enumerate(events):
        if number:
            place = place + 1 if event.time == events[number - 1].time else 0
        if abs(number - chosen) <= AROUND:
            rows.append(row_of(event) | {"step": place, "chosen": number == chosen})
    current = next((row for row in rows if row["chosen"]), {"time": Instant(time), "step": 0})
    instant = SymbolSpan(symbol, underlying, current["time"], current["time"] + 1)
    so_far = [
        x for x in events_in(store, kinds, instant, current["step"] + 1) if isinstance(x, Quote)
    ]
    quotes = quotes_before(store, symbol, underlying, current["time"], rulebook, so_far)
    return {"symbol": symbol, "time": current["time"], "events": rows, "quotes": quotes}


def row_of(event: Event) -> Row:
    native = to_native(event)
    usual = (name for name, value in _defaults(type(event)) if getattr(event, name) == value)
    left_out = {*_IN_COLUMNS, *_SIDES, *usual}
    rest = (f"{k.replace('_', ' ')} {_text(x)}" for k, x in native.items() if k not in left_out)
    return {name: native.get(name, "") for name in (*_IN_COLUMNS, *_SIDES, "limit")} | {
        "time": Instant(event.time),
        "details": "; ".join(rest),
    }


@cache
def _defaults(kind: type[Event]) -> list[tuple[str, Any]]:
    """Each field's default. `fields` is too slow to call for every tick of an export."""
    return [(each.name, each.default) for each in fields(kind)]


def _first_place(
    store: Store, kinds: list[type[Event]], before: SymbolSpan, earlier: list[Event]
) -> int:
    """How many events of the same instant precede `earlier[0]`. A coarse clock gives many."""
    if len(earlier) <= AROUND:
        return 0
    first = earlier[0].time
    bounds = parameters(before._replace(start=first, end=first + 1)._asdict())
    counts = (f"SELECT count() FROM {x.TABLE} WHERE {IN_RANGE}" for x in kinds)
    total = sum(map(int, store.raw(" UNION ALL ".join(counts), bounds).split()))
    return total - sum(each.time == first for each in earlier)


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(str, value)) or "none"
    return str(value).lower() if isinstance(value, bool) else str(value)
