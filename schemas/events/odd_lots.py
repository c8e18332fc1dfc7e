"""Orders for the NYSE odd-lot system (SR-NYSE-2003-37)."""

from typing import Literal

from schemas.prices import Price
from schemas.record import Code, Event, Size

OddLotSide = Literal["buy", "sell", "sell_short"]
OddLotInstruction = Literal[
    "with_or_without_sale", "on_close", "on_basis", "cash", "sellers_option", "discretionary"
]


class OddLotOrder(Event, frozen=True):
    """An order for less than the unit of trading."""

    TOPIC = "orders"
    TABLE = "odd_lot_orders"
    KEY = ("symbol", "time", "id")

    id: Code
    """Unique for its symbol and day."""
    side: OddLotSide
    """`sell` is a sale marked long."""
    size: Size
    """Shares."""
    account_type: str | None = None
    """The Rule 132 account type code. An order without one is rejected."""
    account: str | None = None
    """The customer's account."""
    limit: Price | None = None
    """Absent on a market order."""
    stop: Price | None = None
    """The price at which a round-lot transaction elects it."""
    good_till_cancel: bool = False
    """Whether it outlives the day."""
    instruction: OddLotInstruction | None = None
    """Special handling."""
