"""Trades at a worse price than another venue displayed: options, and stocks under Rule 611."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import msgspec

from processors.market import Market, Processor
from processors.protection.claims import BetterPrice, Grievance, explain_claims, grievance_over
from processors.protection.flicker import RecentQuotes, Widest
from processors.protection.prints import in_regular_hours, print_key, remember, restated
from schemas.events.tape import Quote, Trade, TradeCancel, TradeCorrection
from schemas.outputs.results import Alert, Severity
from schemas.prices import Price, dollars, format_price
from schemas.times import format_clock, format_time


class _Flagged(msgspec.Struct):
    trade: Trade
    quotes: list[Quote]
    """The other venues' firm quotes just before it, against which a correction is judged."""
    widest: dict[str, Widest]
    alert: Alert
    grievance: Grievance | None


class _State(msgspec.Struct):
    flagged: dict[str, _Flagged] = msgspec.field(default_factory=dict)


def _better_prices(price: Price, quotes: Iterable[Quote]) -> list[BetterPrice]:
    through = []
    for quote in quotes:
        if 0 < quote.ask < price:
            through.append(BetterPrice(quote, "offer", quote.ask, quote.ask_customer_size))
        elif price < quote.bid:
            through.append(BetterPrice(quote, "bid", quote.bid, quote.bid_customer_size))
    return sorted(through, key=lambda better: better.quote.venue)


def _flickered(price: Price, better: BetterPrice, widest: Mapping[str, Widest]) -> bool:
    """Whether the venue had just shown a price on that side no better than the trade's."""
    worst = widest[better.quote.venue]
    return worst.ask >= price if better.side == "offer" else 0 < worst.bid <= price


class TradeThroughs(Processor[_State]):
    NAME = "trade_throughs"

    def __init__(self, market: Market, recent_quotes: RecentQuotes) -> None:
        super().__init__(market, _State())
        self.rules = market.rules.trade_throughs
        self.recent_quotes = recent_quotes
        self.on_release: list[Callable[[TradeCancel | TradeCorrection, Grievance], None]] = []
        """Called when a cancel or correction releases a trade's claims."""
        self._exempt = frozenset((*self.rules.exempt_conditions, "notice"))
        subscriptions = market.subscriptions
        if self.rules.options:
            subscriptions.option_trades.append(self._on_trade)
        if self.rules.stocks:
            subscriptions.stock_trades.append(self._on_trade)
        subscriptions.on(TradeCancel, self._on_change)
        subscriptions.on(TradeCorrection, self._on_change)
        subscriptions.new_day.append(lambda: self.state.flagged.clear())

    def grievance(self, symbol: str, venue: str, trade_id: str) -> Grievance | None:
        """The claims on one of today's trades, if it stands as a trade-through."""
        flagged = self.state.flagged.get(print_key(symbol, venue, trade_id))
        return flagged.grievance if flagged else None

    def _on_trade(self, trade: Trade) -> None:
        if trade.conditions and not self._exempt.isdisjoint(trade.conditions):
            return
        if venues := self.market.board.quotes.get(trade.symbol):
            price = trade.price
            for quote in venues.values():
                if price < quote.bid or price > quote.ask > 0:
                    self._examine(trade)
                    return

    def _examine(self, trade: Trade) -> None:
        market, symbol = self.market, trade.symbol
        if symbol == market.underlying and not in_regular_hours(trade.time, market.session):
            return
        quotes = [quote for quote in market.board.firm_quotes(symbol) if quote.venue != trade.venue]
        through = _better_prices(trade.price, quotes)
        widest = self._widest(trade, (better.quote for better in through))
        if all(_flickered(trade.price, better, widest) for better in through):
            return
        if self.rules.exempt_when_crossed and market.board.nbbo(symbol).crossed:
            return
        grievance = self._grievance(trade, through)
        alert = self.report.issue(
            Alert,
            f"trade_through\0{trade.venue}\0{trade.id}",
            time=trade.time,
            symbol=symbol,
            rule=self.rules.stock_rule if symbol == market.underlying else self.rules.option_rule,
            ref=trade.id,
            kind="trade_through",
            **self._finding(trade, through, widest, grievance),
        )
        flagged = _Flagged(trade, quotes, self._widest(trade, quotes), alert, grievance)
        remember(self.state.flagged, trade, flagged, self.rules.remembered_alerts)

    def _on_change(self, change: TradeCancel | TradeCorrection) -> None:
        key = print_key(change.symbol, change.venue, change.trade_id)
        flagged = self.state.flagged.get(key)
        if flagged is None or (trade := restated(flagged.trade, change)) == flagged.trade:
            return
        if flagged.grievance:
            for release in self.on_release:
                release(change, flagged.grievance)
        if trade is None:
            del self.state.flagged[key]
            self._supersede(flagged, f"The trade was cancelled at {format_clock(change.time)}.")
            return
        flagged.trade = trade
        note = (
            f"The trade was corrected at {format_clock(change.time)} "
            f"to {trade.size:,} at {dollars(trade.price)}."
        )
        through = _better_prices(trade.price, flagged.quotes)
        if all(_flickered(trade.price, better, flagged.widest) for better in through):
            self._supersede(flagged, note)
            return
        flagged.grievance = self._grievance(trade, through)
        finding = self._finding(trade, through, flagged.widest, flagged.grievance)
        finding["working"] = (note, *finding["working"])
        flagged.alert = self.report.reissue(flagged.alert, status="open", **finding)

    def _supersede(self, flagged: _Flagged, note: str) -> None:
        alert, flagged.grievance = flagged.alert, None
        working = (*alert.working, note)
        flagged.alert = self.report.reissue(alert, status="superseded", working=working)

    def _widest(self, trade: Trade, quotes: Iterable[Quote]) -> dict[str, Widest]:
        widest = self.recent_quotes.widest
        return {quote.venue: widest(trade.symbol, quote.venue, trade.time) for quote in quotes}

    def _grievance(self, trade: Trade, through: list[BetterPrice]) -> Grievance | None:
        if trade.symbol == self.market.underlying or not self.market.rules.satisfaction.enabled:
            return None
        return grievance_over(trade, through, self.market)

    def _severity(self, trade: Trade, grievance: Grievance | None) -> tuple[Severity, list[str]]:
        """With the reason for a lower one."""
        rules, is_stock = self.rules, trade.symbol == self.market.underlying
        if is_stock and trade.venue in rules.off_exchange_venues:
            doubt = "An off-exchange print is stamped when reported, so it may have been good."
            return rules.off_exchange_severity, [doubt]
        if is_stock and trade.size < self.market.instrument.round_lot:
            return rules.odd_lot_severity, ["The trade is an odd lot."]
        return rules.claim_severity if grievance and grievance.claims else rules.severity, []

    def _finding(
        self,
        trade: Trade,
        through: list[BetterPrice],
        widest: Mapping[str, Widest],
        grievance: Grievance | None,
    ) -> dict[str, Any]:
        """The fields of the alert that a correction can change."""
        unexcused = [better for better in through if not _flickered(trade.price, better, widest)]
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
            "claims": _claim_figures(grievance) if grievance else [],
        }
        if window := self.rules.flicker_window:
            working.append(
                f"No flicker: since {format_clock(trade.time - window)} {best.quote.venue} had "
                f"shown no firm {best.side} equal to or worse than {dollars(trade.price)}."
            )
            figures["window_start"] = format_time(trade.time - window)
            figures["window_end"] = format_time(trade.time)
        if grievance:
            working += explain_claims(grievance)
        severity, doubts = self._severity(trade, grievance)
        summary = (
            f"{trade.venue} traded {trade.size:,} at {dollars(trade.price)}, {dollars(amount)} "
            f"through {best.quote.venue}'s {best.side} of {dollars(best.price)}."
        )
        return {
            "severity": severity,
            "summary": summary,
            "working": (*working, *doubts),
            "figures": figures,
        }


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
