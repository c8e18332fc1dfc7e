"""Paragraphs (b)(i) to (iii), (c) and (d): who fills at one round-lot transaction."""

from collections.abc import Iterator, Sequence

from processors.rules.odd_lots.orders import Fill, Order
from schemas.events.tape import Trade


class _Side:
    def __init__(self, eligible: Iterator[Order], filled: int) -> None:
        self.eligible = eligible
        self.taken: list[Order] = []
        self.filled = self.shares = filled

    def take_until(self, shares: int) -> bool:
        """Takes whole orders until it has at least `shares`, and returns whether it took any."""
        before = self.shares
        while self.shares < shares and (order := next(self.eligible, None)):
            self.taken.append(order)
            self.shares += order.size
        return self.shares > before


def net(
    buys: Iterator[Order], sells: Iterator[Order], sale: Trade, opening: Sequence[Order] = ()
) -> list[Fill]:
    """Fills the lighter side in full, and the heavier up to that many shares plus the sale's size.

    The sides take turns to catch up with each other and pass by the sale's size. This finds the
    lighter side without adding up the heavier, and reads no order that does not fill.

    `opening` are the market orders that (b)(v) has filled at this sale. They count as the first
    shares of their sides.
    """
    bought = sum(order.size for order in opening if order.side == "buy")
    sold = sum(order.size for order in opening) - bought
    buying, selling = _Side(buys, bought), _Side(sells, sold)
    took_buys = took_sells = True
    while took_buys or took_sells:
        took_buys = buying.take_until(selling.shares + sale.size)
        took_sells = selling.take_until(buying.shares + sale.size)
    paired = min(buying.shares, selling.shares)
    fills = []
    for side in (buying, selling):
        ahead = side.filled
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
