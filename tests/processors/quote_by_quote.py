"""The plain way to keep a board: every quote is an object, kept in a dict as it comes."""

from collections import defaultdict

from processors.market.board import Board
from processors.market.calendar import session_at
from schemas.catalog import INPUT_TOPICS
from schemas.events.reference import Status
from schemas.events.tape import Quote, Trade
from schemas.times import SECOND

LOOKBACK = SECOND
"""The flicker window of `modern`."""


def seen_on(board, event):
    """What a rule that hears this event can learn from the board about the event's symbol."""
    symbol, since = event.symbol, event.time - LOOKBACK
    in_order, by_venue = defaultdict(list), board.shown_by_venue(symbol, since)
    for time, venue, bid, ask in board.shown(symbol, since):
        in_order[venue].insert(0, (time, venue, bid, ask))
    return {
        "event": event,
        "nbbo": board.nbbo(symbol),
        "firm": {each.venue: each for each in board.firm_quotes(symbol)},
        "shown": _prices_since(in_order, since),
        "shown_by_venue": _prices_since(by_venue, since),
    }


def _prices_since(by_venue, since):
    """Each venue's bids and offers that stood at some time from `since` on."""
    prices = set()
    for venue, latest_first in by_venue.items():
        for time, _, bid, ask in latest_first:
            prices.add((venue, bid, ask))
            if time < since:
                break
    return prices


def quote_by_quote(events, underlying, rules):
    """Each of an underlying's quotes and trades, with the board just after it."""
    board, day = _PlainBoard(underlying), None
    own = (each for each in events if each.underlying == underlying)
    for event in sorted(own, key=lambda each: (each.time, INPUT_TOPICS.index(each.TOPIC))):
        if day != (day := session_at(event.time, rules).day):
            board.begin_day()
        if isinstance(event, Status):
            board.set_status(event)
        elif isinstance(event, Quote):
            board.add(event)
        if isinstance(event, Quote | Trade):
            yield event, board


class _PlainBoard(Board):
    changes: list = []  # noqa: RUF012 (msgspec copies it)

    def begin_day(self):
        self.quotes.clear()
        self.changes.clear()

    def add(self, quote):
        self.quotes.setdefault(quote.symbol, {})[quote.venue] = quote
        self._note(quote, quote.time)

    def set_status(self, status):
        super().set_status(status)
        for symbol, venues in self.quotes.items():
            if status.symbol in (symbol, self.underlying) and status.venue in venues:
                self._note(venues[status.venue], status.time)

    def shown(self, symbol, since):
        return [change for name, change in self.changes if name == symbol]

    def shown_by_venue(self, symbol, since):
        changes = self.shown(symbol, since)[::-1]
        return {v: [each for each in changes if each[1] == v] for v in self.quotes.get(symbol, ())}

    def _note(self, quote, time):
        counts = self.firm_quote(quote.symbol, quote.venue) is not None
        change = (time, quote.venue, quote.bid * counts, quote.ask * counts)
        self.changes.append((quote.symbol, change))
