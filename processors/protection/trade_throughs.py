"""Trades at a worse price than another venue displayed: options, and stocks under Rule 611."""

from collections.abc import Callable, Iterable

import msgspec

from processors.market import Market, Processor
from processors.protection.claims import Grievance, grievance_over
from processors.protection.flicker import RecentQuotes, Widest
from processors.protection.prints import (
    Carried,
    in_regular_hours,
    print_key,
    recent,
    remember,
    restated,
)
from processors.protection.suspect import Suspect, better_prices, finding, without_flicker
from schemas.events.tape import Quote, Trade, TradeCancel, TradeCorrection
from schemas.outputs.results import Alert
from schemas.prices import dollars
from schemas.times import Time, format_clock

_SECOND_LOOK = "trade_throughs.second_look"


class _Flagged(msgspec.Struct):
    suspect: Suspect
    alert: Alert
    grievance: Grievance | None

    @property
    def trade(self) -> Trade:
        return self.suspect.trade


class _State(msgspec.Struct):
    waiting: dict[str, Suspect] = msgspec.field(default_factory=dict)
    """Stock trades whose alerts wait to see whether the quotes outlast them."""
    flagged: dict[str, _Flagged] = msgspec.field(default_factory=dict)


class TradeThroughs(Processor[_State]):
    NAME = "trade_throughs"

    def __init__(self, market: Market, recent_quotes: RecentQuotes) -> None:
        super().__init__(market, _State())
        self.rules = market.rules.trade_throughs
        self.recent_quotes = recent_quotes
        self.on_release: list[Callable[[TradeCancel | TradeCorrection, Grievance], None]] = []
        """Called when a cancel or correction releases a trade's claims."""
        self._exempt = frozenset((*self.rules.exempt_conditions, "notice"))
        self.restored()
        subscriptions = market.subscriptions
        if self.rules.options:
            subscriptions.option_trades.append(self._on_trade)
        if self.rules.stocks:
            subscriptions.screened_trades.append(self._on_trade)
        subscriptions.timers[_SECOND_LOOK] = self._second_look
        subscriptions.on(TradeCancel, self._on_change)
        subscriptions.on(TradeCorrection, self._on_change)
        subscriptions.new_day.append(self._on_new_day)

    def restored(self) -> None:
        self._carried = Carried(self.state.flagged, self.market.session)
        self.market.subscriptions.watched_ids[self.NAME] = self._carried.ids

    def grievance(self, symbol: str, venue: str, trade_id: str) -> Grievance | None:
        """The claims on the latest trade with this id, if it stands as a trade-through."""
        flagged = self.state.flagged.get(print_key(symbol, venue, trade_id))
        return flagged.grievance if flagged else None

    def _on_new_day(self) -> None:
        state, today = self.state, self.market.session
        for key in list(state.waiting):
            self._second_look(today.start, key)
        state.flagged = recent(state.flagged, today)
        self.restored()

    def _on_trade(self, trade: Trade) -> None:
        if trade.id in self._carried.ids:
            self._carried.give_way_to(trade)
        if self.NAME not in self.market.cleared and self._exempt.isdisjoint(trade.conditions):
            self._examine(trade)

    def _examine(self, trade: Trade) -> None:
        market, symbol = self.market, trade.symbol
        is_stock = symbol == market.underlying
        if is_stock and not in_regular_hours(trade.time, market.session):
            return
        quotes = [quote for quote in market.board.firm_quotes(symbol) if quote.venue != trade.venue]
        through = better_prices(trade.price, quotes)
        if not through or (self.rules.exempt_when_crossed and market.board.nbbo(symbol).crossed):
            return
        widest = self._widest(trade, quotes)
        if not without_flicker(trade.price, through, widest):
            return
        suspect = Suspect(trade, quotes, widest)
        if is_stock:
            key = print_key(symbol, trade.venue, trade.id)
            self._second_look(trade.time, key)  # a repeated id must not displace an alert
            self.state.waiting[key] = suspect
            market.set_timer(trade.time + self.rules.clock_tolerance, _SECOND_LOOK, key)
        else:
            self._flag(suspect, self.rules.option_rule)

    def _second_look(self, _time: Time, key: str) -> None:
        """A sweep takes several quotes at once, and a coarse clock stamps them all alike."""
        if suspect := self.state.waiting.pop(key, None):
            trade = suspect.trade
            standing = better_prices(trade.price, self.market.board.firm_quotes(trade.symbol))
            if standing:  # a price that has gone and come back did not outlast the trade either
                widest = self._widest(trade, (better.quote for better in standing))
                standing = without_flicker(trade.price, standing, widest)
            venues = {better.quote.venue for better in standing}
            suspect.apparent = venues.isdisjoint(b.quote.venue for b in suspect.unexcused)
            self._flag(suspect, self.rules.stock_rule)

    def _flag(self, suspect: Suspect, rule: str) -> None:
        trade, grievance = suspect.trade, self._grievance(suspect)
        alert = self.report.issue(
            Alert,
            f"trade_through\0{trade.venue}\0{trade.id}",
            time=trade.time,
            symbol=trade.symbol,
            rule=rule,
            ref=trade.id,
            kind="trade_through",
            **finding(suspect, grievance, self.market),
        )
        flagged = _Flagged(suspect, alert, grievance)
        remember(self.state.flagged, trade, flagged, self.rules.remembered_alerts)

    def _on_change(self, change: TradeCancel | TradeCorrection) -> None:
        key = print_key(change.symbol, change.venue, change.trade_id)
        self._second_look(change.time, key)
        if (flagged := self.state.flagged.get(key)) is None:
            return
        suspect = flagged.suspect
        if (trade := restated(suspect.trade, change)) == suspect.trade:
            return
        if flagged.grievance:
            for release in self.on_release:
                release(change, flagged.grievance)
        if trade is None:
            del self.state.flagged[key]
            self._supersede(flagged, f"The trade was cancelled at {format_clock(change.time)}.")
            return
        suspect.apparent &= trade.price == suspect.trade.price
        suspect.trade = trade
        note = (
            f"The trade was corrected at {format_clock(change.time)} "
            f"to {trade.size:,} at {dollars(trade.price)}."
        )
        if not suspect.unexcused:
            self._supersede(flagged, note)
            return
        flagged.grievance = self._grievance(suspect)
        fields = finding(suspect, flagged.grievance, self.market)
        fields["working"] = (note, *fields["working"])
        flagged.alert = self.report.reissue(flagged.alert, status="open", **fields)

    def _supersede(self, flagged: _Flagged, note: str) -> None:
        alert, flagged.grievance = flagged.alert, None
        working = (*alert.working, note)
        flagged.alert = self.report.reissue(alert, status="superseded", working=working)

    def _widest(self, trade: Trade, quotes: Iterable[Quote]) -> dict[str, Widest]:
        venues = [quote.venue for quote in quotes]
        return self.recent_quotes.widest_of(trade.symbol, venues, trade.time)

    def _grievance(self, suspect: Suspect) -> Grievance | None:
        market = self.market
        if suspect.trade.symbol == market.underlying or not market.rules.satisfaction.enabled:
            return None
        return grievance_over(suspect.trade, suspect.through, market)
