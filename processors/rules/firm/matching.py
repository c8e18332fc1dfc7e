"""Finds a fill's print and a print's fills, whichever came first."""

from collections import defaultdict, deque
from collections.abc import Iterable, Mapping
from itertools import count, islice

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


_Terms = tuple[str, Price, int, str, bool]
"""A symbol, price, size and venue, and whether the fill is a purchase."""
_MOST_STALE_SHARE = 4
"""An index is made afresh once it holds this many times the prints that are still recent."""


class RecentPrints:
    """Finds a fill's print among those of the last few seconds.

    Prints are indexed only when a fill asks, since most stocks have no fill at all.
    """

    def __init__(self, recent: deque[RecentPrint]) -> None:
        self._recent = recent
        self._unindexed, self._indexed = len(recent), 0
        self._by_name: dict[tuple[str, str, str], Time] = {}
        self._by_terms: defaultdict[_Terms, list[RecentPrint]] = defaultdict(list)
        """The prints that a fill with these terms may still match, oldest first."""

    def add(self, trade: Trade, oldest: Time) -> None:
        """Also forgets the prints from before `oldest`."""
        recent = self._recent
        recent.append((trade.time, trade.symbol, trade.venue, trade.id, trade.price, trade.size))
        self._unindexed += 1
        while recent[0][0] < oldest:
            recent.popleft()

    def print_of(
        self, fill: OwnFill, deals: Mapping[str, MatchedTrade], market: Market
    ) -> tuple[str, str, Time] | None:
        """The venue, id and time of the fill's print: found by its trade id, or else its terms."""
        rules, today = market.rules.section(OwnFillRules), market.session.start
        self._catch_up()
        if fill.trade_id:
            named = (fill.symbol, fill.venue, fill.trade_id)
            if (time := self._by_name.get(named, 0)) >= fill.time - rules.prints_remembered_for:
                return fill.venue, fill.trade_id, time
            known = [judge.time_of(*named) for judge in market.subscriptions.judges]
            if (deal := deals.get(print_key(*named))) and deal.printed:
                known.append(deal.time)
            if (time := max(known, default=0)) >= today:
                return fill.venue, fill.trade_id, time
        alike = self._by_terms.get(_terms_of(fill), [])
        while alike and alike[-1][0] >= fill.time - rules.match_within:
            time, symbol, venue, trade_id, _, _ = alike[-1]
            deal = deals.get(print_key(symbol, venue, trade_id))
            if not (deal and deal.time == time and _has_side(deal, fill)):
                return venue, trade_id, time
            alike.pop()
        return None

    def _catch_up(self) -> None:
        if self._indexed > _MOST_STALE_SHARE * len(self._recent):
            self._by_name.clear()
            self._by_terms.clear()
            self._unindexed, self._indexed = len(self._recent), 0
        for seen in reversed(list(islice(reversed(self._recent), self._unindexed))):
            time, symbol, venue, trade_id, price, size = seen
            self._by_name[symbol, venue, trade_id] = time
            for terms in _terms_that_match(symbol, price, size, venue):
                self._by_terms[terms].append(seen)
            self._indexed += 1
        self._unindexed = 0


class Unprinted:
    """The stand-ins for today's fills that have no print yet, indexed by what a print would
    show."""

    def __init__(self, deals: Iterable[MatchedTrade]) -> None:
        self._by_id: dict[tuple[str, str, str], MatchedTrade] = {}
        self._by_terms: dict[_Terms, deque[tuple[int, MatchedTrade]]] = {}
        """Each stand-in is numbered in the order of arrival."""
        self._in_order: deque[tuple[MatchedTrade, _Terms]] = deque()
        self._numbers = count()
        for deal in deals:
            self.add(deal)

    def __bool__(self) -> bool:
        return bool(self._by_id or self._in_order)

    def add(self, deal: MatchedTrade) -> None:
        fill = deal.first
        assert fill
        if fill.trade_id:
            self._by_id[fill.symbol, fill.venue, fill.trade_id] = deal
        terms = _terms_of(fill)
        self._by_terms.setdefault(terms, deque()).append((next(self._numbers), deal))
        self._in_order.append((deal, terms))

    def sharing(self, fill: OwnFill) -> MatchedTrade | None:
        """The stand-in with the same trade id, which exists if the firm was on both sides."""
        deal = self._by_id.get((fill.symbol, fill.venue, fill.trade_id or ""))
        return deal if deal and deal.first and deal.first.price == fill.price else None

    def forget_before(self, time: Time) -> None:
        """Stops matching older fills by price and size. A trade id still matches all day."""
        while self._in_order and self._in_order[0][0].time < time:
            deal, terms = self._in_order.popleft()
            if (alike := self._by_terms.get(terms)) and alike[0][1] is deal:
                alike.popleft()
            if not alike:
                self._by_terms.pop(terms, None)

    def take(self, trade: Trade) -> list[MatchedTrade]:
        """The stand-ins that this print replaces. At most one buyer and one seller match by
        terms."""
        named = self._by_id.pop((trade.symbol, trade.venue, trade.id), None)
        found = [named] if named and not named.gave_way else []
        oldest: list[tuple[int, MatchedTrade]] = []
        for terms in _terms_that_match(trade.symbol, trade.price, trade.size, trade.venue):
            if alike := self._by_terms.get(terms):
                while alike and alike[0][1].gave_way:
                    alike.popleft()
                oldest += islice(alike, 1)
        for _, deal in sorted(oldest):
            if deal.first and not any(_has_side(each, deal.first) for each in found):
                found.append(deal)
        return found


def _terms_of(fill: OwnFill) -> _Terms:
    return fill.symbol, fill.price, fill.size, fill.venue, fill.side == "buy"


def _terms_that_match(symbol: str, price: Price, size: int, venue: str) -> list[_Terms]:
    """The terms of every fill that a print could be. A fill of no known venue may be on any."""
    venues = (venue,) if venue == UNKNOWN_VENUE else (venue, UNKNOWN_VENUE)
    return [(symbol, price, size, each, buys) for each in venues for buys in (True, False)]


def _has_side(deal: MatchedTrade, fill: OwnFill) -> bool:
    return any(party.buys == (fill.side == "buy") for party in deal.parties)
