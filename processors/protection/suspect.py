"""A trade outside another venue's quote, and what an alert says about it."""

from collections.abc import Iterable, Mapping
from operator import attrgetter
from typing import Any

import msgspec

from processors.market import Market
from processors.protection.claims import BetterPrice, Grievance, explain_claims
from processors.protection.flicker import Widest
from schemas.events.tape import Quote, Trade
from schemas.outputs.results import Severity
from schemas.prices import Price, dollars, format_price
from schemas.times import format_clock, format_time

_venue_of = attrgetter("quote.venue")


class Suspect(msgspec.Struct):
    trade: Trade
    quotes: list[Quote]
    """The other venues' firm quotes just before it, against which a correction is judged too."""
    widest: dict[str, Widest]
    apparent: bool = False
    """Whether the quotes traded through were gone within the clock's tolerance."""

    @property
    def through(self) -> list[BetterPrice]:
        return better_prices(self.trade.price, self.quotes)

    @property
    def unexcused(self) -> list[BetterPrice]:
        return without_flicker(self.trade.price, self.through, self.widest)


def better_prices(price: Price, quotes: Iterable[Quote]) -> list[BetterPrice]:
    through = []
    for quote in quotes:
        if 0 < quote.ask < price:
            through.append(BetterPrice(quote, "offer", quote.ask, quote.ask_customer_size))
        elif price < quote.bid:
            through.append(BetterPrice(quote, "bid", quote.bid, quote.bid_customer_size))
    return sorted(through, key=_venue_of)


def without_flicker(
    price: Price, through: Iterable[BetterPrice], widest: Mapping[str, Widest]
) -> list[BetterPrice]:
    """Leave out the venues that had just shown a price equal to or worse than the trade's."""

    def flickered(better: BetterPrice) -> bool:
        worst = widest[better.quote.venue]
        return worst.ask >= price if better.side == "offer" else 0 < worst.bid <= price

    return [better for better in through if not flickered(better)]


def finding(suspect: Suspect, grievance: Grievance | None, market: Market) -> dict[str, Any]:
    """The fields of the alert that a correction can change."""
    trade, through = suspect.trade, suspect.through
    unexcused = without_flicker(trade.price, through, suspect.widest)
    best = max(unexcused, key=lambda better: abs(trade.price - better.price))
    amount = abs(trade.price - best.price)
    working = [
        f"{better.quote.venue}'s firm {better.side} of {dollars(better.price)}, quoted at "
        f"{format_clock(better.quote.time)}, was {dollars(abs(trade.price - better.price))} "
        f"better than the trade at {dollars(trade.price)}."
        for better in through
    ]
    figures: dict[str, Any] = {
        "venue": trade.venue,
        "price": format_price(trade.price),
        "size": trade.size,
        "quote_venue": best.quote.venue,
        "quote_side": best.side,
        "quote_time": format_time(best.quote.time),
        "threshold_price": format_price(best.price),
        "through_by": format_price(amount),
        "apparent": suspect.apparent,
        "claims": _claim_figures(grievance) if grievance else [],
    }
    if window := market.rules.trade_throughs.flicker_window:
        working.append(
            f"No flicker: since {format_clock(trade.time - window)} {best.quote.venue} had "
            f"shown no firm {best.side} equal to or worse than {dollars(trade.price)}."
        )
        figures["window_start"] = format_time(trade.time - window)
        figures["window_end"] = format_time(trade.time)
    if grievance:
        working += explain_claims(grievance)
    severity, doubts = _severity(suspect, grievance, market)
    summary = (
        f"{trade.venue} traded {trade.size:,} at {dollars(trade.price)}, {dollars(amount)} "
        f"through {best.quote.venue}'s {best.side} of {dollars(best.price)}"
        f"{', which was gone at once' * suspect.apparent}."
    )
    return {
        "severity": severity,
        "summary": summary,
        "working": (*working, *doubts),
        "figures": figures,
    }


def _severity(
    suspect: Suspect, grievance: Grievance | None, market: Market
) -> tuple[Severity, list[str]]:
    """With the reason for a lower one."""
    rules, trade = market.rules.trade_throughs, suspect.trade
    if grievance and grievance.claims:
        return rules.claim_severity, []
    if trade.symbol != market.underlying:
        return rules.severity, []
    if suspect.apparent:
        doubt = "The better prices went as it printed, so the tape cannot tell which came first."
        return rules.apparent_severity, [doubt]
    if trade.venue in rules.off_exchange_venues:
        doubt = "An off-exchange print is stamped when reported, so it may have been good."
        return rules.off_exchange_severity, [doubt]
    if trade.size < market.instrument.round_lot:
        return rules.odd_lot_severity, ["The trade is an odd lot."]
    return rules.severity, []


def _claim_figures(grievance: Grievance) -> list[dict[str, Any]]:
    shares = grievance.allocate(grievance.max_sizes)
    return [
        {
            "venue": venue,
            "price": format_price(claim.price),
            "max_size": claim.max_size,
            "share": shares[venue],
        }
        for venue, claim in grievance.claims.items()
    ]
