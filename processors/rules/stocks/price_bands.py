"""Limit up-limit down: no trade beyond the stock's price band. The Plan, Sec. VI(A)."""

import datetime as dt

import msgspec
import numpy as np
import pyarrow.compute as pc

from processors.market import Market
from processors.market.columns.arrays import Ints, Mask
from processors.market.columns.prints import Prints
from processors.market.columns.sorted_batch import SortedBatch
from processors.rulebook.values import Section
from processors.rules.declarations import AlertKind, InDoubt
from processors.rules.definition import RuleDefinition
from processors.rules.flagged import AlertFields, Flags, PrintRule, SecondLook
from processors.rules.needs import PRICE_BANDS, STOCK_TRADES_OR_FILLS, Check
from processors.rules.prints import (
    amount_of,
    by_amount,
    conditions_that_count,
    print_figures,
    quote_met,
)
from processors.rules.screens import Coverage, TradeBatch
from processors.rules.stocks.guideline import is_far_from_its_quote
from schemas.events.reference import PriceBand
from schemas.events.tape import Condition, Trade
from schemas.outputs.doubts import CLOCK
from schemas.outputs.results import Alert, Severity
from schemas.prices import Price, dollars, format_price
from schemas.times import Time, at, date_of, format_clock, format_time

OUTSIDE_BAND = AlertKind(
    "outside_band",
    "Outside the price band",
    "Under limit up-limit down no venue may trade a stock beyond its price band, not even in a"
    " sweep.",
    subject="trade",
    rests_on=("reference",),
    in_doubt=InDoubt(is_large=is_far_from_its_quote),
    request="clearly erroneous, and that it be nullified",
)


class PriceBandRules(Section, frozen=True):
    enabled: bool = False
    rule: str = ""
    exempt_conditions: tuple[Condition, ...] = ()
    overnight_ends: dt.time = dt.time()
    severity: Severity = "high"
    remembered_alerts: int = 0
    overnight_starts: dt.time = dt.time.max


class Band(msgspec.Struct, frozen=True):
    lower: Price
    upper: Price
    since: Time
    """When the band took these limits. Sending the same limits again does not change it."""
    until: Time
    """The last instant of the session to which the band belongs."""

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


class PriceBands(RuleDefinition, PrintRule[_State, _Flagged]):
    NAME, KIND = "price_bands", OUTSIDE_BAND.name
    PARAMETERS = PriceBandRules
    NEEDS = (STOCK_TRADES_OR_FILLS, PRICE_BANDS._replace(needed_by=("stock trade",)))
    KINDS = (OUTSIDE_BAND,)

    @classmethod
    def build(cls, market: Market) -> None:
        if any(map(cls.is_enabled, market.rulebook.eras)):
            market.add(cls(market))

    @classmethod
    def screen(cls, trades: TradeBatch) -> Mask:
        standing = np.zeros((len(trades.batch.underlyings), 2), np.int64)
        for number, rule in trades.processors(cls):
            if band := rule.in_force(rule.market.session.start):
                standing[number] = band.lower, band.upper
        if not standing.any() and PriceBand not in trades.batch.keys:
            return trades.none()
        return may_break_a_band(trades.prints, trades.batch, standing)

    @classmethod
    def coverage(cls, trades: TradeBatch) -> Coverage | None:
        rules, batch = trades.rules.section(PriceBandRules), trades.batch
        if not rules.enabled:
            return None
        day = batch.session
        numbers = (n for n, rule in trades.processors(cls) if rule.in_force(day.close))
        banded = trades.of_underlyings(numbers)
        if PriceBand in batch.keys:
            banded = _has_a_band(trades, banded, at(day.day, rules.overnight_ends))
        subject = trades.in_regular_hours() & ~trades.exempted("notice", *rules.exempt_conditions)
        return Coverage(cls.KIND, subject, ~banded)

    @classmethod
    def checks(cls) -> tuple[Check, ...]:
        title = "Trades outside the price bands"
        return (Check(title, cls.NEEDS, cls.is_enabled, "Limit up-limit down"),)

    def __init__(self, market: Market) -> None:
        rules = self.rules = market.rules.section(PriceBandRules)
        self._second_look = SecondLook(market, self.NAME, lambda: self.state.waiting, self._flag)
        super().__init__(market, _State(), rules.remembered_alerts)
        if rules.enabled:
            market.subscriptions.on(PriceBand, self._on_band)
            market.subscriptions.screened_trades.append(self.on_trade)

    def in_force(self, time: Time) -> Band | None:
        band = self.state.band
        return band if band and time <= band.until else None

    def examine(self, trade: Trade) -> None:
        band = self.state.band
        if band is None or trade.time > band.until or band.admits(trade.price):
            return
        if {"notice", *self.rules.exempt_conditions}.isdisjoint(conditions_that_count(trade)):
            market, near = self.market, self.market.rules.doubts.near_a_change
            breach = _Breach(
                trade, band, *quote_met(trade, market), trade.time - band.since <= near
            )
            self._second_look.hold(trade, breach, trade.time + near)

    def tests(self, symbol: str) -> bool:
        return symbol == self.market.underlying and self.state.band is not None

    def judge_again(self, flag: _Flagged, trade: Trade) -> AlertFields | None:
        flag.breach.trade = trade
        return None if flag.breach.band.admits(trade.price) else self._finding(flag.breach)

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
        session, day = self.market.session, date_of(time)
        if time >= at(day, self.rules.overnight_starts):
            return at(day + dt.timedelta(1), self.rules.overnight_ends) - 1
        overnight_end = at(session.day, self.rules.overnight_ends) - 1
        return next(end for end in (overnight_end, session.close, session.end - 1) if time <= end)

    def _flag(self, breach: _Breach) -> None:
        self.flag(breach.trade, self._finding(breach), lambda alert: _Flagged(breach, alert))

    def _finding(self, breach: _Breach) -> AlertFields:
        trade, band, market = breach.trade, breach.band, self.market
        rules = market.rules_at(trade.time).section(PriceBandRules)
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


def is_in_limit_state(market: Market, time: Time) -> bool:
    """Whether the stock is in a limit state or a straddle state: the Plan, Sec. VI(B) and VII(A).

    In a limit state the best offer is at the lower band, or the best bid at the upper. In a
    straddle state the bid is below the lower band, or the offer above the upper.
    """
    bands = market.find(PriceBands)
    if not (band := bands and bands.in_force(time)):
        return False
    bid, ask = market.board.nbbo(market.underlying)
    at_a_limit = 0 < ask <= band.lower or bid >= band.upper
    return at_a_limit or 0 < bid < band.lower or ask > band.upper


def may_break_a_band(prints: Prints, sweep: SortedBatch, standing: Ints) -> Mask:
    """`standing` is each stock's lower and upper limit before the batch, or 0 and 0 for no band."""
    batch = sweep
    lower, upper = standing[prints.owners].T
    unsure = np.zeros(len(prints.times), bool)
    if PriceBand in batch.keys:
        keys, table = batch.keys[PriceBand], batch.table(PriceBand)
        latest = np.searchsorted(keys, batch.keys[Trade], "right") - 1
        own = (latest >= 0) & (batch.owners(keys)[latest] == prints.owners)
        lower = np.where(own, table["lower"].to_numpy()[latest], lower)
        upper = np.where(own, table["upper"].to_numpy()[latest], upper)
        # The rule sets aside a band on an option, and goes on with the one before.
        unsure = own & pc.not_equal(table["symbol"], table["underlying"]).to_numpy()[latest]
    outside: Mask = (upper != 0) & ((prints.prices < lower) | (prints.prices > upper))
    return outside | unsure


def _has_a_band(trades: TradeBatch, before_the_batch: Mask, since: Time) -> Mask:
    """Whether the last band before each trade is one for the day, which came from `since` on."""
    batch, table = trades.batch, trades.batch.table(PriceBand)
    lower, upper = table["lower"].to_numpy(), table["upper"].to_numpy()
    is_stock = pc.equal(table["symbol"], table["underlying"]).to_numpy()
    valid = is_stock & ((lower <= upper) | (upper == 0))
    if not len(keys := batch.keys[PriceBand][valid]):
        return before_the_batch
    stands = (upper[valid] > 0) & (batch.times(keys) >= since)
    latest = np.searchsorted(keys, batch.keys[Trade], "right") - 1
    own = (latest >= 0) & (batch.owners(keys)[latest] == trades.prints.owners)
    return np.where(own, stands[latest], before_the_batch)
