"""Paragraphs (h) and .10: orders "On Basis", after a day with no round-lot sale."""

import msgspec

from processors.market import Market, Processor
from processors.rules.odd_lots.orders import LONG_SIDES, Fill, Order, rule, sign
from processors.rules.odd_lots.parameters import OddLotRules
from processors.rules.odd_lots.quotes import exchange_quote
from processors.rules.odd_lots.system import OddLotSystem
from schemas.events.odd_lots import BasisPrice
from schemas.events.tape import Quote
from schemas.outputs.results import Alert
from schemas.prices import dollars, format_price
from schemas.times import Time

_CLOSING_QUOTE = "odd_lot_closing_quote"


class BasisState(msgspec.Struct):
    close_is_timed: bool = False
    """Whether the timer that records the closing quote has been set."""
    closing_quote: Quote | None = None
    last_close: Time = 0
    """The close of the latest trading day. Day orders received before it have lapsed."""


class BasisOrders(Processor[BasisState]):
    NAME = "odd_lot_basis"

    def __init__(self, market: Market, system: OddLotSystem) -> None:
        super().__init__(market, BasisState())
        self.system = system
        self.ledger = system.ledger
        self.rules = market.rules.section(OddLotRules).basis
        self.ledger.on_accepted.append(self._set_close_timer)
        market.subscriptions.on(BasisPrice, self._on_basis_price)
        market.subscriptions.new_day.append(self._on_new_day)
        market.subscriptions.timers[_CLOSING_QUOTE] = self._on_close

    def _set_close_timer(self, order: Order) -> None:
        close = self.market.session.close
        if order.stage == "basis" and order.received <= close and not self.state.close_is_timed:
            self.state.close_is_timed = True
            self.market.set_timer(close, _CLOSING_QUOTE)

    def _on_close(self, close: Time, _: str) -> None:
        quote = exchange_quote(self.market)
        self.state.close_is_timed = False
        self.state.closing_quote = quote if quote and quote.time <= close else None
        if self.market.session.is_trading_day:
            self.state.last_close = close

    def _on_new_day(self) -> None:
        self.state.closing_quote = None
        for order in list(self.ledger.waiting("basis")):
            if order.good_till_cancel or order.received >= self.state.last_close:
                self._set_close_timer(order)
            else:
                # The order was reported as `manual` on receipt, so it gets no second status.
                self.ledger.remove(order)

    def _on_basis_price(self, basis: BasisPrice) -> None:
        if basis.symbol != self.market.underlying:
            return self.report.unmatched(basis, basis.id, "options have no odd lots")
        if reasons := self._why_invalid(basis):
            return self._alert(basis, reasons)
        cutoff = self.market.session.close - self.rules.before_close
        figures: dict[str, str | int] = {
            "basis_price": format_price(basis.price),
            "differential": format_price(basis.differential),
        }
        fills = []
        for order in self.ledger.waiting("basis", sides=LONG_SIDES):
            price = basis.price + sign(order.side) * basis.differential
            if order.received <= cutoff and not order.stop and price > 0 and order.accepts(price):
                fills.append(Fill(order, price, "basis", "(h)", figures))
        return self.ledger.execute(basis.time, fills, basis.id)

    def _why_invalid(self, basis: BasisPrice) -> list[str]:
        market, rules = self.market, self.rules
        reasons = []
        if not basis.price:
            reasons.append("its price is 0")
        if market.instrument.round_lot != rules.round_lot:
            reasons.append(f"the unit of trading is not {rules.round_lot:,} shares")
        if self.system.state.tape.last_price:
            reasons.append("there was a round-lot sale in the session")
        quote = self.state.closing_quote
        if basis.time == market.session.close:
            quote = exchange_quote(market)
        if basis.time < market.session.close:
            reasons.append("the market has not closed")
        elif not any(o.received <= market.session.close for o in self.ledger.waiting("basis")):
            reasons.append("no order On Basis was held at the close")
        elif not (quote and quote.bid and quote.ask):
            reasons.append("there was no firm closing bid and offer")
        elif (spread := quote.ask - quote.bid) < rules.min_spread:
            reasons.append(
                f"the closing spread of {dollars(spread)} is under {dollars(rules.min_spread)}"
            )
        if not basis.approved_by:
            reasons.append("no Floor Official approved it")
        return reasons

    def _alert(self, basis: BasisPrice, reasons: list[str]) -> None:
        self.report.issue(
            Alert,
            f"invalid_basis_price\0{basis.id}",
            time=basis.time,
            symbol=basis.symbol,
            rule=rule(".10"),
            ref=basis.id,
            kind="invalid_basis_price",
            severity=self.rules.severity,
            summary=f"The Basis Price of {dollars(basis.price)} fills nothing: {reasons[0]}.",
            working=tuple(f"{reason[0].upper()}{reason[1:]}." for reason in reasons),
            figures={"venue": self.ledger.venue, "price": format_price(basis.price)},
        )
