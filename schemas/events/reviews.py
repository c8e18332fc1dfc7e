"""The steps that people take to have an option trade reviewed (SR-BSE-2008-52)."""

from schemas.events.tape import Capacity
from schemas.record import Code, Event


class ReviewRequest(Event, frozen=True):
    """A party asks for an option trade to be adjusted or busted."""

    TOPIC = "trades"
    TABLE = "review_requests"
    KEY = ("symbol", "time", "id")

    id: Code
    """Unique for its symbol and day."""
    trade_id: Code
    """The trade at issue: the latest with this id."""
    venue: Code
    """The venue that printed it."""
    capacity: Capacity
    """The capacity of the party that asks."""
