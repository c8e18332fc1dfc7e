"""Events that refer to something unknown."""

from schemas.outputs.measure import Measure
from schemas.record import Code


class UnmatchedEvent(Measure, frozen=True):
    """A sound event that changed nothing, such as a cancel of an order that has already filled."""

    TABLE = "unmatched_events"
    KEY = ("symbol", "time", "event_type", "ref")

    event_type: Code
    """The type of the event."""
    ref: str
    """The id that it named."""
    reason: str
    """Why nothing came of it."""
