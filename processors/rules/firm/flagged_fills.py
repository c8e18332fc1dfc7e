"""What every rule on single fills does: raise the alert, and follow busts and corrections."""

from typing import Any, ClassVar

import msgspec

from processors.market import Market, Processor
from processors.rules.firm.fills import OwnFills
from processors.rules.firm.orders import OpenOrder, OwnOrders, key_of
from processors.rules.firm.parameters import OwnFillRules
from processors.rules.flagged import AlertFields, revised
from processors.rules.prints import end_of_stamp, is_recent
from schemas.events.own import OwnFill
from schemas.outputs.results import Alert
from schemas.prices import dollars
from schemas.times import Time, format_clock


class FillFlags[C](msgspec.Struct):
    alerts: dict[str, Alert] = msgspec.field(default_factory=dict)
    """By the account and id of the fill."""
    circumstances: dict[str, tuple[Time, C]] = msgspec.field(default_factory=dict)
    """Under the same keys, each judged fill's time and what it was judged against."""
    waiting: dict[str, OwnFill] = msgspec.field(default_factory=dict)
    """Under the same keys, the fills in whole seconds whose second has not ended."""


class FillRule[S: FillFlags[Any], C](Processor[S]):
    """A bust supersedes a fill's alert. A corrected fill is judged again, in the circumstances of
    its own time, whether or not it had an alert."""

    KIND: ClassVar[str]
    WAITS_FOR_ITS_SECOND: ClassVar[bool] = False
    """Whether a fill in whole seconds is judged only after `at_the_end_of_its_second`."""

    def __init__(self, market: Market, state: S, orders: OwnOrders, fills: OwnFills) -> None:
        super().__init__(market, state)
        self._most = market.rules.section(OwnFillRules).remembered_fills
        orders.on_fill.append(self.on_fill)
        fills.on_change.append(self.on_change)
        market.subscriptions.new_day.append(self._forget)
        if self.WAITS_FOR_ITS_SECOND:
            market.subscriptions.timers[f"{self.NAME}.second_ends"] = self._on_second_ended

    def circumstances(self, fill: OwnFill, order: OpenOrder | None) -> C | None:
        """What `judge` must know of this moment, or None if no price or size could be at fault."""
        raise NotImplementedError

    def judge(self, fill: OwnFill, circumstances: C) -> AlertFields | None:
        """The fields of the fill's alert, or None if it is not at fault."""
        raise NotImplementedError

    def at_the_end_of_its_second(self, fill: OwnFill, circumstances: C) -> C:
        """The circumstances, with whatever the rest of the fill's second has shown."""
        return circumstances

    def on_fill(self, fill: OwnFill, order: OpenOrder | None) -> None:
        if (circumstances := self.circumstances(fill, order)) is None:
            return
        self._remember(self.state.circumstances, fill, (fill.time, circumstances))
        if self.WAITS_FOR_ITS_SECOND and (until := end_of_stamp(fill.time)) > fill.time:
            self.state.waiting[_key(fill)] = fill
            self.market.set_timer(until, f"{self.NAME}.second_ends", _key(fill))
        elif finding := self.judge(fill, circumstances):
            self._flag(fill, finding)

    def on_change(self, fill: OwnFill, corrected: OwnFill | None, time: Time) -> None:
        state, key = self.state, _key(fill)
        self._on_second_ended(time, key)
        # Ids start afresh each day, so an entry is this fill's only if it has this fill's time.
        alert = state.alerts.get(key)
        alert = alert if alert and alert.time == fill.time else None
        judged_at, circumstances = state.circumstances.get(key, (0, None))
        finding = None
        if corrected:
            if judged_at != fill.time or circumstances is None:
                return
            finding = self.judge(corrected, circumstances)
        note = change_note("fill", corrected, time)
        if alert and (finding or alert.status == "open"):
            state.alerts[key] = self.report.reissue(alert, **revised(alert, finding, note))
        elif finding:
            self._flag(fill, finding | {"working": (note, *finding["working"])})

    def _on_second_ended(self, _now: Time, key: str) -> None:
        state = self.state
        if (fill := state.waiting.pop(key, None)) and key in state.circumstances:
            circumstances = self.at_the_end_of_its_second(fill, state.circumstances[key][1])
            state.circumstances[key] = fill.time, circumstances
            if finding := self.judge(fill, circumstances):
                self._flag(fill, finding)

    def _flag(self, fill: OwnFill, finding: AlertFields) -> None:
        alert = self.report.issue(
            Alert,
            key_of(self.NAME, _key(fill)),
            time=fill.time,
            symbol=fill.symbol,
            ref=fill.id,
            **{"kind": self.KIND} | finding,
        )
        self._remember(self.state.alerts, fill, alert)

    def _remember(self, memory: dict[str, Any], fill: OwnFill, value: object) -> None:
        memory[_key(fill)] = value
        if len(memory) > self._most:
            del memory[next(iter(memory))]

    def _forget(self) -> None:
        state, today = self.state, (self.market.session, self.market.rulebook)
        state.alerts = {k: x for k, x in state.alerts.items() if is_recent(x.time, *today)}
        state.circumstances = {
            key: entry for key, entry in state.circumstances.items() if is_recent(entry[0], *today)
        }


def is_same(one: OwnFill, other: OwnFill) -> bool:
    """Whether two reports are of one fill. The two sides of a trade may share an id."""
    return (one.id, one.account, one.side) == (other.id, other.account, other.side)


def change_note(what: str, corrected: OwnFill | None, time: Time) -> str:
    """A line for an alert's working. `what` names the fill."""
    if corrected is None:
        return f"The {what} was busted at {format_clock(time)}."
    terms = f"{corrected.size:,} at {dollars(corrected.price)}"
    return f"The {what} was corrected at {format_clock(time)} to {terms}."


def _key(fill: OwnFill) -> str:
    """A stock's fill keeps the key that is part of its alert's id in every release."""
    key = key_of(fill.account, fill.id)
    return key if fill.symbol == fill.underlying else key_of(key, fill.symbol)
