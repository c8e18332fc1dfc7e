"""Parameters that every rule shares."""

import datetime as dt

from processors.rulebook.values import Duration, Section, Tiers
from schemas.prices import Price


class SessionRules(Section, frozen=True):
    open: dt.time
    close: dt.time
    early_close: dt.time
    next_day_starts: dt.time = dt.time()
    options_close: dt.time = dt.time()


class OptionClasses(Section, frozen=True):
    """Some classes of options, and the hours that they keep."""

    underlyings: tuple[str, ...]
    options_close: dt.time | None = None
    options_open: dt.time | None = None


class OptionHours(Section, frozen=True):
    classes: tuple[OptionClasses, ...] = ()


class Limits(Section, frozen=True):
    open_orders: int


class DoubtRules(Section, frozen=True):
    as_alerts: bool = False
    near_a_change: Duration = 0


class SeverityByAmount(Section, frozen=True):
    stocks: bool = False
    options: bool = False
    high: Price = 0
    critical: Price = 0


class RoundLotRules(Section, frozen=True):
    by_price_from: dt.date = dt.date.max
    by_price: Tiers = ()
