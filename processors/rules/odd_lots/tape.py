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

    def would_be_plus_tick(self, price: Price) -> bool:
        return self.plus_tick if price == self.last_price else 0 < self.last_price < price
