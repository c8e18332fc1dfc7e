"""Orders for the NYSE odd-lot system (SR-NYSE-2003-37), and what prices them off the tape."""

from typing import Literal

from schemas.prices import Price
from schemas.record import Code, Event, Size
from schemas.times import Time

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
    part_round_lot: bool = False
    """Whether it also has round lots. Its odd part then waits for a `round_lot_fill`."""


class RoundLotFill(Event, frozen=True):
    """The first execution of the round-lot portion of a part-round-lot order (Rule 124.50)."""

    TOPIC = "orders"
    TABLE = "round_lot_fills"
    KEY = ("symbol", "time", "order_id")

    order_id: Code
    """The part-round-lot order."""
    price: Price
    """The price that its round-lot portion received."""
    trade_id: str = ""
    """The print of that execution."""


class BasisPrice(Event, frozen=True):
    """The price that the odd-lot dealers agree after a day with no sale (Rule 124.10)."""

    TOPIC = "orders"
    TABLE = "basis_prices"
    KEY = ("symbol", "time", "id")

    id: Code
    """Unique for its symbol and day."""
    price: Price
    """The Basis Price."""
    differential: Price = 0
    """Dollars a share, added for a buyer and taken from a seller."""
    approved_by: str | None = None
    """The Floor Official who approved it. Without one it fills nothing."""


class UnprintedSale(Event, frozen=True):
    """Word of a sale on the Floor that, through error, missed the tape (Rule 124.30)."""

    TOPIC = "trades"
    TABLE = "unprinted_sales"
    KEY = ("symbol", "time", "id")

    id: Code
    """Unique for its symbol and day."""
    price: Price
    """The price of the sale."""
    size: Size
    """Shares sold."""
    sold_at: Time | None = None
    """When the sale took place, if that is known."""


class ExDate(Event, frozen=True):
    """An ex-dividend date or a split (Rule 124.40). Sent after the close, it means tomorrow."""

    TOPIC = "reference"
    TABLE = "ex_dates"
    KEY = ("symbol", "time", "id")

    id: Code
    """Unique for its symbol and day."""
    dividend: Price | None = None
    """The cash dividend, or the cash value of the distribution or rights, for each old share."""
    new_shares: Size = 1
    """The 3 of a 3-for-2 split. Fewer than `old_shares` is a reverse split."""
    old_shares: Size = 1
    """The 2 of a 3-for-2 split."""
