"""What the rules keep of an option trade."""

from typing import Literal

import msgspec

from processors.rulebook.base import Rulebook
from processors.rules.options.underlying_parameters import UnderlyingRules
from schemas.events.tape import Capacity
from schemas.outputs.results import Alert
from schemas.prices import Price
from schemas.times import Time

Cause = Literal["erroneous_quote", "erroneous_print"]
RULE_OF_CAUSE: dict[Cause, str] = {
    "erroneous_print": "SR-BSE-2008-52 Sec. 20(d)",
    "erroneous_quote": "SR-BSE-2008-52 Sec. 20(e)",
}


def rule_of(cause: Cause, rulebook: Rulebook) -> str:
    return (
        rulebook.section(UnderlyingRules).print.rule
        if cause == "erroneous_print"
        else RULE_OF_CAUSE[cause]
    )


class OptionTrade(msgspec.Struct, frozen=True, array_like=True, omit_defaults=True, gc=False):
    """A trade and the market just before it. Snapshots hold it by position: add fields last."""

    time: Time
    symbol: str
    venue: str
    id: str
    price: Price
    size: int
    multiplier: int
    buyer: Capacity | None
    seller: Capacity | None
    buyer_limit: Price | None
    seller_limit: Price | None
    complex: bool
    bid: Price
    ask: Price
    just_widened: bool
    neighbour: str | None
    """The nearest other series with no bid, if this one had none."""
    official_price: Price | None = None
    """A Theoretical Price that an official set."""
    stale: bool = False
    """Whether the quotes that the trade is judged on may be from before a gap in the feed."""
    late: bool = False
    opening_fault: str = ""
    """Why the quote of an opening gives no Theoretical Price."""
    halt: Literal["", "during", "as_it_began"] = ""
    nullified_at: Time = 0
    """When the primary market nullified the print from which the trade resulted, or 0."""

    @property
    def key(self) -> str:
        return f"{self.symbol}\0{self.venue}\0{self.id}\0{self.time}"


class TrackedTrade(msgspec.Struct):
    """An option trade that has an alert or a review, or that was cancelled or corrected."""

    trade: OptionTrade
    """The trade, with any correction applied."""
    cancelled: bool = False
    causes: list[Cause] = msgspec.field(default_factory=list)
    """The errors in the underlying from which the trade resulted."""
    alerts: dict[str, Alert] = msgspec.field(default_factory=dict)
    """The last revision of each alert, by the ground on which it was raised."""
    reviews: list[str] = msgspec.field(default_factory=list)
    """The keys of the requests for review that named the trade."""
