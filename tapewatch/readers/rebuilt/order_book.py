"""The top of one venue's book, rebuilt from its orders."""

from typing import NamedTuple

from sortedcontainers import SortedDict


class Top(NamedTuple):
    """The best bid and offer. An empty side has a price and size of 0."""

    bid: int
    bid_size: int
    ask: int
    ask_size: int


class _Order(NamedTuple):
    is_bid: bool
    price: int
    size: int


class OrderBook:
    def __init__(self) -> None:
        self.orders: dict[str, _Order] = {}
        self._levels: dict[bool, SortedDict[int, int]] = {True: SortedDict(), False: SortedDict()}

    def place(self, order_id: str, is_bid: bool, price: int, size: int) -> None:
        """Add an order, in place of any with this id."""
        if old := self.orders.pop(order_id, None):
            self._shift(old, -old.size)
        if size > 0 and price > 0:
            self.orders[order_id] = order = _Order(is_bid, price, size)
            self._shift(order, size)

    def reduce(self, order_id: str, size: int) -> None:
        """Takes shares from an order. An unknown order predates the file, and is ignored."""
        if old := self.orders.get(order_id):
            self.place(order_id, old.is_bid, old.price, old.size - size)

    def clear(self) -> None:
        self.orders.clear()
        for levels in self._levels.values():
            levels.clear()

    def top(self) -> Top:
        bids, asks = self._levels[True], self._levels[False]
        return Top(
            *(bids.peekitem(-1) if bids else (0, 0)), *(asks.peekitem(0) if asks else (0, 0))
        )

    def _shift(self, order: _Order, size: int) -> None:
        levels = self._levels[order.is_bid]
        if left := levels.get(order.price, 0) + size:
            levels[order.price] = left
        else:
            del levels[order.price]
