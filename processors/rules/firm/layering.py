"""FINRA Rule 5210.03, Type 1: orders at several prices on one side, a fill on the other, and the
orders cancelled."""

from collections import Counter, OrderedDict
from collections.abc import Iterator

import msgspec

from processors.market import Market, Processor
from processors.rulebook.base import Rulebook
from processors.rulebook.values import ONE, Duration, Factor
from processors.rules.declarations import AlertKind
from processors.rules.definition import RuleDefinition
from processors.rules.firm.orders import OpenOrder, OwnOrders, key_of, owner_of
from processors.rules.firm.patterns import Cycle, PatternKind, PatternRules, Patterns
from processors.rules.needs import OWN_FILLS, OWN_ORDERS, Inputs
from schemas.events.own import OwnFill
from schemas.prices import Price, dollars
from schemas.times import Time, format_clock

_CANDIDATES_KEPT = 8
_FILLS_KEPT = 100

LAYERING = AlertKind(
    "layering",
    "Layering",
    "An owner shows orders at several prices on one side, trades on the other, and then cancels"
    " them, again and again.",
    subject="firm",
    rests_on=("orders",),
)


class LayeringRules(PatternRules, frozen=True):
    least_orders: int = 0
    least_prices: int = 0
    entered_within: Duration = 0
    size_factor: Factor = 0
    percent_cancelled: Factor = 0
    cancelled_within: Duration = 0


class _Side:
    """The sums of an owner's recent open orders on one side of a symbol."""

    def __init__(self) -> None:
        self.orders = self.size = self.layers = self.shown = 0
        self.prices: Counter[Price] = Counter()

    def count(self, order: OpenOrder, sign: int) -> None:
        self.orders += sign
        self.size += sign * order.size
        if order.shows:
            self.layers += sign
            self.shown += sign * order.left
            self.prices[order.limit] += sign
            if not self.prices[order.limit]:
                del self.prices[order.limit]


class _Candidate(msgspec.Struct):
    """A fill on the other side from some layered orders, which waits to see them cancelled."""

    fills: list[OwnFill]
    last_number: int
    layers: int
    prices: int
    shown: int
    cancelled: int = 0
    earliest: OpenOrder | None = None
    accounts: list[str] = msgspec.field(default_factory=list)


class _State(msgspec.Struct):
    candidates: dict[str, list[_Candidate]] = msgspec.field(default_factory=dict)
    """The candidates, by the owner, symbol and side of their layered orders."""


class Layering(RuleDefinition, Processor[_State]):
    NAME = "layering"
    PARAMETERS = LayeringRules
    NEEDS = (OWN_FILLS, OWN_ORDERS._replace(lack=""))
    KINDS = (LAYERING,)

    @classmethod
    def build(cls, market: Market) -> None:
        if cls.is_enabled(market.rules):
            market.add(cls(market, market.get(OwnOrders), Patterns.of(market)))

    @classmethod
    def unchecked(cls, rules: Rulebook, inputs: Inputs) -> Iterator[str]:
        """It speaks for all the rules that count cycles."""
        if not inputs.having(*OWN_FILLS.features):
            return
        counting = (each for each in rules.RULES if issubclass(each.PARAMETERS, PatternRules))
        if not any(each.is_enabled(rules) for each in counting):
            yield "The firm's conduct: these rules have no test of it."
        elif not inputs.having(*OWN_ORDERS.features):
            yield "Layering and spoofing: the input has the firm's fills, but not its orders."

    def __init__(self, market: Market, orders: OwnOrders, patterns: Patterns) -> None:
        super().__init__(market, _State())
        self.rules, self._orders, self._patterns = (
            market.rules.section(LayeringRules),
            orders,
            patterns,
        )
        self.restored()
        orders.on_change.append(self._on_change)
        did = "traded on one side while it showed orders on the other, then cancelled them"
        patterns.kinds[LAYERING.name] = PatternKind(self.rules, did)
        orders.on_fill.append(self._on_fill)
        orders.on_cancel.append(self._on_cancel)
        market.subscriptions.new_day.append(lambda: self.state.candidates.clear())

    def restored(self) -> None:
        self._recent: OrderedDict[tuple[str, str], OpenOrder] = OrderedDict()
        """The open orders entered within `entered_within`, in order of entry."""
        self._sides: dict[str, _Side] = {}
        for order in sorted(self._orders.state.orders.values(), key=lambda each: each.entered):
            self._recent[order.symbol, order.id] = order
            self._count(order, 1)

    def _on_fill(self, fill: OwnFill, order: OpenOrder | None) -> None:
        self._expire(fill.time)
        rules, owner, buys = self.rules, owner_of(fill), fill.side == "buy"
        key = key_of(owner, fill.symbol, not buys)
        waiting = self._waiting(key, fill.time)
        layers, own = self._sides.get(key), self._sides.get(key_of(owner, fill.symbol, buys))
        if layers is None:
            return
        is_counted = order is not None and (order.symbol, order.id) in self._recent
        recent_size = (own.size if own else 0) + (0 if is_counted else fill.size)
        if waiting and waiting[-1].layers - waiting[-1].cancelled == layers.layers:
            # The layers are those of the last candidate, so the fill joins it.
            waiting[-1].fills = [*waiting[-1].fills, fill][:_FILLS_KEPT]
        elif (
            layers.layers >= rules.least_orders
            and len(layers.prices) >= rules.least_prices
            and layers.shown * ONE >= recent_size * rules.size_factor
        ):
            sums = layers.layers, len(layers.prices), layers.shown
            candidate = _Candidate([fill], self._orders.state.entered, *sums)
            self.state.candidates[key] = [*waiting[1 - _CANDIDATES_KEPT :], candidate]

    def _on_cancel(self, order: OpenOrder, time: Time) -> None:
        key = key_of(order.owner, order.symbol, order.buys)
        for each in self._waiting(key, time) if order.shows else ():
            filled = each.fills[0].time
            entries = (order.entered, order.entered_before)
            was_recent = any(0 <= filled - x <= self.rules.entered_within for x in entries)
            if was_recent and order.number <= each.last_number:
                each.cancelled += 1
                each.accounts = sorted({*each.accounts, order.account})[:_FILLS_KEPT]
                each.earliest = min(order, each.earliest or order, key=lambda x: x.number)
                if each.cancelled * 100 * ONE >= each.layers * self.rules.percent_cancelled:
                    # The other candidates rest on the same layers, so they go too.
                    del self.state.candidates[key]
                    return self._patterns.add(LAYERING.name, _cycle(each, each.earliest, time))
        return None

    def _waiting(self, key: str, now: Time) -> list[_Candidate]:
        candidates, oldest = self.state.candidates, now - self.rules.cancelled_within
        if key not in candidates:
            return []
        if waiting := [each for each in candidates.pop(key) if each.fills[0].time >= oldest]:
            candidates[key] = waiting
        return waiting

    def _on_change(self, before: OpenOrder | None, after: OpenOrder | None, time: Time) -> None:
        self._expire(time)
        old = self._recent.get((before.symbol, before.id)) if before else None
        if old:
            self._count(old, -1)
            if after is None or after.entered != old.entered:
                del self._recent[old.symbol, old.id]
        if after and time - after.entered <= self.rules.entered_within:
            self._recent[after.symbol, after.id] = after
            self._count(after, 1)

    def _expire(self, now: Time) -> None:
        recent, oldest = self._recent, now - self.rules.entered_within
        while recent and next(iter(recent.values())).entered < oldest:
            self._count(recent.popitem(last=False)[1], -1)

    def _count(self, order: OpenOrder, sign: int) -> None:
        key = key_of(order.owner, order.symbol, order.buys)
        side = self._sides.get(key) or self._sides.setdefault(key, _Side())
        side.count(order, sign)
        if not side.orders:
            del self._sides[key]


def _cycle(found: _Candidate, first: OpenOrder, end: Time) -> Cycle:
    fill, size = found.fills[0], sum(each.size for each in found.fills)
    did, layers = ("sold", "bids") if first.buys else ("bought", "offers")
    description = (
        f"{did} {size:,} at {dollars(fill.price)} while it showed {found.layers:,} {layers} for "
        f"{found.shown:,} at {found.prices:,} prices, and had cancelled {found.cancelled:,} of "
        f"them by {format_clock(end)}."
    )
    start = first.entered if first.entered <= fill.time else first.entered_before
    before = first.bid if first.buys else first.ask
    return Cycle(
        start, end, found.fills, before, found.layers, found.shown, found.accounts, description
    )
