"""FINRA Rule 5210.02: one owner on both sides of a trade, again and again."""

import msgspec

from processors.market import Market, Processor
from processors.rulebook.values import Duration
from processors.rules.declarations import AlertKind
from processors.rules.definition import RuleDefinition
from processors.rules.firm.orders import OpenOrder, OwnOrders, key_of, owner_of
from processors.rules.firm.patterns import Cycle, PatternKind, PatternRules, Patterns
from processors.rules.needs import OWN_FILLS
from schemas.events.own import OwnFill
from schemas.prices import dollars
from schemas.times import MINUTE, Time

_REPORTS_APART = MINUTE
"""How far apart the two reports of one trade may be stamped, if both give its id."""

SELF_TRADE = AlertKind(
    "self_trade",
    "Self-trade",
    "A firm must guard against a pattern of trades with one owner on both sides.",
    subject="firm",
    rests_on=(),
)


class SelfTradeRules(PatternRules, frozen=True):
    within: Duration = 0


class _State(msgspec.Struct):
    alone: dict[str, OwnFill] = msgspec.field(default_factory=dict)
    """Recent fills whose other side has not come, each under its trade id and under its terms."""
    swept_at: Time = 0
    """When old fills were last dropped."""


class SelfTrades(RuleDefinition, Processor[_State]):
    NAME = "self_trades"
    TITLE = "Self-trades"
    PARAMETERS = SelfTradeRules
    NEEDS = (OWN_FILLS,)
    KINDS = (SELF_TRADE,)

    @classmethod
    def build(cls, market: Market) -> None:
        if cls.is_enabled(market.rules):
            market.add(cls(market, market.get(OwnOrders), Patterns.of(market)))

    def __init__(self, market: Market, orders: OwnOrders, patterns: Patterns) -> None:
        super().__init__(market, _State())
        self.rules, self._patterns = market.rules.section(SelfTradeRules), patterns
        did = "was on both sides of a trade"
        patterns.kinds[SELF_TRADE.name] = PatternKind(self.rules, did, has_gain=False)
        orders.on_fill.append(self._on_fill)

    def _on_fill(self, fill: OwnFill, _order: OpenOrder | None) -> None:
        state, buys = self.state, fill.side == "buy"
        if state.swept_at < (oldest := fill.time - max(_REPORTS_APART, self.rules.within)):
            state.alone = {key: each for key, each in state.alone.items() if each.time >= oldest}
            state.swept_at = fill.time
        others = (state.alone.get(key) for key in _keys(fill, not buys))
        other = next((each for each in others if each and self._are_one_trade(each, fill)), None)
        if other is None:
            state.alone |= dict.fromkeys(_keys(fill, buys), fill)
            return
        for key in _keys(other, not buys):
            if state.alone.get(key) == other:
                del state.alone[key]
        buyer, seller = (fill, other) if buys else (other, fill)
        description = (
            f"{buyer.account} bought {min(fill.size, other.size):,} at {dollars(fill.price)} from "
            f"{seller.account} on {fill.venue}."
        )
        self._patterns.add(
            SELF_TRADE.name, Cycle(other.time, fill.time, [other, fill], 0, 0, 0, [], description)
        )

    def _are_one_trade(self, first: OwnFill, second: OwnFill) -> bool:
        apart = second.time - first.time
        if first.trade_id and second.trade_id:
            return first.trade_id == second.trade_id and apart <= _REPORTS_APART
        return apart <= self.rules.within


def _keys(fill: OwnFill, buys: bool) -> list[str]:
    place = (owner_of(fill), fill.symbol, fill.venue, buys)
    by_id = [key_of(*place, fill.trade_id)] if fill.trade_id else []
    return [*by_id, key_of(*place, fill.price, fill.size)]
