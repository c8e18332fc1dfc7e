"""Runs a firm's `judge_trade` and `judge_fill` on the bases that the built-in rules use.

So a cancel, a correction or a bust revises a firm's alert just as it does any other.
"""

from collections import deque
from collections.abc import Callable

import msgspec

from processors.market import Market
from processors.market.board import Nbbo
from processors.rules.custom.finding import Finding, alert_fields
from processors.rules.custom.guard import Guard
from processors.rules.definition import RuleDefinition
from processors.rules.firm.fills import OwnFills
from processors.rules.firm.flagged_fills import FillFlags, FillRule
from processors.rules.firm.orders import OpenOrder, OwnOrders, owner_of
from processors.rules.flagged import AlertFields, Flags, PrintRule, TradeChange, print_note
from processors.rules.prints import OFF_TAPE, print_figures, print_key, quote_met, restated
from schemas.events.own import OwnFill
from schemas.events.tape import Trade, TradeCorrection
from schemas.outputs.doubts import NO_CONDITIONS
from schemas.outputs.results import Alert
from schemas.prices import format_price

REMEMBERED_ALERTS = 10_000
REMEMBERED_PRINTS = 100
"""How many of an underlying's latest sound prints are kept, in case one is corrected."""


class _Judged(msgspec.Struct, array_like=True):
    trade: Trade
    nbbo: Nbbo
    is_known: bool = True
    """False for a print that is known only from its correction."""


class _Flagged(msgspec.Struct):
    judged: _Judged
    alert: Alert

    @property
    def trade(self) -> Trade:
        return self.judged.trade


class _TradeState(Flags[_Flagged]):
    sound: deque[_Judged] = msgspec.field(default_factory=deque)


class TradeJudge(PrintRule[_TradeState, _Flagged]):
    """A print that had no alert is judged again if it is corrected. If the print is no longer
    remembered, the correction is judged at its own time, and a finding is only a doubt."""

    def __init__(
        self,
        market: Market,
        rule: type[RuleDefinition],
        judge: Callable[[Trade, Nbbo], Finding | None],
        guard: Guard,
    ) -> None:
        self.NAME, self.KIND = rule.NAME, rule.KINDS[0].name  # type: ignore[misc]
        self._rule, self._judge = rule, judge
        self.on_change = guard.around(self.on_change)  # type: ignore[method-assign]
        self.restate = guard.around(self.restate)  # type: ignore[method-assign]
        super().__init__(market, _TradeState(), REMEMBERED_ALERTS)
        self.key = f"own.{rule.NAME}.trades"
        self._stocks = "stock trade" in rule.NEEDS[0].features
        self._options = "option trade" in rule.NEEDS[0].features
        # What a screened rule hears depends on the batch, so what it remembered would too.
        self._remembers = not rule.has_screen()
        if self._stocks:
            market.subscriptions.screened_trades.append(guard.around(self.on_trade))
        if self._options:
            market.subscriptions.option_trades.append(guard.around(self.on_trade))

    def examine(self, trade: Trade) -> None:
        if self.market.off_tape or "notice" in trade.conditions:
            return
        judged, sound = _Judged(trade, quote_met(trade, self.market)), self.state.sound
        if finding := self._finding(judged):
            self.flag(trade, finding, lambda alert: _Flagged(judged, alert))
        elif self._remembers:
            sound.append(judged)
            if len(sound) > REMEMBERED_PRINTS:
                sound.popleft()

    def judge_again(self, flag: _Flagged, trade: Trade) -> AlertFields | None:
        flag.judged.trade = trade
        return self._finding(flag.judged)

    def on_change(self, change: TradeChange) -> None:
        key = print_key(change.symbol, change.venue, change.trade_id)
        if key in self.state.flagged:
            return super().on_change(change)
        is_judged = self._stocks if change.symbol == change.underlying else self._options
        if not is_judged or change.trade_id.startswith(OFF_TAPE):
            return None
        sound = self.state.sound
        judged = next((each for each in reversed(sound) if _key(each.trade) == key), None)
        if not isinstance(change, TradeCorrection):
            return sound.remove(judged) if judged else None
        if judged is None:
            named = (change.symbol, change.underlying, change.trade_id, change.venue)
            trade = Trade(change.time, *named, change.price, change.size)
            judged = _Judged(trade, self.market.board.nbbo(change.symbol), is_known=False)
        judged.trade = restated(judged.trade, change) or judged.trade
        if finding := self._finding(judged):
            if judged.is_known:
                sound.remove(judged)
            finding["working"] = (print_note(change), *finding["working"])
            self.flag(judged.trade, finding, lambda alert: _Flagged(judged, alert))
        return None

    def _finding(self, judged: _Judged) -> AlertFields | None:
        if (finding := self._judge(judged.trade, judged.nbbo)) is None:
            return None
        doubt = {} if judged.is_known else {"doubt": NO_CONDITIONS}
        return alert_fields(finding, self._rule, print_figures(judged.trade) | doubt)


class _FillState(FillFlags[Nbbo]):
    pass


class FillJudge(FillRule[_FillState, Nbbo]):
    def __init__(
        self,
        market: Market,
        rule: type[RuleDefinition],
        judge: Callable[[OwnFill, Nbbo], Finding | None],
        guard: Guard,
    ) -> None:
        self.NAME, self.KIND = rule.NAME, rule.KINDS[0].name  # type: ignore[misc]
        self._rule, self._judge = rule, judge
        self.on_fill = guard.around(self.on_fill)  # type: ignore[method-assign]
        self.on_change = guard.around(self.on_change)  # type: ignore[method-assign]
        super().__init__(market, _FillState(), market.get(OwnOrders), market.get(OwnFills))
        self.key = f"own.{rule.NAME}.fills"

    def circumstances(self, fill: OwnFill, order: OpenOrder | None) -> Nbbo | None:
        return self.market.board.nbbo(fill.symbol) if self._rule.hears(fill) else None

    def judge(self, fill: OwnFill, circumstances: Nbbo) -> AlertFields | None:
        if (finding := self._judge(fill, circumstances)) is None:
            return None
        figures = {"account": fill.account, "owner": owner_of(fill), "fill_id": fill.id}
        terms = {"venue": fill.venue, "price": format_price(fill.price), "size": fill.size}
        return alert_fields(finding, self._rule, figures | terms)


def _key(trade: Trade) -> str:
    return print_key(trade.symbol, trade.venue, trade.id)
