"""Counts cycles. A pattern is one alert for each owner, symbol and day, revised as it grows."""

from typing import Any, NamedTuple

import msgspec

from processors.market import Market, Processor
from processors.rulebook.values import ONE, Factor, Section
from processors.rules.firm.fills import OwnFills
from processors.rules.firm.flagged_fills import change_note, is_same
from processors.rules.firm.orders import OwnOrders, key_of, owner_of
from schemas.events.own import OwnFill
from schemas.outputs.results import Alert, Severity
from schemas.prices import Price, average, dollars, format_price
from schemas.times import Time, format_clock, format_time

CYCLES_KEPT = 50
_CYCLES_IN_WORKING = 5


class PatternRules(Section, frozen=True):
    enabled: bool = False
    rule: str = ""
    severity: Severity = "high"
    least_cycles: int = 0
    percent_of_filled_orders: Factor = 0


class PatternKind(NamedTuple):
    """What a rule tells `Patterns` of the cycles that it will add."""

    rules: PatternRules
    did: str
    """What the owner did in each cycle, for the alert's summary."""
    has_gain: bool = True


class Cycle(msgspec.Struct):
    """One occurrence of a pattern, such as placing layers, trading against them and cancelling."""

    start: Time
    end: Time
    fills: list[OwnFill]
    before: Price
    """The price that the fills would have got when the cycle began, or 0 if there was none."""
    orders: int
    shown: int
    """`orders` is how many orders the owner cancelled, and `shown` is their size."""
    accounts: list[str]
    told: str
    """A sentence on the cycle, for the alert's working."""


class _Pattern(msgspec.Struct):
    cycles: list[Cycle] = msgspec.field(default_factory=list)
    """The latest cycles, up to CYCLES_KEPT. `count` counts them all."""
    count: int = 0
    gain: Price = 0
    start: Time = 0
    accounts: list[str] = msgspec.field(default_factory=list)
    alert: Alert | None = None


class _State(msgspec.Struct):
    patterns: dict[str, _Pattern] = msgspec.field(default_factory=dict)


class Patterns(Processor[_State]):
    NAME = "patterns"

    def __init__(self, market: Market, orders: OwnOrders, fills: OwnFills) -> None:
        super().__init__(market, _State())
        self._orders = orders
        self.kinds: dict[str, PatternKind] = {}
        fills.on_change.append(self._on_change)
        market.subscriptions.new_day.append(lambda: self.state.patterns.clear())

    @classmethod
    def of(cls, market: Market) -> Patterns:
        """The market's own, which is made for the first rule that asks."""
        orders, fills = market.get(OwnOrders), market.get(OwnFills)
        return market.find(cls) or market.add(cls(market, orders, fills))

    def add(self, kind: str, cycle: Cycle) -> None:
        fill = cycle.fills[0]
        pattern = self.state.patterns.setdefault(_key(kind, fill), _Pattern(start=cycle.start))
        pattern.cycles = [*pattern.cycles[1 - CYCLES_KEPT :], cycle]
        pattern.count += 1
        pattern.gain += self._gain(cycle)
        accounts = {*pattern.accounts, *cycle.accounts, *(each.account for each in cycle.fills)}
        pattern.accounts = sorted(accounts)[:CYCLES_KEPT]
        rules, filled = (
            self.kinds[kind].rules,
            self._orders.filled_today(owner_of(fill), fill.symbol),
        )
        is_large_share = pattern.count * 100 * ONE >= filled * rules.percent_of_filled_orders
        if pattern.count >= rules.least_cycles and (is_large_share or pattern.alert):
            self._publish(kind, pattern, fill)

    def _on_change(self, fill: OwnFill, corrected: OwnFill | None, time: Time) -> None:
        """A bust takes the fill's cycle away, and a correction changes what the cycle gained."""
        for kind in self.kinds:
            pattern = self.state.patterns.get(_key(kind, fill), _Pattern())
            holding = (x for x in pattern.cycles if any(each.id == fill.id for each in x.fills))
            if (cycle := next(holding, None)) is None:
                continue
            pattern.gain -= self._gain(cycle)
            if corrected:
                cycle.fills = [corrected if is_same(x, fill) else x for x in cycle.fills]
                pattern.gain += self._gain(cycle)
            else:
                pattern.cycles.remove(cycle)
                pattern.count -= 1
            if pattern.alert:
                self._publish(kind, pattern, fill, change_note(f"fill {fill.id}", corrected, time))

    def _publish(self, kind: str, pattern: _Pattern, fill: OwnFill, *notes: str) -> None:
        rules, owner, count = self.kinds[kind].rules, owner_of(fill), pattern.count
        filled, cycles = self._orders.filled_today(owner, fill.symbol), pattern.cycles
        gained = f"{'gained' if pattern.gain >= 0 else 'lost'} {dollars(abs(pattern.gain))}"
        working = [
            f"{format_clock(x.fills[0].time)}: {x.told}" for x in cycles[-_CYCLES_IN_WORKING:]
        ]
        share = min(100, 100 * count // (filled or 1))
        working.append(
            f"That is {count:,} in all, or {share}% of the {filled:,} orders that it had had "
            "filled that day."
        )
        if self.kinds[kind].has_gain:
            working.append(f"Against the price before each cycle, the fills {gained}.")
        times = "once" if count == 1 else f"{count:,} times"
        finding: dict[str, Any] = {
            "status": "open" if count >= rules.least_cycles else "superseded",
            "summary": f"In {fill.symbol}, {owner} {self.kinds[kind].did}, {times}.",
            "working": (*working, *notes, "This shows what was done, and not why."),
            "figures": {
                "owner": owner,
                "accounts": pattern.accounts,
                "cycles": count,
                "filled_orders": filled,
                "percent_of_filled_orders": str(share),
                "gain": format_price(pattern.gain),
                "window_start": format_time(pattern.start),
                "window_end": format_time(cycles[-1].end if cycles else pattern.start),
                "cycle_list": [self._figures(cycle) for cycle in cycles],
            },
        }
        if pattern.alert:
            pattern.alert = self.report.reissue(pattern.alert, **finding)
            return
        named: dict[str, Any] = {"kind": kind, "rule": rules.rule, "severity": rules.severity}
        first = cycles[0].fills[0]
        pattern.alert = self.report.issue(
            Alert,
            key_of(kind, owner),
            time=first.time,
            symbol=fill.symbol,
            ref=first.id,
            **named,
            **finding,
        )

    def _figures(self, cycle: Cycle) -> dict[str, Any]:
        first = cycle.fills[0]
        fills = [each for each in cycle.fills if (each.side == "buy") == (first.side == "buy")]
        size = sum(each.size for each in fills)
        return {
            "start": format_time(cycle.start),
            "filled": format_time(first.time),
            "end": format_time(cycle.end),
            "side": first.side,
            "size": size,
            "price": format_price(average(sum(x.price * x.size for x in fills), size or 1)),
            "price_before": format_price(cycle.before),
            "orders": cycle.orders,
            "shown": cycle.shown,
            "gain": format_price(self._gain(cycle)),
        }

    def _gain(self, cycle: Cycle) -> Price:
        first, market = cycle.fills[0], self.market
        multiplier = 1 if first.symbol == market.underlying else market.multiplier(first.symbol)
        above = sum((x.price - cycle.before) * x.size for x in cycle.fills) if cycle.before else 0
        return above * multiplier * (-1 if first.side == "buy" else 1)


def _key(kind: str, fill: OwnFill) -> str:
    return key_of(kind, owner_of(fill), fill.symbol)
