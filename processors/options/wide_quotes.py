"""The harmonised rule's test for a quote that has just gone wide."""

from collections import deque
from collections.abc import Iterator

import msgspec

from processors.market import Market, Processor
from processors.rulebook.values import lookup
from schemas.events.reference import Status
from schemas.events.tape import Quote, Trade
from schemas.prices import Price
from schemas.times import Time

Change = tuple[Time, str, Price, Price]
"""From when, which venue, and the bid and offer that it adds to the NBBO."""


class Trail(msgspec.Struct):
    """Enough to rebuild a series' NBBO over the lookback, which only a wide quote calls for."""

    settled: dict[str, Change] = msgspec.field(default_factory=dict)
    """By venue, the last change before those in `recent`."""
    recent: deque[Change] = msgspec.field(default_factory=deque)
    carried: deque[tuple[Time, Price]] = msgspec.field(default_factory=deque)
    """The time and width of the quotes that recent trades carried."""

    def settle(self, start: Time) -> None:
        recent = self.recent
        while recent and recent[0][0] < start:
            change = recent.popleft()
            self.settled[change[1]] = change

    def widths(self) -> Iterator[Price]:
        yield from (width for _, width in self.carried)
        venues = dict(self.settled)
        for change in self.recent:
            yield from _width(venues)
            venues[change[1]] = change
        yield from _width(venues)


def _width(venues: dict[str, Change]) -> Iterator[Price]:
    """The NBBO's width, if it has an offer. No bid is a bid of zero."""
    if asks := [ask for _, _, _, ask in venues.values() if ask]:
        yield min(asks) - max(bid for _, _, bid, _ in venues.values())


class WideQuotesState(msgspec.Struct):
    trails: dict[str, Trail] = msgspec.field(default_factory=dict)


class WideQuotes(Processor[WideQuotesState]):
    NAME = "wide_option_quotes"

    def __init__(self, market: Market) -> None:
        super().__init__(market, WideQuotesState())
        self.rules = market.rules.option_errors.wide_quote
        market.subscriptions.option_quotes.append(self._on_quote)
        market.subscriptions.on(Status, self._on_status)
        market.subscriptions.new_day.append(lambda: self.state.trails.clear())

    def just_widened(self, trade: Trade, bid: Price, ask: Price) -> bool:
        """Ask once for every trade, since the quote that it carries is evidence for the next."""
        trail, start = self._trail(trade.symbol), trade.time - self.rules.lookback
        while trail.carried and trail.carried[0][0] < start:
            trail.carried.popleft()
        if trade.ask:
            trail.carried.append((trade.time, ask - bid))
        wide = lookup(self.rules.width, bid)
        if not ask or ask - bid < wide:
            return False
        trail.settle(start)
        return any(width < wide for width in trail.widths())

    def _on_quote(self, quote: Quote) -> None:
        self._note(quote, quote.time)

    def _on_status(self, status: Status) -> None:
        for symbol, venues in self.market.board.quotes.items():
            if symbol in self.state.trails and (quote := venues.get(status.venue)):
                self._note(quote, status.time)

    def _note(self, quote: Quote, now: Time) -> None:
        board, trail = self.market.board, self._trail(quote.symbol)
        if quote.firm and (not board.suspended or board.state(quote.symbol, quote.venue) == "open"):
            trail.recent.append((now, quote.venue, quote.bid, quote.ask))
        else:
            trail.recent.append((now, quote.venue, 0, 0))
        trail.settle(now - self.rules.lookback)

    def _trail(self, symbol: str) -> Trail:
        trail = self.state.trails.get(symbol)
        if trail is None:
            trail = self.state.trails[symbol] = Trail()
        return trail
