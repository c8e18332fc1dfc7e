"""Decides how far event time has come on a live feed, which promises nothing itself.

Its answers depend on the wall clock and on how topics interleave, so they are recorded in cuts.
"""

from collections import deque
from collections.abc import Collection, Sequence

from schemas.times import MINUTE, SECOND, Time

CONFIRMATIONS = 3
"""How many events in a row must agree before a jump in time is believed."""
_LONGEST_STEP = SECOND


class LiveClock:
    def __init__(self, lateness: int, patience: int, watermark: Time = 0, delay: int = 0) -> None:
        """`delay` is how far the feed was behind the wall clock when it was last heard."""
        self._lateness = lateness
        self._patience = patience
        self._delay = delay
        self._recent: dict[str, deque[Time]] = {}
        self._arrived: dict[str, int] = {}
        # Time spent watching the topics. An outage or a frozen process is not silence.
        self._watched = 0
        self._watched_until: Time | None = None
        # The newest event time believed, and when: one entry for each change not yet settled.
        self._fronts: deque[tuple[int, Time]] = deque([(0, watermark)] if watermark else [])

    @property
    def watched(self) -> int:
        return self._watched

    @property
    def front(self) -> Time:
        return self._front_at(self._watched)

    def observe(self, topic: str, times: Sequence[Time], now: Time) -> None:
        """Note the times of a topic's latest events, in order of arrival."""
        self._recent.setdefault(topic, deque(maxlen=CONFIRMATIONS)).extend(times)
        unconfirmed = min(now - (self._watched_until or now), _LONGEST_STEP)
        self._arrived[topic] = arrived = self._watched + max(0, unconfirmed)
        recent = self._recent[topic]
        believed = [min(recent)] if len(recent) == CONFIRMATIONS else []
        expected = self._front_at(arrived) + self._lateness
        # The wall clock is witness enough, but only on a feed that keeps up with it.
        current = [time for time in recent if abs(now - time) <= MINUTE]
        if not self._fronts and topic != "reference" and len(current) < len(recent):
            self._delay = now - min(recent)
        believed += [time for time in recent if time <= expected]
        believed += current if self._delay <= MINUTE else []
        if believed:
            self._believe(min(max(believed), now), arrived, now)

    def watermark(self, behind: Collection[str], as_of: Time, now: Time) -> Time:
        """`behind` are the topics with a backlog. The others had none at wall time `as_of`."""
        if self._watched_until is not None:
            self._watched += max(0, min(as_of - self._watched_until, _LONGEST_STEP))
        self._watched_until = as_of
        if not behind:
            self._give_in_to_silence(now)
        # A feed played faster than life, or catching up, passes the lateness in no time. So each
        # advance also waits by the wall clock: half as long, which an ordinary feed never notices.
        settled, fronts = self._watched - self._lateness // 2, self._fronts
        while len(fronts) > 1 and fronts[1][0] <= settled:
            fronts.popleft()
        if not fronts or fronts[0][0] > settled:
            return 0
        since, front = fronts[0]
        limits = [self._front_at(self._watched), now]
        limits += [min(self._recent.get(topic) or [0]) for topic in behind]
        return max(0, min(front + settled - since, min(limits) - self._lateness))

    def _front_at(self, watched: int) -> Time:
        if not self._fronts:
            return 0
        since, front = self._fronts[-1]
        return front + max(0, watched - since)

    def _believe(self, time: Time, arrived: int, now: Time) -> None:
        if not self._fronts or time >= self._fronts[-1][1]:
            self._fronts.append((arrived, time))
            self._delay = now - time

    def _give_in_to_silence(self, now: Time) -> None:
        """Believe a jump that nothing has contradicted, such as a lone request next morning."""
        latest = max(self._arrived.values(), default=None)
        if latest is not None and self._watched - latest >= self._patience:
            together = max(self._lateness, _LONGEST_STEP)
            fresh = (t for t, arrived in self._arrived.items() if latest - arrived <= together)
            last = min(max(self._recent[topic][-1] for topic in fresh), now)
            if last > self._front_at(self._watched):
                self._believe(last, self._watched, now)
            self._arrived.clear()
