"""Stock trades far from the previous trade: the numerical guidelines of FINRA Rule 11892."""

from typing import Any

import msgspec

from processors.market import Market, Processor
from processors.protection.prints import (
    Carried,
    in_regular_hours,
    print_key,
    recent,
    remember,
    restated,
    session_of,
)
from processors.rulebook.protection import ClearlyErroneousRules
from processors.rulebook.values import ONE, lookup
from schemas.events.tape import Trade, TradeCancel, TradeCorrection
from schemas.outputs.results import Alert
from schemas.prices import average, dollars, format_price
from schemas.times import format_clock, format_time

RULE = "FINRA Rule 11892(b)"
REMEMBERED_TRADES = 32
"""When the latest trades are cancelled, the reference falls back over this many."""
_WHOLE = 100 * ONE


class _Flagged(msgspec.Struct):
    trade: Trade
    reference: Trade
    alert: Alert


class _State(msgspec.Struct):
    latest: list[Trade] = msgspec.field(default_factory=list)
    flagged: dict[str, _Flagged] = msgspec.field(default_factory=dict)


def least_percent(rules: ClearlyErroneousRules) -> int:
    """The smallest guideline at any price and hour, in millionths."""
    least = min(tier.value for tier in rules.percent)
    return least * min(rules.outside_hours_factor, ONE) // ONE


def _percent(millionths: int) -> str:
    return format_price(millionths).rstrip("0").rstrip(".")


class ClearlyErroneous(Processor[_State]):
    NAME = "clearly_erroneous"

    def __init__(self, market: Market) -> None:
        super().__init__(market, _State())
        rules = self.rules = market.rules.clearly_erroneous
        self._ignored = frozenset((*rules.ignored_conditions, "notice"))
        self.restored()
        subscriptions = market.subscriptions
        subscriptions.screened_trades.append(self._on_trade)
        subscriptions.on(TradeCancel, self._on_change)
        subscriptions.on(TradeCorrection, self._on_change)
        subscriptions.new_day.append(self._on_new_day)

    def restored(self) -> None:
        self._carried = Carried(self.state.flagged, self.market.session)
        self.market.subscriptions.watched_ids[self.NAME] = self._carried.ids

    def _on_new_day(self) -> None:
        self.state = _State(flagged=recent(self.state.flagged, self.market.session))
        self.restored()

    def _on_trade(self, trade: Trade) -> None:
        if trade.id in self._carried.ids:
            self._carried.give_way_to(trade)
        if trade.conditions and not self._ignored.isdisjoint(trade.conditions):
            return
        latest = self.state.latest
        if latest and self.NAME not in self.market.cleared:
            self._examine(trade, latest[-1])
        if trade.price:
            latest.append(trade)
            if len(latest) > REMEMBERED_TRADES:
                del latest[0]

    def _examine(self, trade: Trade, reference: Trade) -> None:
        if finding := self._finding(trade, reference):
            alert = self.report.issue(
                Alert,
                f"clearly_erroneous\0{trade.venue}\0{trade.id}",
                time=trade.time,
                symbol=trade.symbol,
                rule=RULE,
                ref=trade.id,
                kind="clearly_erroneous",
                **finding,
            )
            flagged = _Flagged(trade, reference, alert)
            remember(self.state.flagged, trade, flagged, self.rules.remembered_alerts)

    def _on_change(self, change: TradeCancel | TradeCorrection) -> None:
        if change.symbol != self.market.underlying:
            return
        standing = (
            restated(each, change)
            if (each.venue, each.id) == (change.venue, change.trade_id)
            else each
            for each in self.state.latest
        )
        self.state.latest = [each for each in standing if each and each.price]
        key = print_key(change.symbol, change.venue, change.trade_id)
        flagged = self.state.flagged.get(key)
        if flagged is None or (trade := restated(flagged.trade, change)) == flagged.trade:
            return
        when, finding = format_clock(change.time), None
        if trade is None:
            del self.state.flagged[key]
            note = f"The trade was cancelled at {when}."
        else:
            flagged.trade, finding = trade, self._finding(trade, flagged.reference)
            note = f"The trade was corrected at {when} to {trade.size:,} at {dollars(trade.price)}."
        if finding:
            finding |= {"status": "open", "working": (note, *finding["working"])}
        else:
            finding = {"status": "superseded", "working": (*flagged.alert.working, note)}
        flagged.alert = self.report.reissue(flagged.alert, **finding)

    def _finding(self, trade: Trade, reference: Trade) -> dict[str, Any] | None:
        """The fields of the alert, if the trade is at least the guideline from its reference."""
        rules, regular = self.rules, in_regular_hours(trade.time, session_of(trade, self.market))
        # In millionths of a millionth of a percent, so that no factor rounds it.
        guideline = lookup(rules.percent, reference.price) * (
            ONE if regular else rules.outside_hours_factor
        )
        move = abs(trade.price - reference.price)
        least_move = -(-reference.price * guideline // (_WHOLE * ONE))
        if not move or move < least_move:
            return None
        sign, direction = (1, "above") if trade.price > reference.price else (-1, "below")
        percent = _percent(average(move * _WHOLE, reference.price))
        threshold_percent = _percent(average(guideline, ONE))
        working = [
            f"The previous trade was {reference.id} on {reference.venue} at "
            f"{format_clock(reference.time)}, at {dollars(reference.price)}.",
            f"At that price, {'in' if regular else 'outside'} regular hours, the guideline is "
            f"{threshold_percent}%: {dollars(least_move)}.",
            f"The trade at {dollars(trade.price)} is {dollars(move)} {direction} it: {percent}%.",
        ]
        if print_key(reference.symbol, reference.venue, reference.id) in self.state.flagged:
            working.append("The previous trade was itself flagged, so this may be the way back.")
        if regular:
            working.append("Advisory: under limit-up/limit-down it is seldom reviewable.")
        rounded = _percent(average(move * 10_000, reference.price) * (ONE // 100))
        return {
            "severity": rules.regular_hours_severity if regular else rules.outside_hours_severity,
            "summary": (
                f"{trade.venue} traded {trade.size:,} at {dollars(trade.price)}, {rounded}% "
                f"{direction} the previous trade at {dollars(reference.price)}."
            ),
            "working": tuple(working),
            "figures": {
                "venue": trade.venue,
                "price": format_price(trade.price),
                "size": trade.size,
                "reference_price": format_price(reference.price),
                "reference_time": format_time(reference.time),
                "percent": percent,
                "threshold_percent": threshold_percent,
                "threshold_price": format_price(reference.price + sign * least_move),
                "advisory": regular,
            },
        }
