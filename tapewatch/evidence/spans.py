"""The stretch of time that an alert's charts cover."""

import datetime as dt
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from processors.market.calendar import session_at
from processors.rulebook.base import Rulebook
from schemas.times import MINUTE, SECOND, Time, at, date_of, parse_time

MOMENTS = ("window_start", "window_end", "cause_time")
"""The figures that a chart must reach."""


def time_figure(figures: Mapping[str, Any], name: str) -> Time | None:
    if name in figures:
        with suppress(ValueError):
            return parse_time(str(figures[name]))
    return None


def id_figures(figures: Mapping[str, Any], *names: str) -> list[str]:
    """The ids in these figures. A firm's rule may put any value under the same names."""
    values = (figures.get(name) for name in names)
    lists = (value if isinstance(value, list) else [value] for value in values)
    return [each for listed in lists for each in listed if each and isinstance(each, str)]


def day_of(time: Time) -> tuple[Time, Time]:
    """The midnights before and after `time`, in New York."""
    day = date_of(time)
    return at(day, dt.time()), at(day + dt.timedelta(1), dt.time())


def trading_day_of(time: Time, rulebook: Rulebook) -> tuple[Time, Time]:
    """The start and end of the trading day. Under some rulebooks it starts the evening before."""
    session = session_at(time, rulebook)
    return session.start, session.end


def span_around(
    time: Time, moments: Sequence[Time | None], is_stock: bool, rulebook: Rulebook | None = None
) -> tuple[Time, Time]:
    """A little more than the moments that matter, within the trading day of `time`.

    With no rulebook, the day is the calendar's.
    """
    known = [time, *filter(None, moments)]
    first, last = min(known), max(known)
    day_start, day_end = trading_day_of(time, rulebook) if rulebook else day_of(time)
    # A stock's quote moves too often for a window of a second to be seen among minutes.
    least = 3 * SECOND if is_stock and last > first else MINUTE
    margin = max((last - first) // 8, least)
    return max(first - margin, day_start + 1), min(last + margin, day_end)
