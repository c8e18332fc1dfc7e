"""Trades on a halted venue, or anywhere while the primary market has halted the stock."""

from collections.abc import Iterator
from typing import NamedTuple

import msgspec
import pyarrow.compute as pc

from processors.market import Market
from processors.market.columns.arrays import Mask
from processors.rulebook.base import Rulebook
from processors.rulebook.values import Section
from processors.rules.declarations import AlertKind, InDoubt
from processors.rules.definition import RuleDefinition
from processors.rules.flagged import AlertFields, Flags, PrintRule, SecondLook, revised
from processors.rules.needs import OWN_FILLS, Inputs, Need, listed
from processors.rules.prints import (
    AUCTIONS,
    format_earlier,
    last_instant,
    print_figures,
    quote_met,
    sound_within_its_second,
)
from processors.rules.screens import TradeBatch
from processors.rules.stocks.guideline import is_far_from_its_quote
from schemas.events.book import MarketHalt
from schemas.events.reference import Status
from schemas.events.tape import Condition, Trade
from schemas.outputs.doubts import CLOCK, NO_CONDITIONS, NO_RESUMPTION
from schemas.outputs.results import Alert, Severity
from schemas.prices import Price, dollars, format_price
from schemas.times import DAY, END_OF_TIME, Time, format_clock, format_time

TRADE_IN_HALT = AlertKind(
    "trade_in_halt",
    "Trade in a halt",
    "A venue may not trade what it has halted, and none may while the primary market has"
    " halted the stock or the whole market is halted. Since 2015 such an option trade is"
    " nullified.",
    subject="trade",
    rests_on=("reference",),
    in_doubt=InDoubt(is_large=is_far_from_its_quote),
    request="a trade in a halt, and that it be nullified",
)
_TRADES = Need("trades", ("stock trade", "option trade", *OWN_FILLS.features))
_STATUSES = Need(
    "halts or other statuses", ("stock status", "option status", "stock market_halt"), lack=""
)
MARKET_WIDE = "ALL"
"""Stands for the venue of a market-wide halt."""
_AWAITS_RESUMPTION = 13 * DAY  # The engine remembers a doubt for 14 days.


class HaltRules(Section, frozen=True):
    stocks: bool = False
    options: bool = False
    stock_rule: str = ""
    option_rule: str = ""
    exempt_conditions: tuple[Condition, ...] = ()
    severity: Severity = "high"
    remembered_alerts: int = 0
    busts_options: bool = True

    @property
    def enabled(self) -> bool:
        return self.stocks or self.options


class Halt(NamedTuple):
    since: Time
    symbol: str
    venue: str


def halt_over(trade: Trade, market: Market) -> Halt | None:
    """The earliest halt that the trade breaks under today's rules, preferring one that is sure."""
    halts, rules, stock = market.board.halts, market.rules.section(HaltRules), market.underlying
    if not halts or not (rules.stocks if trade.symbol == stock else rules.options):
        return None
    if not {"notice", *rules.exempt_conditions}.isdisjoint(trade.conditions):
        return None
    venues = (trade.venue, market.primary or "", MARKET_WIDE)
    places = ((trade.symbol, trade.venue), *((stock, venue) for venue in venues))
    found = (Halt(halts[s][venue], s, venue) for s, venue in places if venue in halts.get(s, ()))
    return min(found, key=lambda halt: (may_have_ended(halt, market), halt), default=None)


def may_have_ended(halt: Halt, market: Market) -> bool:
    """Whether the input has said nothing of the halt today, so that it may have missed its end."""
    announced = market.get(TradesInHalts).state.announced
    return announced.get(_place(halt.symbol, halt.venue), halt.since) < market.session.start


def _place(symbol: str, venue: str) -> str:
    return f"{symbol}\0{venue}"


def is_near_start(halt: Halt, trade: Trade, market: Market) -> bool:
    return trade.time - halt.since <= market.rules.doubts.near_a_change


class _Breach(msgspec.Struct):
    trade: Trade
    halt: Halt
    bid: Price
    ask: Price
    doubt: str
    sound_at: Time = 0


class _Flagged(msgspec.Struct):
    breach: _Breach
    alert: Alert

    @property
    def trade(self) -> Trade:
        return self.breach.trade


class _State(Flags[_Flagged]):
    waiting: dict[str, _Breach] = msgspec.field(default_factory=dict)
    """Trades that the halt's end may yet excuse. One with no sale conditions may be the reopening
    auction, and a fill in whole seconds may have come after the resumption."""
    announced: dict[str, Time] = msgspec.field(default_factory=dict)
    """When each current halt was last announced, by symbol and venue."""


class TradesInHalts(RuleDefinition, PrintRule[_State, _Flagged]):
    NAME, SECTION, KIND = "trades_in_halts", "halts", TRADE_IN_HALT.name
    TITLE = "Trades in halts"
    PARAMETERS = HaltRules
    NEEDS = (_TRADES, _STATUSES)
    KINDS = (TRADE_IN_HALT,)

    @classmethod
    def build(cls, market: Market) -> None:
        if any(map(cls.is_enabled, market.rulebook.eras)):
            market.add(cls(market))

    @classmethod
    def screen(cls, trades: TradeBatch) -> Mask:
        """Passes every trade of an underlying that has a halt, before this batch or in it."""
        halted, batch = trades.of_markets(lambda market: market.board.halts), trades.batch
        if Status in batch.keys:
            halts = pc.equal(batch.table(Status)["state"], "halted").to_numpy()
            halted |= trades.of_underlyings(batch.owners(batch.keys[Status])[halts])
        return halted | trades.beside(MarketHalt)

    @classmethod
    def unchecked(cls, rules: Rulebook, inputs: Inputs) -> Iterator[str]:
        halts = rules.section(HaltRules)
        on_stocks = halts.stocks and inputs.having("stock trade")
        if not (on_stocks or (halts.options and inputs.having("option trade"))):
            return
        if not inputs.having(*_STATUSES.features):
            yield "Trades in halts: the input has no halts or other statuses."
        elif stocks := inputs.having("stock trade", "option trade") - inputs.having("primary"):
            yield f"Halts on other venues: no primary market for {listed(sorted(stocks))}."

    def __init__(self, market: Market) -> None:
        rules = market.rules.section(HaltRules)
        self._second_look = SecondLook(
            market, self.NAME, lambda: self.state.waiting, self._flag_after_second_look
        )
        super().__init__(market, _State(), rules.remembered_alerts)
        if rules.enabled:
            market.subscriptions.on(Status, self._on_status)
            market.subscriptions.on(MarketHalt, self._on_market_halt)
        if rules.stocks:
            market.subscriptions.screened_trades.append(self.on_trade)
        if rules.options:
            market.subscriptions.option_trades.append(self.on_trade)

    def examine(self, trade: Trade) -> None:
        market = self.market
        if not market.board.halts:
            return
        began = market.board.halts.get(trade.symbol, {}).get(trade.venue, trade.time)
        if began < market.session.start and not AUCTIONS.isdisjoint(trade.conditions):
            # The input has missed the resumption, and every trade from now on would be accused.
            market.board.end_halt(trade.symbol, trade.venue)
        if halt := halt_over(trade, market):
            doubt = CLOCK if is_near_start(halt, trade, market) else ""
            doubt = NO_RESUMPTION if may_have_ended(halt, market) else doubt
            breach = _Breach(trade, halt, *quote_met(trade, market), doubt)
            wait = 0 if trade.has_conditions else market.rules.doubts.near_a_change
            until = max(trade.time + wait, last_instant(trade))
            if doubt or (trade.has_conditions and until == trade.time):
                self._flag(breach)
            else:
                self._second_look.hold(trade, breach, until)

    def judge_again(self, flag: _Flagged, trade: Trade) -> AlertFields:
        flag.breach.trade = trade
        return self._finding(flag.breach)

    def on_new_day(self) -> None:
        self.market.board.end_halt(self.market.underlying, MARKET_WIDE)
        announced = self.state.announced
        for place in [x for x in announced if self.market.has_long_expired(x.partition("\0")[0])]:
            del announced[place]
        oldest, flagged = self.market.session.start - _AWAITS_RESUMPTION, self.state.flagged.items()
        awaiting = {
            key: flag
            for key, flag in flagged
            if flag.breach.doubt == NO_RESUMPTION and flag.trade.time >= oldest
        }
        super().on_new_day()
        if awaiting:
            self.state.flagged = awaiting | self.state.flagged
            self.restored()

    def _on_market_halt(self, event: MarketHalt) -> None:
        board, stock = self.market.board, self.market.underlying
        if event.state == "halted":
            board.halts.setdefault(stock, {}).setdefault(MARKET_WIDE, event.time)
        else:
            board.end_halt(stock, MARKET_WIDE)

    def _on_status(self, status: Status) -> None:
        """A resumption shows that the halt lasted until then, which confirms the doubts in it."""
        place, announced = _place(status.symbol, status.venue), self.state.announced
        if status.state == "halted":
            announced[place] = status.time
            return
        if (since := announced.pop(place, END_OF_TIME)) >= self.market.session.start:
            return
        for flag in self.state.flagged.values():
            breach = flag.breach
            is_in_it = _place(*breach.halt[1:]) == place and breach.trade.time >= since
            if is_in_it and breach.doubt == NO_RESUMPTION:
                breach.doubt, note = "", f"The halt ended at {format_time(status.time)}."
                changes = revised(flag.alert, self._finding(breach), note)
                flag.alert = self.report.reissue(flag.alert, **changes)

    def _flag_after_second_look(self, breach: _Breach) -> None:
        halt = breach.halt
        if self.market.board.halts.get(halt.symbol, {}).get(halt.venue) != halt.since:
            if breach.trade.has_conditions:
                breach.sound_at = last_instant(breach.trade)
            else:
                breach.doubt = NO_CONDITIONS
        self._flag(breach)

    def _flag(self, breach: _Breach) -> None:
        self.flag(breach.trade, self._finding(breach), lambda alert: _Flagged(breach, alert))

    def _finding(self, breach: _Breach) -> AlertFields:
        trade, halt, market = breach.trade, breach.halt, self.market
        rules, is_stock = (
            market.rules_at(trade.time).section(HaltRules),
            trade.symbol == market.underlying,
        )
        who = "it" if halt.venue == trade.venue else f"the primary market {halt.venue}"
        what = "the stock" if halt.symbol == market.underlying else "the series"
        halted, during = f"{halt.venue} halted {halt.symbol}", f"while {who} had halted {what}"
        if halt.venue == MARKET_WIDE:
            halted, during = "Trading was halted market-wide", "during a market-wide halt"
        since = format_earlier(halt.since, trade, market)
        working = [
            f"{halted} at {since}, and had not resumed.",
            f"The trade came at {format_clock(trade.time)}, and has no condition that exempts it.",
        ]
        if not is_stock and rules.busts_options:
            working.append("An option trade in a halt is nullified.")
        figures = print_figures(trade) | {
            "halted_at": format_time(halt.since),
            "halted_venue": halt.venue,
            "bid": format_price(breach.bid),
            "ask": format_price(breach.ask),
        }
        if breach.sound_at:
            line, doubt = sound_within_its_second(breach.sound_at, "the halt was over")
            working, figures = [*working, line], figures | doubt
        return {
            "rule": rules.stock_rule if is_stock else rules.option_rule,
            "severity": rules.severity,
            "summary": f"{trade.venue} traded {trade.size:,} at {dollars(trade.price)} {during}.",
            "working": tuple(working),
            "figures": figures | {"doubt": breach.doubt} if breach.doubt else figures,
        }
