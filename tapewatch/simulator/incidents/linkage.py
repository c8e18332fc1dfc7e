"""Trade-throughs and the Satisfaction Orders that follow: SR-BSE-2004-17, SR-PCX-2004-73."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from schemas.events.linkage import (
    CustomerOrderChange,
    SatisfactionCancel,
    SatisfactionFill,
    SatisfactionFillReject,
    SatisfactionOrder,
)
from schemas.events.tape import Trade
from schemas.prices import CENT, Price, dollars
from schemas.record import Event
from schemas.times import SECOND, Time
from tapewatch.simulator.listing import OPTION_VENUES
from tapewatch.simulator.spreads import NICKEL
from tapewatch.simulator.stage import Stage

# Each aggrieved venue shows this many customer contracts. The trade is large enough to cover
# them all, so each is owed the whole of its claim.
_OWED, _TRADE_SIZE = 10, 40


@dataclass
class Claim:
    """Scripts one venue's Satisfaction Order for a trade. Times are in seconds from the trade."""

    stage: Stage
    trade: Trade
    venue: str
    price: Price
    order_id: str

    def send(self, seconds: int, size: int = _OWED, off_by: Price = 0) -> None:
        self.stage.add(
            SatisfactionOrder,
            self._time(seconds),
            self.trade.symbol,
            id=self.order_id,
            trade_id=self.trade.id,
            venue=self.venue,
            to_venue=self.trade.venue,
            price=self.price + off_by,
            size=size,
        )

    def fill(self, seconds: int, size: int = _OWED) -> None:
        self.message(SatisfactionFill, seconds, price=self.price, size=size)

    def message(self, event_type: type[Event], seconds: int, **fields: object) -> None:
        time, symbol = self._time(seconds), self.trade.symbol
        self.stage.add(event_type, time, symbol, order_id=self.order_id, **fields)

    def expect(self, reason: str, seconds: int, description: str) -> None:
        self.stage.expect(
            "satisfaction_violation",
            self.trade,
            description,
            time=self._time(seconds),
            ref=self.order_id,
            reason=reason,
        )

    def _time(self, seconds: int) -> Time:
        return self.trade.time + seconds * SECOND


def trade_through(stage: Stage, time: Time, claims: Sequence[Callable[[Claim], None]]) -> None:
    symbol, _, ask = stage.hold_option(time, customers=_OWED)
    # The price is through the offer, but too near it to be an obvious error.
    price = ask // NICKEL * NICKEL + 2 * NICKEL
    trade = stage.trade(time, symbol, price, _TRADE_SIZE, buyer="customer", seller="market_maker")
    story = f"A trade at {dollars(price)} while customers elsewhere offer at {dollars(ask)}."
    stage.expect("trade_through", trade, story)
    for venue, script in zip(OPTION_VENUES[1:], claims, strict=True):
        script(Claim(stage, trade, venue, ask, stage.new_id("S")))


def unfounded(stage: Stage, time: Time) -> None:
    symbol, _, ask = stage.hold_option(time, customers=_OWED)
    trade = stage.trade(time, symbol, ask, _TRADE_SIZE, buyer="customer", seller="market_maker")
    claim = Claim(stage, trade, OPTION_VENUES[1], ask, stage.new_id("S"))
    claim.send(25)
    claim.message(SatisfactionCancel, 50)
    claim.expect("unfounded", 25, "A Satisfaction Order names a trade at the best offer.")


def satisfied(claim: Claim) -> None:
    claim.send(15)
    claim.fill(32)


def late(claim: Claim) -> None:
    claim.send(220)
    claim.message(SatisfactionCancel, 235)
    claim.expect("late", 220, "A Satisfaction Order comes 40 seconds after its three minutes.")


def oversize(claim: Claim) -> None:
    claim.send(35, 25)
    claim.fill(50)
    claim.message(SatisfactionCancel, 51)
    claim.expect("oversize", 35, "A venue with 10 customer contracts claims 25.")


def wrong_price(claim: Claim) -> None:
    claim.send(40, off_by=-5 * CENT)
    claim.fill(62)
    claim.expect("wrong_price", 40, "A claim is a nickel away from the quote traded through.")


def underfilled(claim: Claim) -> None:
    claim.send(20)
    claim.fill(75, 4)
    claim.expect("underfilled", 20 + 180, "Only 4 of the 10 contracts owed are filled.")


def overfilled(claim: Claim) -> None:
    claim.send(18)
    claim.fill(44, 15)
    claim.expect("overfilled", 44, "A claim for 10 contracts is filled for 15.")


def not_cancelled(claim: Claim) -> None:
    claim.send(12)
    claim.message(CustomerOrderChange, 30, change="cancelled")
    claim.message(SatisfactionCancel, 80)
    claim.expect("not_cancelled", 30 + 15, "A claim outlives its customer's order by 50 seconds.")


def reject_late(claim: Claim) -> None:
    claim.send(60)
    claim.message(CustomerOrderChange, 95, change="filled")
    claim.fill(100)
    claim.message(SatisfactionFillReject, 148)
    claim.expect("reject_late", 148, "A fill is rejected after 48 seconds, not 30.")


def reject_without_change(claim: Claim) -> None:
    claim.send(70)
    claim.fill(130)
    claim.message(SatisfactionFillReject, 142)
    story = "A fill is rejected although the customer's order still stands."
    claim.expect("reject_without_change", 142, story)


def reject_after_own_fill(claim: Claim) -> None:
    claim.send(45)
    claim.message(CustomerOrderChange, 100, change="filled_by_sender")
    claim.fill(106)
    claim.message(SatisfactionFillReject, 115)
    story = "A venue fills its own customer and then rejects the fill."
    claim.expect("reject_after_own_fill", 115, story)
