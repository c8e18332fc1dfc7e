"""The state machine for one underlying: it keeps time and hands each event to the rules."""

import datetime as dt
import heapq
from collections.abc import Iterable
from itertools import groupby
from typing import Any, cast

from processors.engine.doubts import Doubts
from processors.market import Market, Processor, ScreenedOut, Subscriptions
from processors.market.columns.quote_log import QuoteLog
from processors.market.primary import primary_market
from processors.market.recent_ids import RecentIds
from processors.market.reporter import Output
from processors.rulebook.base import Rulebook
from processors.rules.book import rule as book
from processors.rules.firm import rule as conduct
from processors.rules.firm.fills import OwnFills
from processors.rules.firm.orders import OwnOrders
from processors.rules.linkage import rule as protection
from processors.rules.odd_lots import rule as odd_lots
from processors.rules.options import rule as options
from schemas.events.book import BookOrder
from schemas.events.orders import OrderCancel
from schemas.events.own import OwnFill
from schemas.events.reference import Instrument, RoundLot, Status
from schemas.events.tape import Quote, Trade
from schemas.record import Event, type_name
from schemas.times import END_OF_TIME, Time

# Stock prints are by far the most numerous ids, and no rule needs them again.
STOCK_TRADE_ID_BYTES = 64 * 1024
OTHER_ID_BYTES = 1024 * 1024
DUPLICATE: ScreenedOut = frozenset({"duplicate"})
"""The verdict on a stock trade whose id has been seen."""
_CHECK_THEIR_OWN_IDS = (BookOrder, OwnFill)


class Machine:
    def __init__(
        self,
        underlying: str,
        rules: Rulebook,
        output: Output,
        log: QuoteLog | None = None,
        day: dt.date = dt.date.min,
    ) -> None:
        """Given the `day` of its first event, it need not be built again for an amendment."""
        self.market = Market(underlying, rules, output, log, day)
        self.processors = _processors(self.market)
        self.last_event_time: Time = 0
        self.has_had_orders = False
        self.stock_trade_ids = RecentIds(STOCK_TRADE_ID_BYTES)
        self.other_ids = RecentIds(OTHER_ID_BYTES)

    def process(self, events: Iterable[Event]) -> None:
        """Apply events, which must come in the order in which they take effect.

        This is the slow way, with no screen. `processors.engine` takes them as columns.
        """
        market = self.market

        def day_of_quote(event: Event) -> dt.date | None:
            return market.session_at(event.time).day if type(event) is Quote else None

        for day, group in groupby(events, day_of_quote):
            if day:
                quotes = cast(list[Quote], list(group))
                self.begin(quotes[0].time)
                rows = market.board.quotes.log.add(quotes, market.session.start)
                self.run((), rows, quotes[-1].time)
            for event in () if day else group:
                self._reach(event.time)
                self.run([(event, self._verdict(event))], range(0), event.time)

    def begin(self, time: Time) -> None:
        """Come to the first event of a batch, before its quotes are logged."""
        self.market.board.quotes.unpack()
        if time >= self.market.session.end:
            self._reach(time)

    def run(self, events: Iterable[tuple[Event, ScreenedOut]], rows: range, last: Time) -> None:
        """Apply one day's events, and between them the quotes in these rows of the log."""
        market = self.market
        quotes = market.board.quotes
        if rows:
            quotes.open(rows)
            self._follow_primary()
        for event, market.cleared in events:
            if event.time > market.quiet_until:
                self._reach(event.time)
            quotes.until = event.time
            if type(event) is Trade:
                self._on_trade(event)
            else:
                self._on_other(event)
        if last >= market.quiet_until:
            self._pass(last, last + 1)
        if rows:
            quotes.until = last + 1
            self._count_widths()
            quotes.close()
            self._follow_primary()
        market.board.forget(last)
        self.last_event_time = last

    def advance(self, watermark: Time) -> None:
        """Fire the timers due before `watermark`. No earlier event may follow."""
        self._pass(watermark, watermark)

    def catch_up(self, quote: Quote, *more: Quote) -> None:
        """Put late quotes on the board, unless newer ones stand. No rule hears of them."""
        session = self.market.session
        today = (each for each in (quote, *more) if session.start <= each.time < session.end)
        self.market.board.quotes.add_late(today)

    def close(self) -> None:
        """Free it now. Its rules refer to each other, and the collector is slow to find them."""
        for each in (*self.processors, self.market.subscriptions, self.market.report):
            vars(each).clear()

    def can_continue_at(self, time: Time) -> bool:
        return time > self.last_event_time and time >= self.market.session.start

    def sees_only_primary(self, until: Time) -> bool:
        """Never: the board has every quote."""
        return False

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
                self._on_quote(quotes.step_to(row))
            elif due < timers_before:
                _, _, name, key = heapq.heappop(timers)
                self._enter_day(due)
                quotes.until = due + 1
                # A rule that a new rulebook has turned off leaves its timers behind.
                if handler := market.subscriptions.timers.get(name):
                    handler(due, key)
            else:
                market.quiet_until = min(due, quoted, market.session.end - 1)
                return

    def _next_quote(self) -> tuple[int, Time]:
        market = self.market
        subscribed, quotes = market.subscriptions, market.board.quotes
        if subscribed.primary_quotes or subscribed.stock_quotes or subscribed.option_quotes:
            row = quotes.limit if quotes.limit < quotes.batch.stop else None
        else:
            row = market.primary_quotes.next_wanted(quotes, market.wants_quote_from)
        return (0, END_OF_TIME) if row is None else (row, quotes.log.rows.cells["time"][row])

    def _enter_day(self, time: Time) -> None:
        market = self.market
        if time >= market.session.end:
            market.session = market.session_at(time)
            market.board.begin_day(market.session.start)
            market.quiet_until = market.tape_round_lot = 0
            self.stock_trade_ids.buckets.clear()
            self.other_ids.buckets.clear()
            for handler in market.subscriptions.new_day:
                handler()
            if (rules := market.rulebook.on(market.session.day)) is not market.rules:
                self._amend(rules)

    def _amend(self, rules: Rulebook) -> None:
        """The rules are built again with the day's values, and keep what they remember."""
        market, states = self.market, {each.NAME: each.state for each in self.processors}
        market.rules, market.subscriptions = rules, Subscriptions()
        self.processors = _processors(market)
        for processor in self.processors:
            if processor.NAME in states:
                processor.state = states[processor.NAME]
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

    def _verdict(self, event: Event) -> ScreenedOut:
        is_print = type(event) is Trade and event.symbol == event.underlying
        if is_print and not self.stock_trade_ids.add(f"{event.venue}\0{event.id}"):  # type: ignore[attr-defined]
            return DUPLICATE
        return frozenset()

    def _on_quote(self, quote: Quote) -> None:
        market = self.market
        subscribed = market.subscriptions
        handlers = subscribed.stock_quotes
        if quote.symbol != market.underlying:
            handlers = subscribed.option_quotes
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
            self._on_instrument(event)
        elif type(event) is RoundLot and event.symbol == market.underlying:
            market.tape_round_lot = event.round_lot
        elif type(event) is Status:
            self._count_widths()
            market.board.set_status(event)
        for handler in market.subscriptions.other_events.get(event_type, ()):
            handler(event)

    def _on_instrument(self, instrument: Instrument) -> None:
        market = self.market
        if instrument.symbol != market.underlying:
            market.series_multipliers[instrument.symbol] = instrument.multiplier
        elif not instrument.inferred:
            market.instrument = instrument
            self._set_primary(primary_market(instrument) or market.primary)
        elif market.instrument.inferred or not primary_market(market.instrument):
            self._set_primary(instrument.primary_venue)

    def _duplicate(self, event: Event, event_id: str) -> None:
        reason = f"an earlier {type_name(type(event))} of this day has the id {event_id!r}"
        self.market.report.set_aside(event, "duplicate", reason)


def _processors(market: Market) -> list[Processor[Any]]:
    systems = (options, odd_lots, protection, book)
    rules = [*(each for system in systems for each in system.processors(market)), Doubts(market)]
    orders = OwnOrders(market)
    fills = OwnFills(market, orders)  # after the doubts, since it adds to what they publish
    return [*rules, orders, fills, *conduct.processors(market, orders, fills)]
