"""Paragraphs (b)(i) to (iii), (c) and (d): who fills at one round-lot transaction."""

from collections.abc import Iterator

from processors.rules.odd_lots.orders import Fill, Order
from schemas.events.tape import Trade


class _Side:
    def __init__(self, eligible: Iterator[Order]) -> None:
        self.eligible = eligible
        self.taken: list[Order] = []
        self.shares = 0

    def take_until(self, shares: int) -> bool:
        """Take whole orders for as long as fewer than `shares` are taken. Says if any was."""
        before = self.shares
        while self.shares < shares and (order := next(self.eligible, None)):
            self.taken.append(order)
            self.shares += order.size
        return self.shares > before


def net(buys: Iterator[Order], sells: Iterator[Order], sale: Trade) -> list[Fill]:
    """The lighter side fills whole, and the heavier up to that many shares plus the sale's.

    Each side in turn catches up with the other and passes it by the sale's size. So the lighter
    side is found without adding up the heavier, and no order is read that does not fill.
    """
    buying, selling = _Side(buys), _Side(sells)
    while buying.take_until(selling.shares + sale.size) | selling.take_until(
        buying.shares + sale.size
    ):
        pass
    paired = min(buying.shares, selling.shares)
    fills = []
    for side in (buying, selling):
        ahead = 0
        for order in side.taken:
            netted = min(order.size, max(0, paired - ahead))
            figures: dict[str, str | int] = {
                "print_size": sale.size,
                "paired_shares": paired,
                "shares_ahead": ahead,
                "netted_size": netted,
            }
            cause = "netted" if netted else "specialist"
            fills.append(Fill(order, sale.price, cause, _paragraph(order, netted), figures))
            ahead += order.size
    return sorted(fills, key=lambda fill: fill.order.rank)


def _paragraph(order: Order, netted: int) -> str:
    if order.elected:
        kind = {"buy": "(i)", "sell": "(ii)", "sell_short": "(iii)"}[order.side]
        return ("(e)" if order.limit is None else "(f)") + kind
    if order.side == "sell_short":
        return "(b)(vii)" if order.limit is None else "(d)"
    if order.limit is None:
        return "(b)(i)" if netted else "(b)(ii)"
    return "(g)(i)" if order.instruction == "with_or_without_sale" else "(c)"
