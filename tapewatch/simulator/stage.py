"""The tools with which an incident is scripted in one stock."""

from typing import Any, Literal, NamedTuple

import numpy as np

from schemas.events.tape import Quote, Trade
from schemas.outputs.results import Outcome
from schemas.prices import DOLLAR, Price
from schemas.record import Event
from schemas.times import MILLISECOND, Time
from tapewatch.simulator.expected import Expected, ExpectedRuling
from tapewatch.simulator.listing import OPTION_VENUES, PRIMARY, STOCK_VENUES, Listing
from tapewatch.simulator.spreads import option_spread, stock_spread
from tapewatch.simulator.timeline import Flow, Reserved, ReservedSpan

_LEAD = 300 * MILLISECOND
"""An incident's own quotes start this long before it."""


class Inside(NamedTuple):
    """The best bid and offer, which every venue shows."""

    symbol: str
    bid: Price
    ask: Price


class Stage:
    """Collects one stock's scripted events, their expected results and the times they reserve."""

    def __init__(self, listing: Listing, rng: np.random.Generator) -> None:
        self.listing, self.stock, self._rng = listing, listing.symbol, rng
        self.events: list[Event] = []
        self.reserved = Reserved()
        self.expected: list[Expected] = []
        self.expected_rulings: list[ExpectedRuling] = []
        self.expected_doubts: list[Expected] = []
        self._ids = 0

    def new_id(self, prefix: str) -> str:
        """A new id. The X keeps it distinct from the background's, which have only digits."""
        self._ids += 1
        return f"{prefix}X{self._ids}"

    def between(self, least: int, most: int) -> int:
        return int(self._rng.integers(least, most + 1))

    def add[E: Event](self, event_type: type[E], time: Time, symbol: str, **fields: Any) -> E:
        event = event_type(time, symbol, self.stock, **fields)
        self.events.append(event)
        return event

    def mute(self, flow: Flow, start: Time, end: Time) -> None:
        """Keeps the background from sending events of this kind in the period."""
        self.reserved.muted.setdefault(flow, []).append(ReservedSpan(start, end))

    def fair_price(self, time: Time) -> Price:
        return int(self.listing.price(np.array([time]))[0])

    def hold_stock(self, time: Time, length: int = _LEAD, fair: Price | None = None) -> Inside:
        """Quotes the stock just before `time`, and stops the background's quotes for `length`."""
        price = np.array([fair or self.fair_price(time)])
        bid, ask = stock_spread(price, price)
        self.reserved.stock.append(ReservedSpan(time - _LEAD, time + length))
        inside = Inside(self.stock, int(bid[0]), int(ask[0]))
        self.show(inside, time)
        return inside

    def hold_option(self, time: Time, customers: int = 0) -> Inside:
        """Like `hold_stock`, for the series worth nearest $4.

        `customers` is the number of customer contracts on each side of each venue's quote.
        """
        lines = np.arange(len(self.listing.chain))
        premiums = self.listing.premium(lines, np.full(len(lines), time))
        line = int(np.abs(premiums - 4 * DOLLAR).argmin())
        bids, asks = option_spread(premiums, premiums)
        self.reserved.options.append(ReservedSpan(time - _LEAD, time + _LEAD, line))
        inside = Inside(self.listing.option_symbols[line], int(bids[line]), int(asks[line]))
        self.show(inside, time, customers)
        return inside

    def show(self, inside: Inside, before: Time, customers: int = 0) -> None:
        """Has every venue quote this bid and offer shortly before `before`."""
        symbol, bid, ask = inside
        venues, lot = (STOCK_VENUES, 100) if symbol == self.stock else (OPTION_VENUES, 10)
        for venue in venues:
            self.add(
                Quote,
                before - _LEAD + self.between(1, 40) * MILLISECOND,
                symbol,
                venue=venue,
                bid=bid,
                bid_size=self.between(5, 12) * lot if bid else 0,
                ask=ask,
                ask_size=self.between(5, 12) * lot,
                bid_customer_size=customers,
                ask_customer_size=customers,
            )

    def trade(self, time: Time, symbol: str, price: Price, size: int, **fields: Any) -> Trade:
        """Adds a trade on the primary market or, for an option, on the first option venue."""
        venue = PRIMARY if symbol == self.stock else OPTION_VENUES[0]
        return self.add(
            Trade, time, symbol, id=self.new_id("T"), venue=venue, price=price, size=size, **fields
        )

    def sale(self, time: Time, size: int) -> Trade:
        """An ordinary round-lot sale at the offer."""
        return self.trade(time, self.stock, self.hold_stock(time).ask, size)

    def expect(
        self,
        kind: str,
        event: Event,
        description: str,
        *,
        time: Time | None = None,
        ref: str | None = None,
        status: Literal["open", "superseded"] = "open",
        reason: str = "",
    ) -> None:
        """Expects an alert with the event's symbol and, unless others are given, its time and
        id."""
        ref = getattr(event, "id", "") if ref is None else ref
        self.expected.append(
            Expected(kind, event.symbol, time or event.time, ref, status, description, reason)
        )

    def expect_doubt(self, kind: str, trade: Trade, description: str, reason: str) -> None:
        doubt = Expected(kind, trade.symbol, trade.time, trade.id, "open", description, reason)
        self.expected_doubts.append(doubt)

    def expect_ruling(
        self,
        outcome: Outcome,
        status: str,
        event: Event,
        description: str,
        price: Price | None = None,
    ) -> None:
        """Expects a ruling, whose `ref` is the id of the request or of the unwound order."""
        ref = getattr(event, "id", "") or getattr(event, "order_id", "")
        self.expected_rulings.append(
            ExpectedRuling(outcome, event.symbol, event.time, ref, status, description, price)
        )
