"""When the book operates: Rule 3."""

from collections.abc import Callable
from typing import NamedTuple

import msgspec

from processors.market import Market, Processor
from processors.rules.book.parameters import BookRules
from schemas.events.book import MarketHalt
from schemas.events.reference import Instrument, Status
from schemas.events.tape import Quote, Trade
from schemas.times import Time, at, format_clock


class BookRefusal(NamedTuple):
    paragraph: str
    reason: str


class _State(msgspec.Struct):
    primary_has_opened: bool = False
    market_wide_halt: bool = False


class Hours(Processor[_State]):
    NAME = "book_hours"

    def __init__(self, market: Market) -> None:
        super().__init__(market, _State())
        self.on_change: list[Callable[[Time], None]] = []
        """Called whenever the book may have started or stopped, other than at its close."""
        self.restored()
        subscriptions = market.subscriptions
        subscriptions.wanted_quotes.append(self._on_primary_quote)
        subscriptions.primary_trades.append(self._on_primary_trade)
        subscriptions.on(Instrument, self._on_instrument)
        subscriptions.on(Status, lambda status: self._changed(status.time))
        subscriptions.on(MarketHalt, self._on_market_halt)
        subscriptions.new_day.append(self._on_new_day)

    def restored(self) -> None:
        self.close = at(self.market.session.day, self.market.rules.section(BookRules).close)

    def why_shut(self, time: Time) -> BookRefusal | None:
        """Why the book takes no orders in this security at that time, or None if it does."""
        market = self.market
        if market.instrument.has_specialist:
            return BookRefusal("1", "the security is assigned to a specialist")
        if time >= self.close:
            return BookRefusal("3(c)", f"the book closed at {format_clock(self.close)}")
        if market.primary is None:
            return BookRefusal("3(b)", "the primary market is not known")
        if not self.state.primary_has_opened:
            return BookRefusal("3(b)", f"the primary market, {market.primary}, has not opened")
        if self.state.market_wide_halt:
            return BookRefusal("3(d)", "trading is halted market-wide")
        if market.board.suspended:
            for venue in (market.primary, *market.instrument.listed_on):
                if market.board.state(market.underlying, venue) == "halted":
                    return BookRefusal("3(d)", f"{venue} has halted trading")
        return None

    def _on_new_day(self) -> None:
        self.state = _State()
        self.restored()
        self.market.want_quote(self.market.session.open)

    def _on_primary_quote(self, quote: Quote) -> None:
        if self.state.primary_has_opened:
            return
        if quote.time >= self.market.session.open:
            self._open(quote.time)
        else:
            self.market.want_quote(self.market.session.open)

    def _on_primary_trade(self, trade: Trade) -> None:
        if self.state.primary_has_opened or "notice" in trade.conditions:
            return
        if trade.time >= self.market.session.open:
            self._open(trade.time)

    def _on_instrument(self, instrument: Instrument) -> None:
        """A primary market that is named late may be quoting already."""
        market = self.market
        quote = market.board.quotes.get(market.underlying, {}).get(market.primary or "")
        if quote and quote.time >= market.session.open:
            self.state.primary_has_opened = True
        self._changed(instrument.time)

    def _on_market_halt(self, halt: MarketHalt) -> None:
        self.state.market_wide_halt = halt.state == "halted"
        self._changed(halt.time)

    def _open(self, time: Time) -> None:
        self.state.primary_has_opened = True
        self._changed(time)

    def _changed(self, time: Time) -> None:
        for listener in self.on_change:
            listener(time)
