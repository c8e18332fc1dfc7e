"""What every rule on prints does with one that it flags: raise the alert, and keep it true."""

from collections.abc import Callable
from typing import Any, ClassVar, Protocol

import msgspec

from processors.market import Market, Processor
from processors.rules.prints import Carried, print_key, recent, remember, restated
from schemas.events.tape import Trade, TradeCancel, TradeCorrection
from schemas.outputs.results import Alert
from schemas.prices import dollars
from schemas.times import Time, format_clock

AlertFields = dict[str, Any]
"""The fields of an alert that a correction can change."""
TradeChange = TradeCancel | TradeCorrection


def revised(alert: Alert, finding: AlertFields | None, note: str) -> AlertFields:
    """The new fields of an alert whose trade was changed. With no finding, it is superseded."""
    if finding:
        return finding | {"status": "open", "working": (note, *finding["working"])}
    return {"status": "superseded", "working": (*alert.working, note)}


def print_note(change: TradeChange, what: str = "trade") -> str:
    """A line for an alert's working. `what` names the print."""
    when = format_clock(change.time)
    if isinstance(change, TradeCancel):
        return f"The {what} was cancelled at {when}."
    return f"The {what} was corrected at {when} to {change.size:,} at {dollars(change.price)}."


class Flag(Protocol):
    """A flagged trade, with what it was judged against."""

    alert: Alert

    @property
    def trade(self) -> Trade: ...


class Flags[F: Flag](msgspec.Struct):
    flagged: dict[str, F] = msgspec.field(default_factory=dict)


class PrintRule[S: Flags[Any], F: Flag](Processor[S]):
    """A cancel supersedes the alert, and a corrected trade is judged again."""

    KIND: ClassVar[str]

    def __init__(self, market: Market, state: S, most: int) -> None:
        """The rule remembers its `most` latest flags, through the next trading day."""
        super().__init__(market, state)
        self._most = most
        self.restored()
        market.subscriptions.on(TradeCancel, self.on_change)
        market.subscriptions.on(TradeCorrection, self.on_change)
        market.subscriptions.new_day.append(self.on_new_day)
        market.subscriptions.judges.append(self)

    def examine(self, trade: Trade) -> None:
        """Test one trade, and call `flag` if it is at fault."""
        raise NotImplementedError

    def judge_again(self, flag: F, trade: Trade) -> AlertFields | None:
        """Put the corrected trade in the flag, and judge it. Return None if it is now sound."""
        raise NotImplementedError

    def tests(self, symbol: str) -> bool:
        """Whether the rule tests the prices of this symbol's trades today."""
        return False

    def release(self, flag: F, change: TradeChange) -> None:
        """Called before a flagged trade is cancelled or corrected."""

    def restored(self) -> None:
        self._carried = Carried(self.state.flagged, self.market.session)
        self.market.subscriptions.watched_ids[self.NAME] = self._carried.ids

    def on_trade(self, trade: Trade) -> None:
        if trade.id in self._carried.ids:
            self._carried.give_way_to(trade)
        self.examine(trade)

    def flag(self, trade: Trade, finding: AlertFields, with_alert: Callable[[Alert], F]) -> None:
        alert = self.report.issue(
            Alert,
            f"{self.KIND}\0{trade.venue}\0{trade.id}",
            time=trade.time,
            symbol=trade.symbol,
            ref=trade.id,
            **{"kind": self.KIND} | finding,
        )
        remember(self.state.flagged, trade, with_alert(alert), self._most)

    def time_of(self, symbol: str, venue: str, trade_id: str) -> Time:
        flag = self.state.flagged.get(print_key(symbol, venue, trade_id))
        return flag.trade.time if flag else 0

    def restate(self, symbol: str, venue: str, trade_id: str) -> None:
        flag = self.state.flagged.get(print_key(symbol, venue, trade_id))
        if flag and flag.alert.status == "open":
            flag.alert = self.report.reissue(flag.alert)

    def on_change(self, change: TradeChange) -> None:
        key = print_key(change.symbol, change.venue, change.trade_id)
        flag = self.state.flagged.get(key)
        if flag is None:
            is_new_price = isinstance(change, TradeCorrection) and not self.market.off_tape
            if is_new_price and self.tests(change.symbol):
                named = change.time, change.symbol, change.venue, change.trade_id
                self.report.unchecked(self.KIND, "corrected", *named)
            return
        if (trade := restated(flag.trade, change)) == flag.trade:
            return
        self.release(flag, change)
        finding, note = None, print_note(change)
        if trade is None:
            del self.state.flagged[key]
        else:
            finding = self.judge_again(flag, trade)
        flag.alert = self.report.reissue(flag.alert, **revised(flag.alert, finding, note))

    def on_new_day(self) -> None:
        market = self.market
        self.state.flagged = recent(self.state.flagged, market.session, market.rulebook)
        self.restored()


class SecondLook[W]:
    """Holds a suspect until the tape has shown what came just after it.

    Make this before its `PrintRule`, so that a suspect is flagged before it is cancelled.
    """

    def __init__(
        self,
        market: Market,
        name: str,
        waiting: Callable[[], dict[str, W]],
        look: Callable[[W], None],
    ) -> None:
        self._market, self._timer = market, f"{name}.second_look"
        self._waiting, self._look = waiting, look
        subscriptions = market.subscriptions
        subscriptions.timers[self._timer] = lambda _time, key: self._take(key)
        subscriptions.on(TradeCancel, self._on_change)
        subscriptions.on(TradeCorrection, self._on_change)
        subscriptions.new_day.append(self._take_all)

    def hold(self, trade: Trade, suspect: W, until: Time) -> None:
        key = print_key(trade.symbol, trade.venue, trade.id)
        self._take(key)  # A repeated id must not displace an alert.
        self._waiting()[key] = suspect
        self._market.set_timer(until, self._timer, key)

    def _on_change(self, change: TradeChange) -> None:
        self._take(print_key(change.symbol, change.venue, change.trade_id))

    def _take_all(self) -> None:
        for key in list(self._waiting()):
            self._take(key)

    def _take(self, key: str) -> None:
        if (suspect := self._waiting().pop(key, None)) is not None:
            self._look(suspect)
