"""Trading days and hours, from the NYSE calendar."""

import datetime as dt
from functools import lru_cache
from typing import NamedTuple

from holidays import financial_holidays

from processors.rulebook.market import SessionRules
from schemas.times import Time, at

_ONE_DAY = dt.timedelta(days=1)
_HOLIDAYS = financial_holidays("NYSE")
_EARLY_CLOSES = financial_holidays("NYSE", categories=("half_day",))


class Session(NamedTuple):
    """A New York date. One that is no trading day still has the usual hours."""

    day: dt.date
    is_trading_day: bool
    start: Time
    open: Time
    close: Time
    end: Time
    """The next midnight."""


def is_trading_day(day: dt.date) -> bool:
    return day.weekday() < 5 and day not in _HOLIDAYS


def next_trading_day(day: dt.date) -> dt.date:
    day += _ONE_DAY
    while not is_trading_day(day):
        day += _ONE_DAY
    return day


def trading_day_on_or_before(day: dt.date) -> dt.date:
    while not is_trading_day(day):
        day -= _ONE_DAY
    return day


@lru_cache(maxsize=256)
def session_on(day: dt.date, hours: SessionRules) -> Session:
    close = hours.early_close if day in _EARLY_CLOSES else hours.close
    midnight = dt.time()
    return Session(
        day,
        is_trading_day(day),
        at(day, midnight),
        at(day, hours.open),
        at(day, close),
        at(day + _ONE_DAY, midnight),
    )
