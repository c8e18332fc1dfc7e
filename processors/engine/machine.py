"""The state machine for one underlying: it keeps time and hands each event to the rules."""

import datetime as dt
import heapq
import traceback
from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from processors.engine.doubts import Doubts
from processors.engine.trade_counts import TradeCounts
from processors.market import Market, Processor, ScreenedOut
from processors.market.columns.quote_log import QuoteLog
from processors.market.hours import stated_hours
from processors.market.primary import primary_market
from processors.market.recent_ids import RecentIds
from processors.market.reporter import Output
from processors.market.subscriptions import Subscriptions
from processors.rulebook.base import Rulebook
from processors.rules.definition import RuleDefinition
from schemas.events.book import BookOrder
from schemas.events.orders import OrderCancel
from schemas.events.own import OwnFill
from schemas.events.reference import Instrument, RoundLot, Status
from schemas.events.tape import Quote, Trade
from schemas.native import to_json
from schemas.outputs.dead_letters import BUILT_IN, dead_letter
from schemas.prices import DOLLAR
from schemas.record import Event, type_name
from schemas.times import END_OF_TIME, Time, format_time

# Stock prints are by far the most numerous ids, and no rule needs them again.
STOCK_TRADE_ID_BYTES = 64 * 1024
OTHER_ID_BYTES = 1024 * 1024
DUPLICATE: ScreenedOut = frozenset({"duplicate"})
"""The verdict on a stock trade whose id has been seen."""
_CHECK_THEIR_OWN_IDS = (BookOrder, OwnFill)
_PAUSES_END = "pauses_end"

TradeHandler = Callable[[Trade], None]


class Machine:
    def __init__(
        self,
        underlying: str,
        rules: Rulebook,
        output: Output,
        log: QuoteLog | None = None,
        day: dt.date = dt.date.min,
    ) -> None:
        """Pass the `day` of the first event, to save building the rules again for an amendment."""
        self.market = Market(underlying, rules, output, log, day)
        self.processors: list[Processor[Any]] = []
        self.listeners: dict[type[RuleDefinition], bool] = {}
        """The rules that a screen could spare some trades, and whether each hears a stock's."""
        self._build()
        self.last_event_time: Time = 0
        self.has_had_orders = False
        self.survives_faults = False
        self._screened_rows: Sequence[int] = ()
        self.stock_trade_ids = RecentIds(STOCK_TRADE_ID_BYTES)
        self.other_ids = RecentIds(OTHER_ID_BYTES)

    def begin(self, time: Time) -> None:
        """Come to the first event of a batch, before its quotes are logged."""
        self.market.board.quotes.unpack()
        if time >= self.market.session.end:
            self._reach(time)

    def run(
        self,
        events: Iterable[tuple[Event, ScreenedOut]],
        rows: range,
        last: Time,
        screened_rows: Sequence[int] = (),
    ) -> None:
        """Apply one day's events, and between them the quotes in these rows of the log.

        `screened_rows` are those of the option quotes that passed a rule's screen.
        """
        market, self._screened_rows = self.market, screened_rows
        quotes = market.board.quotes
        quotes.open(rows)
        if rows:
            self._follow_primary()
        for event, market.cleared in events:
            if event.time > market.quiet_until:
                self._reach(event.time)
            quotes.until = event.time
            try:
                if type(event) is Trade:
                    self._on_trade(event)
                else:
                    self._on_other(event)
            except Exception as error:
                self._survive(error, event.time, to_json(event))
        if last >= market.quiet_until:
            self._pass(last, last + 1)
        if rows:
            quotes.until = last + 1
            self._count_widths()
            quotes.close()
            self._screened_rows = ()
            self._follow_primary()
        else:
            quotes.close()
        market.board.forget(last)
        self.last_event_time = last

    def advance(self, watermark: Time) -> None:
        """Fire the timers due before `watermark`. No earlier event may follow."""
        self._pass(watermark, watermark)

    def catch_up(self, quote: Quote, *more: Quote) -> None:
        """Put late quotes on the board, unless newer ones stand. No rule hears of them."""
        self.begin(max(each.time for each in (quote, *more)))
        session = self.market.session
        today = (each for each in (quote, *more) if session.start <= each.time < session.end)
        self.market.board.quotes.add_late(today)

    def close(self) -> None:
        """Free the machine now. Its rules refer to each other, so the collector is slow to."""
        self.market.processors.clear()
        for each in (*self.processors, self.market.subscriptions, self.market.report):
            vars(each).clear()

    def can_continue_at(self, time: Time) -> bool:
        return time > self.last_event_time and time >= self.market.session.start

    def _build(self) -> None:
        """Build each rule in turn, and put the trade handlers that it adds behind its screen."""
        market, self.listeners = self.market, {}
        subscribed = market.subscriptions
        on_stocks, on_options = (subscribed.every_print, subscribed.screened_trades), 0
        market.add(Doubts(market))
        market.add(TradeCounts(market))
        subscribed.timers[_PAUSES_END] = self._end_pauses
        screened = [0, 0]  # How many handlers of each list belong to earlier rules.
        for rule in market.rules.RULES:
            rule.build(market)
            if len(subscribed.option_trades) > on_options:
                on_options, self.listeners[rule] = len(subscribed.option_trades), False
            for which, handlers in enumerate(on_stocks):
                if added := handlers[screened[which] :]:
                    mark, self.listeners[rule] = unheard_by(rule.NAME), True
                    handlers[screened[which] :] = [_behind_screen(x, market, mark) for x in added]
                    screened[which] = len(handlers)
        self.processors = list(market.processors.values())

    def _reach(self, time: Time) -> None:
        self._pass(time, time)
        self._enter_day(time)

    def _pass(self, timers_before: Time, quotes_before: Time) -> None:
        """Fire timers, and between them hand over the quotes that some rule must hear."""
        market = self.market
        timers, quotes = market.timers, market.board.quotes
        while True:
            due = timers[0][0] if timers else END_OF_TIME
            row, quoted = self._next_quote() if quotes.batch else (0, END_OF_TIME)
            if quoted < quotes_before and quoted <= due:
                quote = quotes.step_to(row)
                try:
                    self._on_quote(quote)
                except Exception as error:
                    self._survive(error, quote.time, to_json(quote))
            elif due < timers_before:
                _, _, name, key = heapq.heappop(timers)
                self._enter_day(due)
                quotes.until = due + 1
                # A rule that a new rulebook has turned off leaves its timers behind.
                if handler := market.subscriptions.timers.get(name):
                    try:
                        handler(due, key)
                    except Exception as error:
                        self._survive(error, due, f"the timer {name} {key}".encode())
            else:
                market.quiet_until = min(due, quoted, market.session.end - 1)
                return

    def _survive(self, error: Exception, time: Time, payload: bytes) -> None:
        """Turns a built-in rule's exception into a dead letter, or raises it again."""
        if not self.survives_faults or isinstance(error, MemoryError):
            raise error
        market, frame = self.market, traceback.extract_tb(error.__traceback__)[-1]
        market.off_tape = False
        reason = f"{error!r:.500} in {frame.name}, line {frame.lineno}"
        source = f"{market.underlying}/{format_time(time)}"
        market.report.measure(dead_letter(source, "rule_failed", reason, payload, BUILT_IN))

    def _next_quote(self) -> tuple[int, Time]:
        market = self.market
        subscribed, quotes = market.subscriptions, market.board.quotes
        if subscribed.primary_quotes or subscribed.stock_quotes or subscribed.option_quotes:
            row = quotes.limit if quotes.limit < quotes.batch.stop else None
        else:
            row = market.primary_quotes.next_wanted(quotes, market.wants_quote_from)
            passed = self._screened_rows
            if passed and (at := bisect_left(passed, quotes.limit)) < len(passed):
                row = passed[at] if row is None else min(row, passed[at])
        return (0, END_OF_TIME) if row is None else (row, quotes.log.rows.cells["time"][row])

    def _enter_day(self, time: Time) -> None:
        market = self.market
        if time >= market.session.end:
            market.session = market.session_at(time)
            market.board.begin_day(market.session.start)
            market.quiet_until = market.tape_round_lot = 0
            self.stock_trade_ids.buckets.clear()
            self.other_ids.buckets.clear()
            market.forget_expired_series()
            for handler in market.subscriptions.new_day:
                try:
                    handler()
                except Exception as error:
                    self._survive(error, market.session.start, b"the start of the day")
            if (rules := market.rulebook.on(market.session.day)) is not market.rules:
                self._amend(rules)

    def _amend(self, rules: Rulebook) -> None:
        """The rules are built again with the day's values, and keep what they remember."""
        market, states = self.market, {each.key: each.state for each in self.processors}
        market.rules, market.subscriptions, market.processors = rules, Subscriptions(), {}
        self._build()
        for processor in self.processors:
            if processor.key in states:
                processor.state = states[processor.key]
                processor.restored()

    def _count_widths(self) -> None:
        for handler in self.market.subscriptions.passed_quotes:
            handler()

    def _follow_primary(self) -> None:
        market = self.market
        quotes, slots = market.board.quotes, range(0)
        if quotes.batch:
            market.quiet_until = 0
            slots = quotes.slots(market.underlying, market.primary) if market.primary else slots
        market.primary_quotes.follow(quotes, slots, market.subscriptions.wide_from)

    def _set_primary(self, venue: str | None) -> None:
        if venue != self.market.primary:
            self._count_widths()
            self.market.primary = venue
            self._follow_primary()

    def _on_quote(self, quote: Quote) -> None:
        market = self.market
        subscribed = market.subscriptions
        handlers = subscribed.stock_quotes
        if quote.symbol != market.underlying:
            handlers = subscribed.screened_quotes + subscribed.option_quotes
        elif quote.venue == market.primary:
            market.wants_quote_from = END_OF_TIME
            handlers = subscribed.wanted_quotes + subscribed.primary_quotes + handlers
        for handler in handlers:
            handler(quote)

    def _on_trade(self, trade: Trade) -> None:
        market = self.market
        subscribed = market.subscriptions
        if trade.symbol != market.underlying:
            if not self.other_ids.add(f"{trade.symbol}\0{trade.venue}\0{trade.id}"):
                return self._duplicate(trade, trade.id)
            for handler in subscribed.every_print:
                handler(trade)
            for handler in subscribed.option_trades:
                handler(trade)
            return None
        if market.cleared is DUPLICATE:
            return self._duplicate(trade, trade.id)
        for handler in subscribed.every_print:
            handler(trade)
        if market.primary is None and "opening" in trade.conditions:
            self._set_primary(trade.venue)
        if trade.venue == market.primary:
            for handler in subscribed.primary_trades:
                handler(trade)
        for handler in subscribed.screened_trades:
            handler(trade)
        for handler in subscribed.stock_trades:
            handler(trade)
        return None

    def _on_other(self, event: Event) -> None:
        market = self.market
        event_type = type(event)
        self.has_had_orders |= event.TOPIC == "orders"
        event_id = getattr(event, "id", None)
        if event_id is not None and event_type not in _CHECK_THEIR_OWN_IDS:
            if not self.other_ids.add(f"{event.symbol}\0\0{type_name(event_type)}\0{event_id}"):
                self._duplicate(event, event_id)
                return
        elif type(event) is OrderCancel:
            if not any(handler(event) for handler in market.subscriptions.order_cancels):
                market.report.unmatched(event, event.order_id, "no open order has this id")
        elif type(event) is Instrument:
            if fault := _fault_in(event):
                market.report.set_aside(event, "invalid", fault)
                return
            self._on_instrument(event)
        elif type(event) is RoundLot and event.symbol == market.underlying:
            market.tape_round_lot = event.round_lot
        elif type(event) is Status:
            self._on_status(event)
        for handler in market.subscriptions.other_events.get(event_type, ()):
            handler(event)

    def _on_status(self, status: Status) -> None:
        market = self.market
        self._count_widths()
        market.board.set_status(status)
        if status.pause:
            market.set_timer(max(status.time, market.session.close), _PAUSES_END)

    def _end_pauses(self, close: Time, _key: str) -> None:
        """A pause that lasts to the close has no resumption, so no input ends it."""
        for symbol, venue in list(self.market.board.pauses):
            self._on_status(Status(close, symbol, self.market.underlying, venue, "open"))

    def _on_instrument(self, instrument: Instrument) -> None:
        market = self.market
        if instrument.symbol != market.underlying:
            market.series_multipliers[instrument.symbol] = instrument.multiplier
        elif not instrument.inferred:
            market.set_instrument(instrument)
            self._enter_day(instrument.time)
            self._set_primary(primary_market(instrument) or market.primary)
        elif market.instrument.inferred or not primary_market(market.instrument):
            self._set_primary(instrument.primary_venue)

    def _duplicate(self, event: Event, event_id: str) -> None:
        reason = f"an earlier {type_name(type(event))} of this day has the id {event_id!r}"
        self.market.report.set_aside(event, "duplicate", reason)


def _fault_in(instrument: Instrument) -> str:
    try:
        stated_hours(instrument)
    except ValueError as error:
        return str(error)
    return "leverage must be at least 1" if instrument.leverage < DOLLAR else ""


def unheard_by(rule: str) -> str:
    """The mark that a verdict bears when a rule need not hear the trade at all."""
    return f"unheard by {rule}"


def _behind_screen(handler: TradeHandler, market: Market, mark: str) -> TradeHandler:
    def screened(trade: Trade) -> None:
        if mark not in market.cleared:
            handler(trade)

    return screened
