"""Stock trades far from the last sound one: the guidelines for clearly erroneous trades."""

from collections.abc import Iterator

import msgspec
import numpy as np

from processors.market import Market
from processors.rulebook.base import Rulebook
from processors.rulebook.values import ONE, lookup
from processors.rules.declarations import AlertKind, Deadlines, InDoubt
from processors.rules.definition import RuleDefinition
from processors.rules.flagged import AlertFields, Flags, PrintRule, TradeChange
from processors.rules.linkage.parameters import TradeThroughRules
from processors.rules.needs import STOCK_TRADES, Inputs
from processors.rules.prints import (
    AUCTIONS,
    amount_of,
    by_amount,
    in_regular_hours,
    print_figures,
    quote_met,
    restated,
)
from processors.rules.screens import Passed, TradeBatch
from processors.rules.stocks.clearly_erroneous_screen import (
    IN_QUESTION,
    REMEMBERED_TRADES,
    may_be_erroneous,
)
from processors.rules.stocks.guideline import ClearlyErroneousRules, is_far_from_the_nbbo, untested
from processors.rules.stocks.price_bands import Band, PriceBands
from schemas.events.own import OwnFill
from schemas.events.tape import Trade, TradeCancel, TradeCorrection
from schemas.outputs.results import Alert
from schemas.prices import Price, average, dollars, format_price
from schemas.times import format_clock, format_time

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


class _State(Flags[_Flagged]):
    latest: list[Trade] = msgspec.field(default_factory=list)
    """The latest sound trades. The last is the reference, and the others replace it if it is
    cancelled."""
    strays: list[Trade] = msgspec.field(default_factory=list)
    """The flagged trades since the reference, each near the one before it.

    They may show that the market has really moved. Only the first and the latest few are kept.
    """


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
        # A cancel or correction can change any reference, and a fill may need any.
        return Passed(suspects | trades.beside(TradeCancel, TradeCorrection, OwnFill), references)

    @classmethod
    def unchecked(cls, rules: Rulebook, inputs: Inputs) -> Iterator[str]:
        throughs = rules.section(TradeThroughRules)
        is_tested = cls.is_enabled(rules) or (throughs.enabled and throughs.stocks)
        if inputs.having("stock trade") and not is_tested:
            yield "The prices of stock trades: these rules have no test of them."

    def __init__(self, market: Market, bands: PriceBands | None = None) -> None:
        rules = self.rules = market.rules.section(ClearlyErroneousRules)
        super().__init__(market, _State(), rules.remembered_alerts)
        self._bands, self._untested = bands, untested(rules)
        if rules.enabled:
            market.subscriptions.screened_trades.append(self.on_trade)

    def examine(self, trade: Trade) -> None:
        state, conditions = self.state, trade.conditions
        if conditions and not self._untested.isdisjoint(conditions):
            return None
        is_current = trade.price and "late" not in conditions
        on_tape = not self.market.off_tape
        is_tested = state.latest and self.NAME not in self.market.cleared
        if is_tested and AUCTIONS.isdisjoint(conditions):
            reference = state.latest[-1]
            band = self._bands.in_force(trade.time) if self._bands else None
            finding = self._finding(trade, reference, band)
            if finding and not (is_current and self._shows_a_move(trade)):
                self.flag(trade, finding, lambda alert: _Flagged(trade, reference, alert, band))
                bid, ask = quote_met(trade, self.market)
                if is_current and on_tape and not 0 < bid <= trade.price <= ask:
                    return self._add_stray(trade)
        if is_current and on_tape:
            state.strays.clear()
            state.latest.append(trade)
            del state.latest[:-REMEMBERED_TRADES]
        return None

    def judge_again(self, flag: _Flagged, trade: Trade) -> AlertFields | None:
        flag.trade = trade
        return self._finding(trade, flag.reference, flag.band)

    def on_change(self, change: TradeChange) -> None:
        if change.symbol != self.market.underlying:
            return
        state, named = self.state, (change.venue, change.trade_id)
        standing = (restated(x, change) if (x.venue, x.id) == named else x for x in state.latest)
        state.latest = [each for each in standing if each and each.price]
        state.strays = [each for each in state.strays if (each.venue, each.id) != named]
        super().on_change(change)

    def on_new_day(self) -> None:
        self.state.latest, self.state.strays = [], []
        super().on_new_day()

    def _reference_price(self) -> Price:
        state = self.state
        return IN_QUESTION if state.strays else state.latest[-1].price if state.latest else 0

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
        guideline = lookup(rules.percent, reference.price) * factor
        return guideline, -(-reference.price * guideline // (_WHOLE * ONE))

    def _is_far(self, trade: Trade, reference: Trade) -> bool:
        return abs(trade.price - reference.price) >= max(self._guideline(trade, reference)[1], 1)

    def _finding(self, trade: Trade, reference: Trade, band: Band | None) -> AlertFields | None:
        market = self.market
        rules = market.rules_at(trade.time).section(ClearlyErroneousRules)
        excused = rules.bands_excuse and band and band.admits(trade.price)
        if excused or not self._is_far(trade, reference):
            return None
        regular = in_regular_hours(trade.time, market.session_at(trade.time))
        advisory = regular and rules.bands_excuse and band is None
        guideline, least_move = self._guideline(trade, reference)
        move = abs(trade.price - reference.price)
        sign, direction = (1, "above") if trade.price > reference.price else (-1, "below")
        percent = _percent(average(move * _WHOLE, reference.price))
        threshold_percent = _percent(average(guideline, ONE))
        amount = amount_of(trade, move, market)
        deadline = format_time(trade.time + rules.request_within)
        working = [
            f"The reference is the last sound trade: {reference.id} on {reference.venue} at "
            f"{format_clock(reference.time)}, at {dollars(reference.price)}.",
            f"At that price, {'in' if regular else 'outside'} regular hours, the guideline is "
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
        working.append(f"A request for review is due by {deadline}.")
        severity = rules.regular_hours_severity if advisory else rules.outside_hours_severity
        rounded = _percent(average(move * 10_000, reference.price) * (ONE // 100))
        cited = (each.rule for each in rules.venue_rules if trade.venue in each.venues)
        return {
            "rule": next(cited, rules.rule or RULE),
            "severity": by_amount(severity, trade, amount, market),
            "summary": (
                f"{trade.venue} traded {trade.size:,} at {dollars(trade.price)}, {rounded}% "
                f"{direction} the last sound trade at {dollars(reference.price)}."
            ),
            "working": tuple(working),
            "figures": print_figures(trade)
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
