"""The option trades whose quote is settled only by what comes just after them."""

from collections.abc import Callable

from msgspec.structs import replace

from processors.market import Market
from processors.rules.options.references import later_reference
from processors.rules.options.trades import OptionTrade, TrackedTrade
from processors.rules.options.whole_seconds import quotes_of_the_second
from processors.rules.options.wide_quotes import WideQuotes
from processors.rules.prints import last_instant
from schemas.events.tape import Trade
from schemas.times import Time

WIDE_AFTER_OPENING = "the quote was wide just after an opening"
_OPENING_ENDS, _SECOND_ENDS = "option_trades.opening_ends", "option_trades.second_ends"


class WaitingTrades:
    """A fill in whole seconds waits for its second to end. A customer's trade in a wide quote just
    after an opening waits to see whether the quote narrows."""

    def __init__(
        self,
        market: Market,
        wide_quotes: WideQuotes | None,
        case_with_key: Callable[[str], TrackedTrade | None],
        settled: Callable[[TrackedTrade, Time], None],
    ) -> None:
        """`settled` is called once a trade has no more to wait for."""
        self._market, self._wide_quotes = market, wide_quotes
        self._case_with_key, self._settled = case_with_key, settled
        timers = market.subscriptions.timers
        timers[_OPENING_ENDS] = lambda now, key: self._on_timer(self._after_the_opening, now, key)
        timers[_SECOND_ENDS] = lambda now, key: self._on_timer(self._after_its_second, now, key)

    def set_timers(self, trade: OptionTrade, event: Trade) -> int:
        """Returns how many timers the trade must wait for."""
        market, wide, count = self._market, self._wide_quotes, 0
        if market.off_tape and (until := last_instant(event)) > trade.time:
            market.set_timer(until, _SECOND_ENDS, trade.key)
            count += 1
        if wide and trade.opening_fault == WIDE_AFTER_OPENING:
            market.set_timer(wide.end_of_the_opening(event), _OPENING_ENDS, trade.key)
            count += 1
        return count

    def _on_timer(self, learn: Callable[[TrackedTrade], None], now: Time, key: str) -> None:
        if (case := self._case_with_key(key)) is None or case.cancelled:
            return
        learn(case)
        case.waits = max(case.waits - 1, 0)  # Earlier releases set timers and did not count them.
        if not case.waits:
            self._settled(case, now)

    def _after_the_opening(self, case: TrackedTrade) -> None:
        """If the quote stayed wide after the opening, it gives the Theoretical Price after all."""
        trade, wide = case.trade, self._wide_quotes
        if wide and not wide.was_narrow(trade.symbol, trade.time, trade.bid):
            case.trade = replace(trade, opening_fault="")
        elif wide and not (trade.reference and trade.reference.source == "earlier"):
            case.trade = replace(trade, reference=later_reference(trade, wide) or trade.reference)
        if case.quotes_of_its_second:
            case.quotes_of_its_second[0] = case.trade.quote

    def _after_its_second(self, case: TrackedTrade) -> None:
        if case.trade.quote_basis != "trade":
            return
        quotes = quotes_of_the_second(case.trade, self._market, self._wide_quotes)
        case.quotes_of_its_second = quotes if len(quotes) > 1 else []
        if any(each.bid for each in quotes):
            case.trade = replace(case.trade, neighbour=None)
