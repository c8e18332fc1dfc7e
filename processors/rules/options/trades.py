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
QuoteBasis = Literal["trade", "order", "second"]
"""Which quote judges a trade: the one just before it, the one just before the firm's order, or a
later one of the second in which a fill is stamped."""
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


class Reference(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """The quote that stands in where a trade's own gives no Theoretical Price."""

    reason: Literal["crossed_market", "wide_quote", "opening"]
    source: Literal["other_venues", "earlier", "later", "own"]
    """`earlier` and `later` are quotes that were not wide. `own` is the last resort."""
    bid: Price
    ask: Price
    time: Time = 0
    """When an earlier quote went, or when a later one came."""


class QuoteMet(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """A quote that a trade may be judged against. Each field replaces that of `OptionTrade`."""

    bid: Price
    ask: Price
    just_widened: bool
    reference: Reference | None
    quote_basis: QuoteBasis
    quote_time: Time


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
    halt: Literal["", "during", "as_it_began", "unended"] = ""
    nullified_at: Time = 0
    """When the primary market nullified the print from which the trade resulted, or 0."""
    reference: Reference | None = None
    in_limit_state: bool = False
    """Whether the stock was in a limit or straddle state."""
    quote_basis: QuoteBasis = "trade"
    quote_time: Time = 0
    """The time of the order, or of the later quote, that `quote_basis` names."""
    sound_at: Time = 0
    """For a fill in whole seconds, an instant of its second at which its price was no error."""

    def against(self, quote: QuoteMet) -> OptionTrade:
        return msgspec.structs.replace(self, sound_at=0, **msgspec.structs.asdict(quote))

    @property
    def quote(self) -> QuoteMet:
        return QuoteMet(*(getattr(self, name) for name in QuoteMet.__struct_fields__))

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
    waits: int = 0
    """How many timers must still fire before the trade's quote is settled and it can be judged."""
    quotes_of_its_second: list[QuoteMet] = msgspec.field(default_factory=list)
    """For a fill in whole seconds, the quote just before it and then each other of that second."""
