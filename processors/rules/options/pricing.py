"""The Theoretical Price, and a trade's distance from it."""

from typing import Literal, NamedTuple

from processors.rulebook.values import ONE, lookup
from processors.rules.options.parameters import ErrorGrade, OptionErrorRules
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


def grade_of(error: Mispricing, rules: OptionErrorRules) -> ErrorGrade | None:
    """The gravest grade of error that the distance reaches."""
    if rules.catastrophic_errors and error.reaches(rules.catastrophic):
        return rules.catastrophic
    return rules.obvious if error.reaches(rules.obvious) else None


def mispricing(trade: OptionTrade) -> Mispricing | None:
    """How the trade is mispriced, or None if it is within its quote or has no Theoretical Price."""
    if trade.official_price is not None:
        official = trade.official_price
        return Mispricing(trade, official) if trade.price != official else None
    return None if why_unpriced(trade) else _beyond(trade, trade.bid, trade.ask)


def possible_mispricing(trade: OptionTrade) -> Mispricing | None:
    """How far a trade with no Theoretical Price is beyond its reference, if it is."""
    reference = trade.reference
    if reference is None or not why_unpriced(trade):
        return None
    return _beyond(trade, reference.bid, reference.ask)


def _beyond(trade: OptionTrade, bid: Price, ask: Price) -> Mispricing | None:
    """A price can be beyond both sides of a crossed quote, and then the further side counts."""
    above = trade.price - ask if ask else 0
    below = bid - trade.price
    if max(above, below) <= 0:
        return None
    return Mispricing(trade, ask if above >= below else bid)


def why_unchecked(trade: OptionTrade, obvious: ErrorGrade) -> str | None:
    """The key in UNCHECKED_REASONS, if nothing could show whether the trade is an error."""
    if not why_unpriced(trade):
        return None
    reference, error = trade.reference, possible_mispricing(trade)
    if error and error.reaches(obvious):
        return None
    if not (reference or trade.bid or trade.ask):
        return "no_quote"
    if reference.source == "own" if reference else trade.opening_fault or trade.just_widened:
        return "no_reference"
    quote = reference or trade
    if not quote.ask:
        return "one_sided_quote" if trade.price > quote.bid else None
    # No Theoretical Price is above the offer, so a sale that is near the offer is no error.
    is_far_below = quote.ask - trade.price >= lookup(obvious.amount, trade.price)
    return "one_sided_quote" if is_far_below and not quote.bid else None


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
