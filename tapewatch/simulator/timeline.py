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
_RUSH = 0.4  # the open and the close are (1 + this) / (1 - this) times as busy as midday
_FOCUS_REACH = 4 * MINUTE
_MOST_PER_FOCUS = 120


class Span(NamedTuple):
    start: Time
    end: Time
    line: int = 0
    """A series' place in its chain; 0 for the stock."""


@dataclass
class Reserved:
    """What the incidents of one stock ask of its background."""

    stock: list[Span] = field(default_factory=list)
    """The incident quotes the stock itself, and nothing else trades on those quotes."""
    options: list[Span] = field(default_factory=list)
    """The same for option series."""
    muted: dict[Flow, list[Span]] = field(default_factory=dict)

    def clear(self, flow: Flow, starts: Ints, ends: Ints) -> NDArray[np.bool_]:
        """Which of these periods touch no time at which the flow is muted."""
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
        elapsed = fractions - _RUSH * np.sin(2 * np.pi * fractions) / (2 * np.pi)
        length = (self.session.close - self.session.open) // MICROSECOND - 2
        return self.session.open + (1 + (elapsed * length).astype(np.int64)) * MICROSECOND


class Timeline:
    """Rounds of quotes in some symbols, each followed by a lull in which the quotes stand.

    In a round every venue quotes once. Whatever trades in a lull can therefore be priced from
    that round alone. The symbols' days lie end to end on one axis, to be drawn all at once.
    """

    def __init__(
        self, rng: np.random.Generator, period: Period, lines: int, rounds: int, held: list[Span]
    ) -> None:
        self._rng, self._period, self._lines = rng, period, lines
        self._origin = period.session.open
        self._start, self._end = period.times(np.array([period.first, period.last])).tolist()
        held = [span for span in held if span.end >= self._start and span.start < self._end]
        self._foci = np.array([self._point(span.line, span.start) for span in held], np.int64)
        releases = [self._point(span.line, span.end) for span in held if span.end < self._end]
        firsts = [self._point(line, self._start) for line in range(lines)]
        points = np.sort(np.concatenate([self._draw(rounds), np.array(firsts + releases)]))
        points = points[np.diff(points, prepend=-1) > 0]
        for span, focus in zip(held, self._foci, strict=True):
            points = points[(points < focus) | (points >= self._point(span.line, span.end))]
        self._points = points
        self.line, self.start = points // DAY, points % DAY + self._origin
        stops = np.sort(np.concatenate([points, self._foci, [lines * DAY]]))
        following = stops[np.searchsorted(stops, points, "right")]
        self.end: Ints = np.minimum(self.start + following - points, self._end)
        """The last instant of each lull: a trade comes before the quotes of its own instant."""
        self._length = np.minimum((self.end - self.start) // 4, _LONGEST_ROUND)

    def quote_times(self, venues: int) -> Ints:
        """A row for each round."""
        delays = self._rng.random((len(self.start), venues)) * self._length[:, None]
        times: Ints = self.start[:, None] + delays.astype(np.int64) // MICROSECOND * MICROSECOND
        return times

    def moments(self, count: int) -> tuple[Ints, Ints]:
        """About `count` instants in lulls, in order: their rounds and their times."""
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
        """Some are drawn near incidents, so that a chart of one has a market around it."""
        rng, period = self._rng, self._period
        near = min(count // 4, _MOST_PER_FOCUS * len(self._foci))
        times = period.times(rng.uniform(period.first, period.last, count - near))
        points = rng.integers(self._lines, size=len(times)) * DAY + times - self._origin
        if not near:
            return points
        reach = _FOCUS_REACH // MICROSECOND
        lines, offsets = np.divmod(rng.choice(self._foci, near), DAY)
        offsets = offsets + rng.integers(-reach, reach, near) * MICROSECOND
        inside = (offsets >= self._start - self._origin) & (offsets < self._end - self._origin)
        return np.concatenate([points, (lines * DAY + offsets)[inside]])
