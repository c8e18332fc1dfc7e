"""Limit up-limit down: no trade beyond the stock's price band. The Plan, Sec. VI(A)."""

import msgspec

from processors.market import Market
from processors.rules.flagged import Finding, Flags, PrintRule, SecondLook
from processors.rules.prints import amount_of, by_amount, print_figures, quote_met
from schemas.events.reference import PriceBand
from schemas.events.tape import Trade
from schemas.outputs.doubts import CLOCK
from schemas.outputs.results import Alert
from schemas.prices import Price, dollars, format_price
from schemas.times import Time, at, format_clock, format_time


class Band(msgspec.Struct, frozen=True):
    lower: Price
    upper: Price
    since: Time
    """When it changed. The same band sent again is no change."""
    until: Time
    """The last instant of its session."""

    def admits(self, price: Price) -> bool:
        return self.lower <= price <= self.upper


class _Breach(msgspec.Struct):
    trade: Trade
    band: Band
    bid: Price
    ask: Price
    near_a_change: bool


class _Flagged(msgspec.Struct):
    breach: _Breach
    alert: Alert

    @property
    def trade(self) -> Trade:
        return self.breach.trade


class _State(Flags[_Flagged]):
    band: Band | None = None
    waiting: dict[str, _Breach] = msgspec.field(default_factory=dict)
    """Trades whose alerts wait to see whether the band was about to move."""


class PriceBands(PrintRule[_State, _Flagged]):
    NAME, KIND = "price_bands", "outside_band"

    def __init__(self, market: Market) -> None:
        rules = self.rules = market.rules.price_bands
        self._second_look = SecondLook(market, self.NAME, lambda: self.state.waiting, self._flag)
        super().__init__(market, _State(), rules.remembered_alerts)
        if rules.enabled:
            market.subscriptions.on(PriceBand, self._on_band)
            market.subscriptions.screened_trades.append(self.on_trade)
            market.subscriptions.band = self._limits

    def in_force(self, time: Time) -> Band | None:
        band = self.state.band
        return band if band and time <= band.until else None

    def examine(self, trade: Trade) -> None:
        band = self.state.band
        if band is None or trade.time > band.until or band.admits(trade.price):
            return
        if {"notice", *self.rules.exempt_conditions}.isdisjoint(trade.conditions):
            market, near = self.market, self.market.rules.doubts.near_a_change
            breach = _Breach(
                trade, band, *quote_met(trade, market), trade.time - band.since <= near
            )
            self._second_look.hold(trade, breach, trade.time + near)

    def judge_again(self, flag: _Flagged, trade: Trade) -> Finding | None:
        flag.breach.trade = trade
        return None if flag.breach.band.admits(trade.price) else self._finding(flag.breach)

    def _limits(self) -> tuple[Price, Price]:
        band = self.in_force(self.market.session.start)
        return (band.lower, band.upper) if band else (0, 0)

    def _on_band(self, event: PriceBand) -> None:
        if event.symbol != self.market.underlying:
            return self.report.set_aside(event, "invalid", "only a stock has a price band")
        if event.lower > event.upper > 0:
            return self.report.set_aside(event, "invalid", "lower is above upper")
        last, band = self.in_force(event.time), None
        if event.upper:
            same = last and (last.lower, last.upper) == (event.lower, event.upper)
            since = last.since if last and same else event.time
            band = Band(event.lower, event.upper, since, self._session_end(event.time))
            for breach in self.state.waiting.values():
                breach.near_a_change |= band.admits(breach.trade.price)
        self.state.band = band
        return None

    def _session_end(self, time: Time) -> Time:
        session = self.market.session
        dawn = at(session.day, self.rules.overnight_ends) - 1
        return next(end for end in (dawn, session.close, session.end - 1) if time <= end)

    def _flag(self, breach: _Breach) -> None:
        self.flag(breach.trade, self._finding(breach), lambda alert: _Flagged(breach, alert))

    def _finding(self, breach: _Breach) -> Finding:
        trade, band, market = breach.trade, breach.band, self.market
        rules = market.rules_at(trade.time).price_bands
        above = trade.price > band.upper
        limit, beyond = (
            (band.upper, "above the upper") if above else (band.lower, "below the lower")
        )
        distance = abs(trade.price - limit)
        amount = amount_of(trade, distance, market)
        figures = print_figures(trade) | {
            "lower": format_price(band.lower),
            "upper": format_price(band.upper),
            "band_time": format_time(band.since),
            "threshold_price": format_price(limit),
            "error_amount": format_price(amount),
            "bid": format_price(breach.bid),
            "ask": format_price(breach.ask),
        }
        return {
            "rule": rules.rule,
            "severity": by_amount(rules.severity, trade, amount, market),
            "summary": (
                f"{trade.venue} traded {trade.size:,} at {dollars(trade.price)}, "
                f"{dollars(distance)} {beyond} price band of {dollars(limit)}."
            ),
            "working": (
                f"Since {format_clock(band.since)} the band had been {dollars(band.lower)} "
                f"to {dollars(band.upper)}.",
                f"The trade at {dollars(trade.price)} is {dollars(distance)} outside it, and has "
                "no condition that exempts it.",
            ),
            "figures": figures | {"doubt": CLOCK} if breach.near_a_change else figures,
        }
