"""Reference data: what a security is, and whether a venue is trading it."""

from typing import Literal

from schemas.prices import DOLLAR, Price
from schemas.record import Code, Event, Size

VenueState = Literal["open", "halted", "non_firm", "out_of_service"]


class Instrument(Event, frozen=True):
    """The terms of a stock or, with an option's symbol, the multiplier of that series."""

    TOPIC = "reference"
    TABLE = "instruments"
    VERSION = 2

    primary_venue: Code | None = None
    """The primary market. When absent it is chosen from `listed_on` and `traded_on`."""
    round_lot: Size = 100
    """The unit of trading, in shares."""
    multiplier: Size = 100
    """Shares for each option contract."""
    listed: bool = True
    """Whether it is an exchange-listed security, and so protected against trade-throughs."""
    has_specialist: bool = False
    """Whether a CHX specialist is assigned, which keeps it out of the electronic book."""
    listed_on: tuple[Code, ...] = ()
    """The markets that list it."""
    traded_on: tuple[Code, ...] = ()
    """The markets that trade it."""
    inferred: bool = False
    """Set when only `primary_venue` is known. It never replaces a stated instrument."""
    leverage: Price = DOLLAR
    """A fund's multiple of its index, with no sign. It is scaled as a price is, so 3 is $3."""
    options_close: Code | None = None
    """When its options stop trading, as `16:15`, if that is later than the stock's close."""
    options_open: Code | None = None
    """When its options start trading for the next trade date, as `20:15`."""


class RoundLot(Event, frozen=True):
    """The round lot that a stock's tape shows today. A stated instrument outranks it."""

    TOPIC = "reference"
    TABLE = "round_lots"

    round_lot: Size
    """In shares."""


class Status(Event, frozen=True):
    """A change in a venue's state. On a stock it covers that venue's options on the stock too."""

    TOPIC = "reference"
    TABLE = "statuses"
    VERSION = 2

    venue: Code
    """The market concerned."""
    state: VenueState
    """In any state but `open`, its quotes add nothing to the NBBO."""
    pause: bool = False
    """Whether a halt is a limit up-limit down pause, which ends at the close at the latest."""


class PriceBand(Event, frozen=True):
    """A stock's limit up-limit down band, which replaces its last."""

    TOPIC = "reference"
    TABLE = "price_bands"

    lower: Price
    """The lowest price at which it may trade."""
    upper: Price
    """The highest. 0 means that there is no band from now on."""


class ShortSaleRestriction(Event, frozen=True):
    """Rule 201's price test starts in a stock, for the rest of the day and the next trading day."""

    TOPIC = "reference"
    TABLE = "short_sale_restrictions"

    active: bool = True
    """False ends it at once."""
    today_only: bool = False
    """Set where it may have begun the day before, so that it says nothing of tomorrow."""
