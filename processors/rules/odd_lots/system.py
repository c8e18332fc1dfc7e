"""The odd-lot system's day: it takes orders in, follows the tape, and closes."""

import msgspec

from processors.market import Market, Processor
from processors.rules.odd_lots.intake import MANUAL_HANDLING, refusal
from processors.rules.odd_lots.ledger import OddLotLedger
from processors.rules.odd_lots.matching import TIMER, Matcher
from processors.rules.odd_lots.orders import Fill, Order
from processors.rules.odd_lots.parameters import OddLotRules
from processors.rules.odd_lots.quotes import adjusted_quote
from processors.rules.odd_lots.tape import NOT_TRANSACTIONS, RoundLotTape
from schemas.events.odd_lots import OddLotOrder, RoundLotFill
from schemas.events.orders import OrderCancel
from schemas.events.tape import Quote, Trade
from schemas.times import Time

_DAY_END = "odd_lot_day_end"


class DeferredEvent(msgspec.Struct, omit_defaults=True):
    """A sale, a new order or a cancel that came after the close but before any closing trade.

    Its effect depends on whether a closing trade still comes. If none does, the day ended at the
    close.
    """

    sale: Trade | None = None
    number: int = 0
    """The number of the order that arrived or was cancelled."""
    cancel: OrderCancel | None = None


class SystemState(msgspec.Struct):
    tape: RoundLotTape = msgspec.field(default_factory=RoundLotTape)
    held: list[DeferredEvent] = msgspec.field(default_factory=list)
    end_is_timed: bool = False


class OddLotSystem(Processor[SystemState]):
    NAME = "odd_lots"

    def __init__(self, market: Market, ledger: OddLotLedger) -> None:
        super().__init__(market, SystemState())
        self.ledger = ledger
        self.matcher = Matcher(market, ledger)
        subscribed = market.subscriptions
        subscribed.on(OddLotOrder, self._on_order)
        subscribed.on(RoundLotFill, self._on_round_lot_fill)
        subscribed.order_cancels.append(self._on_cancel)
        subscribed.primary_trades.append(self._on_trade)
        subscribed.wanted_quotes.append(self._on_quote)
        subscribed.new_day.append(self._on_new_day)
        subscribed.timers[TIMER] = self._on_timer
        subscribed.timers[_DAY_END] = self._on_day_end

    @property
    def _closing_deadline(self) -> Time:
        """The last instant at which a closing trade is awaited."""
        session = self.market.session
        return min(
            session.close + self.market.rules.section(OddLotRules).closing_wait, session.end - 1
        )

    def _is_over(self, time: Time) -> bool:
        return self.state.tape.closed or time > self._closing_deadline

    def _set_day_end_timer(self) -> None:
        if not self.state.end_is_timed:
            self.state.end_is_timed = True
            self.market.set_timer(self._closing_deadline, _DAY_END)

    def _on_order(self, event: OddLotOrder) -> None:
        market, ledger, time = self.market, self.ledger, event.time
        round_lot = market.instrument.round_lot
        order = Order(
            ledger.next_number(),
            event.id,
            time,
            event.side,
            event.size,
            "tomorrow",
            account=event.account or "",
            limit=event.limit,
            stop=event.stop,
            good_till_cancel=event.good_till_cancel,
            instruction=event.instruction,
        )
        if event.symbol != market.underlying:
            return self.report.unmatched(event, event.id, "options have no odd lots")
        if refused := refusal(event, round_lot):
            return ledger.report_status(order, time, "rejected", *refused)
        order.size %= round_lot
        manual = MANUAL_HANDLING.get(event.instruction or "")
        if manual and event.instruction != "on_basis":
            return ledger.report_status(order, time, "manual", "(h)", manual)
        if len(ledger.state.orders) >= (max_open := market.rules.limits.open_orders):
            reason = (
                f"{max_open:,} odd-lot orders are already open in this stock (limits.open_orders)"
            )
            return self.report.set_aside(event, "over_limit", reason)
        if quote := adjusted_quote(market, order.side):
            order.quote_at_receipt = quote.price
        if time <= self._closing_deadline:
            self._set_day_end_timer()
        if manual:
            ledger.report_status(order, time, "manual", "(h)", manual)
            order.stage = "basis"
        elif event.part_round_lot:
            order.stage = "round_lot"
        elif not self._is_over(time):
            if time < market.session.close:
                order.stage = self.matcher.route(order, time, self.state.tape)
            else:
                self.state.held.append(DeferredEvent(number=order.number))
        return ledger.accept(order)

    def _on_cancel(self, cancel: OrderCancel) -> bool:
        order = self.ledger.find(cancel.order_id)
        if order is None or cancel.symbol != self.market.underlying:
            return False
        if (
            cancel.time > self.market.session.close
            and not self._is_over(cancel.time)
            and order.stage not in ("basis", "round_lot")
        ):
            self.state.held.append(DeferredEvent(number=order.number, cancel=cancel))
            self._set_day_end_timer()
        else:
            self._withdraw(order.number, cancel)
        return True

    def _withdraw(self, number: int, cancel: OrderCancel) -> None:
        if order := self.ledger.state.orders.get(number):
            self.ledger.cancel(order, cancel.time, "(a)", "cancelled by its sender")
        else:
            self.report.unmatched(cancel, cancel.order_id, "no open order has this id")

    def _on_round_lot_fill(self, fill: RoundLotFill) -> None:
        """Paragraph .50: the odd part takes the price of the round-lot portion."""
        order = self.ledger.find(fill.order_id)
        if order is None or order.stage != "round_lot" or fill.symbol != self.market.underlying:
            self.report.unmatched(fill, fill.order_id, "no open part-round-lot order has this id")
        elif not (fill.price and order.accepts(fill.price)):
            self.report.unmatched(fill, fill.order_id, "the price is 0 or beyond the order's limit")
        else:
            odd_part = Fill(order, fill.price, "round_lot", ".50", {})
            self.ledger.execute(fill.time, [odd_part], fill.trade_id)

    def _on_quote(self, quote: Quote) -> None:
        if self.ledger.awaits_quote:
            self.market.want_quote()
            session, tape = self.market.session, self.state.tape
            if session.open <= quote.time <= session.close and not tape.closed:
                self.matcher.on_quote(quote.time, tape)

    def _on_timer(self, due: Time, key: str) -> None:
        order = self.ledger.state.orders.get(int(key))
        if order is not None and order.due == due:
            self.matcher.on_timer(order, due)
            if self.ledger.holds(order) and order.stage == "closed_out":
                self._end_day_of(order, due)

    def _on_trade(self, trade: Trade) -> None:
        market = self.market
        if trade.size < market.instrument.round_lot or self.state.tape.closed:
            return
        if trade.time < market.session.open or not trade.price:
            return
        if trade.conditions:
            if not NOT_TRANSACTIONS.isdisjoint(trade.conditions):
                return
            if "closing" in trade.conditions and trade.time <= self._closing_deadline:
                self._on_closing_trade(trade)
                return
        if trade.time <= market.session.close:
            self._on_sale(trade)
        elif trade.time <= self._closing_deadline:
            if self.ledger.state.orders or self.state.held:
                self.state.held.append(DeferredEvent(sale=trade))
                self._set_day_end_timer()
            else:
                tape = self.state.tape
                tape.at_the_bell = tape.at_the_bell or tape.tick
                self._on_sale(trade)

    def _on_sale(self, sale: Trade) -> None:
        tape = self.state.tape
        if sale.price != tape.last_price:
            tape.plus_tick = tape.would_be_plus_tick(sale.price)
            tape.last_price = sale.price
        tape.last_id = sale.id
        if self.ledger.state.orders:
            self.matcher.on_sale(sale, tape)

    def _on_closing_trade(self, trade: Trade) -> None:
        ledger, tape = self.ledger, self.state.tape
        held, self.state.held = self.state.held, []
        for each in held:
            if each.sale:
                self._on_sale(each.sale)
            elif each.cancel:
                self._withdraw(each.number, each.cancel)
            elif order := ledger.state.orders.get(each.number):
                today = order.limit or order.stop or order.instruction == "on_close"
                stage = self.matcher.route(order, order.received, tape) if today else "tomorrow"
                ledger.move(order, stage)
        for order in ledger.state.orders.values():
            # Under (b)(vi), a market order of the last seconds never takes the closing trade.
            if order.last_seconds:
                ledger.move(order, "closed_out")
        tape.closed = True
        self._on_sale(trade)
        self._close(trade.time)

    def _on_day_end(self, due: Time, _: str) -> None:
        close = self.market.session.close
        self.state.end_is_timed = False
        if not self.state.tape.closed:
            self._close(min(close, due))
        held, self.state.held = self.state.held, []
        for each in held:
            if each.cancel:
                self._withdraw(each.number, each.cancel)
        # Part-round-lot orders outlast the closing trade, because the report that it filled their
        # round lots arrives after it.
        for order in list(self.ledger.waiting("round_lot")):
            if order.received < close:
                self._end_day_of(order, due)

    def _close(self, time: Time) -> None:
        self.matcher.on_close(time, self.state.tape)
        for order in list(self.ledger.state.orders.values()):
            # An order whose timer is still running is left for the timer to fill.
            if order.due:
                self.ledger.move(order, "closed_out")
            elif order.stage not in ("tomorrow", "basis", "round_lot"):
                self._end_day_of(order, time)

    def _end_day_of(self, order: Order, time: Time) -> None:
        session = self.market.session
        had_a_session = self.state.tape.last_price or (
            session.is_trading_day and order.received >= session.start
        )
        if had_a_session and not order.good_till_cancel:
            self.ledger.cancel(order, time, "(a)", "a day order, unfilled at the close")
        elif order.stage in ("closed_out", "next_sale", "next_quote"):
            order.last_seconds = False
            self.ledger.move(order, "tomorrow")

    def _on_new_day(self) -> None:
        self.state = SystemState(self.state.tape.next_day())
        if self.ledger.state.orders:
            self._set_day_end_timer()
        if carried := list(self.ledger.waiting("tomorrow")):
            # The stage is changed in place, so that each order keeps its time priority.
            for order in carried:
                order.stage = self.matcher.route(order, self.market.session.start, self.state.tape)
            self.ledger.reindex()
