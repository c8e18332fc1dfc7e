"""What each venue traded through may claim: SR-BSE-2004-17 Ch. XII Sec. 3(a)(ii)."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import msgspec

from processors.market import Market
from processors.rules.linkage.parameters import SatisfactionRules
from processors.rules.prints import session_of
from schemas.events.tape import Quote, Trade
from schemas.prices import Price, dollars
from schemas.times import Time


class BetterPrice(NamedTuple):
    """The side of another venue's quote that a trade went through."""

    quote: Quote
    side: Literal["bid", "offer"]
    price: Price
    customer_contracts: int

    @property
    def venue(self) -> str:
        """The venue that showed the price. A consolidated quote may name it."""
        quote = self.quote
        return (quote.bid_venue if self.side == "bid" else quote.ask_venue) or quote.venue


class Claim(msgspec.Struct, frozen=True):
    price: Price
    customer_contracts: int
    max_size: int


class Claims(msgspec.Struct, frozen=True):
    """The claims on one trade-through, and the limits on what must be filled."""

    trade_time: Time
    trade_size: int
    claims: dict[str, Claim]
    """Each venue's claim, in order of venue code."""
    is_block: bool
    above_firm_size: bool
    """Whether limitation (A) applies."""
    late_day_cap: int | None
    """The most contracts owed to a venue under limitation (B), or None if that does not apply."""

    def is_pro_rata(self, asked: Mapping[str, int]) -> bool:
        return self.above_firm_size and sum(asked.values()) > self.trade_size

    def allocate(self, asked: Mapping[str, int]) -> dict[str, int]:
        """What must be filled when these venues ask for these contracts."""
        shares = dict(asked)
        if self.is_pro_rata(asked):
            customers = {venue: self.claims[venue].customer_contracts for venue in asked}
            parts = pro_rata(self.trade_size, customers)
            shares = {venue: min(size, parts[venue]) for venue, size in asked.items()}
        if self.late_day_cap is not None:
            shares = {venue: min(size, self.late_day_cap) for venue, size in shares.items()}
        return shares

    @property
    def max_sizes(self) -> dict[str, int]:
        return {venue: claim.max_size for venue, claim in self.claims.items()}


def pro_rata(total: int, weights: Mapping[str, int]) -> dict[str, int]:
    """Share `total` by largest remainder, ties going to the lower key."""
    whole = sum(weights.values())
    parts = {key: total * weight // whole for key, weight in weights.items()}
    by_remainder = sorted(weights, key=lambda key: (-(total * weights[key] % whole), key))
    for key in by_remainder[: total - sum(parts.values())]:
        parts[key] += 1
    return parts


def grievance_over(trade: Trade, through: Sequence[BetterPrice], market: Market) -> Claims:
    rules = market.rules_at(trade.time).section(SatisfactionRules)
    premium = trade.price * trade.size * market.multiplier(trade.symbol)
    is_block = trade.size >= rules.block_contracts and premium >= rules.block_premium
    claims = {
        better.venue: Claim(
            trade.price if is_block else better.price,
            better.customer_contracts,
            min(better.customer_contracts, trade.size),
        )
        for better in through
        if better.customer_contracts and trade.size
    }
    is_late = trade.time >= session_of(trade, market).close - rules.late_day_window
    return Claims(
        trade.time,
        trade.size,
        claims,
        is_block,
        any(trade.size > better.quote.firm_customer_size for better in through),
        rules.late_day_contracts if is_late else None,
    )


def explain_claims(grievance: Claims) -> list[str]:
    if not grievance.claims:
        return ["No venue showed customer contracts at the price traded through: no claims."]
    steps = [
        f"{venue} may claim the lesser of its {claim.customer_contracts:,} customer contracts and "
        f"the trade's {grievance.trade_size:,}: {claim.max_size:,} at {dollars(claim.price)}."
        for venue, claim in grievance.claims.items()
    ]
    if grievance.is_block:
        steps.append("The trade is a block, so claims are at its own price.")
    return steps + explain_allocation(grievance, grievance.max_sizes)


def explain_allocation(grievance: Claims, asked: Mapping[str, int]) -> list[str]:
    steps = []
    if grievance.is_pro_rata(asked):
        customers = " : ".join(f"{grievance.claims[v].customer_contracts:,}" for v in sorted(asked))
        steps.append(
            f"The trade is larger than a Firm Customer Quote Size and the claims add up to "
            f"{sum(asked.values()):,}, so its {grievance.trade_size:,} are shared {customers}."
        )
    if grievance.late_day_cap is not None:
        steps.append(f"This late in the day no venue is owed more than {grievance.late_day_cap:,}.")
    shares = sorted(grievance.allocate(asked).items())
    return [*steps, "To be filled: " + ", ".join(f"{v} {size:,}" for v, size in shares) + "."]
