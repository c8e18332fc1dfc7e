"""Supplementary Material: a series with no bid, where a more valuable strike has none either."""

from bisect import bisect_left, insort
from itertools import islice

from processors.market import Market
from schemas.events.tape import Trade
from schemas.prices import Price

# An OCC symbol ends in C or P and a strike of eight digits, so a chain sorts by strike as text.
_STRIKE_DIGITS = 8


class NoBidSeries:
    """It holds only an index of the board, so it needs no place in snapshots."""

    def __init__(self, market: Market) -> None:
        self.market = market
        self._chains: dict[str, list[str]] = {}
        self._indexed = 0
        market.subscriptions.new_day.append(self._clear)

    def neighbour(self, trade: Trade, bid: Price, ask: Price) -> str | None:
        """The nearest lower call or higher put with no bid, if the series traded has none."""
        if bid or not (ask or self._has_no_bid(trade.symbol)):
            return None
        name = trade.symbol[:-_STRIKE_DIGITS]
        chain = self._chain(name)
        place = bisect_left(chain, trade.symbol)
        dearer = reversed(chain[:place]) if name.endswith("C") else chain[place:]
        return next((s for s in dearer if s != trade.symbol and self._has_no_bid(s)), None)

    def _has_no_bid(self, symbol: str) -> bool:
        """With no firm quote, any quote that bids shows that the series is not worthless."""
        board = self.market.board
        quotes = board.firm_quotes(symbol) or board.quotes.get(symbol, {}).values()
        return bool(quotes) and not any(quote.bid for quote in quotes)

    def _chain(self, name: str) -> list[str]:
        quoted = self.market.board.quotes  # it only grows during a day
        for symbol in islice(reversed(quoted), len(quoted) - self._indexed):
            if symbol != self.market.underlying:
                insort(self._chains.setdefault(symbol[:-_STRIKE_DIGITS], []), symbol)
        self._indexed = len(quoted)
        return self._chains.get(name, [])

    def _clear(self) -> None:
        self._chains.clear()
        self._indexed = 0
