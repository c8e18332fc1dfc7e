"""One symbol's standing quotes, as a batch takes effect."""

from processors.market.columns.quote_log import ALL, NONE, QuoteLog
from schemas.events.tape import Quote
from schemas.times import Time


class Cursor:
    """It holds until the log's next batch, and looks up only the venues that have changed."""

    __slots__ = ("_changes_at", "_day_start", "_following", "_log", "_slots", "quotes", "rows")

    def __init__(self, log: QuoteLog, slots: range, day_start: Time) -> None:
        self._log, self._slots, self._day_start = log, log.in_order_quoted(slots), day_start
        self._following = [NONE] * len(slots)
        self._changes_at = NONE
        self.quotes: dict[str, Quote] = {}
        """By venue, in the order of their first quotes of the day."""
        self.rows: dict[str, int] = {}

    def move_to(self, limit: int) -> None:
        """Let the rows before `limit` take effect."""
        if limit <= self._changes_at:
            return
        log, following = self._log, self._following
        for index, slot in enumerate(self._slots):
            if following[index] < limit:
                row, following[index] = log.standing(slot, limit)
                if row != NONE and (quote := log.quote(row)).time >= self._day_start:
                    self.quotes[quote.venue], self.rows[quote.venue] = quote, row
        self._changes_at = min(following, default=ALL)
