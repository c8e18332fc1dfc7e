"""Which troubled days the watcher judges next, and how much time it may spend. No I/O."""

import datetime as dt
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from tapewatch.batch.rejudge.stretches import Trouble

StockDay = tuple[str, dt.date]

SHARE = 0.25
"""The watcher shares its machine with the live rules, so it works this share of the time."""
ROUND_EVENTS = 200_000
"""A round takes stocks up to about this many events, so that a late request never waits long."""
_MOST_SAVED_SECONDS = 30.0
_KEPT_FOR_FACTS_SECONDS = 15.0
"""The saved time that only new facts may use."""
_DAY_SECONDS = 86_400
_SOONEST_SECONDS, _FIRST_DAY_SECONDS = 10, 600


class _Judged(NamedTuple):
    """The last time that a troubled stock and day was judged."""

    signs: int
    """How many signs of trouble the day had then."""
    facts: int
    """How many of those were facts."""
    since: float
    """When the signs last changed."""
    at: float

    def is_due(self, now: float) -> bool:
        age = self.at - self.since
        interval = min(age / 2, _FIRST_DAY_SECONDS) if age < _DAY_SECONDS else age / 2
        return now - self.at >= max(_SOONEST_SECONDS, interval)


class Schedule:
    def __init__(self, now: float) -> None:
        """Times are seconds on any one clock."""
        self._signs: Trouble = Trouble()
        self._facts: Trouble = Trouble()
        self._judged: dict[StockDay, _Judged] = {}
        self._saved, self._saved_at = _MOST_SAVED_SECONDS, now

    def learn(self, facts: Trouble, others: Trouble) -> None:
        self._facts, self._signs = facts, facts + others
        self._judged = {key: each for key, each in self._judged.items() if key in self._signs}

    def may_work(self, now: float) -> bool:
        self._saved = min(_MOST_SAVED_SECONDS, self._saved + SHARE * (now - self._saved_at))
        self._saved_at = now
        return self._saved > 0

    def spend(self, seconds: float) -> None:
        self._saved -= seconds

    def due(self, now: float, left_out: Collection[StockDay] = ()) -> list[StockDay]:
        """The days with new facts if there are any, and else those that have waited longest."""
        never = _Judged(0, 0, 0, 0)
        last = {x: self._judged.get(x, never) for x in self._signs if x not in left_out}
        days = [key for key, each in last.items() if self._facts[key] > each.facts]
        if not days and self._saved > _KEPT_FOR_FACTS_SECONDS:
            days = [
                x for x, each in last.items() if self._signs[x] != each.signs or each.is_due(now)
            ]
        return sorted(days, key=lambda key: (last[key].at, key))

    def done(self, days: Iterable[StockDay], now: float) -> None:
        for key in days:
            last, signs = self._judged.get(key), self._signs[key]
            since = last.since if last and last.signs == signs else now
            self._judged[key] = _Judged(signs, self._facts[key], since, now)


def one_round(days: list[StockDay], events: Mapping[StockDay, int]) -> list[StockDay]:
    """The first days, up to `ROUND_EVENTS`. A day that is larger has a round of its own."""
    total = 0
    for count, key in enumerate(days):
        total += events.get(key, 0)
        if count and total > ROUND_EVENTS:
            return days[:count]
    return days
