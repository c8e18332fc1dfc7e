"""The last second of each venue's quotes, for the flicker exception: Rule 611(b)(8)."""

from collections.abc import Iterable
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
        return self.widest_of(symbol, [venue], time)[venue]

    def widest_of(self, symbol: str, venues: Iterable[str], time: Time) -> dict[str, Widest]:
        """From a window before `time`, or before the venue's latest change if that is later,
        until now. A quote replaced as the window opened still counts."""
        window, found = self.window, {}
        shown = self.market.board.shown_by_venue(symbol, time - window) if window else {}
        for venue in venues:
            bid = ask = 0
            changes = shown.get(venue, ())
            start = max(time, changes[0][0]) - window if changes else 0
            for since, _, shown_bid, shown_ask in changes:
                if shown_bid and (shown_bid < bid or not bid):
                    bid = shown_bid
                if shown_ask > ask:
                    ask = shown_ask
                if since < start:
                    break
            found[venue] = Widest(bid, ask)
        return found
