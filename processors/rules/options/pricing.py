"""The Theoretical Price, and a trade's distance from it."""

from typing import Literal, NamedTuple

from processors.rulebook.values import ONE, lookup
from processors.rules.options.parameters import ErrorGrade
from processors.rules.options.trades import OptionTrade
from schemas.prices import MAX_PRICE, Price


class Mispricing(NamedTuple):
    """A purchase above its Theoretical Price, or a sale below it, by however little."""

    trade: OptionTrade
    theoretical: Price

    @property
    def direction(self) -> int:
        return 1 if self.trade.price > self.theoretical else -1

    @property
    def side(self) -> Literal["buy", "sell"]:
        """The side that erred."""
        return "buy" if self.direction > 0 else "sell"

    @property
    def distance(self) -> Price:
        return abs(self.trade.price - self.theoretical)

    def minimum(self, grade: ErrorGrade) -> Price:
        return lookup(grade.amount, self.theoretical)

    def reaches(self, grade: ErrorGrade) -> bool:
        return self.distance >= self.minimum(grade)

    def adjustment(self, grade: ErrorGrade) -> Price:
        factor = lookup(grade.size_factor, self.trade.size * ONE)
        return lookup(grade.adjustment, self.theoretical) * factor // ONE

    def adjusted_price(self, grade: ErrorGrade) -> Price:
        return min(max(self.theoretical + self.direction * self.adjustment(grade), 0), MAX_PRICE)

    def cost_at(self, price: Price) -> int:
        """The total loss of the side that erred, if the trade were at `price`."""
        return abs(price - self.theoretical) * self.trade.size * self.trade.multiplier


def mispricing(trade: OptionTrade) -> Mispricing | None:
    """How the trade is mispriced, or None if it is within its quote or has no Theoretical Price."""
    if trade.official_price is not None:
        official = trade.official_price
        return Mispricing(trade, official) if trade.price != official else None
    if why_unpriced(trade):
        return None
    if 0 < trade.ask < trade.price:
        return Mispricing(trade, trade.ask)
    if trade.price < trade.bid:
        return Mispricing(trade, trade.bid)
    return None


def why_unpriced(trade: OptionTrade) -> str | None:
    """Why the quote cannot say whether the trade is an error, or None if it can."""
    price, bid, ask = trade.price, trade.bid, trade.ask
    if trade.official_price is not None:
        return None
    if not bid and not ask:
        return "the series had no firm quote"
    if 0 < ask < bid:
        return "the market was crossed"
    if trade.opening_fault:
        return trade.opening_fault
    if trade.just_widened:
        return "the quote had just gone wide"
    if not ask and price > bid:
        return "there was no offer"
    if not bid and price < ask:
        return "there was no bid"
    return None
