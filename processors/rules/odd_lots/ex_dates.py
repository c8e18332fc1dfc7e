"""Paragraph .40: how open orders change on an ex-date.

The paragraph refers to Rule 118, and this reading of that rule is unverified.
"""

import msgspec

from processors.market import Market, Processor
from processors.rules.odd_lots.ledger import OddLotLedger
from processors.rules.odd_lots.orders import Order
from processors.rules.odd_lots.parameters import OddLotRules
from schemas.events.odd_lots import ExDate
from schemas.outputs.odd_lots import OrderReduction
from schemas.prices import Price
from schemas.times import Time


class ExDateState(msgspec.Struct):
    tomorrow: list[ExDate] = msgspec.field(default_factory=list)
    """The ex-dates that were announced after the close, and take effect on the next day."""


class ExDates(Processor[ExDateState]):
    NAME = "odd_lot_ex_dates"

    def __init__(self, market: Market, ledger: OddLotLedger) -> None:
        super().__init__(market, ExDateState())
        self.ledger = ledger
        market.subscriptions.on(ExDate, self._on_ex_date)
        market.subscriptions.new_day.append(self._on_new_day)

    def _on_ex_date(self, ex: ExDate) -> None:
        if ex.symbol != self.market.underlying:
            self.report.unmatched(ex, ex.id, "options have no odd lots")
        elif not (ex.new_shares and ex.old_shares):
            self.report.unmatched(ex, ex.id, "a split needs new_shares and old_shares above 0")
        elif ex.time >= self.market.session.close:
            self.state.tomorrow.append(ex)
        else:
            self._apply(ex, ex.time)

    def _on_new_day(self) -> None:
        due, self.state.tomorrow = self.state.tomorrow, []
        for ex in due:
            self._apply(ex, self.market.session.start)

    def _apply(self, ex: ExDate, time: Time) -> None:
        start = self.market.session.start
        for order in [each for each in self.ledger.state.orders.values() if each.received < start]:
            if ex.new_shares < ex.old_shares:
                self.ledger.cancel(order, time, ".40", "a reverse split")
            elif _is_reduced(order) and (ex.dividend or ex.new_shares > ex.old_shares):
                self._reduce(order, ex, time)
        self.ledger.reindex()

    def _reduce(self, order: Order, ex: ExDate, time: Time) -> None:
        step = self.market.rules.section(OddLotRules).adjusted_quote.variation or 1
        limit, stop = (price and _reduced(price, ex, step) for price in (order.limit, order.stop))
        if 0 in (limit, stop):
            self.ledger.cancel(order, time, ".40", "the ex-date reduces its price to nothing")
            return
        stock = self.market.underlying
        prices = (order.limit, limit, order.stop, stop)
        self.report.measure(
            OrderReduction(time, stock, stock, ex.id, order.id, order.received, *prices)
        )
        # The quote at receipt was for a share that still carried the distribution.
        order.limit, order.stop, order.quote_at_receipt = limit, stop, 0


def _is_reduced(order: Order) -> bool:
    """Whether an ex-date reduces the order, as it does limit orders to buy and stops to sell."""
    if order.side == "buy":
        return order.limit is not None and not order.awaits_election
    return order.awaits_election


def _reduced(price: Price, ex: ExDate, step: Price) -> Price:
    """The price less the dividend, and then divided by any split. Both round the price down."""
    dividend = ex.dividend or 0
    rounded_up = dividend + (-dividend) % step
    price -= rounded_up
    if ex.new_shares > ex.old_shares:
        price = price * ex.old_shares // (ex.new_shares * step) * step
    return max(price, 0)
