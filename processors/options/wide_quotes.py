"""The harmonised rule's test for a quote that has just gone wide."""

from collections import deque
from collections.abc import Iterator

import msgspec

from processors.market import Market, Processor
from processors.rulebook.values import lookup
from processors.ticks.running_board import Change
from schemas.events.tape import Trade
from schemas.prices import Price
from schemas.times import Time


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
    """Only what trades carried: the board has the rest."""


class WideQuotes(Processor[WideQuotesState]):
    NAME = "wide_option_quotes"

    def __init__(self, market: Market) -> None:
        super().__init__(market, WideQuotesState())
        self.rules = market.rules.option_errors.wide_quote
        market.subscriptions.new_day.append(lambda: self.state.trails.clear())

    def just_widened(self, trade: Trade, bid: Price, ask: Price) -> bool:
        """Ask once for every trade, since the quote that it carries is evidence for the next."""
        start = trade.time - self.rules.lookback
        trail = self.state.trails.pop(trade.symbol, None) or Trail()
        while trail.carried and trail.carried[0][0] < start:
            trail.carried.popleft()
        if trade.ask:
            trail.carried.append((trade.time, ask - bid))
        if trail.carried:
            self.state.trails[trade.symbol] = trail
        wide = lookup(self.rules.width, bid)
        if not ask or ask - bid < wide:
            return False
        whole = Trail({}, deque(self.market.board.shown(trade.symbol, start)), trail.carried)
        whole.settle(start)
        return any(width < wide for width in whole.widths())
