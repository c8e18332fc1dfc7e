"""One side of the book, ranked by price and time: Rule 4(b)."""

from collections import OrderedDict

import msgspec
from sortedcontainers import SortedList

from schemas.events.book import BookSide
from schemas.prices import Price

# Shares are also totalled over bands of price, so that a fill-or-kill order learns what it could
# get without visiting every level. A band is 2**bits price units wide: from $8,590 down to $0.26.
_BAND_BITS = (33, 28, 23, 18)


class Resting(msgspec.Struct, gc=False):
    id: str
    side: BookSide
    price: Price
    left: int
    """The shares that are still open."""
    member: str
    proprietary: bool
    reported_stale: bool = False


class Level:
    __slots__ = ("price", "queue", "shares")

    def __init__(self, price: Price) -> None:
        self.price = price
        self.shares = 0
        self.queue: OrderedDict[str, Resting] = OrderedDict()

    @property
    def first(self) -> Resting:
        return next(iter(self.queue.values()))


class Ladder:
    """The price levels of one side.

    A level is keyed by its rank, which is its price, negated for bids. So on either side the lowest
    rank is the best.
    """

    def __init__(self, side: BookSide) -> None:
        self.sign = -1 if side == "buy" else 1
        self.best: Level | None = None
        self._levels: dict[int, Level] = {}
        self._ranks: SortedList[int] = SortedList()
        self._bands: list[tuple[int, dict[int, int]]] = [(bits, {}) for bits in _BAND_BITS]

    def is_ahead(self, price: Price, other: Price) -> bool:
        """Whether `price` is better than `other` on this side. 0 means no price, and is the
        worst."""
        return bool(price) and (not other or self.sign * price < self.sign * other)

    def reaches(self, price: Price, limit: Price) -> bool:
        """Whether interest at `price` on this side would trade with an opposite `limit`."""
        return bool(price) and self.sign * price <= self.sign * limit

    def add(self, order: Resting) -> Level:
        rank = self.sign * order.price
        level = self._levels.get(rank)
        if level is None:
            level = self._levels[rank] = Level(order.price)
            self._ranks.add(rank)
            if self.best is None or self.is_ahead(order.price, self.best.price):
                self.best = level
        level.queue[order.id] = order
        self._count(level, rank, order.left)
        return level

    def take(self, order: Resting, shares: int) -> Level:
        """Takes shares from an order, removes it if none are left, and returns its level."""
        rank = self.sign * order.price
        level = self._levels[rank]
        order.left -= shares
        self._count(level, rank, -shares)
        if not order.left:
            del level.queue[order.id]
        if not level.queue:
            del self._levels[rank]
            self._ranks.remove(rank)
            if level is self.best:
                self.best = self._levels[self._ranks[0]] if self._levels else None
        return level

    def shares_at(self, price: Price) -> int:
        level = self._levels.get(self.sign * price)
        return level.shares if level else 0

    def shares_through(self, limit: Price) -> int:
        """All the shares from the best price to `limit`."""
        if not self._levels:
            return 0
        start, end = self._ranks[0], min(self.sign * limit, self._ranks[-1])
        total = 0
        # Add whole bands from the widest to the narrowest, and then the levels that remain.
        for bits, bands in self._bands:
            total += sum(bands.get(band, 0) for band in range(start >> bits, end >> bits))
            start = max(start, end >> bits << bits)
        return total + sum(self._levels[rank].shares for rank in self._ranks.irange(start, end))

    def _count(self, level: Level, rank: int, change: int) -> None:
        level.shares += change
        for bits, bands in self._bands:
            band = rank >> bits
            if shares := bands.get(band, 0) + change:
                bands[band] = shares
            else:
                del bands[band]
