"""Orders for the CHX electronic book (SR-CHX-2004-11)."""

from typing import Literal

from schemas.prices import Price
from schemas.record import Code, Event, Size

BookSide = Literal["buy", "sell"]
BookInstruction = Literal["ioc", "fok", "cross", "cross_with_size", "its"]


class BookOrder(Event, frozen=True):
    """A round-lot limit order, good for the day."""

    TOPIC = "orders"
    TABLE = "book_orders"
    KEY = ("symbol", "time", "id", "seq")

    id: Code
    """Unique for its symbol and day."""
    size: Size
    """Shares."""
    side: BookSide | None = None
    """Absent on a cross."""
    limit: Price | None = None
    """The limit, or the price of a cross. An order without one is rejected."""
    member: str | None = None
    """The member that sent it."""
    proprietary: bool = False
    """Whether it is for the member's own account."""
    instruction: BookInstruction | None = None
    """The order type; `its` is an inbound ITS commitment."""
