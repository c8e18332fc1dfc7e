"""Sums over any stretch of a rolling window."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from itertools import accumulate

import msgspec

from schemas.times import Time


class Observations(msgspec.Struct):
    """Values and their times, in order of time. The owner appends to both lists."""

    times: list[Time] = msgspec.field(default_factory=list)
    values: list[int] = msgspec.field(default_factory=list)


class RollingSum:
    """Running totals over observations, brought up to date only when a sum is asked for.

    The totals stay out of snapshots, since they can outgrow 64 bits.
    """

    def __init__(self, observations: Observations) -> None:
        self.times, self.values = observations.times, observations.values
        self._totals = [0]

    def between(self, start: Time, end: Time) -> tuple[int, int]:
        """The sum and the number of the values from `start` to `end`, both included."""
        totals = self._totals if len(self._totals) > len(self.values) else self.totals()
        first, last = bisect_left(self.times, start), bisect_right(self.times, end)
        return totals[last] - totals[first], last - first

    def standing(self, instants: Iterable[Time], since: Time) -> list[int]:
        """The index of the latest value at each instant, leaving out any from before `since`."""
        latest = (bisect_right(self.times, instant) - 1 for instant in instants)
        return [at for at in latest if at >= 0 and self.times[at] >= since]

    def totals(self) -> list[int]:
        """For each index, the sum of the values before it, plus a constant that differences
        cancel."""
        summed = len(self._totals) - 1
        self._totals += accumulate(self.values[summed:], initial=self._totals.pop())
        return self._totals

    def forget_before(self, time: Time) -> None:
        """Drops the older values but the last, which still stands at `time`.

        This moves all the rest, so call it once a window and not once a value.
        """
        count = max(bisect_left(self.times, time) - 1, 0)
        del self.times[:count], self.values[:count]
        self._totals = self._totals[count:] or [0]
