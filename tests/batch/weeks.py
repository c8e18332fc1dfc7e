"""Simulated weeks, with facts that tie their days together, and the ways to split them."""

import datetime as dt
from collections import defaultdict

from msgspec.structs import replace

from processors.market.calendar import trading_days_later
from schemas.catalog import OUTPUT_TYPES
from schemas.columns import ORIGIN, to_records
from schemas.events.odd_lots import OddLotOrder
from schemas.events.own import OwnBust, OwnFill, OwnOrder
from schemas.events.reference import ShortSaleRestriction, Status
from schemas.events.reviews import Appeal, ReviewRequest
from schemas.events.tape import Trade, TradeCancel
from schemas.outputs.coverage import Load
from schemas.outputs.doubts import Doubt
from schemas.outputs.results import Alert
from schemas.prices import DOLLAR
from schemas.record import fields_of
from schemas.times import at, date_of
from tapewatch.simulator import simulate
from tapewatch.simulator.simulation import FIRST_DAYS

DAYS = 4


def week(chance, rules):
    """Each day has every kind of incident, and some facts name an earlier day's."""
    days = [trading_days_later(FIRST_DAYS[rules], n) for n in range(DAYS)]
    events = []
    for day in days:
        batches = simulate(chance.randrange(1_000), 2, 5_000, day, rules).batches()
        rows = (
            pair
            for batch in batches
            for kind, table in batch.items()
            for pair in zip(table[ORIGIN].to_pylist(), to_records(kind, table), strict=True)
        )
        events += [event for _, event in sorted(rows, key=lambda pair: pair[0])]
    events += _across_days(chance, events, days)
    return sorted(events, key=lambda each: each.time)


def _across_days(chance, events, days):
    def later(event):
        day = chance.choice([each for each in days if each > date_of(event.time)])
        return at(day, dt.time(9, 10)) + chance.randrange(10**12), event.symbol, event.underlying

    earlier = [each for each in events if date_of(each.time) < days[-1]]
    options = [x for x in earlier if type(x) is Trade and x.symbol != x.underlying]
    stocks = [x for x in earlier if type(x) is Trade and x.symbol == x.underlying]
    facts = []
    for n, trade in enumerate(chance.sample(options, 4)):
        wild = replace(trade, time=trade.time + 7, id=f"wild{n}", price=trade.price + 9 * DOLLAR)
        named = wild.time + 9, wild.symbol, wild.underlying
        fill = OwnFill(*named, f"fill{n}", "DESK", "buy", wild.price, wild.size, wild.venue)
        request = ReviewRequest(*later(wild), f"late{n}", wild.id, wild.venue, "customer")
        appeal = Appeal(request.time + 10**9, *named[1:], request.id)
        endings = [request, appeal], [TradeCancel(*later(wild), wild.id, wild.venue)]
        facts += [wild, fill, *chance.choice([*endings, [OwnBust(*later(wild), fill.id)]])]
    for n, trade in enumerate(chance.sample(stocks, 3)):
        named, day = (trade.symbol, trade.underlying), date_of(trade.time)
        stray = Trade(at(day, dt.time(19, n)), *named, f"stray{n}", "P", trade.price * 2, 100)
        rests = trade.time + 5, *named, f"rests{n}"
        facts += chance.choice(
            [
                [stray],
                [
                    OddLotOrder(
                        *rests, "buy", 10, "I", limit=trade.price - DOLLAR, good_till_cancel=True
                    )
                ],
                [ShortSaleRestriction(trade.time + 3, *named)],
                [Status(trade.time + 3, *named, "Z", "halted")],
                [OwnOrder(*rests, "DESK", "sell", 100, limit=trade.price * 2, venue="N")],
            ]
        )
    return facts


KEYS = {
    "kind": type,
    "symbol": lambda event: event.symbol,
    "day": lambda event: date_of(event.time),
}


def split(chance, events, most=6):
    """Loads of whole pieces, by any of kind, symbol and day. Some of the loads come twice."""
    keys = [KEYS[name] for name in chance.sample(sorted(KEYS), chance.randint(1, len(KEYS)))]
    places, loads = defaultdict(lambda: chance.randrange(most)), defaultdict(list)
    for event in events:
        loads[places[tuple(key(event) for key in keys)]].append(event)
    loads = [*loads.values(), *chance.sample(list(loads.values()), min(2, len(loads)))]
    return chance.sample(loads, len(loads))


def outcome(store):
    """All that stands in the store, without what numbers the results of one run."""
    found = {}
    for kind in OUTPUT_TYPES.values():
        if kind is not Load:
            names = [x.name for x in fields_of(kind) if x.name not in ("seq", "revision", "source")]
            where = {Alert: "withdrawn_by = ''", Doubt: "status IN ('open', 'unchecked')"}
            rows = store.read(kind, where.get(kind, "1")).select(names).to_pylist()
            found[kind.TABLE] = sorted(map(repr, rows))
    return found
