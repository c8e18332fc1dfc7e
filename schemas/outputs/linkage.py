"""The life of each Satisfaction Order."""

from typing import Literal

from schemas.outputs.measure import Measure
from schemas.prices import Price
from schemas.record import Code, Size
from schemas.times import Time

SatisfactionState = Literal["sent", "partly_filled", "filled", "cancelled", "fill_rejected"]


class SatisfactionStep(Measure, frozen=True):
    """A Satisfaction Order as it stood after one step. Its latest row is its present state."""

    TABLE = "satisfaction_steps"
    KEY = ("symbol", "time", "order_id", "step")

    order_id: Code
    """The Satisfaction Order."""
    step: int
    """Counts from 0 for each order."""
    sent_time: Time
    """When the order was sent, which tells it from another day's order with the same id."""
    trade_id: Code
    """The trade that it claims on."""
    venue: Code
    """The aggrieved sender."""
    to_venue: Code
    """The venue that printed the trade."""
    state: SatisfactionState
    """Where the order stands."""
    price: Price
    """The price claimed."""
    size: Size
    """Contracts claimed."""
    filled: Size
    """Contracts filled so far."""
    owed: Size | None
    """Contracts owed, once that is settled."""
    note: str
    """What happened at this step."""
