"""The alerts and rulings that a simulated day must produce under its rulebook."""

from typing import Literal, NamedTuple

from schemas.outputs.results import Outcome
from schemas.prices import Price
from schemas.times import Time


class Expected(NamedTuple):
    """An alert or doubt, as its last revision must be."""

    kind: str
    symbol: str
    time: Time
    ref: str
    status: Literal["open", "superseded"]
    description: str
    reason: str = ""
    """The alert's `reason` figure, for the kinds that have one."""


class ExpectedRuling(NamedTuple):
    """A ruling, as its last revision must be."""

    outcome: Outcome
    symbol: str
    time: Time
    ref: str
    status: str
    description: str
    price: Price | None = None
