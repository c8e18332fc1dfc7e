"""The last second of each venue's quotes, for the flicker exception: Rule 611(b)(8)."""

from typing import NamedTuple

import msgspec

from processors.market import Market, Processor
from schemas.events.reference import Status
from schemas.events.tape import Quote
from schemas.prices import Price
from schemas.times import Time


class Widest(NamedTuple):
    """The worst firm prices that a venue showed in the window. 0 means that it showed none."""

    bid: Price
    ask: Price


class _State(msgspec.Struct):
    shown: dict[str, dict[str, list[Quote]]] = msgspec.field(default_factory=dict)
    """By symbol and venue: the quote in force when the window opened, and those since."""


class RecentQuotes(Processor[_State]):
    NAME = "recent_quotes"

    def __init__(self, market: Market) -> None:
        super().__init__(market, _State())
        rules, subscriptions = market.rules.trade_throughs, market.subscriptions
        self.window = rules.flicker_window
        subscriptions.new_day.append(lambda: self.state.shown.clear())
        if not self.window:
            return
        if rules.stocks:
            subscriptions.stock_quotes.append(self._on_quote)
        if rules.options:
            subscriptions.option_quotes.append(self._on_quote)
        subscriptions.on(Status, self._on_status)

    def widest(self, symbol: str, venue: str, time: Time) -> Widest:
        """From a window before `time` until now. A quote replaced as it opened still counts."""
        bid = ask = 0
        for quote in reversed(self.state.shown.get(symbol, {}).get(venue, ())):
            if quote.firm:
                if quote.bid and (quote.bid < bid or not bid):
                    bid = quote.bid
                if quote.ask > ask:
                    ask = quote.ask
            if quote.time < time - self.window:
                break
        return Widest(bid, ask)

    def _on_quote(self, quote: Quote) -> None:
        board = self.market.board
        if board.suspended and board.state(quote.symbol, quote.venue) != "open":
            quote = msgspec.structs.replace(quote, firm=False)
        try:
            shown = self.state.shown[quote.symbol][quote.venue]
        except KeyError:
            self.state.shown.setdefault(quote.symbol, {})[quote.venue] = [quote]
            return
        shown.append(quote)
        start = quote.time - self.window
        while shown[1].time < start:
            del shown[0]

    def _on_status(self, status: Status) -> None:
        """A change of state withdraws or restores the venue's standing quotes."""
        shown, quotes = self.state.shown, self.market.board.quotes
        for symbol in shown if status.symbol == self.market.underlying else [status.symbol]:
            if status.venue in shown.get(symbol, ()):
                standing = quotes[symbol][status.venue]
                self._on_quote(msgspec.structs.replace(standing, time=status.time))
