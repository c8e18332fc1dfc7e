"""Trades at a worse price than another venue displayed: options, and stocks under Rule 611."""

from collections.abc import Callable, Iterable

import msgspec

from processors.market import Market
from processors.market.board import Board
from processors.rules.flagged import AlertFields, Flags, PrintRule, SecondLook, TradeChange
from processors.rules.linkage.claims import Claims, grievance_over
from processors.rules.linkage.flicker import RecentQuotes, Widest
from processors.rules.linkage.parameters import SatisfactionRules, TradeThroughRules
from processors.rules.linkage.suspect import (
    Suspect,
    better_prices,
    carries_quote,
    finding,
    without_flicker,
)
from processors.rules.prints import (
    count_unchecked,
    in_regular_hours,
    last_instant,
    print_key,
    quote_met,
)
from schemas.events.tape import CONSOLIDATED, NBBO, Quote, Trade
from schemas.outputs.results import Alert
from schemas.prices import Price
from schemas.times import Time


class _Flagged(msgspec.Struct):
    suspect: Suspect
    alert: Alert
    grievance: Claims | None

    @property
    def trade(self) -> Trade:
        return self.suspect.trade


class _State(Flags[_Flagged]):
    waiting: dict[str, Suspect] = msgspec.field(default_factory=dict)
    """Trades whose alerts wait to see whether the quotes outlast them."""


class TradeThroughs(PrintRule[_State, _Flagged]):
    NAME, KIND = "trade_throughs", "trade_through"

    def __init__(self, market: Market, recent_quotes: RecentQuotes) -> None:
        rules = self.rules = market.rules.section(TradeThroughRules)
        self._second_look = SecondLook(
            market, self.NAME, lambda: self.state.waiting, self._flag_after_second_look
        )
        super().__init__(market, _State(), rules.remembered_alerts)
        self.recent_quotes = recent_quotes
        self._exempt_options = {"notice", *rules.exceptions(is_stock=False).exempt_conditions}
        self.on_release: list[Callable[[TradeChange, Claims], None]] = []
        """Called when a cancel or correction releases a trade's claims."""
        if rules.enabled and rules.options:
            market.subscriptions.option_trades.append(self.on_trade)
        if rules.enabled and rules.stocks:
            market.subscriptions.screened_trades.append(self.on_trade)

    def grievance(self, symbol: str, venue: str, trade_id: str) -> Claims | None:
        """The claims on the latest trade with this id, if it stands as a trade-through."""
        flagged = self.state.flagged.get(print_key(symbol, venue, trade_id))
        return flagged.grievance if flagged else None

    def examine(self, trade: Trade) -> None:
        market = self.market
        is_stock = trade.symbol == market.underlying
        if not (is_stock or market.off_tape) and self._exempt_options.isdisjoint(trade.conditions):
            self.report.count_trades(self.KIND, 1, not market.board.quotes.get(trade.symbol))
        if self.NAME in market.cleared:
            return
        if carries := carries_quote(trade):
            self.recent_quotes.note_carried(trade)
        exceptions = self.rules.exceptions(is_stock)
        if not {"notice", *exceptions.exempt_conditions}.isdisjoint(trade.conditions):
            return
        if is_stock and not in_regular_hours(trade.time, market.session):
            return
        if (suspect := self._suspect(trade, carries)) is None:
            if market.off_tape and not market.board.quotes.get(trade.symbol):
                count_unchecked(self.KIND, "no_quote", trade, market)
            return
        if self._is_excused_as_crossed(trade, market.board):
            return
        until = last_instant(trade)
        if is_stock or until > trade.time or not market.rules.section(SatisfactionRules).enabled:
            until = max(until, trade.time + self.rules.clock_tolerance)
            self._second_look.hold(trade, suspect, until)
        else:
            # A Satisfaction Order may follow at once, so the alert cannot wait.
            self._flag(suspect)

    def tests(self, symbol: str) -> bool:
        is_stock = symbol == self.market.underlying
        return self.rules.enabled and (self.rules.stocks if is_stock else self.rules.options)

    def judge_again(self, flag: _Flagged, trade: Trade) -> AlertFields | None:
        suspect = flag.suspect
        if trade.price != suspect.trade.price:
            suspect.apparent, suspect.sound_at = False, 0
        suspect.trade = trade
        if not suspect.unexcused:
            return None
        flag.grievance = self._claims_on(suspect)
        return finding(suspect, flag.grievance, self.market)

    def release(self, flag: _Flagged, change: TradeChange) -> None:
        if flag.grievance:
            for release in self.on_release:
                release(change, flag.grievance)
        flag.grievance = None

    def _suspect(self, trade: Trade, carries: bool) -> Suspect | None:
        """The trade with the quotes that it went through, or None if it is innocent."""
        market = self.market
        quotes = _quotes_to_honour(trade, market.board, carries)
        if not (through := better_prices(trade.price, quotes, venue=trade.venue)):
            return None
        suspect = Suspect(trade, quotes, self._widest(trade, quotes))
        if trade.symbol == market.underlying and self.rules.round_lots_only:
            suspect.round_lot = market.round_lot(through[0].price)
        return suspect if suspect.unexcused else None

    def _is_excused_as_crossed(self, trade: Trade, board: Board) -> bool:
        """Rule 611(b)(4) needs a protected bid above a protected offer."""
        is_stock = trade.symbol == self.market.underlying
        if not self.rules.exceptions(is_stock).exempt_when_crossed:
            return False
        if carries_quote(trade):
            return quote_met(trade, self.market).crossed
        if not board.nbbo(trade.symbol).crossed:
            return False
        round_lot = self.market.round_lot if is_stock and self.rules.round_lots_only else _any_size
        return board.round_lot_nbbo(trade.symbol, round_lot, protected_only=True).crossed

    def _flag_after_second_look(self, suspect: Suspect) -> None:
        """Flags the trade, as only apparent if the better quotes did not outlast it.

        A sweep takes several quotes at once, and a coarse clock stamps them all alike.
        """
        trade = suspect.trade
        if last_instant(trade) > trade.time + self.rules.clock_tolerance:
            suspect.sound_at = self._first_sound_instant(suspect)
            suspect.apparent = suspect.sound_at > 0
        else:
            suspect.apparent = self._has_outlasted_the_quotes(suspect)
        self._flag(suspect)

    def _first_sound_instant(self, suspect: Suspect) -> Time:
        """The first instant since the trade's stamp at which it would have been innocent, or 0."""
        trade = suspect.trade
        for time, board in self.market.board.since(trade.symbol, trade.time):
            quotes = _quotes_to_honour(trade, board, carries=False)
            through = better_prices(trade.price, quotes, suspect.round_lot, trade.venue)
            if not through or self._is_excused_as_crossed(trade, board):
                return time
        return 0

    def _has_outlasted_the_quotes(self, suspect: Suspect) -> bool:
        trade, quotes = suspect.trade, suspect.quotes
        consolidated = quotes[0].venue in CONSOLIDATED
        if not (consolidated and carries_quote(trade)):
            best, quotes = self.market.board.markets(trade.symbol)
            quotes = [best] if best and consolidated else quotes
        if standing := better_prices(trade.price, quotes, suspect.round_lot, trade.venue):
            # A price that has gone and come back did not outlast the trade either.
            widest = self._widest(trade, (better.quote for better in standing))
            standing = without_flicker(trade.price, standing, widest)
        venues = {better.quote.venue for better in standing}
        return not standing or (
            not consolidated and venues.isdisjoint(x.quote.venue for x in suspect.unexcused)
        )

    def _flag(self, suspect: Suspect) -> None:
        claims = self._claims_on(suspect)
        found = finding(suspect, claims, self.market)
        self.flag(suspect.trade, found, lambda alert: _Flagged(suspect, alert, claims))

    def _widest(self, trade: Trade, quotes: Iterable[Quote]) -> dict[str, Widest]:
        venues = [quote.venue for quote in quotes]
        if venues == [NBBO] and carries_quote(trade):
            return {NBBO: self.recent_quotes.widest_carried(trade.time)}
        return self.recent_quotes.widest_of(trade.symbol, venues, trade.time)

    def _claims_on(self, suspect: Suspect) -> Claims | None:
        market, trade = self.market, suspect.trade
        if (
            trade.symbol == market.underlying
            or not market.rules_at(trade.time).section(SatisfactionRules).enabled
        ):
            return None
        return grievance_over(trade, suspect.through, market)


def _quotes_to_honour(trade: Trade, board: Board, carries: bool) -> list[Quote]:
    """The quotes that the trade may have gone through.

    A carried or consolidated quote says whether the trade was outside the market. Where the
    venues' own quotes agree, they say whose price it was and whether it was protected.
    """
    best, quotes = board.markets(trade.symbol)
    quotes = [quote for quote in quotes if quote.venue != trade.venue]
    if carries:
        bid, ask = trade.bid or 0, trade.ask or 0
        best = Quote(trade.time, trade.symbol, trade.underlying, NBBO, bid, 0, ask)
    if best is None:
        return quotes
    if not _is_outside(trade, best):
        return []
    return quotes if any(_is_outside(trade, quote) for quote in quotes) else [best]


def _any_size(price: Price) -> int:
    return 0


def _is_outside(trade: Trade, quote: Quote) -> bool:
    return trade.price < quote.bid or 0 < quote.ask < trade.price
