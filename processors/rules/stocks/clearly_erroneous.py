"""Stock trades far from the last sound one: the guidelines for clearly erroneous trades."""

from collections.abc import Iterator

import msgspec
import numpy as np

from processors.market import Market
from processors.rulebook.base import Rulebook
from processors.rules.declarations import AlertKind, Deadlines, InDoubt
from processors.rules.definition import RuleDefinition
from processors.rules.flagged import AlertFields, Flags, PrintRule, SecondLook, TradeChange
from processors.rules.linkage.parameters import TradeThroughRules
from processors.rules.needs import STOCK_TRADES, Inputs
from processors.rules.options.days import has_lapsed
from processors.rules.prints import (
    AUCTIONS,
    conditions_that_count,
    count_unchecked,
    last_instant,
    restated,
)
from processors.rules.screens import Coverage, Passed, TradeBatch
from processors.rules.stocks.clearly_erroneous_screen import (
    IN_QUESTION,
    REMEMBERED_TRADES,
    may_be_erroneous,
)
from processors.rules.stocks.far_trades import Suspect, finding, is_at_fault, is_far
from processors.rules.stocks.guideline import ClearlyErroneousRules, is_far_from_the_nbbo, untested
from processors.rules.stocks.last_sale import Split, after_splits, is_within_the_quote, side_passed
from processors.rules.stocks.price_bands import Band, PriceBands
from schemas.events.odd_lots import ExDate
from schemas.events.own import OwnFill
from schemas.events.tape import Trade, TradeCancel, TradeCorrection
from schemas.outputs.results import Alert
from schemas.prices import Price
from schemas.times import Time

CLEARLY_ERRONEOUS = AlertKind(
    "clearly_erroneous",
    "Clearly erroneous",
    "A stock trade may be reviewed when it is at least a set percentage from the last sound"
    " trade, and no price band admits it.",
    subject="trade",
    rests_on=("trades",),
    deadlines=Deadlines(figure_name="Request for review"),
    in_doubt=InDoubt(is_large=is_far_from_the_nbbo),
    request="clearly erroneous, and that it be nullified",
)


class _Flagged(msgspec.Struct):
    trade: Trade
    reference: Trade
    alert: Alert
    band: Band | None = None
    is_split: bool = False
    sound_at: Time = 0

    @property
    def suspect(self) -> Suspect:
        return Suspect(self.trade, self.reference, self.band, self.is_split, self.sound_at)


class _State(Flags[_Flagged]):
    latest: list[Trade] = msgspec.field(default_factory=list)
    """The latest sound trades. The last is the reference, and the others replace it if it is
    cancelled."""
    strays: list[Trade] = msgspec.field(default_factory=list)
    """The flagged trades since the reference, each near the one before it.

    They may show that the market has really moved. Only the first and the latest few are kept.
    """
    splits: list[Split] = msgspec.field(default_factory=list)
    waiting: dict[str, Suspect] = msgspec.field(default_factory=dict)
    """The fills in whole seconds, which a sale later in their second may show to be sound."""


class ClearlyErroneous(RuleDefinition, PrintRule[_State, _Flagged]):
    NAME = KIND = CLEARLY_ERRONEOUS.name
    TITLE = "Clearly erroneous stock trades"
    PARAMETERS = ClearlyErroneousRules
    NEEDS = (STOCK_TRADES,)
    KINDS = (CLEARLY_ERRONEOUS,)

    @classmethod
    def build(cls, market: Market) -> None:
        if any(map(cls.is_enabled, market.rulebook.eras)):
            market.add(cls(market, market.find(PriceBands)))

    @classmethod
    def screen(cls, trades: TradeBatch) -> Passed:
        standing = np.zeros(len(trades.batch.underlyings), np.int64)
        for number, rule in trades.processors(cls):
            standing[number] = rule._reference_price()
        sound = ~trades.duplicates
        suspects, references = may_be_erroneous(trades.prints, sound, trades.rules, standing)
        # A cancel, correction or split can change any reference, and a fill may need any.
        suspects |= trades.beside(TradeCancel, TradeCorrection, ExDate, OwnFill)
        return Passed(suspects, references)

    @classmethod
    def coverage(cls, trades: TradeBatch) -> Coverage | None:
        """The rule hears each trade that has no reference, and counts those itself."""
        if not (rules := trades.rules.section(ClearlyErroneousRules)).enabled:
            return None
        return Coverage(cls.KIND, ~trades.exempted(*untested(rules), *AUCTIONS), trades.none())

    @classmethod
    def memory_days(cls, rules: Rulebook) -> int:
        return max(rules.section(ClearlyErroneousRules).reference_days, 1)

    @classmethod
    def unchecked(cls, rules: Rulebook, inputs: Inputs) -> Iterator[str]:
        if inputs.having("stock trade") and not tests_stock_prices(rules):
            yield "The prices of stock trades: these rules have no test of them."

    def __init__(self, market: Market, bands: PriceBands | None = None) -> None:
        rules = self.rules = market.rules.section(ClearlyErroneousRules)
        self._second_look = SecondLook(market, self.NAME, lambda: self.state.waiting, self._flag)
        super().__init__(market, _State(), rules.remembered_alerts)
        self._bands, self._untested = bands, untested(rules)
        if rules.enabled:
            market.subscriptions.screened_trades.append(self.on_trade)
            market.subscriptions.on(ExDate, self._on_ex_date)

    def examine(self, trade: Trade) -> None:
        state, conditions = self.state, trade.conditions
        if conditions and not self._untested.isdisjoint(conditions_that_count(trade)):
            return None
        is_current = trade.price and "late" not in conditions
        on_tape = not self.market.off_tape
        is_tested = self.NAME not in self.market.cleared and AUCTIONS.isdisjoint(conditions)
        suspect = self._suspect(trade) if is_tested else None
        if suspect and not (is_current and self._shows_a_move(trade)):
            if (until := last_instant(trade)) > trade.time:
                self._second_look.hold(trade, suspect, until)
            else:
                self._flag(suspect)
            if is_current and on_tape and not is_within_the_quote(trade, self.market):
                return self._add_stray(trade)
        if is_current and on_tape:
            state.strays.clear()
            state.latest.append(trade)
            del state.latest[:-REMEMBERED_TRADES]
            for each in state.waiting.values():
                if not (each.sound_at or is_far(each.trade, trade, self.market)):
                    each.sound_at = trade.time
        return None

    def tests(self, symbol: str) -> bool:
        return self.rules.enabled and symbol == self.market.underlying

    def judge_again(self, flag: _Flagged, trade: Trade) -> AlertFields | None:
        if trade.price != flag.trade.price:
            flag.sound_at = 0
        flag.trade = trade
        return (
            finding(flag.suspect, self.market) if is_at_fault(flag.suspect, self.market) else None
        )

    def on_change(self, change: TradeChange) -> None:
        if change.symbol != self.market.underlying:
            return
        state, named = self.state, (change.venue, change.trade_id)
        # Ids start afresh each day, so only the latest trade with this id is meant.
        for at in reversed(range(len(state.latest))):
            if (state.latest[at].venue, state.latest[at].id) == named:
                standing = restated(state.latest[at], change)
                state.latest[at : at + 1] = [standing] if standing and standing.price else []
                break
        state.strays = [each for each in state.strays if (each.venue, each.id) != named]
        super().on_change(change)

    def on_new_day(self) -> None:
        state, market = self.state, self.market

        def is_kept(time: Time) -> bool:
            day = market.session_at(time).day
            return not has_lapsed(day, self.rules.reference_days, market.session.day)

        state.latest = [each for each in state.latest if is_kept(each.time)]
        state.splits = [each for each in state.splits if is_kept(each.since)]
        state.strays = []
        super().on_new_day()

    def _on_ex_date(self, ex: ExDate) -> None:
        session = self.market.session
        is_split = ex.new_shares != ex.old_shares and ex.new_shares and ex.old_shares
        if is_split and ex.symbol == self.market.underlying:
            since = session.start if ex.time < session.close else session.end
            self.state.splits.append(Split(since, ex.new_shares, ex.old_shares))

    def _reference_price(self) -> Price:
        state = self.state
        if state.strays or state.splits or state.waiting:
            return IN_QUESTION
        return state.latest[-1].price if state.latest else 0

    def _suspect(self, trade: Trade) -> Suspect | None:
        """The trade with its reference, if it is clearly erroneous against that."""
        market, latest = self.market, self.state.latest
        sale = latest[-1] if latest else None
        # Prices may move any distance overnight, so today's quote outranks an earlier day's sale.
        if (not sale or sale.time < market.session.start) and is_within_the_quote(trade, market):
            return None
        if sale:
            reference = after_splits(sale, self.state.splits, trade.time)
        elif side := side_passed(trade, market):
            reference = side
        else:
            count_unchecked(self.KIND, "no_last_sale", trade, market)
            return None
        band = self._bands.in_force(trade.time) if self._bands else None
        suspect = Suspect(trade, reference, band, is_split=bool(sale) and reference is not sale)
        return suspect if is_at_fault(suspect, market) else None

    def _flag(self, suspect: Suspect) -> None:
        trade, reference = suspect.trade, suspect.reference
        rests_on_a_quote = not reference.id or reference.time < self.market.session.start
        if rests_on_a_quote and not suspect.sound_at and last_instant(trade) > trade.time:
            boards = self.market.board.since(trade.symbol, trade.time)
            quotes = ((time, board.nbbo(trade.symbol)) for time, board in boards)
            within = (time for time, (bid, ask) in quotes if 0 < bid <= trade.price <= ask)
            suspect.sound_at = next(within, 0)
        found, facts = finding(suspect, self.market), msgspec.structs.asdict(suspect)
        self.flag(trade, found, lambda alert: _Flagged(alert=alert, **facts))

    def _shows_a_move(self, trade: Trade) -> bool:
        """Whether the trade confirms the flagged trades' price, by its venue or by how long it
        held."""
        strays = self.state.strays
        if not strays or is_far(trade, strays[-1], self.market):
            return False
        stayed = trade.time - strays[0].time >= self.rules.settles_after
        return stayed or trade.venue != strays[-1].venue

    def _add_stray(self, trade: Trade) -> None:
        strays = self.state.strays
        if strays and is_far(trade, strays[-1], self.market):
            strays.clear()
        strays.append(trade)
        del strays[1:-REMEMBERED_TRADES]


def tests_stock_prices(rules: Rulebook) -> bool:
    throughs = rules.section(TradeThroughRules)
    return ClearlyErroneous.is_enabled(rules) or (throughs.enabled and throughs.stocks)
