"""Released names of the engine whose jobs have passed to the rules' own declarations."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import groupby
from typing import Any, Literal, TypeVar, cast

import numpy as np

from processors.engine.machine import DUPLICATE, Machine
from processors.engine.screening import select_trades
from processors.market import Market, Processor, ScreenedOut
from processors.market.columns.arrays import Ints, Mask
from processors.market.columns.prints import Prints
from processors.market.columns.quote_log import QuoteLog
from processors.market.columns.sorted_batch import SortedBatch
from processors.rulebook.base import Rulebook
from processors.rulebook.parse import built_in
from processors.rules.firm.closing_tape import AWAY_FROM_THE_CLOSE
from processors.rules.firm.fills import OwnFills
from processors.rules.firm.marking_the_close import CloseRules
from processors.rules.firm.matched_trades import MatchedTrade, matter_of
from processors.rules.firm.matching import RecentPrint, RecentPrints
from processors.rules.firm.orders import OwnOrders
from processors.rules.firm.parameters import OwnFillRules
from processors.rules.linkage.parameters import TradeThroughRules
from processors.rules.screens import last_of_each
from processors.rules.stocks.halts import HaltRules
from schemas.columns import Batch
from schemas.events.own import OwnFill
from schemas.events.tape import Quote, Trade
from schemas.outputs.results import Alert
from schemas.record import Event
from schemas.times import Time

_KINDS = built_in("classic").kinds

TYPE_VARIABLE = TypeVar("TYPE_VARIABLE")
WORTHWHILE_ROWS = 500
PatternName = Literal["layering", "spoofing", "self_trade"]
PRICE_KINDS = frozenset(name for name, kind in _KINDS.items() if kind.subject == "trade")
CONDUCT_KINDS = tuple(name for name, kind in _KINDS.items() if kind.subject == "firm")
VERDICTS: tuple[ScreenedOut, ...] = (
    frozenset(),
    frozenset({"trade_throughs"}),
    frozenset({"clearly_erroneous"}),
    frozenset({"trade_throughs", "clearly_erroneous"}),
    DUPLICATE,
)


def thinned(batch: Batch, machines: dict[str, Machine]) -> Batch:
    """A quote that no rule reads never becomes an object, so nothing need be left out."""
    return batch


def sees_only_primary(self: Machine, until: Time) -> bool:
    """Never: the board has every quote."""
    return False


def process(self: Machine, events: Iterable[Event]) -> None:
    """Apply events with no screen. They must come in the order in which they take effect."""
    market = self.market
    for day, group in groupby(events, lambda x: type(x) is Quote and market.session_at(x.time).day):
        if day:
            quotes = cast(list[Quote], list(group))
            self.begin(quotes[0].time)
            rows = market.board.quotes.log.add(quotes, market.session.start)
            self.run((), rows, quotes[-1].time)
            continue
        for event in group:
            self._reach(event.time)
            verdict = VERDICTS[0]
            is_print = isinstance(event, Trade) and event.symbol == event.underlying
            if is_print and not self.stock_trade_ids.add(f"{event.venue}\0{event.id}"):  # type: ignore[attr-defined]
                verdict = DUPLICATE
            self.run([(event, verdict)], range(0), event.time)


def screen(
    sweep: SortedBatch, machines: Sequence[Machine], log: QuoteLog, first_row: int
) -> tuple[Ints, Ints]:
    """The places of the trades that the machines must see, and of each one's verdict."""
    places, verdicts = select_trades(sweep, machines, log, first_row)
    known = VERDICTS[3] | DUPLICATE
    return places, np.array([VERDICTS.index(each & known) for each in verdicts], np.int64)


def ground_of(alert: Alert) -> str:
    kind = _KINDS.get(alert.kind)
    return matter_of(alert, kind) if kind else f"{alert.kind} {alert.figures.get('cause', '')}"


def hears_stock_prints(rules: Rulebook) -> bool:
    """Whether any rule judges a fill in a stock."""
    throughs, names = rules.section(TradeThroughRules), ("clearly_erroneous", "price_bands")
    on_prices = any(getattr(rules, name).enabled for name in (*names, "marking_the_close"))
    return on_prices or rules.section(HaltRules).stocks or (throughs.enabled and throughs.stocks)


def may_matter_later(prints: Prints, sweep: SortedBatch, rules: Rulebook) -> Mask:
    """The stock prints to remember, in case the firm's first fill of the day is yet to come."""
    if prints.ends_day:
        return np.zeros(len(prints.times), bool)
    own, closing = rules.section(OwnFillRules), rules.section(CloseRules)
    reach = max(own.prints_remembered_for, own.match_within)
    wanted: Mask = prints.times >= np.array(sweep.lasts)[prints.owners] - reach
    if closing.enabled:
        start = prints.session.close - closing.window
        wanted |= (start <= prints.times) & (prints.times <= prints.session.close)
        priced = prints.is_stock & (prints.prices > 0) & ~prints.having(AWAY_FROM_THE_CLOSE)
        wanted[last_of_each(prints, priced & (prints.times < start), 1)] = True
    return wanted


def _builder(*names: str) -> Callable[[Market], list[Processor[Any]]]:
    def processors(market: Market) -> list[Processor[Any]]:
        return _built(market, names)

    return processors


def _built(market: Market, names: Sequence[str], *given: Processor[Any]) -> list[Processor[Any]]:
    """New processors of these rules. The market's own stay as they are."""
    own, market.processors = market.processors, {each.NAME: each for each in given}
    try:
        for rule in market.rules.RULES:
            if rule.NAME in names:
                rule.build(market)
        return list(market.processors.values())[len(given) :]
    finally:
        market.processors = own


option_processors = _builder("option_errors", "underlying")
odd_lot_processors = _builder("odd_lots")
book_processors = _builder("book")
protection_processors = _builder(
    "trade_throughs", "satisfaction", "price_bands", "clearly_erroneous", "trades_in_halts"
)


def conduct_processors(market: Market, orders: OwnOrders, fills: OwnFills) -> list[Processor[Any]]:
    names = ("layering", "spoofing", "self_trades", "marking_the_close", "short_sales")
    return _built(market, names, orders, fills)


def print_of(
    fill: OwnFill, recent: deque[RecentPrint], deals: Mapping[str, MatchedTrade], market: Market
) -> tuple[str, str, Time] | None:
    return RecentPrints(recent).print_of(fill, deals, market)
