"""The open odd-lot orders: the queue in which each waits, and the result with which it leaves."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from operator import attrgetter
from typing import Literal

import msgspec

from processors.market import Market, Processor
from processors.rules.odd_lots.orders import SIDES, Fill, Order, Stage, rule, sign
from processors.rules.odd_lots.queue import Queue
from schemas.events.odd_lots import OddLotSide
from schemas.outputs.results import Execution, OrderStatus
from schemas.prices import Price, format_price
from schemas.times import Time, format_time

QueueName = Stage | Literal["quote"]
"""An order waits in the queue of its stage. One "with or without sale" also waits in `quote`."""

by_rank = attrgetter("rank")


class LedgerState(msgspec.Struct):
    orders: dict[int, Order] = msgspec.field(default_factory=dict)
    """The open orders by number, in order of receipt."""
    counter: int = 0
    """The last number given out. Order numbers and ranks share this sequence."""


class OddLotLedger(Processor[LedgerState]):
    NAME = "odd_lot_orders"

    def __init__(self, market: Market) -> None:
        super().__init__(market, LedgerState())
        self.on_accepted: list[Callable[[Order], None]] = []
        self.on_removed: list[Callable[[Order], None]] = []
        self.on_cancelled: list[Callable[[Order], None]] = []
        self.on_filled: list[Callable[[Time, Sequence[Fill]], None]] = []
        self.on_reindexed: list[Callable[[], None]] = []
        self.reindex()

    def restored(self) -> None:
        self.reindex()

    def reindex(self) -> None:
        """Rebuilds the queues. Call it after changing an order's prices or stage in place."""
        self._queues: dict[QueueName, dict[OddLotSide, Queue]] = {}
        self._by_id: dict[str, list[Order]] = {}
        self.awaits_quote = False
        for order in self.state.orders.values():
            self._by_id.setdefault(order.id, []).append(order)
        for order in sorted(self.state.orders.values(), key=by_rank):
            self._enqueue(order)
        for listener in self.on_reindexed:
            listener()

    def next_number(self) -> int:
        self.state.counter += 1
        return self.state.counter

    def find(self, order_id: str) -> Order | None:
        """The latest open order with this id."""
        orders = self._by_id.get(order_id)
        return orders[-1] if orders else None

    def holds(self, order: Order) -> bool:
        return order.number in self.state.orders

    def waiting(
        self, line: QueueName, price: Price | None = None, sides: Sequence[OddLotSide] = SIDES
    ) -> Iterator[Order]:
        """The queue's orders whose limit allows `price` or whose stop it elects, in time priority.

        The iterator is lazy, so finish with it before changing any order.
        """
        queues = self._queues.get(line)
        if queues is None:
            return iter(())
        found = [queues[side].reached_by(price) for side in sides if side in queues]
        return found[0] if len(found) == 1 else heapq.merge(*found, key=by_rank)

    def accept(self, order: Order) -> None:
        self.state.orders[order.number] = order
        self._by_id.setdefault(order.id, []).append(order)
        order.rank = order.number
        self._enqueue(order)
        for listener in self.on_accepted:
            listener(order)

    def move(self, order: Order, stage: Stage) -> None:
        """Sends the order to the back of that stage's queue."""
        self._dequeue(order)
        order.stage, order.rank = stage, self.next_number()
        self._enqueue(order)

    def remove(self, order: Order) -> None:
        self._dequeue(order)
        del self.state.orders[order.number]
        self._by_id[order.id].remove(order)
        if not self._by_id[order.id]:
            del self._by_id[order.id]
        for listener in self.on_removed:
            listener(order)

    def execute(self, time: Time, fills: Sequence[Fill], match_id: str = "") -> None:
        """Fills each order in full, with the specialist on the other side."""
        if not fills:
            return
        for order, price, cause, paragraph, figures in fills:
            self.remove(order)
            figures = figures | {"venue": self.venue, "received": format_time(order.received)}
            improvement = None
            if order.quote_at_receipt:
                improvement = sign(order.side) * (order.quote_at_receipt - price)
                figures["quote_at_receipt"] = format_price(order.quote_at_receipt)
            self.report.issue(
                Execution,
                f"odd_lot\0{order.id}\0{order.received}",
                time=time,
                symbol=self.market.underlying,
                rule=rule(paragraph),
                ref=order.id,
                figures=figures,
                system="odd_lot",
                side=order.side,
                price=price,
                size=order.size,
                cause=cause,
                account=order.account,
                match_id=match_id,
                price_improvement=improvement,
            )
        for listener in self.on_filled:
            listener(time, fills)

    def cancel(self, order: Order, time: Time, paragraph: str, reason: str) -> None:
        self.remove(order)
        self.report_status(order, time, "cancelled", paragraph, reason)
        for listener in self.on_cancelled:
            listener(order)

    def report_status(
        self, order: Order, time: Time, status: str, paragraph: str, reason: str
    ) -> None:
        self.report.issue(
            OrderStatus,
            f"odd_lot\0{order.id}\0{order.received}\0{status}",
            time=time,
            symbol=self.market.underlying,
            rule=rule(paragraph),
            ref=order.id,
            figures={"venue": self.venue, "side": order.side},
            system="odd_lot",
            status=status,
            size=order.size,
            reason=reason,
        )

    @property
    def venue(self) -> str:
        return self.market.primary or ""

    def _enqueue(self, order: Order) -> None:
        direction, bound = sign(order.side), order.limit
        if order.stage == "stop":
            direction, bound = -direction, order.stop
        for name in _queues_of(order):
            queues = self._queues.setdefault(name, {})
            if order.side not in queues:
                queues[order.side] = Queue(direction)
            queues[order.side].append(order, bound)
        self._update_awaits_quote()

    def _dequeue(self, order: Order) -> None:
        for name in _queues_of(order):
            queues = self._queues[name]
            queues[order.side].remove(order)
            if not queues[order.side]:
                del queues[order.side]
                if not queues:
                    del self._queues[name]
                    self._update_awaits_quote()

    def _update_awaits_quote(self) -> None:
        self.awaits_quote = "quote" in self._queues or "next_quote" in self._queues
        if self.awaits_quote:
            self.market.want_quote()


def _queues_of(order: Order) -> tuple[QueueName, ...]:
    if order.stage == "netting" and order.instruction == "with_or_without_sale" and order.limit:
        return ("netting", "quote")
    return (order.stage,)
