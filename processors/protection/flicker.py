"""The last second of each venue's quotes, for the flicker exception: Rule 611(b)(8)."""

from typing import NamedTuple

import msgspec

from processors.market import Market, Processor
from schemas.prices import Price
from schemas.times import Time


class Widest(NamedTuple):
    """The worst firm prices that a venue showed in the window. 0 means that it showed none."""

    bid: Price
    ask: Price


class _State(msgspec.Struct):
    """None: the board remembers."""


class RecentQuotes(Processor[_State]):
    NAME = "recent_quotes"

    def __init__(self, market: Market) -> None:
        super().__init__(market, _State())
        self.window = market.rules.trade_throughs.flicker_window

    def widest(self, symbol: str, venue: str, time: Time) -> Widest:
        """From a window before `time`, or before the venue's latest change if that is later,
        until now. A quote replaced as the window opened still counts."""
        bid = ask = 0
        changes = self.market.board.shown(symbol, time - self.window, venue) if self.window else []
        for since, _, shown_bid, shown_ask in reversed(changes):
            if shown_bid and (shown_bid < bid or not bid):
                bid = shown_bid
            ask = max(ask, shown_ask)
            if since < max(time, changes[-1][0]) - self.window:
                break
        return Widest(bid, ask)
