"""Trading days and hours, from the NYSE calendar."""

import datetime as dt
from functools import lru_cache
from typing import NamedTuple

from holidays import financial_holidays

from processors.rulebook.base import Rulebook
from processors.rulebook.market import SessionRules
from schemas.times import Time, at, date_of

_ONE_DAY = dt.timedelta(days=1)
_HOLIDAYS = financial_holidays("NYSE")
_EARLY_CLOSES = financial_holidays("NYSE", categories=("half_day",))


class Session(NamedTuple):
    """A trading day, which may start on the evening before. A holiday still has the usual hours."""

    day: dt.date
    is_trading_day: bool
    start: Time
    open: Time
    close: Time
    end: Time
    """The start of the next day's session."""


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
    first = day - _ONE_DAY if hours.next_day_starts > dt.time() else day
    return Session(
        day,
        is_trading_day(day),
        at(first, hours.next_day_starts),
        at(day, hours.open),
        at(day, close),
        at(first + _ONE_DAY, hours.next_day_starts),
    )


def session_under(day: dt.date, rulebook: Rulebook) -> Session:
    """The day's session under a rulebook whose hours may change from one day to the next.

    The session starts where the previous day ended under that day's rules, so no instant is lost.
    """
    session = session_on(day, rulebook.on(day).session)
    if not rulebook.amendments:
        return session
    return session._replace(start=rulebook.day_start(day))


def session_at(time: Time, rulebook: Rulebook) -> Session:
    session = session_under(date_of(time), rulebook)
    return session if time < session.end else session_under(session.day + _ONE_DAY, rulebook)


@lru_cache(maxsize=1_024)
def trading_days_later(day: dt.date, count: int) -> dt.date:
    """The day this many trading days later or, for a negative count, earlier."""
    for _ in range(count):
        day = next_trading_day(day)
    for _ in range(-count):
        day = trading_day_on_or_before(day - _ONE_DAY)
    return day
