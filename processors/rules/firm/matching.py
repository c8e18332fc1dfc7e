"""Finds a fill's print and a print's fills, whichever came first."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from itertools import takewhile

from processors.market import Market
from processors.rules.firm.matched_trades import MatchedTrade
from processors.rules.firm.parameters import OwnFillRules
from processors.rules.prints import print_key
from schemas.events.own import UNKNOWN_VENUE, OwnFill
from schemas.events.tape import Trade
from schemas.prices import Price
from schemas.times import Time

RecentPrint = tuple[Time, str, str, str, Price, int]
"""A print's time, symbol, venue, id, price and size."""


def print_of(
    fill: OwnFill, recent: deque[RecentPrint], deals: Mapping[str, MatchedTrade], market: Market
) -> tuple[str, str, Time] | None:
    """The venue, id and time of the fill's print: found by its trade id, or else by its terms."""
    rules, today = market.rules.section(OwnFillRules), market.session.start
    if fill.trade_id:
        named = (fill.symbol, fill.venue, fill.trade_id)
        for seen in _since(recent, fill.time - rules.prints_remembered_for):
            if seen[1:4] == named:
                return fill.venue, fill.trade_id, seen[0]
        known = [judge.time_of(*named) for judge in market.subscriptions.judges]
        if (deal := deals.get(print_key(*named))) and deal.printed:
            known.append(deal.time)
        if (time := max(known, default=0)) >= today:
            return fill.venue, fill.trade_id, time
    for time, symbol, venue, trade_id, price, size in _since(
        recent, fill.time - rules.match_within
    ):
        if (symbol, price, size) == (fill.symbol, fill.price, fill.size) and _could_be_on(
            fill, venue
        ):
            deal = deals.get(print_key(symbol, venue, trade_id))
            if not (deal and deal.time == time and _has_side(deal, fill)):
                return venue, trade_id, time
    return None


class Unprinted:
    """The stand-ins for today's fills that have no print yet, indexed by what a print would
    show."""

    def __init__(self, deals: Iterable[MatchedTrade]) -> None:
        self._by_id: dict[tuple[str, str, str], MatchedTrade] = {}
        self._by_value: defaultdict[tuple[str, Price, int], list[MatchedTrade]] = defaultdict(list)
        self._in_order: deque[tuple[MatchedTrade, tuple[str, Price, int]]] = deque()
        for deal in deals:
            self.add(deal)

    def __bool__(self) -> bool:
        return bool(self._by_id or self._in_order)

    def add(self, deal: MatchedTrade) -> None:
        fill = deal.first
        assert fill
        if fill.trade_id:
            self._by_id[fill.symbol, fill.venue, fill.trade_id] = deal
        self._by_value[values := (fill.symbol, fill.price, fill.size)].append(deal)
        self._in_order.append((deal, values))

    def sharing(self, fill: OwnFill) -> MatchedTrade | None:
        """The stand-in with the same trade id, which exists if the firm was on both sides."""
        deal = self._by_id.get((fill.symbol, fill.venue, fill.trade_id or ""))
        return deal if deal and deal.first and deal.first.price == fill.price else None

    def forget_before(self, time: Time) -> None:
        """Stops matching older fills by price and size. A trade id still matches all day."""
        while self._in_order and self._in_order[0][0].time < time:
            values = self._in_order.popleft()[1]
            del self._by_value[values][0]
            if not self._by_value[values]:
                del self._by_value[values]

    def take(self, trade: Trade) -> list[MatchedTrade]:
        """The stand-ins that this print replaces. At most one buyer and one seller match by
        terms."""
        named = self._by_id.pop((trade.symbol, trade.venue, trade.id), None)
        found = [named] if named and not named.gave_way else []
        for deal in self._by_value.get((trade.symbol, trade.price, trade.size), ()):
            if deal.gave_way or not (fill := deal.first):
                continue
            if _could_be_on(fill, trade.venue) and not any(_has_side(each, fill) for each in found):
                found.append(deal)
        return found


def _since(recent: deque[RecentPrint], start: Time) -> Iterator[RecentPrint]:
    return takewhile(lambda seen: seen[0] >= start, reversed(recent))


def _could_be_on(fill: OwnFill, venue: str) -> bool:
    return fill.venue in (venue, UNKNOWN_VENUE)


def _has_side(deal: MatchedTrade, fill: OwnFill) -> bool:
    return any(party.buys == (fill.side == "buy") for party in deal.parties)
