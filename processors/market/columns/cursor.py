"""Follows the quotes that stand in one symbol while a batch takes effect."""

from processors.market.columns.quote_log import ALL, NONE, QuoteLog
from schemas.events.tape import Quote
from schemas.times import Time


class Cursor:
    """Caches each venue's quote as an object, and looks again only at venues that have changed.

    A cursor is valid until the log's next batch, which may renumber rows and slots.
    """

    __slots__ = ("_changes_at", "_day_start", "_log", "_next_rows", "_slots", "quotes", "rows")

    def __init__(self, log: QuoteLog, slots: range, day_start: Time) -> None:
        self._log, self._slots, self._day_start = log, log.in_order_quoted(slots), day_start
        self._next_rows = [NONE] * len(slots)
        """For each slot, the row that will replace its present quote."""
        self._changes_at = NONE
        self.quotes: dict[str, Quote] = {}
        """Each venue's standing quote, in the order of the venues' first quotes of the day."""
        self.rows: dict[str, int] = {}
        """The log's row for each of those quotes."""

    def move_to(self, limit: int) -> None:
        """Lets the rows before `limit` take effect. A cursor never moves back."""
        if limit <= self._changes_at:
            return
        log, next_rows = self._log, self._next_rows
        for index, slot in enumerate(self._slots):
            if next_rows[index] < limit:
                row, next_rows[index] = log.standing(slot, limit)
                if row != NONE and (quote := log.quote(row)).time >= self._day_start:
                    self.quotes[quote.venue], self.rows[quote.venue] = quote, row
        self._changes_at = min(next_rows, default=ALL)
