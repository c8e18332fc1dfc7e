"""Records, for each of the firm's fills, whether its price could be tested."""

from collections.abc import Callable

import msgspec

from processors.market import Market, Processor
from processors.rules.firm.matched_trades import MatchedTrade
from processors.rules.firm.orders import key_of
from processors.rules.firm.parameters import OwnFillRules
from processors.rules.options.option_trades import OptionTrades
from processors.rules.options.pricing import why_unchecked
from processors.rules.stocks.clearly_erroneous import tests_stock_prices
from schemas.events.own import OwnFill
from schemas.events.tape import Trade
from schemas.outputs.coverage import FillCheck
from schemas.times import SECOND, Time


class _State(msgspec.Struct):
    waiting: dict[str, tuple[OwnFill, str]] = msgspec.field(default_factory=dict)
    """The fills that could not be tested at once, with the reason. Their prints may yet be."""
    quote_carried_at: Time = 0
    """The time of the stock's latest print that came with its own quote."""


class FillChecks(Processor[_State]):
    NAME = "fill_checks"

    def __init__(self, market: Market, trade_of: Callable[[OwnFill], MatchedTrade | None]) -> None:
        super().__init__(market, _State())
        self._trade_of, self._options = trade_of, market.find(OptionTrades)
        self._tests_stocks = tests_stock_prices(market.rules)
        self._wait = max(market.rules.section(OwnFillRules).match_within, SECOND)
        market.subscriptions.timers[self.NAME] = self._look_again

    def on_stock_print(self, trade: Trade) -> None:
        if trade.bid or trade.ask:
            self.state.quote_carried_at = trade.time

    def on_fill(self, fill: OwnFill, matched: MatchedTrade) -> None:
        is_stock = fill.symbol == fill.underlying
        reason = self._why_not_a_stock(fill, matched) if is_stock else self._why_not(matched)
        if reason in ("", "no_rule"):
            return self.record(fill, reason)
        key, wait = key_of(fill.symbol, fill.id, fill.account, fill.side, fill.time), self._wait
        if reason == "no_reference" and self._options:
            wait += self._options.rules.wide_quote.after_opening
        self.state.waiting[key] = fill, reason
        return self.market.set_timer(fill.time + wait, self.NAME, key)

    def on_new_price(self, fill: OwnFill, matched: MatchedTrade) -> None:
        """A rule on stocks tests a corrected price only if it had flagged the first."""
        named, judges = (fill.symbol, matched.venue, matched.id), self.market.subscriptions.judges
        is_tested_stock = fill.symbol == fill.underlying and self._tests_stocks
        if is_tested_stock and not any(each.time_of(*named) for each in judges):
            self.record(fill, "corrected")

    def record(self, fill: OwnFill, reason: str) -> None:
        named = fill.time, fill.symbol, fill.underlying, fill.id, fill.account, fill.side
        self.report.measure(FillCheck(*named, reason))

    def _look_again(self, _now: Time, key: str) -> None:
        fill, reason = self.state.waiting.pop(key)
        if matched := self._trade_of(fill):
            if fill.symbol != fill.underlying:
                reason = self._why_not(matched)
            elif self._met_a_carried_quote(matched):
                reason = ""
        self.record(fill, reason)

    def _why_not(self, matched: MatchedTrade) -> str:
        options = self._options
        trade = options and options.terms_of(matched.symbol, matched.venue, matched.id)
        if not (options and trade):
            return "no_rule"
        return why_unchecked(trade, options.rules.obvious) or ""

    def _why_not_a_stock(self, fill: OwnFill, matched: MatchedTrade) -> str:
        if not self._tests_stocks:
            return "no_rule"
        if self._met_a_carried_quote(matched):
            return ""
        bid, ask = self.market.board.nbbo(fill.symbol)
        if not (bid or ask):
            return "no_quote"
        is_beyond_doubt = (bid and ask) or fill.price <= bid or 0 < ask <= fill.price
        return "" if is_beyond_doubt else "one_sided_quote"

    def _met_a_carried_quote(self, matched: MatchedTrade) -> bool:
        return matched.printed and self.state.quote_carried_at >= matched.time
