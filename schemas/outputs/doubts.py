"""What could not be checked: findings that the input cannot support, and gaps in the feed."""

from typing import Literal

from schemas.record import Code, Record
from schemas.times import Time

STALE_FEED, CLOCK, NO_CONDITIONS = "stale_feed", "clock", "no_conditions"
CROSSED_MARKET, NO_RESUMPTION = "crossed_market", "no_resumption"
REASONS = {
    STALE_FEED: "the feed had a gap, so the quote may be stale",
    CLOCK: "the clock cannot tell which came first, the trade or the change in the market",
    NO_CONDITIONS: "the source has no sale conditions, so the trade may be exempt",
    CROSSED_MARKET: "the other venues' quotes crossed each other, so either may have been wrong",
    NO_RESUMPTION: "the halt began on an earlier day, and the input may have missed its end",
}
UNCHECKED_REASONS = {
    "no_quote": "there was no firm quote to test against",
    "one_sided_quote": "the quote lacked the side that could have shown an error",
    "no_reference": "the quote gave no Theoretical Price, and no sound quote could stand in",
    "no_last_sale": "there was neither an earlier sale nor a two-sided quote to test against",
    "no_prints": "the tape had no prints both before the closing minutes and in them",
    "corrected": "the new price of a correction is tested only if the first price was flagged",
}
"""Why a rule could not test a trade at all. Each is the `reason` of an `unchecked` doubt."""


class Doubt(Record, frozen=True):
    """A finding that would have been an alert, had the input been sound.

    With the status `unchecked` it is no finding, but a trade that the rule could not test.
    """

    TOPIC = "measures"
    TABLE = "doubt_history"
    KEY = ("time", "id")
    VERSION = 2

    id: Code
    """That of the alert that it would have been."""
    time: Time
    """The time of the thing reported."""
    underlying: Code
    """The stock that it concerns."""
    symbol: Code
    """The stock or option series."""
    kind: Code
    """That of the alert that it would have been."""
    ref: str
    """The id of the trade or order at issue; empty for a quote."""
    reason: Code
    """Why the input cannot support it, such as `stale_feed`."""
    summary: str
    """The alert's sentence."""
    status: Literal["open", "superseded", "confirmed", "dismissed", "unchecked"] = "open"
    """`superseded` by a cancel or correction, `confirmed` as an alert, or `dismissed`."""
    revision: int = 0
    """Raised each time that it is issued again. The highest stands."""


class Gap(Record, frozen=True):
    """A stretch of the live feed for which time went on without one of its topics or producers."""

    TOPIC = "measures"
    TABLE = "gaps"
    KEY = ("time", "topic", "partition")
    VERSION = 2

    time: Time
    """How far the topic had come."""
    topic: Code
    """The input topic, without the deployment's prefix."""
    partition: int
    """The partition. The gap concerns every stock in it."""
    partitions: int
    """How many partitions the topics have."""
    cause: Literal["silent", "behind", "late"]
    """Whether the topic had stopped or lagged the others, or some of its events kept coming
    late."""
    end_time: Time | None = None
    """From when the topic was on time again; absent while the gap is open."""
    late_events: int = 0
    """The topic's events that came late while it was open. The count is final once it ends."""
    revision: int = 0
    """Raised each time that it is issued again. The highest stands."""
    producer: str = ""
    """The name of the producer, if time went on without that one alone."""
