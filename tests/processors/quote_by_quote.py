"""The plain way to run the rules: every quote an object, kept in a dict and handed to each rule."""

from processors.engine.machine import Machine
from processors.market.board import Board
from schemas.events.tape import Quote, Trade


class _Quotes(dict):
    batch, until = (), 0

    def symbols(self):
        return sorted(self)


class _Board(Board):
    changes: list = []  # noqa: RUF012 (msgspec copies it)

    def begin_day(self, start):
        self.quotes.clear()
        self.changes.clear()

    def add(self, quote):
        self.quotes.setdefault(quote.symbol, _Quotes())[quote.venue] = quote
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


class QuoteByQuote(Machine):
    def __init__(self, underlying, rules, output):
        super().__init__(underlying, rules, output)
        self.market.board = _Board(underlying, _Quotes())
        self.market.fresh_widths = self._fresh_widths
        self._counted = []

    def process(self, events):
        for event in events:
            self._reach(event.time)
            self.advance(event.time)
            self.market.cleared = self._verdict(event)
            {Quote: self._take, Trade: self._on_trade}.get(type(event), self._on_other)(event)

    def _take(self, quote):
        market = self.market
        market.board.add(quote)
        is_primary = quote is market.board.firm_quote(market.underlying, market.primary)
        if is_primary and 0 < quote.bid <= quote.ask:
            self._counted.append(quote)
        self._on_quote(quote)
        self._count_widths()

    def _fresh_widths(self):
        counted, self._counted = self._counted, []
        return [each.time for each in counted], [each.ask - each.bid for each in counted]
