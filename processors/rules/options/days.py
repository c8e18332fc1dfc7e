"""Deadlines and memories that are counted in trading days."""

import datetime as dt
from functools import lru_cache

from processors.market.calendar import next_trading_day, session_at, trading_day_on_or_before
from processors.market.hours import options_close
from processors.rulebook.base import Rulebook
from processors.rules.options.parameters import OptionErrorRules
from schemas.symbols import series_of
from schemas.times import Time, at


def catastrophic_deadline(symbol: str, traded: Time, rules: Rulebook) -> Time:
    session = session_at(traded, rules)
    day, series, deadline = session.day, series_of(symbol), rules.section(OptionErrorRules).deadline
    if series is None or day != trading_day_on_or_before(series.expiry):
        return at(next_trading_day(day), deadline.next_day)
    if deadline.expiring_after_close:
        return options_close(session, rules.session) + deadline.expiring_after_close
    return at(day, deadline.expiring)


@lru_cache(maxsize=256)
def has_lapsed(day: dt.date, trading_days: int, today: dt.date) -> bool:
    """Whether `today` is past the trading day that comes `trading_days` after `day`."""
    while trading_days and day < today:
        day, trading_days = next_trading_day(day), trading_days - 1
    return day < today
