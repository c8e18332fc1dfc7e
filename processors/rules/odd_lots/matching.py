"""Paragraphs (b) to (g) and .70: how sales, quotes and the timer fill orders."""

from processors.market import Market
from processors.rules.odd_lots.ledger import OddLotLedger
from processors.rules.odd_lots.netting import net
from processors.rules.odd_lots.orders import LONG_SIDES, SIDES, Fill, Order, Stage
from processors.rules.odd_lots.parameters import OddLotRules
from processors.rules.odd_lots.quotes import (
    adjusted_quote,
    exchange_quote,
    facing,
    meets_guidelines,
)
from processors.rules.odd_lots.tape import RoundLotTape
from schemas.events.tape import Trade
from schemas.prices import format_price
from schemas.times import Time

TIMER = "odd_lot_timer"

# Orders in these stages fill at the next sale, whatever its size. Only those of the opening count
# against its volume limit.
# Each entry is a stage, and then the cause and the paragraph of its fills.
_WITHOUT_VOLUME_LIMIT: tuple[tuple[Stage, str, str], ...] = (
    ("opening", "opening", "(b)(v)"),
    ("next_sale", "next_sale", ".70"),
    ("next_quote", "next_sale", ".70"),
)


class Matcher:
    def __init__(self, market: Market, ledger: OddLotLedger) -> None:
        self.market = market
        self.ledger = ledger
        self.rules = market.rules.section(OddLotRules)

    def route(self, order: Order, time: Time, tape: RoundLotTape) -> Stage:
        """The stage of an order that starts to work at `time`. Also sets a market order's timer."""
        if order.awaits_election:
            return "stop"
        if order.instruction == "on_close":
            return "on_close"
        if order.limit is not None or order.side == "sell_short":
            return "netting"
        if not tape.last_price:
            return "opening"
        close = self.market.session.close
        if time >= close or tape.closed:
            return "closed_out"
        order.due = min(time + self.rules.timer, close)
        order.last_seconds = order.due == close
        self.market.set_timer(order.due, TIMER, str(order.number))
        return "netting"

    def on_sale(self, sale: Trade, tape: RoundLotTape) -> None:
        """Fills orders at a round-lot transaction, and then elects stops, which fill at a later
        one."""
        waiting, price = self.ledger.waiting, sale.price
        fills = [
            Fill(order, price, cause, paragraph, {"print_size": sale.size})
            for stage, cause, paragraph in _WITHOUT_VOLUME_LIMIT
            for order in waiting(stage)
        ]
        # A short sale may fill only on a plus or zero-plus tick.
        sellers = SIDES[1:] if tape.plus_tick else LONG_SIDES[1:]
        buys, sells = waiting("netting", price, ["buy"]), waiting("netting", price, sellers)
        fills += net(buys, sells, sale, [fill.order for fill in fills if fill.cause == "opening"])
        self.ledger.execute(sale.time, fills, sale.id)
        for order in list(waiting("stop", price)):
            order.elected = True
            self.ledger.move(order, self.route(order, sale.time, tape))

    def on_close(self, time: Time, tape: RoundLotTape) -> None:
        """Paragraph (h): orders on close fill at the price of the closing sale."""
        if price := tape.last_price:
            orders = self.ledger.waiting("on_close", price)
            fills = [Fill(order, price, "close", "(h)", {}) for order in orders]
            self.ledger.execute(time, fills, tape.last_id)

    def on_timer(self, order: Order, time: Time) -> None:
        """Paragraphs (b)(iv) and (vi): a market order that has waited takes the adjusted quote.

        If the Exchange has no quote within the guidelines, the order waits on under paragraph .70.
        """
        order.due = 0
        quote = adjusted_quote(self.market, order.side)
        if quote and meets_guidelines(quote.exchange, self.rules.guidelines):
            figures: dict[str, str | int] = {
                "quote_venue": quote.venue,
                "exchange_quote": format_price(facing(quote.exchange, order.side)[0]),
            }
            paragraph = "(b)(vi)" if order.last_seconds else "(b)(iv)"
            self.ledger.execute(time, [Fill(order, quote.price, "timer", paragraph, figures)])
        elif order.stage != "closed_out":
            self.ledger.move(order, "next_quote" if quote else "next_sale")

    def on_quote(self, time: Time, tape: RoundLotTape) -> None:
        """Paragraphs (g)(ii) and .70: fills the orders that wait for the Exchange's next quote."""
        quote = exchange_quote(self.market)
        if quote is None:
            return
        # The guidelines protect only market orders. An order "with or without sale" has its limit.
        within_guidelines = meets_guidelines(quote, self.rules.guidelines)
        fills = []
        for side in SIDES:
            price, _ = facing(quote, side)
            if not price or (side == "sell_short" and not tape.would_be_plus_tick(price)):
                continue
            for order in self.ledger.waiting("quote", price, [side]):
                fills.append(Fill(order, price, "quote", "(g)(ii)", {}))
            if within_guidelines:
                for order in self.ledger.waiting("next_quote", price, [side]):
                    fills.append(Fill(order, price, "next_quote", ".70", {}))
        self.ledger.execute(time, sorted(fills, key=lambda fill: fill.order.rank))
