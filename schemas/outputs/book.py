"""What the electronic book displays."""

from schemas.events.book import BookSide
from schemas.outputs.measure import Measure
from schemas.prices import Price
from schemas.record import Size


class BookQuote(Measure, frozen=True):
    """The book's best bid and offer, published when either changes."""

    TOPIC = "book-quotes"
    TABLE = "book_quotes"
    KEY = ("symbol", "time", "seq")

    seq: int
    """Order among the changes of one instant."""
    bid: Price
    """The best bid; 0 means none."""
    bid_size: Size
    """Shares at the best bid."""
    ask: Price
    """The best offer; 0 means none."""
    ask_size: Size
    """Shares at the best offer."""


class BookLevel(Measure, frozen=True):
    """The new total at one price. The latest row for each side and price gives the depth."""

    TABLE = "book_levels"
    KEY = ("symbol", "time", "seq")

    seq: int
    """Order among the changes of one instant."""
    side: BookSide
    """The side of the book."""
    price: Price
    """The level."""
    size: Size
    """Shares resting there; 0 once it is empty."""
    orders: int
    """How many orders those are."""
