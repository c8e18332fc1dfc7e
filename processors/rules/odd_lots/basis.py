"""Paragraphs (h) and .10: orders "On Basis", after a day with no round-lot sale."""

import msgspec

from processors.market import Market, Processor
from processors.rules.odd_lots.orders import LONG_SIDES, Fill, Order, rule, sign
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
    closing_quote: Quote | None = None
    last_close: Time = 0
    """Of the latest trading day. Day orders received before it have lapsed."""


class BasisOrders(Processor[BasisState]):
    NAME = "odd_lot_basis"

    def __init__(self, market: Market, system: OddLotSystem) -> None:
        super().__init__(market, BasisState())
        self.system = system
        self.ledger = system.ledger
        self.rules = market.rules.odd_lots.basis
        self.ledger.on_accepted.append(self._time_close)
        market.subscriptions.on(BasisPrice, self._on_basis_price)
        market.subscriptions.new_day.append(self._on_new_day)
        market.subscriptions.timers[_CLOSING_QUOTE] = self._on_close

    def _time_close(self, order: Order) -> None:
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
                self._time_close(order)
            else:  # already reported as the specialist's, so it gets no second status
                self.ledger.remove(order)

    def _on_basis_price(self, basis: BasisPrice) -> None:
        if basis.symbol != self.market.underlying:
            return self.report.unmatched(basis, basis.id, "options have no odd lots")
        if faults := self._faults(basis):
            return self._refuse(basis, faults)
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

    def _faults(self, basis: BasisPrice) -> list[str]:
        market, rules = self.market, self.rules
        faults = []
        if not basis.price:
            faults.append("its price is 0")
        if market.instrument.round_lot != rules.round_lot:
            faults.append(f"the unit of trading is not {rules.round_lot:,} shares")
        if self.system.state.tape.last_price:
            faults.append("there was a round-lot sale in the session")
        quote = self.state.closing_quote
        if basis.time == market.session.close:
            quote = exchange_quote(market)
        if basis.time < market.session.close:
            faults.append("the market has not closed")
        elif not any(o.received <= market.session.close for o in self.ledger.waiting("basis")):
            faults.append("no order On Basis was held at the close")
        elif not (quote and quote.bid and quote.ask):
            faults.append("there was no firm closing bid and offer")
        elif (spread := quote.ask - quote.bid) < rules.min_spread:
            faults.append(
                f"the closing spread of {dollars(spread)} is under {dollars(rules.min_spread)}"
            )
        if not basis.approved_by:
            faults.append("no Floor Official approved it")
        return faults

    def _refuse(self, basis: BasisPrice, faults: list[str]) -> None:
        self.report.issue(
            Alert,
            f"invalid_basis_price\0{basis.id}",
            time=basis.time,
            symbol=basis.symbol,
            rule=rule(".10"),
            ref=basis.id,
            kind="invalid_basis_price",
            severity=self.rules.severity,
            summary=f"The Basis Price of {dollars(basis.price)} fills nothing: {faults[0]}.",
            working=tuple(f"{fault[0].upper()}{fault[1:]}." for fault in faults),
            figures={"venue": self.ledger.venue, "price": format_price(basis.price)},
        )
