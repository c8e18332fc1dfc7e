"""The harmonised rule's tests for a quote that has just gone wide, or is wide at an opening."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import msgspec

from processors.market import Market, Processor
from processors.market.columns.running_board import QuoteChange, RunningBoard
from processors.market.columns.summaries import Lows, Summary, summary_of
from processors.rulebook.values import lookup
from processors.rules.linkage.parameters import TradeThroughRules
from processors.rules.options.parameters import OptionErrorRules
from schemas.events.reference import Status
from schemas.events.tape import CONSOLIDATED, Quote, Trade
from schemas.prices import Price
from schemas.times import END_OF_TIME, Time


class PastQuote(NamedTuple):
    since: Time
    """0 if it is not known."""
    until: Time
    bid: Price
    ask: Price


class QuoteHistory(msgspec.Struct):
    """What is needed to rebuild a series' NBBO over the lookback, once its quote is wide."""

    settled: dict[str, QuoteChange] = msgspec.field(default_factory=dict)
    """Each venue's last change before those in `recent`."""
    recent: deque[QuoteChange] = msgspec.field(default_factory=deque)
    carried: deque[tuple[Time, Price]] = msgspec.field(default_factory=deque)
    """The time and width of each quote that a recent trade carried, unless a later one was as
    narrow."""

    def settle(self, start: Time) -> None:
        recent = self.recent
        while recent and recent[0][0] < start:
            change = recent.popleft()
            self.settled[change[1]] = change

    def widths(self) -> Iterator[Price]:
        yield from (width for _, width in self.carried)
        yield from (each.ask - each.bid for each in self.best_quotes())

    def best_quotes(self) -> Iterator[PastQuote]:
        """Each NBBO that had an offer, oldest first."""
        venues, since = dict(self.settled), 0
        for change in self.recent:
            yield from _best(venues, since, change[0])
            venues[change[1]], since = change, change[0]
        yield from _best(venues, since, END_OF_TIME)


def _best(venues: dict[str, QuoteChange], since: Time, until: Time) -> Iterator[PastQuote]:
    """The NBBO, if it has an offer. No bid is a bid of zero."""
    shown = list(venues.values())
    # Choose between the consolidated quote and the venues' own, as `Board.markets` does.
    if not CONSOLIDATED.isdisjoint(venues):
        latest = max(shown)[0]
        current = [x for x in shown if x[1] in CONSOLIDATED and x[0] == latest and any(x[2:])]
        shown = current[:1] or [x for x in shown if x[1] not in CONSOLIDATED]
    if asks := [ask for _, _, _, ask in shown if ask]:
        yield PastQuote(since, until, max(bid for _, _, bid, _ in shown), min(asks))


def _shown_since(board: RunningBoard, symbol: str, start: Time) -> QuoteHistory:
    history = QuoteHistory({}, deque(board.shown(symbol, start)))
    history.settle(start)
    return history


class _NarrowQuotes(Summary):
    """The narrowest of a series' recent NBBOs, and the last that was not wide."""

    def __init__(self, is_narrow: Callable[[Price, Price], bool]) -> None:
        self._is_narrow = is_narrow
        self._replaced: Lows[PastQuote] = Lows()
        self._last_narrow: PastQuote | None = None
        self._standing: PastQuote | None = None
        self.latest_change: Time = 0

    def take(self, board: RunningBoard, symbol: str, start: Time) -> Time:
        history, self._standing = _shown_since(board, symbol, start), None
        for each in history.best_quotes():
            if each.until == END_OF_TIME:
                self._standing = each
                continue
            self._replaced.add(each.until, each.ask - each.bid, each)
            if self._is_narrow(each.bid, each.ask):
                self._last_narrow = each
        if history.recent:
            self.latest_change = history.recent[-1][0]
        return self.latest_change

    def telling(self, start: Time, wide: Price) -> list[PastQuote]:
        """Oldest first, the NBBOs since `start` that can be the last of their kind: the last that
        was narrow, the last that was narrower than `wide`, and the one that stands."""
        found = (self._last_narrow, self._replaced.last_below(wide, start), self._standing)
        return sorted((x for x in found if x and x.until >= start), key=lambda each: each.until)


class WideQuotesState(msgspec.Struct):
    trails: dict[str, QuoteHistory] = msgspec.field(default_factory=dict)
    """The quotes that each series' trades carried. The board remembers all other quotes."""
    openings: dict[str, Time] = msgspec.field(default_factory=dict)
    """The time of today's latest opening trade or resumption, by series or stock."""
    narrow: dict[str, PastQuote] = msgspec.field(default_factory=dict)
    """By series, today's last narrow quote that a venue replaced with one that is not narrow, or
    that a trade carried. An opening may come long after the board has forgotten it."""


class WideQuotes(Processor[WideQuotesState]):
    NAME = "wide_option_quotes"

    def __init__(self, market: Market) -> None:
        super().__init__(market, WideQuotesState())
        self.rules = market.rules.section(OptionErrorRules).wide_quote
        market.subscriptions.new_day.append(self._on_new_day)
        if self.rules.at_opening or self.rules.after_opening:
            market.subscriptions.screened_quotes.append(self._on_quote)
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
            while trail.carried and trail.carried[-1][1] >= ask - bid:
                trail.carried.pop()
            trail.carried.append((trade.time, ask - bid))
            if self.is_narrow(bid, ask):
                self.state.narrow[trade.symbol] = PastQuote(trade.time, trade.time, bid, ask)
        if trail.carried:
            self.state.trails[trade.symbol] = trail
        return self._is_wide(bid, ask) and self.was_narrow(trade.symbol, start, bid)

    def was_narrow(self, symbol: str, start: Time, bid: Price) -> bool:
        """Whether the series' quote was narrow at any moment from `start` until now."""
        wide, trail = lookup(self.rules.width, bid), self.state.trails.get(symbol)
        if trail and any(time >= start and width < wide for time, width in trail.carried):
            return True
        return any(x.ask - x.bid < wide for x in self._summary(symbol, start).telling(start, wide))

    def had_just_widened(self, symbol: str, before: Time, bid: Price, ask: Price) -> bool:
        """`just_widened` for a quote of a moment ago. Only changes before `before` count."""
        wide = lookup(self.rules.width, bid)
        return self._is_wide(bid, ask) and any(
            each.ask - each.bid < wide for each in self._recent(symbol, before, wide)
        )

    def last_narrow(self, symbol: str, before: Time, bid: Price, today: bool) -> PastQuote | None:
        """The series' last NBBO that was not wide: of the lookback or, with `today`, of the day.

        Failing that, it is the last that was narrower than a quote with this `bid` may be.
        """
        wide = lookup(self.rules.width, bid)
        recent = self._recent(symbol, before, wide)
        narrow = [each for each in recent if self.is_narrow(each.bid, each.ask)]
        oldest = 0 if today else before - self.rules.lookback
        if (remembered := self.state.narrow.get(symbol)) and oldest <= remembered.until <= before:
            narrow.insert(0, remembered)
        found = narrow or [each for each in recent if each.ask - each.bid < wide]
        return max(reversed(found), key=lambda each: each.until, default=None)

    def first_narrow(self, symbol: str, start: Time) -> PastQuote | None:
        """The series' first NBBO from `start` on that was not wide."""
        shown = _shown_since(self.market.board, symbol, start).best_quotes()
        later = (each for each in shown if each.since >= start)
        return next((each for each in later if self.is_narrow(each.bid, each.ask)), None)

    def is_narrow(self, bid: Price, ask: Price) -> bool:
        return ask > 0 and 0 <= ask - bid < lookup(self.rules.width, bid)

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
        ends = self.end_of_the_opening(trade)
        return ends if self.rules.after_opening and trade.time <= ends else None

    def end_of_the_opening(self, trade: Trade) -> Time:
        """When the seconds end that follow the latest opening before this trade."""
        times = (self.state.openings.get(each, 0) for each in (trade.symbol, trade.underlying))
        opened = max(each for each in (0, self.market.session.open, *times) if each <= trade.time)
        return opened + self.rules.after_opening

    def _is_wide(self, bid: Price, ask: Price) -> bool:
        return ask > 0 and ask - bid >= lookup(self.rules.width, bid)

    def _summary(self, symbol: str, start: Time) -> _NarrowQuotes:
        board = self.market.board
        return summary_of(board, symbol, start, self.NAME, lambda: _NarrowQuotes(self.is_narrow))

    def _recent(self, symbol: str, before: Time, wide: Price) -> list[PastQuote]:
        """Enough of the NBBOs of the lookback before `before` to find the last narrow one."""
        start = before - self.rules.lookback
        summary = self._summary(symbol, start)
        if summary.latest_change < before:
            quotes = summary.telling(start, wide)
        else:
            shown = _shown_since(self.market.board, symbol, start).best_quotes()
            quotes = [each for each in shown if each.since < before]
        return [each._replace(until=min(each.until, before)) for each in quotes]

    def _on_quote(self, quote: Quote) -> None:
        """Remembers the NBBO from just before a venue's narrow quote is withdrawn or goes wide."""
        if quote.firm and self.is_narrow(quote.bid, quote.ask):
            return
        board = self.market.board
        _, *replaced = board.quotes.since(quote.symbol, quote.time)[quote.venue]
        if not replaced or not self.is_narrow(*replaced[0][2:]):
            return
        since, _, bid, ask = replaced[0]
        others = [each for each in board.firm_quotes(quote.symbol) if each.venue != quote.venue]
        best_bid = max([bid, *(each.bid for each in others)])
        best_ask = min([ask, *(each.ask for each in others if each.ask)])
        prices = (best_bid, best_ask) if best_bid <= best_ask else (bid, ask)
        self.state.narrow[quote.symbol] = PastQuote(since, quote.time, *prices)

    def _on_status(self, status: Status) -> None:
        if status.state == "open":
            self.state.openings[status.symbol] = status.time

    def _on_new_day(self) -> None:
        self.state = WideQuotesState()
