"""The base of the running figures that are stored and published, but not printed as results."""

from typing import ClassVar

from schemas.record import Code, Record
from schemas.times import Time


class Measure(Record, frozen=True):
    TOPIC = "measures"
    KEY: ClassVar[tuple[str, ...]] = ("symbol", "time")

    time: Time
    """The instant that it describes."""
    symbol: Code
    """The stock or option series."""
    underlying: Code
    """The stock that it concerns."""
