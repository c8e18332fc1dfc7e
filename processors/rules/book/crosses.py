"""The conditions on a cross and on a cross with size: Rule 2(b)(3) and (4)."""

from processors.market.board import Nbbo
from processors.rules.book.hours import BookRefusal
from processors.rules.book.ladder import Ladder
from schemas.events.book import BookOrder, BookSide
from schemas.prices import Price, dollars

QUOTE_NAMES: dict[BookSide, str] = {"buy": "bid", "sell": "offer"}


def best_away(away: Nbbo, side: BookSide) -> Price:
    return away.bid if side == "buy" else away.ask


def why_not_cross(
    order: BookOrder, price: Price, ladders: dict[BookSide, Ladder], away: Nbbo, least_size: int
) -> BookRefusal | None:
    with_size = order.instruction == "cross_with_size"
    paragraph = "2(b)(4)" if with_size else "2(b)(3)"
    if with_size and order.size < least_size:
        return BookRefusal(paragraph, f"it is for fewer than {least_size:,} shares")
    if with_size and order.proprietary:
        return BookRefusal(paragraph, "one side is for the sending member's own account")
    for side, ladder in ladders.items():
        name, other = QUOTE_NAMES[side], best_away(away, side)
        if ladder.is_ahead(other, price):
            return BookRefusal(
                paragraph, f"it is through another market's {name} of {dollars(other)}"
            )
        own = ladder.best.price if ladder.best else 0
        if ladder.is_ahead(own, price) or (own == price and not with_size):
            return BookRefusal(paragraph, f"it is not inside the book's {name} of {dollars(own)}")
        if (displayed := ladder.shares_at(price)) >= order.size:
            return BookRefusal(
                paragraph, f"it is no larger than the {displayed:,} shown at its price"
            )
    return None
