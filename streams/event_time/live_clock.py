"""Estimates how far event time has come on a live feed, which promises nothing itself.

The **front** is the newest event time that the clock believes. Between events the front runs on
with the wall clock, so timers fire on a quiet feed. The watermark is the front less the lateness.

The clock runs only in **watched time**, which is wall time during which the broker kept answering.
An outage or a frozen process is therefore not taken for a quiet feed.

One wrong stamp must not move the front, since every later event would then be late. So a time
further than the lateness ahead of the front is believed only if

- three events in a row on one topic have reached it, or
- it is within a minute of the wall clock, on a feed that keeps up with the wall clock, or
- nothing has contradicted it for the whole of TAPEWATCH_JUMP_PATIENCE.

In this example the feed is 15 minutes delayed, and the lateness is 2 seconds. `step` hands the
clock the trades that arrive at a wall-clock time, and shows the watermark.

>>> from schemas.times import format_clock, parse_time
>>> clock = LiveClock(lateness=2 * SECOND, patience=15 * SECOND)
>>> def step(wall_clock, *stamps):
...     now, *times = (parse_time(f"2026-03-02T{each}") for each in (wall_clock, *stamps))
...     if times:
...         clock.observe("trades", times, now)
...     watermark = clock.watermark(behind=(), as_of=now, now=now)
...     return format_clock(watermark)[:8] if watermark else None

Three trades confirm 10:00:00. A second later, the watermark is that time plus 1 less 2 seconds.

>>> step("10:15:00", "10:00:00", "10:00:00", "10:00:00")
>>> step("10:15:01")
'09:59:59'

A trade that is stamped with the wall clock by mistake is not believed. The newest believed time on
its topic is still 10:00:00, and the front starts again from there. The clock's answer can fall in
this way, and a partition then keeps the watermark that it had.

>>> step("10:15:02", "10:15:02")
'09:59:58'

After an hour without an answer from the broker, only one second of watched time has passed.

>>> step("11:15:02")
'09:59:59'

Three trades in a row confirm a jump to 11:00:03. It takes effect half the lateness later.

>>> step("11:15:03", "11:00:03", "11:00:03", "11:00:03")
'10:00:01'
>>> step("11:15:04")
'11:00:02'
"""

from collections import deque
from collections.abc import Collection, Sequence
from typing import NamedTuple

from schemas.times import MINUTE, SECOND, Time

CONFIRMATIONS = 3
"""How many events in a row must agree before a jump in time is believed. With three, a stray
stamp moves nothing even if it is sent twice."""
_LONGEST_STEP = SECOND
"""The most watched time that one step adds. A worker asks the broker many times a second, so a
longer step means that it was not watching."""
_CURRENT_WITHIN = MINUTE
"""An event, or a feed, that is this close to the wall clock counts as keeping up with it."""


class _Front(NamedTuple):
    believed_at: int
    """The watched time at which the clock came to believe `time`."""
    time: Time


class LiveClock:
    def __init__(self, lateness: int, patience: int, watermark: Time = 0, delay: int = 0) -> None:
        """Lengths of time are in nanoseconds. After a restart, `watermark` is where time stood,
        and `delay` is how far the feed was behind the wall clock when it was last heard."""
        self._lateness = lateness
        self._jump_patience = patience
        self._delay = delay
        self._recent: dict[str, deque[Time]] = {}
        """The times of each topic's last few events."""
        self._arrived: dict[str, int] = {}
        """The watched time at which each topic last had an event."""
        self._watched = 0
        self._watched_until: Time | None = None
        self._fronts: deque[_Front] = deque([_Front(0, watermark)] if watermark else [])
        """The front that is in effect, followed by the newer ones that have yet to settle."""

    @property
    def watched(self) -> int:
        """The nanoseconds of watched time since the clock was made."""
        return self._watched

    @property
    def front(self) -> Time:
        """The newest event time believed, run on to the present, or 0 if none is believed yet."""
        return self._front_at(self._watched)

    def observe(self, topic: str, times: Sequence[Time], now: Time) -> None:
        """Note the times of a topic's latest events, which are given in order of arrival."""
        recent = self._recent.setdefault(topic, deque(maxlen=CONFIRMATIONS))
        recent.extend(times)
        since_last_step = min(now - (self._watched_until or now), _LONGEST_STEP)
        self._arrived[topic] = arrived = self._watched + max(0, since_last_step)
        current = [time for time in recent if abs(now - time) <= _CURRENT_WITHIN]
        # An old stamp among the first shows a delayed feed. Reference data shows nothing, since
        # it is often stamped with the start of its day.
        if not self._fronts and topic != "reference" and len(current) < len(recent):
            self._delay = now - min(recent)

        furthest_expected = self._front_at(arrived) + self._lateness
        believed = [time for time in recent if time <= furthest_expected]
        if len(recent) == CONFIRMATIONS:
            believed.append(min(recent))
        if self._delay <= _CURRENT_WITHIN:
            believed += current
        if believed:
            self._believe(min(max(believed), now), arrived, now)

    def watermark(self, behind: Collection[str], as_of: Time, now: Time) -> Time:
        """Run the clock on, and return the watermark, or 0 while there is none.

        `behind` are the topics with unread messages. The broker has said that the others had none
        at the wall-clock time `as_of`, and watched time runs only as far as that.
        """
        if self._watched_until is not None:
            self._watched += max(0, min(as_of - self._watched_until, _LONGEST_STEP))
        self._watched_until = as_of
        if not behind:
            self._believe_uncontradicted_jump(now)
        # A feed that is played faster than life, or is catching up, covers the lateness in no time
        # and leaves the other topics none. So a new front takes effect only after half the
        # lateness by the wall clock. On an ordinary feed the lateness itself is the longer wait.
        settled, fronts = self._watched - self._lateness // 2, self._fronts
        while len(fronts) > 1 and fronts[1].believed_at <= settled:
            fronts.popleft()
        if not fronts or fronts[0].believed_at > settled:
            return 0
        settled_front = fronts[0].time + settled - fronts[0].believed_at
        # The unread messages of a topic may be as old as the last ones that were read.
        backlogs = [min(self._recent.get(topic) or [0]) for topic in behind]
        return max(0, min(settled_front, min(self.front, now, *backlogs) - self._lateness))

    def _front_at(self, watched: int) -> Time:
        if not self._fronts:
            return 0
        newest = self._fronts[-1]
        return newest.time + max(0, watched - newest.believed_at)

    def _believe(self, time: Time, arrived: int, now: Time) -> None:
        if not self._fronts or time >= self._fronts[-1].time:
            self._fronts.append(_Front(arrived, time))
            self._delay = now - time

    def _believe_uncontradicted_jump(self, now: Time) -> None:
        """After a long silence, believe the last events, such as a lone request next morning."""
        latest = max(self._arrived.values(), default=None)
        if latest is None or self._watched - latest < self._jump_patience:
            return
        together = max(self._lateness, _LONGEST_STEP)
        last_topics = (t for t, arrived in self._arrived.items() if latest - arrived <= together)
        last_time = min(max(self._recent[topic][-1] for topic in last_topics), now)
        if last_time > self.front:
            self._believe(last_time, self._watched, now)
        self._arrived.clear()
