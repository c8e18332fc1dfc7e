"""One Satisfaction Order's history, and what is owed on it."""

from collections.abc import Sequence

import msgspec

from processors.rules.linkage.claims import Claim, Claims, explain_allocation
from schemas.events.linkage import SatisfactionFill, SatisfactionOrder
from schemas.outputs.linkage import SatisfactionState
from schemas.outputs.results import Alert
from schemas.times import Time


class SatisfactionCase(msgspec.Struct):
    order: SatisfactionOrder
    grievance: Claims | None
    """All the claims on the trade that the order names, or None if the sender had no claim."""
    busy_until: Time = 0
    """When the order's last timer is due."""
    valid_size: int = 0
    """The contracts that the order validly asked for: 0 if it is unfounded, late or withdrawn."""
    state: SatisfactionState = "sent"
    steps: int = 0
    fills: list[SatisfactionFill] = msgspec.field(default_factory=list)
    rejections: int = 0
    unrejected: list[Time] = msgspec.field(default_factory=list)
    """When each fill that may still be rejected was reported."""
    closed: bool = False
    """Whether the order was cancelled, or one of its fills was rejected."""
    changed_at: Time | None = None
    """When the status of the customer order first changed."""
    filled_by_sender: bool = False
    owed: int | None = None
    """The contracts that must be filled, or None until that is settled."""
    released: bool = False
    """Whether the trade was cancelled or corrected, which ends every claim on it."""
    shortfall: Alert | None = None
    """The order's `underfilled` alert, which a release supersedes."""

    @property
    def key(self) -> str:
        return f"{self.order.symbol}\0{self.order.id}\0{self.order.time}"

    @property
    def claim(self) -> Claim | None:
        return self.grievance.claims[self.order.venue] if self.grievance else None

    @property
    def filled(self) -> int:
        return sum(fill.size for fill in self.fills)


def unclaimed(claim: Claim, venue: str, cases: Sequence[SatisfactionCase]) -> int:
    """What is left of a venue's claim after its earlier orders on the same trade."""
    own = (case for case in cases if case.order.venue == venue)
    used = sum(case.filled if case.released else case.valid_size for case in own)
    return max(claim.max_size - used, 0)


def owed_on(case: SatisfactionCase, cases: Sequence[SatisfactionCase]) -> tuple[int, list[str]]:
    """The order's part of the allocation over all the trade's `cases`, with the working."""
    if not case.grievance or not case.valid_size:
        return 0, ["An unfounded or late order, or one cancelled before any fill, is owed nothing."]
    venue = case.order.venue
    asked: dict[str, int] = {}
    ahead = 0
    for other in cases:
        if other is case:
            ahead = asked.get(venue, 0)
        if other.valid_size:
            asked[other.order.venue] = asked.get(other.order.venue, 0) + other.valid_size
    owed = min(case.valid_size, max(case.grievance.allocate(asked)[venue] - ahead, 0))
    received = ", ".join(f"{sender} {size:,}" for sender, size in sorted(asked.items()))
    return owed, [f"Validly claimed: {received}.", *explain_allocation(case.grievance, asked)]
