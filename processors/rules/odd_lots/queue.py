"""Orders in time priority, searchable by price."""

from collections.abc import Iterator

from processors.rules.odd_lots.orders import Order
from schemas.prices import Price

_ANY_PRICE = 2**62
_NO_PRICE = -_ANY_PRICE


class Queue:
    """Finds the earliest order that a price reaches in O(log n), however many stand ahead of it.

    An order's bound is its limit or stop price. With `direction` 1 it is reached by prices at or
    below its bound, and with -1 by those at or above.

    This is a segment tree in a list: node n has the children 2n and 2n + 1. Orders fill the leaves
    from the left, and each node holds the greatest `direction * bound` below it, so a search skips
    every subtree that the price does not reach.
    """

    def __init__(self, direction: int) -> None:
        self._direction = direction
        self._rebuild([])

    def __len__(self) -> int:
        return len(self._leaves)

    def append(self, order: Order, bound: Price | None) -> None:
        if len(self._orders) == self._width:
            self._rebuild(
                [(each, self._tree[self._leaves[each.number]]) for each in self._orders if each]
            )
        tree, node = self._tree, self._width + len(self._orders)
        self._orders.append(order)
        self._leaves[order.number] = node
        reach = _ANY_PRICE if bound is None else self._direction * bound
        while node and tree[node] < reach:
            tree[node] = reach
            node >>= 1

    def remove(self, order: Order) -> None:
        tree, node = self._tree, self._leaves.pop(order.number)
        self._orders[node - self._width] = None
        reach = _NO_PRICE
        while node and tree[node] != reach:
            tree[node] = reach
            reach = max(reach, tree[node ^ 1])  # `node ^ 1` is the node's sibling.
            node >>= 1

    def reached_by(self, price: Price | None) -> Iterator[Order]:
        """Yields the orders that `price` reaches, or all if it is None, earliest first.

        The caller must append nothing while it iterates.
        """
        tree, width = self._tree, self._width
        needed = _NO_PRICE + 1 if price is None else self._direction * price
        pending = [1]
        while pending:
            node = pending.pop()
            if tree[node] < needed:
                continue
            while node < width:
                node *= 2
                if tree[node] < needed:
                    node += 1
                else:
                    pending.append(node + 1)
            if order := self._orders[node - width]:
                yield order

    def _rebuild(self, entries: list[tuple[Order, int]]) -> None:
        """Closes the gaps and leaves at least half the leaves free, so that rebuilding is rare."""
        width = self._width = 1 << (2 * len(entries)).bit_length()
        self._orders: list[Order | None] = [order for order, _ in entries]
        self._leaves = {order.number: width + n for n, (order, _) in enumerate(entries)}
        tree = self._tree = [_NO_PRICE] * (2 * width)
        tree[width : width + len(entries)] = [reach for _, reach in entries]
        for node in range(width - 1, 0, -1):
            tree[node] = max(tree[2 * node], tree[2 * node + 1])
