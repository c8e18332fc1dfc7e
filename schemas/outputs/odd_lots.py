"""The running figures of the odd-lot system."""

from schemas.outputs.measure import Measure
from schemas.prices import Price
from schemas.record import Code
from schemas.times import Time


class SpecialistPosition(Measure, frozen=True):
    """The specialist's odd-lot position after the fills of one print, quote or timer."""

    TABLE = "specialist_positions"
    KEY = ("symbol", "time", "seq")

    seq: int
    """Order among the changes of one instant."""
    bought: int
    """Shares that the specialist bought in these fills."""
    sold: int
    """Shares that the specialist sold in these fills."""
    position: int
    """The day's running position in shares; negative when short."""


class OrderReduction(Measure, frozen=True):
    """An open odd-lot order's prices, as an ex-date lowered them."""

    TABLE = "order_reductions"
    KEY = ("symbol", "time", "ex_date_id", "order_id", "received")

    ex_date_id: Code
    """The `ex_date` event applied."""
    order_id: Code
    """The order reduced."""
    received: Time
    """When the order arrived, which tells apart two days' orders with one id."""
    old_limit: Price | None
    """Its limit before."""
    new_limit: Price | None
    """Its limit after."""
    old_stop: Price | None
    """Its stop price before."""
    new_stop: Price | None
    """Its stop price after."""
