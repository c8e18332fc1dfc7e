"""Rolling quote widths of the underlying."""

from schemas.outputs.measure import Measure
from schemas.prices import Price
from schemas.record import Code


class QuoteWidth(Measure, frozen=True):
    """The primary market's width, sampled at the first quote of each interval that has one."""

    TABLE = "quote_widths"
    KEY = ("symbol", "time", "venue")

    venue: Code
    """The primary market."""
    width: Price
    """The offer less the bid."""
    average_width: Price
    """The mean over the trailing window, this quote included."""
    quotes: int
    """How many quotes that mean covers."""
