"""When one option order fills at several prices, the quote from before the order judges them all.

An order that walks the book moves the quote as it goes, so each fill is at the offer of its own
instant, and none would look like an error.
"""

from collections.abc import Callable

import msgspec

from processors.market import Market
from processors.market.board import Nbbo
from processors.rules.firm.matched_trades import MatchedTrade
from processors.rules.firm.orders import OpenOrder, key_of
from processors.rules.options.option_trades import OptionTrades
from processors.rules.options.parameters import OptionErrorRules
from schemas.events.own import OwnFill
from schemas.times import SECOND, Time


class Walk(msgspec.Struct):
    """One order's fills on one venue, so soon after its entry that they may be a walk."""

    entered: Time
    fills: list[OwnFill] = msgspec.field(default_factory=list)
    """The fills that have yet to be judged by the order's quote."""
    is_walk: bool = False


class WalkedOrders:
    def __init__(
        self,
        market: Market,
        trades: OptionTrades,
        walks: Callable[[], dict[str, Walk]],
        trade_of: Callable[[OwnFill], MatchedTrade | None],
    ) -> None:
        self._trades, self._walks, self._trade_of = trades, walks, trade_of
        self._within = market.rules.section(OptionErrorRules).order_fills_within

    def on_fill(self, fill: OwnFill, order: OpenOrder | None) -> None:
        if order is None or fill.symbol == fill.underlying:
            return
        if fill.time - order.entered > self._within or not 0 < order.ask >= order.bid:
            return
        walks = self._walks()
        while walks and fill.time - walks[oldest := next(iter(walks))].entered > self._within:
            del walks[oldest]
        key = key_of(fill.symbol, order.id, order.entered, fill.venue)
        walk = walks.setdefault(key, Walk(order.entered))
        walk.fills.append(fill)
        # If every stamp is in whole seconds, the quote that the order met is not known.
        is_timed = order.entered % SECOND or any(each.time % SECOND for each in walk.fills)
        walk.is_walk |= bool(is_timed) and len({each.price for each in walk.fills}) > 1
        if walk.is_walk:
            for each in walk.fills:
                matched = self._trade_of(each)
                if matched and (case := self._trades.find(each.symbol, matched.venue, matched.id)):
                    nbbo = Nbbo(order.bid, order.ask)
                    self._trades.judge_by_order(case, order.entered, nbbo, fill.time)
            walk.fills.clear()

    def on_print(self, stand_in: MatchedTrade) -> None:
        """Call it as a print replaces a stand-in, before the rule on option errors hears it."""
        if stand_in.symbol != self._trades.market.underlying:
            case = self._trades.find(stand_in.symbol, stand_in.venue, stand_in.id)
            if case and case.trade.quote_basis == "order":
                self._trades.quote_of_next_print = case.trade.quote
