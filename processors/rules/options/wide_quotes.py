"""The harmonised rule's tests for a quote that has just gone wide, or is wide at an opening."""

from collections import deque
from collections.abc import Iterator

import msgspec

from processors.market import Market, Processor
from processors.market.columns.running_board import QuoteChange
from processors.rulebook.values import lookup
from processors.rules.linkage.parameters import TradeThroughRules
from processors.rules.options.parameters import OptionErrorRules
from schemas.events.reference import Status
from schemas.events.tape import CONSOLIDATED, Trade
from schemas.prices import Price
from schemas.times import Time


class QuoteHistory(msgspec.Struct):
    """What is needed to rebuild a series' NBBO over the lookback, once its quote is wide."""

    settled: dict[str, QuoteChange] = msgspec.field(default_factory=dict)
    """Each venue's last change before those in `recent`."""
    recent: deque[QuoteChange] = msgspec.field(default_factory=deque)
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


def _width(venues: dict[str, QuoteChange]) -> Iterator[Price]:
    """The NBBO's width, if it has an offer. No bid is a bid of zero."""
    shown = list(venues.values())
    # Choose between the consolidated quote and the venues' own, as `Board.markets` does.
    if not CONSOLIDATED.isdisjoint(venues):
        latest = max(shown)[0]
        current = [x for x in shown if x[1] in CONSOLIDATED and x[0] == latest and any(x[2:])]
        shown = current[:1] or [x for x in shown if x[1] not in CONSOLIDATED]
    if asks := [ask for _, _, _, ask in shown if ask]:
        yield min(asks) - max(bid for _, _, bid, _ in shown)


class WideQuotesState(msgspec.Struct):
    trails: dict[str, QuoteHistory] = msgspec.field(default_factory=dict)
    """The quotes that each series' trades carried. The board remembers all other quotes."""
    openings: dict[str, Time] = msgspec.field(default_factory=dict)
    """The time of today's latest opening trade or resumption, by series or stock."""


class WideQuotes(Processor[WideQuotesState]):
    NAME = "wide_option_quotes"

    def __init__(self, market: Market) -> None:
        super().__init__(market, WideQuotesState())
        self.rules = market.rules.section(OptionErrorRules).wide_quote
        market.subscriptions.new_day.append(self._on_new_day)
        if self.rules.after_opening:
            market.subscriptions.on(Status, self._on_status)

    def hand_over_quotes(self, saved: bytes, shown: dict[str, list[QuoteChange]]) -> None:
        """Gives the board the quotes of a format 1 snapshot, unless the flicker's go further
        back."""
        flicker_window = self.market.rules.section(TradeThroughRules).flicker_window
        for symbol, trail in self.state.trails.items():
            if self.rules.lookback >= flicker_window or symbol not in shown:
                shown[symbol] = [*trail.settled.values(), *trail.recent]
            trail.settled.clear()
            trail.recent.clear()

    def just_widened(self, trade: Trade, bid: Price, ask: Price) -> bool:
        """Whether the quote is wide, but was narrow within the lookback.

        Call it once for every trade, since the quote that a trade carries is evidence for the next.
        """
        start = trade.time - self.rules.lookback
        trail = self.state.trails.pop(trade.symbol, None) or QuoteHistory()
        while trail.carried and trail.carried[0][0] < start:
            trail.carried.popleft()
        if trade.ask:
            trail.carried.append((trade.time, ask - bid))
        if trail.carried:
            self.state.trails[trade.symbol] = trail
        return self._is_wide(bid, ask) and self.was_narrow(trade.symbol, start, bid)

    def was_narrow(self, symbol: str, start: Time, bid: Price) -> bool:
        """Whether the series' quote was narrow at any moment from `start` until now."""
        carried = self.state.trails.get(symbol, QuoteHistory()).carried
        whole = QuoteHistory({}, deque(self.market.board.shown(symbol, start)))
        whole.carried.extend(each for each in carried if each[0] >= start)
        whole.settle(start)
        wide = lookup(self.rules.width, bid)
        return any(width < wide for width in whole.widths())

    def opening_fault(self, trade: Trade, bid: Price, ask: Price) -> str:
        """Why an opening trade has no Theoretical Price, or "" for any other trade.

        Call it once for every trade, since it also records the openings.
        """
        if "opening" not in trade.conditions and "reopening" not in trade.conditions:
            return ""
        if self.rules.after_opening:
            self.state.openings[trade.symbol] = trade.time
        if not self.rules.at_opening:
            return ""
        if not (bid and ask):
            return "a side of the opening quote was missing"
        return "the opening quote was wide" if self._is_wide(bid, ask) else ""

    def opening_ends(self, trade: Trade, bid: Price, ask: Price) -> Time | None:
        """When the seconds after an opening end, for a customer's trade in a wide quote within
        them.

        If the quote narrows by then, the trade has no Theoretical Price. Any other trade gives
        None.
        """
        if "customer" not in (trade.buyer, trade.seller) or not self._is_wide(bid, ask):
            return None
        times = (self.state.openings.get(each, 0) for each in (trade.symbol, trade.underlying))
        opened = max(each for each in (0, self.market.session.open, *times) if each <= trade.time)
        ends = opened + self.rules.after_opening
        return ends if self.rules.after_opening and trade.time <= ends else None

    def _is_wide(self, bid: Price, ask: Price) -> bool:
        return ask > 0 and ask - bid >= lookup(self.rules.width, bid)

    def _on_status(self, status: Status) -> None:
        if status.state == "open":
            self.state.openings[status.symbol] = status.time

    def _on_new_day(self) -> None:
        self.state = WideQuotesState()
