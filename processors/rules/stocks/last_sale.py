"""The guidelines' reference price: the last sound trade, or else the nearer side of the NBBO."""

import msgspec

from processors.market import Market
from processors.rules.prints import quote_met
from schemas.events.tape import NBBO, Trade
from schemas.prices import average
from schemas.times import Time


class Split(msgspec.Struct, frozen=True, array_like=True):
    since: Time
    """The start of the first trading day at the new price."""
    new_shares: int
    old_shares: int


def after_splits(sale: Trade, splits: list[Split], now: Time) -> Trade:
    """The sale at the price of a share of today. It is the same object if no split has come."""
    for split in splits:
        if sale.time < split.since <= now:
            price = max(average(sale.price * split.old_shares, split.new_shares), 1)
            sale = msgspec.structs.replace(sale, price=price)
    return sale


def is_within_the_quote(trade: Trade, market: Market) -> bool:
    bid, ask = quote_met(trade, market)
    return 0 < bid <= trade.price <= ask


def side_passed(trade: Trade, market: Market) -> Trade | None:
    """The nearer side of the NBBO, as if it were a sale, if the trade lies beyond that side."""
    bid, ask = quote_met(trade, market)
    sides = [side for side in (bid, ask) if side]
    nearer = min(sides, key=lambda side: abs(trade.price - side), default=0)
    if (nearer == bid and trade.price < bid) or 0 < nearer == ask < trade.price:
        return Trade(trade.time, trade.symbol, trade.underlying, "", NBBO, nearer, 0)
    return None
