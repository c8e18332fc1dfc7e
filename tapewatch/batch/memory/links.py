"""Finds the earlier event that a cancel, a request or a bust names, in the files or the store."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import batched
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from infra.store import Store
from infra.store.scope import Scope
from schemas.catalog import EVENT_TYPES
from schemas.columns import Batch
from schemas.events.linkage import SatisfactionOrder
from schemas.events.own import OwnBust, OwnCorrection, OwnFill
from schemas.events.reviews import ReviewRequest
from schemas.events.tape import Trade, TradeCancel, TradeCorrection
from schemas.record import Event, fields_of
from schemas.times import DAY, Time, date_of

_STOCK_PRINTS_REMEMBERED = 10 * DAY
"""No rule remembers a stock's print for this long, so older ones are not searched."""
_NAMES_A_QUERY = 1_000

Batches = Callable[[], Iterable[Batch]]


class _Target(NamedTuple):
    event_type: type[Event]
    column: str = "id"


def _having(field: str, topic: str) -> list[type[Event]]:
    on_topic = (each for each in EVENT_TYPES.values() if topic == each.TOPIC)
    return [each for each in on_topic if any(x.name == field for x in fields_of(each))]


_FILLS = (_Target(OwnFill), _Target(OwnCorrection, "new_id"))
REFERS: dict[type[Event], tuple[str, tuple[_Target, ...]]] = {
    **dict.fromkeys((TradeCancel, TradeCorrection), ("trade_id", (_Target(Trade),))),
    ReviewRequest: ("trade_id", (_Target(Trade), _Target(OwnFill))),
    **dict.fromkeys(_having("request_id", "trades"), ("request_id", (_Target(ReviewRequest),))),
    **dict.fromkeys((OwnBust, OwnCorrection), ("fill_id", _FILLS)),
    SatisfactionOrder: ("trade_id", (_Target(Trade),)),
    **dict.fromkeys(_having("order_id", "linkage"), ("order_id", (_Target(SatisfactionOrder),))),
}
"""Each type of event that names an earlier one: the field with the id, and where that may be."""
_VENUE_OF_THE_TRADE: dict[type[Event], str] = {SatisfactionOrder: "to_venue"}


class Reference(NamedTuple):
    underlying: str
    time: Time
    symbol: str
    id: str
    venue: str | None
    targets: tuple[_Target, ...]


class Link(NamedTuple):
    """The times of an event and of the one that it names. A run must have both, or neither."""

    underlying: str
    earlier: Time
    later: Time


def references_in(batch: Batch) -> Iterator[Reference]:
    for event_type in batch.keys() & REFERS.keys():
        field, targets = REFERS[event_type]
        venue = _VENUE_OF_THE_TRADE.get(event_type, "venue")
        for row in batch[event_type].to_pylist():
            named = row["underlying"], row["time"], row["symbol"], row[field]
            yield Reference(*named, row.get(venue), targets)


def stored_references(store: Store, scope: Scope, types: list[type[Event]]) -> list[Reference]:
    where = scope.where(scope.start, scope.stop)
    return list(references_in({x: store.read(x, *where) for x in types if x in REFERS}))


def links_of(
    references: list[Reference], files: Batches, store: Store, types: list[type[Event]]
) -> list[Link]:
    """`types` are those that the store has. It is asked only for what the files' day lacks."""
    found = _Found()
    wanted = {target for each in references for target in each.targets}
    ids = pa.array({each.id for each in references}, pa.string())
    for batch in files() if references else ():
        for target in wanted:
            if (table := batch.get(target.event_type)) is not None:
                found.add(target, table.filter(pc.is_in(table[target.column], ids)))
    open_ = [each for each in references if date_of(found.latest(each)) != date_of(each.time)]
    for target in wanted:
        own = [each for each in open_ if target in each.targets and target.event_type in types]
        for on_stocks in (True, False):
            alike = [each for each in own if (each.symbol == each.underlying) == on_stocks]
            for some in batched(alike, _NAMES_A_QUERY, strict=False):
                found.add(target, _stored(store, target, some, on_stocks))
    return [Link(x.underlying, time, x.time) for x in references if (time := found.latest(x))]


def _stored(store: Store, target: _Target, named: tuple[Reference, ...], stocks: bool) -> pa.Table:
    times = [each.time for each in named]
    start = min(times) - _STOCK_PRINTS_REMEMBERED if stocks else 0
    where, values = Scope().where(start, max(times) + 1)
    where += (
        f" AND symbol IN {{symbols:Array(String)}} AND {target.column} IN {{ids:Array(String)}}"
    )
    values |= {"symbols": list({x.symbol for x in named}), "ids": list({x.id for x in named})}
    return store.read(target.event_type, where, values)


class _Found:
    def __init__(self) -> None:
        self._times: defaultdict[tuple[_Target, str, str, str | None], list[Time]]
        self._times = defaultdict(list)

    def add(self, target: _Target, table: pa.Table) -> None:
        for row in table.to_pylist():
            venue = row["venue"] if target.event_type is Trade else None
            times = self._times[target, row["symbol"], row[target.column], venue]
            times.insert(bisect_right(times, row["time"]), row["time"])

    def latest(self, reference: Reference) -> Time:
        """Ids start afresh each day, so an event names the latest that has the id. 0 if none."""
        _, time, symbol, name, venue, targets = reference
        for target in targets:
            key = target, symbol, name, venue if target.event_type is Trade else None
            times = self._times.get(key, [])
            if at := bisect_right(times, time):
                return times[at - 1]
        return 0
