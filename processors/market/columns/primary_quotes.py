"""The primary market's quotes in one batch: their widths, and the next that a rule must see."""

from bisect import bisect_left
from itertools import compress

import numpy as np

from processors.market.columns.quote_view import QuoteView
from schemas.prices import Price
from schemas.times import Time

_NOT_COUNTED = -1
"""Stands for the width of a quote that is crossed, one-sided or not firm."""


class PrimaryQuotes:
    """Lets the rules on a stock's primary market skip the quotes that cannot concern them."""

    def __init__(self) -> None:
        self._rows: list[int] = []
        self._times: list[Time] = []
        self._widths: list[Price] = []
        self._wide_indexes: list[int] = []
        self._widths_taken = 0

    def follow(self, quotes: QuoteView, slots: range, wide_from: Price | None) -> None:
        """Starts to follow the one slot in `slots`, or nothing if `slots` is empty.

        A quote counts as wide if its width is at least `wide_from`.
        """
        if self._rows:
            self._rows, self._times, self._widths, self._wide_indexes, self._widths_taken = (
                [],
                [],
                [],
                [],
                0,
            )
        if not slots or not len(rows := quotes.log.in_batch(slots[0])):
            return
        columns = quotes.log.rows
        bids = columns["bid"][rows]
        widths = np.subtract(columns["ask"][rows], bids, dtype=np.int64)
        widths[(widths < 0) | (bids == 0) | (columns["firm"][rows] == 0)] = _NOT_COUNTED
        self._rows, self._widths = rows.tolist(), widths.tolist()
        self._times = columns["time"][rows].tolist()
        if wide_from is not None:
            self._wide_indexes = np.flatnonzero(widths >= wide_from).tolist()
        self._widths_taken = bisect_left(self._rows, quotes.limit)

    def next_wanted(self, quotes: QuoteView, since: Time) -> int | None:
        """The row of the next quote that is either wide or no earlier than `since`, or None."""
        if not self._rows:
            return None
        start = bisect_left(self._rows, quotes.limit, self._widths_taken)
        index = bisect_left(self._times, since, start)
        if (wide := bisect_left(self._wide_indexes, start)) < len(self._wide_indexes):
            index = min(index, self._wide_indexes[wide])
        return self._rows[index] if index < len(self._rows) else None

    def take_widths(self, quotes: QuoteView) -> tuple[list[Time], list[Price]]:
        """The times and widths of the firm, two-sided quotes that have taken effect since the last
        call."""
        if self._widths_taken == len(self._rows):
            return [], []
        start, stop = self._widths_taken, bisect_left(self._rows, quotes.limit, self._widths_taken)
        self._widths_taken = stop
        times, widths = self._times[start:stop], self._widths[start:stop]
        if _NOT_COUNTED not in widths:
            return times, widths
        counted = [width != _NOT_COUNTED for width in widths]
        return list(compress(times, counted)), list(compress(widths, counted))
