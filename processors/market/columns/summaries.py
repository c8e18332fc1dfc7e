"""Running answers on what a symbol's venues showed in the last few seconds.

Walking back through those seconds for every trade costs the product of quotes and trades. A
summary takes each change once. It follows from the board alone, so no snapshot holds it, and it
lasts only for one batch.
"""

from bisect import bisect_left
from collections.abc import Callable
from typing import cast

from processors.market.columns.running_board import RunningBoard
from schemas.times import Time


class Lows[T]:
    """Values that each stood until some time, of which only those below every later one are kept.

    For example, 5 until 10:00:01, 3 until 10:00:02 and 4 until 10:00:03 leave 3 and 4. The least
    since 10:00:00 is 3, and the least since 10:00:03 is 4.
    """

    __slots__ = ("_items", "_untils", "_values")

    def __init__(self) -> None:
        self._untils: list[Time] = []
        self._values: list[int] = []
        self._items: list[T] = []

    def add(self, until: Time, value: int, item: T) -> None:
        """`until` must not be earlier than the last one given."""
        values = self._values
        while values and values[-1] >= value:
            del values[-1], self._untils[-1], self._items[-1]
        values.append(value)
        self._untils.append(until)
        self._items.append(item)

    def least_since(self, start: Time) -> T | None:
        at = bisect_left(self._untils, start)
        return self._items[at] if at < len(self._items) else None

    def last_below(self, limit: int, start: Time) -> T | None:
        """The latest item with a value below the limit, if it still stood at `start`."""
        at = bisect_left(self._values, limit) - 1
        return self._items[at] if at >= 0 and self._untils[at] >= start else None


class Summary:
    covers_from: Time = 0
    taken_until: Time = 0
    """Every change before this time has been taken."""

    def take(self, board: RunningBoard, symbol: str, start: Time) -> Time:
        """Take in the changes from `start` on, and return the time of the latest, or 0.

        The changes of the instant `start` may have been taken before.
        """
        raise NotImplementedError


def summary_of[S: Summary](
    board: RunningBoard, symbol: str, since: Time, name: str, new: Callable[[], S]
) -> S:
    """The symbol's summary of this name, up to date and reaching back to `since`."""
    kept = board.quotes.summaries
    summary = cast("S | None", kept.get((name, symbol)))
    if summary is None or since < summary.covers_from:
        summary = new()
        summary.covers_from = summary.taken_until = since
        if board.quotes.is_open:
            kept[name, symbol] = summary
    elif summary.taken_until < since:
        summary.covers_from = summary.taken_until = since
    latest = summary.take(board, symbol, summary.taken_until)
    summary.taken_until = max(summary.taken_until, board.quotes.until, latest)
    return summary
