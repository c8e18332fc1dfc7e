"""Counts cycles. A pattern is one alert for each owner, symbol and day, revised as it grows."""

from typing import Any, Literal

import msgspec

from processors.market import Market, Processor
from processors.rulebook.own import PatternRules
from processors.rulebook.values import ONE
from processors.rules.firm.fills import OwnFills
from processors.rules.firm.orders import OwnOrders, key_of, owner_of
from schemas.events.own import OwnFill
from schemas.outputs.results import Alert
from schemas.prices import Price, average, dollars, format_price
from schemas.times import Time, format_clock, format_time

Kind = Literal["layering", "spoofing", "self_trade"]
CYCLES_KEPT = 50
_CYCLES_TOLD = 5
_DID: dict[Kind, str] = {
    "layering": "traded on one side while it showed orders on the other, then cancelled them",
    "spoofing": "improved the best price, traded against those who joined it, and cancelled",
    "self_trade": "was on both sides of a trade",
}


class Cycle(msgspec.Struct):
    start: Time
    end: Time
    fills: list[OwnFill]
    before: Price
    """What the fills would have got as it began. 0 if there was no such price."""
    orders: int
    shown: int
    """How many orders it cancelled, and their size."""
    accounts: list[str]
    told: str


class _Pattern(msgspec.Struct):
    cycles: list[Cycle] = msgspec.field(default_factory=list)
    """The latest."""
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
        fills.on_bust.append(self._on_bust)
        market.subscriptions.new_day.append(lambda: self.state.patterns.clear())

    def add(self, kind: Kind, cycle: Cycle) -> None:
        fill = cycle.fills[0]
        pattern = self.state.patterns.setdefault(_key(kind, fill), _Pattern(start=cycle.start))
        pattern.cycles = [*pattern.cycles[1 - CYCLES_KEPT :], cycle]
        pattern.count += 1
        pattern.gain += self._gain(cycle)
        accounts = {*pattern.accounts, *cycle.accounts, *(each.account for each in cycle.fills)}
        pattern.accounts = sorted(accounts)[:CYCLES_KEPT]
        rules, filled = self._rules(kind), self._orders.filled_today(owner_of(fill), fill.symbol)
        is_much = pattern.count * 100 * ONE >= filled * rules.percent_of_filled_orders
        if pattern.count >= rules.least_cycles and (is_much or pattern.alert):
            self._publish(kind, pattern, fill)

    def _on_bust(self, fill: OwnFill, time: Time) -> None:
        for kind in _DID:
            pattern = self.state.patterns.get(_key(kind, fill))
            for cycle in pattern.cycles if pattern else ():
                if pattern and fill.id in (each.id for each in cycle.fills):
                    pattern.cycles.remove(cycle)
                    pattern.count -= 1
                    pattern.gain -= self._gain(cycle)
                    if pattern.alert:
                        note = f"The fill {fill.id} was busted at {format_clock(time)}."
                        self._publish(kind, pattern, fill, note)
                    break

    def _publish(self, kind: Kind, pattern: _Pattern, fill: OwnFill, *notes: str) -> None:
        rules, owner, count = self._rules(kind), owner_of(fill), pattern.count
        filled, cycles = self._orders.filled_today(owner, fill.symbol), pattern.cycles
        gained = f"{'gained' if pattern.gain >= 0 else 'lost'} {dollars(abs(pattern.gain))}"
        working = [f"{format_clock(x.fills[0].time)}: {x.told}" for x in cycles[-_CYCLES_TOLD:]]
        share = min(100, 100 * count // (filled or 1))
        working.append(
            f"That is {count:,} in all, or {share}% of the {filled:,} orders that it had had "
            "filled that day."
        )
        if kind != "self_trade":
            working.append(f"Against the price before each cycle, the fills {gained}.")
        times = "once" if count == 1 else f"{count:,} times"
        finding: dict[str, Any] = {
            "status": "open" if count >= rules.least_cycles else "superseded",
            "summary": f"In {fill.symbol}, {owner} {_DID[kind]}, {times}.",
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

    def _rules(self, kind: Kind) -> PatternRules:
        rules = self.market.rules
        return {"layering": rules.layering, "spoofing": rules.spoofing}.get(kind, rules.self_trades)


def _key(kind: Kind, fill: OwnFill) -> str:
    return key_of(kind, owner_of(fill), fill.symbol)
