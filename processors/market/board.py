"""Each venue's latest quote in a stock and its options, and the NBBO over them."""

from typing import NamedTuple

import msgspec

from schemas.events.reference import Status, VenueState
from schemas.events.tape import CONSOLIDATED, Quote
from schemas.prices import Price
from schemas.times import Time


class Nbbo(NamedTuple):
    """0 means that no venue quotes that side."""

    bid: Price
    ask: Price

    @property
    def crossed(self) -> bool:
        return 0 < self.ask < self.bid


class Board(msgspec.Struct):
    """A quote costs one store. The NBBO is worked out when a rule asks, over a dozen venues."""

    underlying: str
    quotes: dict[str, dict[str, Quote]] = msgspec.field(default_factory=dict)
    """By symbol and venue, for today only."""
    suspended: dict[str, dict[str, VenueState]] = msgspec.field(default_factory=dict)
    """By symbol and venue, the states other than `open`. They last until the next status."""
    halts: dict[str, dict[str, Time]] = msgspec.field(default_factory=dict)
    """By symbol and venue, when each halt began."""

    def set_status(self, status: Status) -> None:
        if status.state == "halted":
            self.halts.setdefault(status.symbol, {}).setdefault(status.venue, status.time)
        else:
            self.end_halt(status.symbol, status.venue)
        if status.state != "open":
            self.suspended.setdefault(status.symbol, {})[status.venue] = status.state
        elif (venues := self.suspended.get(status.symbol)) is not None:
            venues.pop(status.venue, None)
            if not venues:
                del self.suspended[status.symbol]

    def end_halt(self, symbol: str, venue: str) -> None:
        if (venues := self.halts.get(symbol)) and venues.pop(venue, None) and not venues:
            del self.halts[symbol]

    def state(self, symbol: str, venue: str) -> VenueState:
        """An option is suspended wherever its underlying is."""
        if self.suspended:
            for name in (symbol, self.underlying):
                if state := self.suspended.get(name, {}).get(venue):
                    return state
        return "open"

    def firm_quote(self, symbol: str, venue: str | None) -> Quote | None:
        """The venue's quote, if it counts towards the NBBO. Either side may be 0."""
        venues = self.quotes.get(symbol)
        quote = venues.get(venue) if venues and venue else None
        return quote if quote and quote.firm and self.state(symbol, quote.venue) == "open" else None

    def firm_quotes(self, symbol: str) -> list[Quote]:
        """The venues' own."""
        return self.markets(symbol)[1]

    def markets(self, symbol: str) -> tuple[Quote | None, list[Quote]]:
        """The consolidated quote, if no venue has quoted since; and the venues' own. All firm."""
        venues = self.quotes.get(symbol)
        if not venues:
            return None, []
        firm = [quote for quote in venues.values() if quote.firm]
        if self.suspended:
            firm = [quote for quote in firm if self.state(symbol, quote.venue) == "open"]
        if CONSOLIDATED.isdisjoint(venues):
            return None, firm
        latest = max(quote.time for quote in venues.values())
        current = (x for x in firm if x.venue in CONSOLIDATED and x.time == latest)
        return next(current, None), [x for x in firm if x.venue not in CONSOLIDATED]

    def nbbo(self, symbol: str, without: str | None = None) -> Nbbo:
        """The best firm bid and offer, over all venues or over all but one."""
        best, quotes = self.markets(symbol)
        if best and not (without and without in (best.bid_venue, best.ask_venue)):
            return Nbbo(best.bid, best.ask)
        bid = ask = 0
        for quote in quotes:
            if quote.venue != without:
                if quote.bid > bid:
                    bid = quote.bid
                if quote.ask and (quote.ask < ask or not ask):
                    ask = quote.ask
        if best:  # only the side that is not the excluded venue's own
            bid = bid if best.bid_venue == without else best.bid
            ask = ask if best.ask_venue == without else best.ask
        return Nbbo(bid, ask)
