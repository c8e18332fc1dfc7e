"""What the odd-lot system and the electronic book share."""

from schemas.record import Code, Event


class OrderCancel(Event, frozen=True):
    """The sender withdraws an odd-lot order or a book order."""

    TOPIC = "orders"
    TABLE = "order_cancels"
    KEY = ("symbol", "time", "order_id")

    order_id: Code
    """The order withdrawn."""
