"""Stock trades far from the last sound one: the guidelines for clearly erroneous trades."""

from collections.abc import Iterator

import msgspec
import numpy as np

from processors.market import Market
from processors.rulebook.base import Rulebook
from processors.rulebook.values import ONE, lookup
from processors.rules.declarations import AlertKind, Deadlines, InDoubt
from processors.rules.definition import RuleDefinition
from processors.rules.flagged import AlertFields, Flags, PrintRule, SecondLook, TradeChange
from processors.rules.linkage.parameters import TradeThroughRules
from processors.rules.needs import STOCK_TRADES, Inputs
from processors.rules.options.days import has_lapsed
from processors.rules.prints import (
    AUCTIONS,
    amount_of,
    by_amount,
    conditions_that_count,
    count_unchecked,
    in_regular_hours,
    last_instant,
    print_figures,
    restated,
    sound_within_its_second,
)
from processors.rules.screens import Passed, TradeBatch
from processors.rules.stocks.clearly_erroneous_screen import (
    IN_QUESTION,
    REMEMBERED_TRADES,
    may_be_erroneous,
)
from processors.rules.stocks.guideline import ClearlyErroneousRules, is_far_from_the_nbbo, untested
from processors.rules.stocks.last_sale import Split, after_splits, is_within_the_quote, side_passed
from processors.rules.stocks.price_bands import Band, PriceBands
from schemas.events.odd_lots import ExDate
from schemas.events.own import OwnFill
from schemas.events.tape import Trade, TradeCancel, TradeCorrection
from schemas.outputs.results import Alert
from schemas.prices import Price, average, dollars, format_price
from schemas.times import Time, format_clock, format_time

RULE = "FINRA Rule 11892(b)"
"""Cited by a rulebook that names no rule."""
_WHOLE = 100 * ONE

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
    """Whether the reference's price has been adjusted for a split."""
    sound_at: Time = 0


class _Suspect(msgspec.Struct):
    """A fill in whole seconds, which a sale later in its second may show to be sound."""

    trade: Trade
    reference: Trade
    band: Band | None
    is_split: bool
    sound_at: Time = 0


class _State(Flags[_Flagged]):
    latest: list[Trade] = msgspec.field(default_factory=list)
    """The latest sound trades. The last is the reference, and the others replace it if it is
    cancelled."""
    strays: list[Trade] = msgspec.field(default_factory=list)
    """The flagged trades since the reference, each near the one before it.

    They may show that the market has really moved. Only the first and the latest few are kept.
    """
    splits: list[Split] = msgspec.field(default_factory=list)
    waiting: dict[str, _Suspect] = msgspec.field(default_factory=dict)


def _percent(millionths: int) -> str:
    return format_price(millionths).rstrip("0").rstrip(".")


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
    def memory_days(cls, rules: Rulebook) -> int:
        return max(rules.section(ClearlyErroneousRules).reference_days, 1)

    @classmethod
    def unchecked(cls, rules: Rulebook, inputs: Inputs) -> Iterator[str]:
        throughs = rules.section(TradeThroughRules)
        is_tested = cls.is_enabled(rules) or (throughs.enabled and throughs.stocks)
        if inputs.having("stock trade") and not is_tested:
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
                if not (each.sound_at or self._is_far(each.trade, trade)):
                    each.sound_at = trade.time
        return None

    def tests(self, symbol: str) -> bool:
        return self.rules.enabled and symbol == self.market.underlying

    def judge_again(self, flag: _Flagged, trade: Trade) -> AlertFields | None:
        if trade.price != flag.trade.price:
            flag.sound_at = 0
        flag.trade = trade
        return self._finding(flag) if self._is_at_fault(flag) else None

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

    def _suspect(self, trade: Trade) -> _Suspect | None:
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
        suspect = _Suspect(trade, reference, band, is_split=bool(sale) and reference is not sale)
        return suspect if self._is_at_fault(suspect) else None

    def _flag(self, suspect: _Suspect) -> None:
        trade, reference = suspect.trade, suspect.reference
        rests_on_a_quote = not reference.id or reference.time < self.market.session.start
        if rests_on_a_quote and not suspect.sound_at and last_instant(trade) > trade.time:
            boards = self.market.board.since(trade.symbol, trade.time)
            quotes = ((time, board.nbbo(trade.symbol)) for time, board in boards)
            within = (time for time, (bid, ask) in quotes if 0 < bid <= trade.price <= ask)
            suspect.sound_at = next(within, 0)
        facts = msgspec.structs.asdict(suspect)
        self.flag(trade, self._finding(suspect), lambda alert: _Flagged(alert=alert, **facts))

    def _shows_a_move(self, trade: Trade) -> bool:
        """Whether the trade confirms the flagged trades' price, by its venue or by how long it
        held."""
        strays = self.state.strays
        if not strays or self._is_far(trade, strays[-1]):
            return False
        stayed = trade.time - strays[0].time >= self.rules.settles_after
        return stayed or trade.venue != strays[-1].venue

    def _add_stray(self, trade: Trade) -> None:
        strays = self.state.strays
        if strays and self._is_far(trade, strays[-1]):
            strays.clear()
        strays.append(trade)
        del strays[1:-REMEMBERED_TRADES]

    def _guideline(self, trade: Trade, reference: Trade) -> tuple[int, Price]:
        """The least move that is erroneous, as a percentage and as a price difference rounded up.

        The percentage is scaled by ONE twice, so that multiplying by the factor does not round it.
        """
        rules = self.market.rules_at(trade.time).section(ClearlyErroneousRules)
        regular = in_regular_hours(trade.time, self.market.session_at(trade.time))
        factor = ONE if regular else rules.outside_hours_factor
        if (leverage := self.market.instrument.leverage) > ONE:
            factor = leverage
        guideline = lookup(rules.percent, reference.price) * factor
        return guideline, -(-reference.price * guideline // (_WHOLE * ONE))

    def _is_far(self, trade: Trade, reference: Trade) -> bool:
        return abs(trade.price - reference.price) >= max(self._guideline(trade, reference)[1], 1)

    def _is_at_fault(self, case: _Suspect | _Flagged) -> bool:
        trade, band = case.trade, case.band
        rules = self.market.rules_at(trade.time).section(ClearlyErroneousRules)
        excused = rules.bands_excuse and band and band.admits(trade.price)
        return not excused and self._is_far(trade, case.reference)

    def _described(self, case: _Suspect | _Flagged) -> tuple[str, str]:
        """The reference in a few words, and the line of working that says why it was chosen."""
        trade, reference = case.trade, case.reference
        price = dollars(reference.price)
        if not reference.id:
            side = "the best offer" if trade.price > reference.price else "the best bid"
            return side, f"No earlier sale is known, so the reference is {side}, at {price}."
        same_day = reference.time >= self.market.session_at(trade.time).start
        when = format_clock(reference.time) if same_day else format_time(reference.time)
        split = " after the split" if case.is_split else ""
        return "the last sound trade", (
            f"The reference is the last sound trade: {reference.id} on {reference.venue} at "
            f"{when}, at {price}{split}."
        )

    def _finding(self, case: _Suspect | _Flagged) -> AlertFields:
        market, trade, reference, band = self.market, case.trade, case.reference, case.band
        rules = market.rules_at(trade.time).section(ClearlyErroneousRules)
        regular = in_regular_hours(trade.time, market.session_at(trade.time))
        advisory = regular and rules.bands_excuse and band is None
        guideline, least_move = self._guideline(trade, reference)
        move = abs(trade.price - reference.price)
        sign, direction = (1, "above") if trade.price > reference.price else (-1, "below")
        percent = _percent(average(move * _WHOLE, reference.price))
        threshold_percent = _percent(average(guideline, ONE))
        amount = amount_of(trade, move, market)
        deadline = format_time(trade.time + rules.request_within)
        name, why_chosen = self._described(case)
        setting = f"{'in' if regular else 'outside'} regular hours"
        if (leverage := market.instrument.leverage) > ONE:
            setting = f"for a fund of {_percent(leverage)} times leverage"
        working = [
            why_chosen,
            f"At that price, {setting}, the guideline is "
            f"{threshold_percent}%: {dollars(least_move)}.",
            f"The trade at {dollars(trade.price)} is {dollars(move)} {direction} it: {percent}%, "
            f"and {dollars(amount)} in all.",
        ]
        if advisory:
            working.append("Advisory: no price band is known, and inside one it is not reviewed.")
        elif band and rules.bands_excuse:
            working.append(
                f"It is outside the band of {dollars(band.lower)} to {dollars(band.upper)}."
            )
        doubt: dict[str, str] = {}
        if case.sound_at:
            line, doubt = sound_within_its_second(case.sound_at, "the market was at its price")
            working.append(line)
        working.append(f"A request for review is due by {deadline}.")
        severity = rules.regular_hours_severity if advisory else rules.outside_hours_severity
        rounded = _percent(average(move * 10_000, reference.price) * (ONE // 100))
        cited = (each.rule for each in rules.venue_rules if trade.venue in each.venues)
        return {
            "rule": next(cited, rules.rule or RULE),
            "severity": by_amount(severity, trade, amount, market),
            "summary": (
                f"{trade.venue} traded {trade.size:,} at {dollars(trade.price)}, {rounded}% "
                f"{direction} {name} at {dollars(reference.price)}."
            ),
            "working": tuple(working),
            "figures": print_figures(trade)
            | doubt
            | {
                "reference_price": format_price(reference.price),
                "reference_time": format_time(reference.time),
                "percent": percent,
                "threshold_percent": threshold_percent,
                "threshold_price": format_price(reference.price + sign * least_move),
                "error_amount": format_price(amount),
                "advisory": advisory,
                "deadline": deadline,
            },
        }
