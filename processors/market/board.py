"""Each venue's latest quote in a stock and its options, and the NBBO over them."""

from collections.abc import Callable
from typing import NamedTuple

import msgspec

from schemas.events.reference import Status, VenueState
from schemas.events.tape import CONSOLIDATED, Quote
from schemas.prices import Price
from schemas.times import Time


class Nbbo(NamedTuple):
    """The best bid and offer of all venues. A price of 0 means that no venue quotes that side."""

    bid: Price
    ask: Price

    @property
    def crossed(self) -> bool:
        return 0 < self.ask < self.bid


class Board(msgspec.Struct):
    """The quotes and trading states of one underlying.

    The NBBO is worked out only when a rule asks, since quotes far outnumber such questions.
    """

    underlying: str
    quotes: dict[str, dict[str, Quote]] = msgspec.field(default_factory=dict)
    """Today's latest quote, by symbol and then venue."""
    suspended: dict[str, dict[str, VenueState]] = msgspec.field(default_factory=dict)
    """The states other than `open`, by symbol and then venue. Each lasts until the next status."""
    halts: dict[str, dict[str, Time]] = msgspec.field(default_factory=dict)
    """The time at which each current halt began, by symbol and then venue."""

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
        """The symbol's state on the venue. An option is suspended wherever its underlying is."""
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
        """The firm quotes of the open venues, without any consolidated quote."""
        return self.markets(symbol)[1]

    def markets(self, symbol: str) -> tuple[Quote | None, list[Quote]]:
        """The consolidated quote and the venues' own quotes, leaving out any that is not firm.

        The consolidated quote is None if a venue has quoted since, because it may be out of date.
        """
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
        consolidated, quotes = self.markets(symbol)
        if consolidated and not (
            without and without in (consolidated.bid_venue, consolidated.ask_venue)
        ):
            return Nbbo(consolidated.bid, consolidated.ask)
        bid = ask = 0
        for quote in quotes:
            if quote.venue != without:
                if quote.bid > bid:
                    bid = quote.bid
                if quote.ask and (quote.ask < ask or not ask):
                    ask = quote.ask
        if consolidated:
            # The consolidated quote still holds for a side that the excluded venue did not set.
            bid = bid if consolidated.bid_venue == without else consolidated.bid
            ask = ask if consolidated.ask_venue == without else consolidated.ask
        return Nbbo(bid, ask)

    def round_lot_nbbo(
        self, symbol: str, round_lot: Callable[[Price], int], protected_only: bool = False
    ) -> Nbbo:
        """The best bid and offer that are of at least a round lot, or that give no size.

        `round_lot` gives the least size at a price.
        """
        consolidated, quotes = self.markets(symbol)

        def best(among: list[Quote]) -> Nbbo:
            counted = [each for each in among if each.protected or not protected_only]
            bids = (x.bid for x in counted if not 0 < x.bid_size < round_lot(x.bid))
            asks = (x.ask for x in counted if x.ask and not 0 < x.ask_size < round_lot(x.ask))
            return Nbbo(max(bids, default=0), min(asks, default=0))

        of_venues, of_all = best(quotes), best([consolidated] if consolidated else [])
        return Nbbo(of_all.bid or of_venues.bid, of_all.ask or of_venues.ask)
