"""Intermarket option linkage messages (SR-BSE-2004-17, SR-PCX-2004-73)."""

from typing import Literal

from schemas.prices import Price
from schemas.record import Code, Event, Size


class SatisfactionOrder(Event, frozen=True):
    """A venue that was traded through claims for its customers."""

    TOPIC = "linkage"
    TABLE = "satisfaction_orders"
    KEY = ("symbol", "time", "id")

    id: Code
    """Unique for its symbol and day."""
    trade_id: Code
    """The trade-through."""
    venue: Code
    """The aggrieved sender."""
    to_venue: Code
    """The venue that printed the trade."""
    price: Price
    """The price claimed."""
    size: Size
    """Contracts claimed."""


class SatisfactionFill(Event, frozen=True):
    """A fill of a Satisfaction Order. Its time is when the sender learns of it."""

    TOPIC = "linkage"
    TABLE = "satisfaction_fills"

    order_id: Code
    """The Satisfaction Order."""
    price: Price
    """The price given."""
    size: Size
    """Contracts filled."""


class SatisfactionCancel(Event, frozen=True):
    """What is left of a Satisfaction Order is cancelled."""

    TOPIC = "linkage"
    TABLE = "satisfaction_cancels"
    VERSION = 2

    order_id: Code
    """The Satisfaction Order."""
    by: Literal["sender", "receiver"] = "sender"
    """Who cancels it. The receiver may cancel only what it does not owe."""


class SatisfactionFillReject(Event, frozen=True):
    """The sender of a Satisfaction Order refuses its fill."""

    TOPIC = "linkage"
    TABLE = "satisfaction_fill_rejects"

    order_id: Code
    """The Satisfaction Order."""


class CustomerOrderChange(Event, frozen=True):
    """The customer order behind a Satisfaction Order changes status."""

    TOPIC = "linkage"
    TABLE = "customer_order_changes"

    order_id: Code
    """The Satisfaction Order."""
    change: Literal["filled", "cancelled", "filled_by_sender"]
    """What became of the customer's order."""
