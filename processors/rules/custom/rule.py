"""The class from which a firm's own rule derives."""

from collections.abc import Callable
from typing import Any, ClassVar

import msgspec
import numpy as np

from processors.market import Market, Processor
from processors.market.board import Nbbo
from processors.market.calendar import Session
from processors.market.columns.arrays import Mask
from processors.market.saved_state import decode_state, encode_state
from processors.rulebook.values import Section, check_types
from processors.rules.custom.finding import Finding, alert_fields
from processors.rules.custom.guard import FAILURES, Guard, describe
from processors.rules.custom.judges import FillJudge, TradeJudge
from processors.rules.definition import RuleDefinition
from processors.rules.firm.orders import OwnOrders, key_of
from processors.rules.flagged import revised
from processors.rules.prints import OFF_TAPE
from processors.rules.screens import TradeBatch
from schemas.events.own import OwnFill
from schemas.events.tape import Quote, Trade, TradeCancel, TradeCorrection
from schemas.native import nearest
from schemas.outputs.results import Alert
from schemas.record import Event
from schemas.times import Time

_HOOKS = ("judge_trade", "judge_fill", "on_trade", "on_quote", "on_event", "on_timer", "on_new_day")
_STARTS_EMPTY = "Its state starts empty."


class State(msgspec.Struct):
    """All that a rule remembers of one underlying. Each field needs a type and a default."""


class Rule(RuleDefinition, Processor[Any]):
    """A firm's own rule. The engine makes one instance for each underlying.

    A subclass declares `NAME`, `VERSION`, `NEEDS` and `KINDS`, and overrides at least one hook.
    Hooks are called in the order in which events take effect, and only for what `NEEDS` names.
    They must not block, read a clock or keep anything outside `self.state`, since the same events
    must give the same alerts after a restart. If a hook raises, the event is named in a dead
    letter, and the rule goes on with the next.
    """

    PARAMETERS: ClassVar[type[Section]] = Section
    STATE: ClassVar[type[State]] = State
    LOADED_BY: ClassVar[object] = None
    """For a rule from a file: an object that unpickles as the class, for another process."""

    def judge_trade(self, trade: Trade, nbbo: Nbbo) -> Finding | None:
        """Judge a print against the best bid and offer just before it. Return None if it is sound.

        A cancel supersedes the alert. A corrected print is judged again with the same `nbbo`.
        """
        return None

    def judge_fill(self, fill: OwnFill, nbbo: Nbbo) -> Finding | None:
        """Judge one of the firm's fills. Busts and corrections are followed as for a print."""
        return None

    def on_trade(self, trade: Trade) -> None:
        """Hear a print. Its cancel or correction comes to `on_event`, if `NEEDS` names those."""

    def on_quote(self, quote: Quote) -> None:
        """Hear a quote, once it is on the board. That is far slower than asking `nbbo`."""

    def on_event(self, event: Event) -> None:
        """Hear an event of any other type. A fill that is reported twice is heard once."""

    def on_timer(self, time: Time, key: str) -> None:
        """Called for each `set_timer`, after every event at or before its time."""

    def on_new_day(self) -> None:
        """Called before the underlying's first event or timer of each trading day."""

    @classmethod
    def may_matter(cls, trades: TradeBatch, parameters: Any) -> Mask:
        """An optional screen: mark the stock trades that the rule must hear, all at once.

        `trades.prices`, `trades.sizes` and `trades.times` are NumPy arrays.
        """
        return ~trades.none()

    @property
    def underlying(self) -> str:
        return self.market.underlying

    @property
    def session(self) -> Session:
        """The current trading day, with its `day`, `open` and `close`."""
        return self.market.session

    def nbbo(self, symbol: str) -> Nbbo:
        """The best bid and offer now. A side that no venue quotes is 0."""
        return self.market.board.nbbo(symbol)

    def alert(self, event: Event, finding: Finding, key: str = "") -> Alert:
        """Raise an alert at the time of an event. Keep the alert in the state to revise it later.

        Its id follows from the kind and from the event's time, symbol, venue and id. Give a `key`
        if that could be the same for two alerts.
        """
        if event.underlying != self.underlying:
            raise ValueError(f"an alert must be on an event of {self.underlying}")
        msgspec.convert(msgspec.to_builtins(event), type(event))  # The rule may have made it up.
        venue, ref = getattr(event, "venue", None), getattr(event, "id", "")
        fields = alert_fields(finding, type(self), {"venue": venue} if venue else {})
        identity = key_of(fields["kind"], venue, ref, key)
        return self.report.issue(
            Alert, identity, time=event.time, symbol=event.symbol, ref=ref, **fields
        )

    def revise(self, alert: Alert, finding: Finding | None, note: str) -> Alert:
        """Issue an alert again with a new finding, or supersede it if there is none.

        `note` is a sentence on what has changed. Keep the result in place of `alert`.
        """
        venue = {"venue": alert.figures["venue"]} if "venue" in alert.figures else {}
        fields = None if finding is None else alert_fields(finding, type(self), venue)
        noted = alert_fields(Finding(note), type(self), {})["summary"]
        return self.report.reissue(alert, **revised(alert, fields, noted))

    def set_timer(self, due: Time, key: str = "") -> None:
        """Have `on_timer` called at a time. A timer cannot be withdrawn.

        The end of the input fires every timer, so timers must not beget timers for ever. One that
        `on_timer` or `on_new_day` sets is dropped if it falls after the current trading day.
        """
        if type(due) is not int or not self._earliest_timer <= due < 2**63:
            raise ValueError("a timer needs a time in whole nanoseconds that has not yet passed")
        if self._hears_an_event or due < self.session.end:
            self.market.set_timer(due, self.key, str(key).encode().decode())

    # The engine calls the rest.

    def __init__(self, market: Market) -> None:
        super().__init__(market, self.STATE())
        self.parameters: Any = getattr(market.rules, self.section_name())
        """The rule's section of the rulebook, as it stands on the current trading day."""
        self.key = f"own.{self.NAME}"  # The prefix keeps it apart from every built-in processor.
        self._earliest_timer, self._hears_an_event = 0, False
        self._guard = market.add(Guard(market, type(self)))
        self._subscribe(market)

    @classmethod
    def screen(cls, trades: TradeBatch) -> Mask | None:
        """A screen that fails spares nothing, so the results are still right."""
        if not cls.has_screen():
            return None
        try:
            passed = np.asarray(cls.may_matter(trades, getattr(trades.rules, cls.NAME)))
            if passed.dtype != bool or passed.shape != trades.times.shape:
                raise TypeError("may_matter must return one boolean for each trade")
        except FAILURES as error:
            Guard.of(trades.markets[0][1], cls).failed(error)
            return None
        return passed

    @classmethod
    def has_screen(cls) -> bool:
        return cls._overrides("may_matter")

    def save(self) -> bytes:
        try:
            return super().save()
        except FAILURES as error:
            self._guard.failed(error, outcome=f"It could not be saved. {_STARTS_EMPTY}")
            self.state = self.STATE()
            return super().save()

    def load(self, saved: bytes) -> None:
        try:
            super().load(saved)
        except FAILURES as error:
            self._guard.failed(error, outcome=f"What was saved does not fit STATE. {_STARTS_EMPTY}")

    @classmethod
    def check_declaration(cls) -> None:
        super().check_declaration()
        if not (isinstance(cls.VERSION, str) and cls.VERSION):
            raise cls.misdeclared('it needs a VERSION, as text: VERSION = "1"')
        if not cls.KINDS:
            raise cls.misdeclared("KINDS needs an AlertKind for each kind of alert")
        try:
            check_types(cls.PARAMETERS)
        except TypeError as error:
            raise cls.misdeclared(f"PARAMETERS: {error}") from None
        try:
            decode_state(encode_state(cls.STATE()), cls.STATE)
        except FAILURES as error:
            cause = f"STATE must be a State whose fields have defaults: {describe(error, cls)}"
            raise cls.misdeclared(cause) from None
        cls._check_hooks()

    @classmethod
    def _check_hooks(cls) -> None:
        """A hook that would never be called is an error, since the user would see no alerts."""
        if cls._overrides("__init__"):
            raise cls.misdeclared("it must not define __init__: keep its values in STATE")
        for name in dir(cls):
            if name.startswith(("on_", "judge")) and name not in _HOOKS:
                raise cls.misdeclared(f"{name} is not a hook: {nearest(name, _HOOKS)}")
        judged, heard = cls.NEEDS[0].event_types, cls.event_types()
        needs = {
            "judge_trade": (Trade in judged, "start with trades"),
            "judge_fill": (OwnFill in judged, "start with the firm's fills"),
            "on_trade": (Trade in heard, "name trades"),
            "on_quote": (Quote in heard, "name quotes"),
            "on_event": (heard - {Trade, Quote}, "name events other than quotes and trades"),
        }
        if not any(map(cls._overrides, needs)):
            raise cls.misdeclared(f"it defines none of {', '.join(needs)}")
        for hook, (is_met, remedy) in needs.items():
            if cls._overrides(hook) and not is_met:
                raise cls.misdeclared(f"it defines {hook}, so its NEEDS must {remedy}")

    @classmethod
    def _overrides(cls, name: str) -> bool:
        return next(each for each in cls.__mro__ if name in vars(each)) is not Rule

    def _subscribe(self, market: Market) -> None:
        subscribed, guard, rule = market.subscriptions, self._guard, type(self)
        features = rule.features()
        if self._overrides("on_new_day"):
            subscribed.new_day.append(guard.around(self._start_day))
        subscribed.timers[self.key] = guard.around(self._fire)
        if self._overrides("judge_trade"):
            market.add(TradeJudge(market, rule, self._timed(self.judge_trade), guard))
        if self._overrides("judge_fill"):
            market.add(FillJudge(market, rule, self._timed(self.judge_fill), guard))
        for hook, handler, feature, handlers in (
            ("on_trade", self._hear_trade, "stock trade", subscribed.screened_trades),
            ("on_trade", self._hear_trade, "option trade", subscribed.option_trades),
            ("on_quote", self.on_quote, "stock quote", subscribed.stock_quotes),
            ("on_quote", self.on_quote, "option quote", subscribed.option_quotes),
        ):
            if feature in features and self._overrides(hook):
                handlers.append(guard.around(self._timed(handler)))
        hear = guard.around(self._timed(self._hear_event))
        for kind in rule.event_types() - {Trade, Quote} if self._overrides("on_event") else ():
            if kind is OwnFill:
                market.get(OwnOrders).on_fill.append(lambda fill, _order: hear(fill))
            else:
                subscribed.on(kind, hear)

    def _timed(self, hook: Callable[..., Any]) -> Callable[..., Any]:
        """The hook, after the time of its event has been noted for `set_timer`."""

        def timed(event: Event, *more: Any) -> Any:
            self._earliest_timer, self._hears_an_event = event.time, True
            return hook(event, *more)

        return timed

    def _hear_trade(self, trade: Trade) -> None:
        if not self.market.off_tape and "notice" not in trade.conditions:
            self.on_trade(trade)

    def _hear_event(self, event: Event) -> None:
        # A fill that has no print is judged as a trade, whose cancel is no event of the tape.
        is_change = isinstance(event, TradeCancel | TradeCorrection)
        if self.hears(event) and not (is_change and event.trade_id.startswith(OFF_TAPE)):  # type: ignore[attr-defined]
            self.on_event(event)

    def _fire(self, time: Time, key: str) -> None:
        self._earliest_timer, self._hears_an_event = time + 1, False
        self.on_timer(time, key)

    def _start_day(self) -> None:
        self._earliest_timer, self._hears_an_event = self.session.start, False
        self.on_new_day()
