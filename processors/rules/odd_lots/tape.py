"""The day's round-lot transactions, as far as the odd-lot system needs them."""

import msgspec

from schemas.prices import Price

NOT_TRANSACTIONS = frozenset({"notice", "late", "benchmark", "not_regular_way", "extended_hours"})
"""A print with any of these conditions is not a round-lot transaction, and fills no order."""


class RoundLotTape(msgspec.Struct):
    last_price: Price = 0
    """The price of the last sale, or 0 before the opening transaction."""
    last_id: str = ""
    plus_tick: bool = False
    """Whether the last sale was higher than the last different one."""
    closed: bool = False
    """Whether the trade marked `closing` has come."""
    earlier_price: Price = 0
    """The last sale of an earlier day, from which the tick carries over the night."""
    at_the_bell: tuple[Price, bool] | None = None
    """The last price and its tick at the close, once a sale has come after the close."""

    def would_be_plus_tick(self, price: Price) -> bool:
        last = self.last_price or self.earlier_price
        return self.plus_tick if price == last else 0 < last < price

    @property
    def tick(self) -> tuple[Price, bool]:
        return self.last_price or self.earlier_price, self.plus_tick

    def next_day(self) -> RoundLotTape:
        """With no closing trade, the day ended at the close and later sales were none."""
        price, plus_tick = self.tick if self.closed else self.at_the_bell or self.tick
        return RoundLotTape(plus_tick=plus_tick, earlier_price=price)
