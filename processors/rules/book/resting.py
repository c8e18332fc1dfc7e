"""The orders in the book, their display, and their cancellation: Rules 2(e) and 4(b)."""

from collections.abc import Callable
from functools import cached_property

import msgspec

from processors.market import Market, Processor
from processors.rules.book.citation import rule
from processors.rules.book.ladder import Ladder, Level, Resting
from processors.rules.book.parameters import BookRules
from schemas.events.book import BookSide
from schemas.events.orders import OrderCancel
from schemas.outputs.book import BookLevel, BookQuote
from schemas.outputs.results import OrderStatus
from schemas.prices import Price, format_price
from schemas.times import Time

SIDES: tuple[BookSide, ...] = ("buy", "sell")
_CLOSE = "book.close"


class _State(msgspec.Struct):
    orders: dict[str, Resting] = msgspec.field(default_factory=dict)
    """The resting orders by id, in order of receipt. The ladders are rebuilt from them."""
    displayed: tuple[Price, int, Price, int] = (0, 0, 0, 0)
    """The bid, its size, the offer and its size, as last published."""
    changes: int = 0
    close_is_set: bool = False


class RestingOrders(Processor[_State]):
    """Changes are collected, and shown together by `publish` once an event is done."""

    NAME = "book_orders"

    def __init__(self, market: Market) -> None:
        super().__init__(market, _State())
        self.on_presence: list[Callable[[str, Time], None]] = []
        """Called with a member who has placed a first order on one side, or lost the last one."""
        self._order_counts: dict[tuple[str, BookSide], int] = {}
        self._changed_levels: dict[tuple[BookSide, Price], Level] = {}
        self._changed_members: dict[str, None] = {}
        market.subscriptions.order_cancels.append(self._on_cancel)
        market.subscriptions.timers[_CLOSE] = self._on_close

    @cached_property
    def ladders(self) -> dict[BookSide, Ladder]:
        """Built on first use, since most stocks never see a book order."""
        return {side: Ladder(side) for side in SIDES}

    def restored(self) -> None:
        for order in self.state.orders.values():
            self.ladders[order.side].add(order)
            self._count_presence(order, 1)
        self._changed_members.clear()

    def __len__(self) -> int:
        return len(self.state.orders)

    def __contains__(self, order_id: str) -> bool:
        return order_id in self.state.orders

    def missing_sides(self, member: str) -> list[BookSide]:
        return [side for side in SIDES if (member, side) not in self._order_counts]

    def add(self, order: Resting, close: Time) -> None:
        self.state.orders[order.id] = order
        self._changed_levels[order.side, order.price] = self.ladders[order.side].add(order)
        self._count_presence(order, 1)
        if not self.state.close_is_set:
            self.state.close_is_set = True
            self.market.set_timer(close, _CLOSE)

    def take(self, order: Resting, shares: int) -> None:
        level = self.ladders[order.side].take(order, shares)
        self._changed_levels[order.side, order.price] = level
        if not order.left:
            del self.state.orders[order.id]
            self._count_presence(order, -1)

    def publish(self, time: Time) -> None:
        if not self._changed_levels:
            return
        state, measure, symbol = self.state, self.report.measure, self.market.underlying
        for (side, price), level in self._changed_levels.items():
            state.changes += 1
            orders = len(level.queue)
            measure(
                BookLevel(time, symbol, symbol, state.changes, side, price, level.shares, orders)
            )
        self._changed_levels.clear()
        best = (*self._best("buy"), *self._best("sell"))
        if best != state.displayed:
            state.displayed = best
            measure(BookQuote(time, symbol, symbol, state.changes, *best))
        for member in self._changed_members:
            for listener in self.on_presence:
                listener(member, time)
        self._changed_members.clear()

    def _best(self, side: BookSide) -> tuple[Price, int]:
        level = self.ladders[side].best
        return (level.price, level.shares) if level else (0, 0)

    def _count_presence(self, order: Resting, change: int) -> None:
        agency_counts = not self.market.rules.section(BookRules).market_makers.proprietary_only
        if not order.member or not (order.proprietary or agency_counts):
            return
        key = (order.member, order.side)
        before = self._order_counts.pop(key, 0)
        if after := before + change:
            self._order_counts[key] = after
        if before == 0 or after == 0:
            self._changed_members[order.member] = None

    def _on_cancel(self, cancel: OrderCancel) -> bool:
        order = self.state.orders.get(cancel.order_id)
        if order is None or cancel.symbol != self.market.underlying:
            return False
        self._cancel(order, cancel.time, "4", "cancelled by its sender")
        self.publish(cancel.time)
        return True

    def _on_close(self, due: Time, _key: str) -> None:
        self.state.close_is_set = False
        for order in list(self.state.orders.values()):
            self._cancel(order, due, "2(e)", "the day's session ended")
        self.publish(due)

    def _cancel(self, order: Resting, time: Time, paragraph: str, reason: str) -> None:
        self.report.issue(
            OrderStatus,
            f"book\0{order.id}",
            time=time,
            symbol=self.market.underlying,
            rule=rule(paragraph),
            ref=order.id,
            system="book",
            status="cancelled",
            size=order.left,
            reason=reason,
            figures={
                "venue": self.market.rules.section(BookRules).venue,
                "side": order.side,
                "price": format_price(order.price),
            },
        )
        self.take(order, order.left)
