"""An accepted order, what it waits for, and its fill."""

from typing import Literal, NamedTuple

import msgspec

from schemas.events.odd_lots import OddLotInstruction, OddLotSide
from schemas.prices import Price
from schemas.times import Time

SIDES: tuple[OddLotSide, ...] = ("buy", "sell", "sell_short")
LONG_SIDES = SIDES[:2]

Stage = Literal[
    "opening",  # (b)(v): the opening transaction
    "netting",  # (b) to (d): its turn at a round-lot transaction, or its timer
    "stop",  # (e), (f): election
    "next_sale",  # .70: its timer found no firm quote
    "next_quote",  # .70: its timer found a quote outside the guidelines
    "closed_out",  # (b)(vi): a market order that no sale of today may fill
    "on_close",  # (h): the closing transaction
    "basis",  # (h): a Basis Price
    "round_lot",  # .50: the execution of its round-lot portion
    "tomorrow",  # the next day
]
"""What an open order waits for."""


def rule(paragraph: str) -> str:
    return f"SR-NYSE-2003-37 Rule 124{paragraph}"


def sign(side: OddLotSide) -> int:
    """1 for a buyer and -1 for a seller, so that a lower `sign * price` is better for either."""
    return 1 if side == "buy" else -1


class Order(msgspec.Struct, omit_defaults=True, gc=False):
    number: int
    """The order's position by receipt. An id may recur on a later day, but a number never does."""
    id: str
    received: Time
    side: OddLotSide
    size: int
    stage: Stage
    rank: int = 0
    """The order's time priority, which starts again when it changes stage."""
    account: str = ""
    limit: Price | None = None
    stop: Price | None = None
    elected: bool = False
    good_till_cancel: bool = False
    instruction: OddLotInstruction | None = None
    quote_at_receipt: Price = 0
    """The adjusted ITS quote when the order came, or 0. Price improvement is measured from it."""
    due: Time = 0
    """When the order's timer fires, or 0 if none is running."""
    last_seconds: bool = False
    """Whether it became a market order so near the close that (b)(vi) governs it."""

    @property
    def awaits_election(self) -> bool:
        return self.stop is not None and not self.elected

    def accepts(self, price: Price) -> bool:
        return self.limit is None or sign(self.side) * (self.limit - price) >= 0


class Fill(NamedTuple):
    order: Order
    price: Price
    cause: str
    paragraph: str
    figures: dict[str, str | int]
