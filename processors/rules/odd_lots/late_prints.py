"""Paragraphs .20 and .30: a notice of the orders that a sale reported late may have affected."""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import islice, takewhile
from typing import NamedTuple

import msgspec

from processors.market import Market, Processor
from processors.rules.odd_lots.ledger import OddLotLedger
from processors.rules.odd_lots.orders import Fill, Order, Stage, rule
from processors.rules.odd_lots.parameters import OddLotRules
from processors.rules.odd_lots.tape import NOT_TRANSACTIONS
from schemas.events.odd_lots import UnprintedSale
from schemas.events.tape import Trade
from schemas.outputs.results import Alert
from schemas.prices import Price, dollars, format_price
from schemas.times import Time, format_clock, format_time

_AWAITING_A_SALE: tuple[Stage, ...] = ("opening", "next_sale", "next_quote", "netting", "stop")


class PastFill(NamedTuple):
    time: Time
    price: Price
    order: Order


class RecentFills(msgspec.Struct):
    fills: deque[PastFill] = msgspec.field(default_factory=deque)


class LatePrints(Processor[RecentFills]):
    NAME = "odd_lot_late_prints"

    def __init__(self, market: Market, ledger: OddLotLedger) -> None:
        super().__init__(market, RecentFills())
        self.ledger = ledger
        self.rules = market.rules.section(OddLotRules).late_prints
        ledger.on_filled.append(self._remember)
        market.subscriptions.primary_trades.append(self._on_trade)
        market.subscriptions.on(UnprintedSale, self._on_unprinted_sale)
        market.subscriptions.new_day.append(self._on_new_day)

    def _on_new_day(self) -> None:
        self.state.fills.clear()

    def _remember(self, time: Time, fills: Sequence[Fill]) -> None:
        recent = self.state.fills
        while recent and recent[0].time < time - self.rules.window:
            recent.popleft()
        recent.extend(
            PastFill(time, fill.price, fill.order)
            for fill in fills
            if fill.order.stage in _AWAITING_A_SALE or fill.cause == "timer"
        )

    def _on_trade(self, trade: Trade) -> None:
        if "late" in trade.conditions and NOT_TRANSACTIONS & {*trade.conditions} == {"late"}:
            self._notify(trade, "odd_lot_late_print", ".20", "A sale printed late", None)

    def _on_unprinted_sale(self, sale: UnprintedSale) -> None:
        if sale.symbol != self.market.underlying:
            self.report.unmatched(sale, sale.id, "options have no odd lots")
        elif sale.sold_at is not None and sale.sold_at > sale.time:
            self.report.unmatched(sale, sale.id, "sold_at is later than the report of the sale")
        else:
            self._notify(sale, "odd_lot_unprinted_sale", ".30", "An unprinted sale", sale.sold_at)

    def _still_open(self, price: Price, latest: Time) -> Iterator[Order]:
        for stage in _AWAITING_A_SALE:
            yield from (
                each for each in self.ledger.waiting(stage, price) if each.received < latest
            )

    def _filled_otherwise(self, price: Price, earliest: Time, latest: Time) -> Iterator[Order]:
        """The orders that filled at another price but could have taken this one, latest first."""
        for fill in takewhile(lambda fill: fill.time >= earliest, reversed(self.state.fills)):
            if fill.price != price and fill.order.received < latest and fill.order.accepts(price):
                yield fill.order

    def _notify(
        self,
        sale: Trade | UnprintedSale,
        kind: str,
        paragraph: str,
        what: str,
        sold_at: Time | None,
    ) -> None:
        market = self.market
        if sale.size < market.instrument.round_lot or not sale.price:
            return
        if (sold_at or sale.time) < market.session.open:
            return
        remembered = max(sale.time - self.rules.window, market.session.open)
        earliest, latest = max(sold_at or 0, remembered), sold_at or sale.time
        max_named = market.rules.section(OddLotRules).named_orders
        filled = list(islice(self._filled_otherwise(sale.price, earliest, latest), max_named + 1))
        still_open = list(islice(self._still_open(sale.price, latest), max_named + 1))
        count = len(filled) + len(still_open)
        if not count:
            return
        filled = filled[:max_named][::-1]
        still_open = still_open[: max_named - len(filled)]
        orders = f"more than {max_named:,}" if count > max_named else f"{count:,}"
        noun = "order" if orders == "1" else "orders"
        self.report.issue(
            Alert,
            f"{kind}\0{sale.id}",
            time=sale.time,
            symbol=sale.symbol,
            rule=rule(paragraph),
            ref=sale.id,
            kind=kind,
            severity=self.rules.severity,
            summary=f"{what}, {sale.size:,} shares at {dollars(sale.price)}, may have affected "
            f"{orders} odd-lot {noun}.",
            working=(
                f"Filled at another price since {format_clock(earliest)}: {len(filled):,} named.",
                f"Open, and within reach of {dollars(sale.price)}: {len(still_open):,} named.",
                "Each firm should be offered the choice of a report based on this sale.",
            ),
            figures={
                "venue": self.ledger.venue,
                "price": format_price(sale.price),
                "size": sale.size,
                "orders": [order.id for order in (*filled, *still_open)],
                "filled_orders": [order.id for order in filled],
                "more_orders": count > max_named,
                "window_start": format_time(earliest),
                "window_end": format_time(sale.time),
            },
        )
