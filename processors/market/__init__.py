"""What the rules for one underlying share: its terms, quotes, trading day and timers."""

import datetime as dt
import heapq
from typing import Any, ClassVar, cast

import msgspec

from processors.market.calendar import Session, session_at, session_under
from processors.market.columns.primary_quotes import PrimaryQuotes
from processors.market.columns.quote_log import QuoteLog
from processors.market.columns.quote_view import QuoteView
from processors.market.columns.running_board import QuoteChange, RunningBoard
from processors.market.figures import digest_of
from processors.market.gaps import Gaps
from processors.market.hours import stated_hours, with_class_hours
from processors.market.reporter import Output, Reporter
from processors.market.saved_state import decode_state, encode_state
from processors.market.subscriptions import Subscriptions
from processors.rulebook.base import Rulebook
from processors.rulebook.values import ONE, lookup
from processors.rules.declarations import AlertKind, DeclarationError
from schemas.events.reference import Instrument
from schemas.outputs.results import Alert
from schemas.prices import Price
from schemas.symbols import series_of
from schemas.times import EARLIEST, END_OF_TIME, Time, date_of

Timer = tuple[Time, int, str, str]
"""When a timer is due, the order in which it was set, its name and its key."""
ScreenedOut = frozenset[str]
"""The rules, by name, whose screens found nothing in a trade."""

_EXPIRED_SERIES_KEPT = dt.timedelta(7)
"""A week reaches the next trading day over any weekend and holiday."""

_UNDECLARED = AlertKind(
    "undeclared", "Alert", "No rule declares it.", "market", ("orders", "trades")
)


def lookback_of(rules: Rulebook) -> int:
    """How far back a rule may ask what the venues showed."""
    return max(rule.lookback(era) for era in rules.eras for rule in rules.RULES)


class Market:
    def __init__(
        self,
        underlying: str,
        rules: Rulebook,
        output: Output,
        log: QuoteLog | None = None,
        day: dt.date = dt.date.min,
    ) -> None:
        """The markets of one engine share a `log`. The market starts with the rules of `day`."""
        self.underlying = underlying
        self._engine_rulebook = rules
        self.rulebook = with_class_hours(rules, underlying)
        """The engine's rulebook, with the hours of this underlying's options."""
        self.rules = self.rulebook.on(day)
        """Today's values. A later step on an earlier day's trade asks `rules_at`."""
        self.report = Reporter(underlying, rules.label, output, digest_of(rules))
        self.subscriptions = Subscriptions()
        self.processors: dict[str, Processor[Any]] = {}
        """By key, in the order in which they were added."""
        quotes = QuoteView(log or QuoteLog(lookback_of(rules)), underlying)
        self.board = RunningBoard(underlying, quotes)
        self.primary_quotes = PrimaryQuotes()
        self.wants_quote_from: Time = 0
        self.cleared: ScreenedOut = frozenset()
        """The rules that their screens have excused from the current trade."""
        self.off_tape = False
        """Whether the current trade stands for one of the firm's fills that has no print. Such a
        trade is judged, but is no reference for others. It is also set while such a trade is
        corrected to the size of its fills, at the same price."""
        self.gaps = Gaps()
        self.instrument = Instrument(EARLIEST, underlying, underlying, inferred=True)
        self.tape_round_lot = 0
        self.series_multipliers: dict[str, int] = {}
        self.primary: str | None = None
        self.session: Session = session_under(date_of(0), self.rules)
        self.timers: list[Timer] = []
        self.timers_set = 0
        self.quiet_until: Time = 0
        """Until after this instant no timer fires, no quote is heard and the date stays."""
        self.alarms: list[tuple[Time, str]] | None = None
        """The engine's heap of when each underlying has a timer."""
        self.alarm: Time = END_OF_TIME
        """The time of this market's entry in that heap. It is no later than the first timer."""

    def add[P: Processor[Any]](self, processor: P) -> P:
        """Register a processor, so that snapshots hold its state and later rules can find it."""
        if self.processors.setdefault(processor.key, processor) is not processor:
            raise DeclarationError(f"the name {processor.NAME!r} is already in use: choose another")
        return processor

    def find[P: Processor[Any]](self, kind: type[P]) -> P | None:
        """The processor of this class, if an earlier rule has added one."""
        return cast("P | None", self.processors.get(kind.NAME))

    def get[P: Processor[Any]](self, kind: type[P]) -> P:
        """The processor of this class, which an earlier rule must have added."""
        return cast(P, self.processors[kind.NAME])

    def kind_of(self, alert: Alert) -> AlertKind:
        """A program that issues alerts by hand may not have declared their kind."""
        return self.rulebook.kinds.get(alert.kind, _UNDECLARED)

    def set_instrument(self, instrument: Instrument) -> None:
        """Takes the stock's terms. New hours can move the end of today, but not its start."""
        before, self.instrument = self.instrument, instrument
        if stated_hours(before) != stated_hours(instrument):
            self.rulebook = with_class_hours(self._engine_rulebook, self.underlying, instrument)
            self.rules = self.rulebook.on(self.session.day)
            today = session_under(self.session.day, self.rulebook)
            self.session, self.quiet_until = today._replace(start=self.session.start), 0

    def forget_expired_series(self) -> None:
        for by_symbol in (self.series_multipliers, self.board.suspended, self.board.halts):
            for symbol in list(filter(self.has_long_expired, by_symbol)):
                del by_symbol[symbol]

    def has_long_expired(self, symbol: str) -> bool:
        """Whether it is a series that no trade or correction can still name."""
        series = series_of(symbol)
        return series is not None and series.expiry < self.session.day - _EXPIRED_SERIES_KEPT

    def multiplier(self, symbol: str) -> int:
        return self.series_multipliers.get(symbol, self.instrument.multiplier)

    def round_lot(self, price: Price) -> int:
        """The stock's round lot: as stated, else as today's tape shows it, else by its price."""
        if not self.instrument.inferred:
            return self.instrument.round_lot
        lots = self.rules.round_lots
        if not self.tape_round_lot and self.session.day >= lots.by_price_from:
            return lookup(lots.by_price, price) // ONE
        return self.tape_round_lot or self.instrument.round_lot

    def session_at(self, time: Time) -> Session:
        today = self.session
        return today if today.start <= time < today.end else session_at(time, self.rulebook)

    def rules_at(self, time: Time) -> Rulebook:
        return (
            self.rulebook.on(self.session_at(time).day) if self.rulebook.amendments else self.rules
        )

    def set_timer(self, due: Time, name: str, key: str = "") -> None:
        """Call the handler `name` after every event at or before `due`.

        Timers cannot be withdrawn: a handler ignores one that no longer matters. The end of the
        input fires them all, so a handler must not set new ones without end.
        """
        self.timers_set += 1
        heapq.heappush(self.timers, (due, self.timers_set, name, key))
        if due < self.quiet_until:
            self.quiet_until = due
        if due < self.alarm:
            self.set_alarm()

    def set_alarm(self) -> None:
        self.alarm = self.timers[0][0] if self.timers else END_OF_TIME
        if self.timers and self.alarms is not None:
            heapq.heappush(self.alarms, (self.alarm, self.underlying))

    def want_quote(self, since: Time = 0) -> None:
        """Have `wanted_quotes` hear the primary market's next quote from `since` on.

        Any quote that they hear ends all such wishes, so a rule that still waits asks again.
        """
        if since < self.wants_quote_from:
            self.wants_quote_from, self.quiet_until = since, 0

    def fresh_widths(self) -> tuple[list[Time], list[Price]]:
        """The times and widths of the primary market's firm, two-sided quotes since last asked."""
        board = self.board
        fresh = self.primary_quotes.take_widths(board.quotes)
        shut = board.suspended and board.state(self.underlying, self.primary or "") != "open"
        return ([], []) if shut else fresh


class Processor[S: msgspec.Struct]:
    """One rule, or one part of a rule, for one underlying. It subscribes in `__init__`.

    All that it remembers is in `state`, which snapshots encode and decode by its annotations
    (structs, records, dicts, lists, tuples, deques, 64-bit integers). An object that `state` holds
    twice comes back as two, so indexes hold ids, or are rebuilt in `restored`.
    """

    NAME: ClassVar[str]
    state: S

    def __init__(self, market: Market, state: S) -> None:
        self.market = market
        self.report = market.report
        self.state = state
        self.key = self.NAME
        """Its key in snapshots, and among the market's processors."""

    def restored(self) -> None:
        """Called once `state` has been replaced from a snapshot."""

    def save(self) -> bytes:
        return encode_state(self.state)

    def load(self, saved: bytes) -> None:
        self.state = decode_state(saved, type(self.state))
        self.restored()

    def hand_over_quotes(self, saved: bytes, shown: dict[str, list[QuoteChange]]) -> None:
        """In a snapshot of format 1, a rule that looks back kept its own quotes. Such a rule adds
        them to `shown`, by symbol, for the board. `saved` is its state in that snapshot."""
