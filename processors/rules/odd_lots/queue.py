"""Orders in time priority, searchable by price."""

from collections.abc import Iterator

from processors.rules.odd_lots.orders import Order
from schemas.prices import Price

_ANY_PRICE = 2**62
_NO_PRICE = -_ANY_PRICE


class Queue:
    """Finds the earliest order that a price reaches in O(log n), whatever stands ahead of it.

    Orders fill the leaves of a binary tree from the left, and each node holds the most generous
    bound below it. With `direction` 1 an order is reached by prices at or below its bound, and
    with -1 by those at or above.
    """

    def __init__(self, direction: int) -> None:
        self._direction = direction
        self._lay_out([])

    def __len__(self) -> int:
        return len(self._leaves)

    def append(self, order: Order, bound: Price | None) -> None:
        if len(self._orders) == self._width:
            self._lay_out(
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
            reach = max(reach, tree[node ^ 1])
            node >>= 1

    def reached_by(self, price: Price | None) -> Iterator[Order]:
        """Lazily, earliest first; every order if `price` is None. Append nothing meanwhile."""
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

    def _lay_out(self, entries: list[tuple[Order, int]]) -> None:
        """Close the gaps and leave as many leaves free as are in use, so appends amortise."""
        width = self._width = 1 << (2 * len(entries)).bit_length()
        self._orders: list[Order | None] = [order for order, _ in entries]
        self._leaves = {order.number: width + n for n, (order, _) in enumerate(entries)}
        tree = self._tree = [_NO_PRICE] * (2 * width)
        tree[width : width + len(entries)] = [reach for _, reach in entries]
        for node in range(width - 1, 0, -1):
            tree[node] = max(tree[2 * node], tree[2 * node + 1])
