"""When background events happen, and the times that incidents keep for themselves."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from processors.market.calendar import Session
from schemas.times import DAY, MILLISECOND, MINUTE, Time
from tapewatch.simulator.listing import Ints

Flow = Literal["stock_trades", "option_trades", "odd_lots", "book"]
FLOWS: tuple[Flow, ...] = get_args(Flow)

MICROSECOND = 1_000
_LONGEST_ROUND = 40 * MILLISECOND
_OPEN_AND_CLOSE_BIAS = 0.4
"""The open and the close are (1 + this) / (1 - this) times as busy as midday."""
_NEAR_INCIDENT = 4 * MINUTE
_MAX_NEAR_EACH_INCIDENT = 120


class ReservedSpan(NamedTuple):
    start: Time
    end: Time
    line: int = 0
    """The series' index in the option chain, or 0 for the stock."""


@dataclass
class Reserved:
    """The periods in which the background must keep out of the way of one stock's incidents."""

    stock: list[ReservedSpan] = field(default_factory=list)
    """In these periods an incident quotes the stock, and the background neither quotes nor
    trades."""
    options: list[ReservedSpan] = field(default_factory=list)
    """In these periods an incident does the same in one option series."""
    muted: dict[Flow, list[ReservedSpan]] = field(default_factory=dict)

    def clear(self, flow: Flow, starts: Ints, ends: Ints) -> NDArray[np.bool_]:
        """Marks the periods that do not overlap any time at which the flow is muted."""
        clear = np.ones(len(starts), bool)
        for span in self.muted.get(flow, ()):
            clear &= (ends < span.start) | (starts > span.end)
        return clear


class Period(NamedTuple):
    """A part of the session, between two fractions of its activity."""

    session: Session
    first: float
    last: float

    def times(self, fractions: NDArray[np.float64]) -> Ints:
        elapsed = fractions - _OPEN_AND_CLOSE_BIAS * np.sin(2 * np.pi * fractions) / (2 * np.pi)
        length = (self.session.close - self.session.open) // MICROSECOND - 2
        return self.session.open + (1 + (elapsed * length).astype(np.int64)) * MICROSECOND


class Timeline:
    """Rounds of quotes in some symbols, each followed by a lull in which the quotes stand.

    In a round every venue quotes once, so a trade in a lull can be priced from that round alone.

    A *line* is one symbol. A *point* is a line and a time in one integer, as if the symbols' days
    lay end to end, so that all symbols' times can be drawn and sorted at once.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        period: Period,
        lines: int,
        rounds: int,
        held: list[ReservedSpan],
    ) -> None:
        self._rng, self._period, self._lines = rng, period, lines
        self._origin = period.session.open
        self._start, self._end = period.times(np.array([period.first, period.last])).tolist()
        held = [span for span in held if span.end >= self._start and span.start < self._end]
        self._incident_points = np.array(
            [self._point(span.line, span.start) for span in held], np.int64
        )
        releases = [self._point(span.line, span.end) for span in held if span.end < self._end]
        firsts = [self._point(line, self._start) for line in range(lines)]
        points = np.sort(np.concatenate([self._draw(rounds), np.array(firsts + releases)]))
        points = points[np.diff(points, prepend=-1) > 0]
        for span, incident in zip(held, self._incident_points, strict=True):
            points = points[(points < incident) | (points >= self._point(span.line, span.end))]
        self._points = points
        self.line, self.start = points // DAY, points % DAY + self._origin
        stops = np.sort(np.concatenate([points, self._incident_points, [lines * DAY]]))
        following = stops[np.searchsorted(stops, points, "right")]
        self.end: Ints = np.minimum(self.start + following - points, self._end)
        """The last instant of each lull. A trade then still comes before the next round's
        quotes."""
        self._length = np.minimum((self.end - self.start) // 4, _LONGEST_ROUND)

    def quote_times(self, venues: int) -> Ints:
        """The time of each quote, with a row for each round and a column for each venue."""
        delays = self._rng.random((len(self.start), venues)) * self._length[:, None]
        times: Ints = self.start[:, None] + delays.astype(np.int64) // MICROSECOND * MICROSECOND
        return times

    def moments(self, count: int) -> tuple[Ints, Ints]:
        """Draws about `count` instants in lulls, and returns their rounds and times, in order."""
        points = np.sort(self._draw(count))
        rounds = np.searchsorted(self._points, points, "right") - 1
        points, rounds = points[rounds >= 0], rounds[rounds >= 0]
        times = self.start[rounds] + points - self._points[rounds]
        settled = self.start[rounds] + self._length[rounds] // MICROSECOND * MICROSECOND
        times = np.maximum(times, settled + MICROSECOND)
        in_lull = times <= self.end[rounds]
        return rounds[in_lull], times[in_lull]

    def _point(self, line: int, time: Time) -> int:
        return line * DAY + time - self._origin

    def _draw(self, count: int) -> Ints:
        """Draws points. Some lie near incidents, so that an incident's chart has a market around
        it."""
        rng, period = self._rng, self._period
        near = min(count // 4, _MAX_NEAR_EACH_INCIDENT * len(self._incident_points))
        times = period.times(rng.uniform(period.first, period.last, count - near))
        points = rng.integers(self._lines, size=len(times)) * DAY + times - self._origin
        if not near:
            return points
        reach = _NEAR_INCIDENT // MICROSECOND
        lines, offsets = np.divmod(rng.choice(self._incident_points, near), DAY)
        offsets = offsets + rng.integers(-reach, reach, near) * MICROSECOND
        inside = (offsets >= self._start - self._origin) & (offsets < self._end - self._origin)
        return np.concatenate([points, (lines * DAY + offsets)[inside]])
