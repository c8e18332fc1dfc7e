"""A trade outside another venue's quote, and what an alert says about it."""

from collections.abc import Iterable, Mapping
from operator import attrgetter
from typing import Any

import msgspec

from processors.market import Market
from processors.rules.linkage.claims import BetterPrice, Claims, explain_claims
from processors.rules.linkage.flicker import Widest
from processors.rules.linkage.parameters import TradeThroughRules
from processors.rules.prints import amount_of, by_amount, print_figures, sound_within_its_second
from schemas.events.tape import CONSOLIDATED, Quote, Trade
from schemas.outputs.doubts import CLOCK, NO_CONDITIONS
from schemas.outputs.results import Severity
from schemas.prices import Price, dollars, format_price
from schemas.times import Time, format_clock, format_time

_venue_of = attrgetter("venue")


class Suspect(msgspec.Struct):
    trade: Trade
    quotes: list[Quote]
    """The other venues' firm quotes just before the trade. A correction is judged against them
    too."""
    widest: dict[str, Widest]
    apparent: bool = False
    """Whether the quotes traded through were gone within the clock's tolerance."""
    round_lot: int = 0
    """The least size that is protected."""
    sound_at: Time = 0
    """For a fill in whole seconds, an instant of its second at which it went through no quote."""

    @property
    def through(self) -> list[BetterPrice]:
        return better_prices(self.trade.price, self.quotes, self.round_lot, self.trade.venue)

    @property
    def unexcused(self) -> list[BetterPrice]:
        return without_flicker(self.trade.price, self.through, self.widest)


def carries_quote(trade: Trade) -> bool:
    return trade.symbol == trade.underlying and (trade.bid is not None or trade.ask is not None)


def better_prices(
    price: Price, quotes: Iterable[Quote], round_lot: int = 0, venue: str = ""
) -> list[BetterPrice]:
    """The protected bids and offers that are better than `price`, on venues other than `venue`.

    A quote is protected if it is automated and not an odd lot. A size of 0 means that none was
    given.
    """
    through = []
    for quote in quotes:
        if not quote.protected:
            continue
        if 0 < quote.ask < price and not 0 < quote.ask_size < round_lot:
            through.append(BetterPrice(quote, "offer", quote.ask, quote.ask_customer_size))
        elif price < quote.bid and not 0 < quote.bid_size < round_lot:
            through.append(BetterPrice(quote, "bid", quote.bid, quote.bid_customer_size))
    return sorted((x for x in through if x.venue != venue), key=_venue_of)


def without_flicker(
    price: Price, through: Iterable[BetterPrice], widest: Mapping[str, Widest]
) -> list[BetterPrice]:
    """Leave out the venues that had just shown a price equal to or worse than the trade's."""

    def flickered(better: BetterPrice) -> bool:
        worst = widest[better.quote.venue]
        return worst.ask >= price if better.side == "offer" else 0 < worst.bid <= price

    return [better for better in through if not flickered(better)]


def finding(suspect: Suspect, grievance: Claims | None, market: Market) -> dict[str, Any]:
    """The fields of the alert that a correction can change."""
    trade, through = suspect.trade, suspect.through
    rules, is_stock = (
        market.rules_at(trade.time).section(TradeThroughRules),
        trade.symbol == market.underlying,
    )
    exceptions = rules.exceptions(is_stock)
    unexcused = without_flicker(trade.price, through, suspect.widest)
    best = max(unexcused, key=lambda better: abs(trade.price - better.price))
    distance = abs(trade.price - best.price)
    amount, consolidated = amount_of(trade, distance, market), best.quote.venue in CONSOLIDATED
    working = [_compared(better, trade) for better in through]
    figures = print_figures(trade) | {
        "quote_venue": best.venue,
        "quote_side": best.side,
        "quote_time": format_time(best.quote.time),
        "threshold_price": format_price(best.price),
        "through_by": format_price(distance),
        "error_amount": format_price(amount),
        "apparent": suspect.apparent,
        "claims": _claim_figures(grievance) if grievance else [],
    }
    if suspect.apparent:
        figures["doubt"] = CLOCK
    elif not trade.has_conditions and "sweep" in exceptions.exempt_conditions:
        figures["doubt"] = NO_CONDITIONS
    if suspect.sound_at:
        line, doubt = sound_within_its_second(suspect.sound_at, "no better price stood")
        working, figures = [*working, line], figures | doubt
    if in_pilot := is_stock and rules.pilot:
        figures["pilot"] = True
        working.append("On this day the rule covered 250 pilot stocks. Check that this is one.")
    if window := exceptions.flicker_window:
        shown = f"{best.venue} had shown no firm"
        if consolidated:
            carried = carries_quote(trade)
            shown = "no other trade had carried a best" if carried else "there had been no best"
        working.append(
            f"No flicker: since {format_clock(trade.time - window)} {shown} "
            f"{best.side} equal to or worse than {dollars(trade.price)}."
        )
        figures["window_start"] = format_time(trade.time - window)
        figures["window_end"] = format_time(trade.time)
    if grievance:
        working += explain_claims(grievance)
    severity, caveats = _severity(trade, best, grievance, market)
    whose = "the best" if best.venue in CONSOLIDATED else f"{best.venue}'s"
    summary = (
        f"{trade.venue} traded {trade.size:,} at {dollars(trade.price)}, {dollars(distance)} "
        f"through {whose} {best.side} of {dollars(best.price)}"
        f"{', which was gone at once' if suspect.apparent else ''}"
        f"{', while the rule covered only pilot stocks' if in_pilot else ''}."
    )
    return {
        "rule": rules.stock_rule if is_stock else rules.option_rule,
        "severity": by_amount(severity, trade, amount, market),
        "summary": summary,
        "working": (*working, *caveats),
        "figures": figures,
    }


def _compared(better: BetterPrice, trade: Trade) -> str:
    quote, terms = better.quote, f"{better.side} of {dollars(better.price)}"
    subject = f"{quote.venue}'s firm {terms}, quoted at {format_clock(quote.time)},"
    if quote.venue in CONSOLIDATED and carries_quote(trade):
        subject = f"The best {terms}, which came with the trade,"
    elif quote.venue in CONSOLIDATED:
        whose = "" if better.venue == quote.venue else f" by {better.venue}"
        subject = f"The best {terms}, quoted{whose} at {format_clock(quote.time)},"
    distance = dollars(abs(trade.price - better.price))
    return f"{subject} was {distance} better than the trade at {dollars(trade.price)}."


def _severity(
    trade: Trade, best: BetterPrice, grievance: Claims | None, market: Market
) -> tuple[Severity, list[str]]:
    """The alert's severity, and a sentence of explanation if it is lower than usual."""
    rules = market.rules_at(trade.time).section(TradeThroughRules)
    if grievance and grievance.claims:
        return rules.claim_severity, []
    if trade.symbol != market.underlying:
        return rules.severity, []
    if trade.venue in rules.off_exchange_venues:
        caveat = "An off-exchange print is stamped when reported, so it may have been good."
        return rules.off_exchange_severity, [caveat]
    if trade.size < market.round_lot(best.price):
        return rules.odd_lot_severity, ["The trade is an odd lot."]
    return rules.severity, []


def _claim_figures(grievance: Claims) -> list[dict[str, Any]]:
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
