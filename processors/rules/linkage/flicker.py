"""The last second of each venue's quotes, for the flicker exception: Rule 611(b)(8)."""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import msgspec

from processors.market import Market, Processor
from processors.market.columns.running_board import QuoteChange, RunningBoard
from processors.market.columns.summaries import Lows, Summary, summary_of
from processors.rules.linkage.parameters import TradeThroughRules
from schemas.events.tape import Quote, Trade
from schemas.prices import Price
from schemas.times import Time


class Widest(NamedTuple):
    """The worst firm prices that a venue showed in the window. 0 means that it showed none."""

    bid: Price
    ask: Price


class _WorstPrices(Summary):
    def __init__(self) -> None:
        self._standing: dict[str, tuple[Time, Price, Price]] = {}
        self._replaced: dict[str, tuple[Lows[Price], Lows[Price]]] = {}
        """Each venue's lowest bids and highest offers, among the quotes that it has replaced."""

    def take(self, board: RunningBoard, symbol: str, start: Time) -> Time:
        latest = 0
        for venue, changes in board.shown_by_venue(symbol, start).items():
            time, _, bid, ask = changes[0]
            self._standing[venue], latest = (time, bid, ask), max(latest, time)
            if len(changes) == 1:
                continue
            bids, asks = self._replaced.setdefault(venue, (Lows(), Lows()))
            for at in range(len(changes) - 1, 0, -1):
                if (until := changes[at - 1][0]) >= start:
                    _, _, bid, ask = changes[at]
                    asks.add(until, -ask, ask)
                    if bid:
                        bids.add(until, bid, bid)
        return latest

    def widest(self, venue: str, time: Time, window: int) -> Widest:
        since, bid, ask = self._standing.get(venue, (0, 0, 0))
        if replaced := self._replaced.get(venue):
            lowest, highest = (x.least_since(max(time, since) - window) or 0 for x in replaced)
            bid, ask = min(bid or lowest, lowest or bid), max(ask, highest)
        return Widest(bid, ask)


class _State(msgspec.Struct):
    """The quotes that stock trades carried. The board remembers the venues' own quotes."""

    lowest_bids: deque[tuple[Time, Price]] = msgspec.field(default_factory=deque)
    highest_asks: deque[tuple[Time, Price]] = msgspec.field(default_factory=deque)
    """Both queues are oldest first, and keep only the prices that are worse than every later
    one."""


class _Format1(msgspec.Struct):
    shown: dict[str, dict[str, list[Quote]]]
    """The recent quotes, by symbol and venue."""


class RecentQuotes(Processor[_State]):
    NAME = "recent_quotes"

    def __init__(self, market: Market) -> None:
        super().__init__(market, _State())
        self.rules = market.rules.section(TradeThroughRules)
        self.window = self.rules.flicker_window

    def hand_over_quotes(self, saved: bytes, shown: dict[str, list[QuoteChange]]) -> None:
        for symbol, venues in msgspec.msgpack.decode(saved, type=_Format1).shown.items():
            quotes = (quote for each in venues.values() for quote in each)
            shown[symbol] = [
                (q.time, q.venue, q.bid, q.ask) if q.firm else (q.time, q.venue, 0, 0)
                for q in quotes
            ]

    def note_carried(self, trade: Trade) -> None:
        state, oldest = self.state, trade.time - self.window - self.rules.clock_tolerance
        sides = (state.lowest_bids, trade.bid, -1), (state.highest_asks, trade.ask, 1)
        for worst, price, direction in sides:
            while worst and worst[0][0] < oldest:
                worst.popleft()
            if price:
                while worst and (price - worst[-1][1]) * direction >= 0:
                    worst.pop()
                worst.append((trade.time, price))

    def widest_carried(self, time: Time) -> Widest:
        """The worst prices that trades carried, from a window before `time` until now."""
        start, sides = time - self.window, (self.state.lowest_bids, self.state.highest_asks)
        return Widest(*(next((x for at, x in side if at >= start), 0) for side in sides))

    def widest(self, symbol: str, venue: str, time: Time) -> Widest:
        return self.widest_of(symbol, [venue], time)[venue]

    def widest_of(self, symbol: str, venues: Iterable[str], time: Time) -> dict[str, Widest]:
        """Each venue's worst firm prices, from the start of its window until now.

        The window is counted back from `time`, or from the venue's latest change if that is later.
        A quote that was replaced just as the window opened still counts.
        """
        window = self.rules.exceptions(symbol == self.market.underlying).flicker_window
        if not window:
            return dict.fromkeys(venues, Widest(0, 0))
        shown = summary_of(self.market.board, symbol, time - window, self.NAME, _WorstPrices)
        return {venue: shown.widest(venue, time, window) for venue in venues}
