"""The steps that people take to have an option trade reviewed (SR-BSE-2008-52)."""

from typing import Literal

from schemas.events.tape import Capacity
from schemas.prices import Price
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


class TheoreticalPrice(Event, frozen=True):
    """An official sets the Theoretical Price of a trade whose review was referred."""

    TOPIC = "trades"
    TABLE = "theoretical_prices"
    KEY = ("symbol", "time", "request_id", "price")

    request_id: Code
    """The request referred: the latest with this id."""
    price: Price
    """The Theoretical Price."""
    official: str = ""
    """Who set it."""


class AdjustmentApproval(Event, frozen=True):
    """The Chief Regulatory Officer, or a designee, makes a catastrophic-error ruling final."""

    TOPIC = "trades"
    TABLE = "adjustment_approvals"
    KEY = ("symbol", "time", "request_id", "approved")

    request_id: Code
    """The request ruled on: the latest with this id."""
    approved: bool = True
    """If false, the trade stands."""
    official: str = ""
    """Who decided."""


class Appeal(Event, frozen=True):
    """A party appeals an obvious-error ruling to the Chief Regulatory Officer."""

    TOPIC = "trades"
    TABLE = "appeals"
    KEY = ("symbol", "time", "request_id")

    request_id: Code
    """The request ruled on: the latest with this id."""
    grounds: str = ""
    """What the party says is wrong."""


class AppealDecision(Event, frozen=True):
    """The Chief Regulatory Officer's last word on an appeal."""

    TOPIC = "trades"
    TABLE = "appeal_decisions"
    KEY = ("symbol", "time", "request_id", "outcome")

    request_id: Code
    """The request whose ruling was appealed: the latest with this id."""
    outcome: Literal["uphold", "adjust", "bust", "stand"]
    """`uphold` keeps the ruling; the others replace it."""
    price: Price | None = None
    """The new price, which `adjust` needs."""
    official: str = ""
    """Who decided."""
