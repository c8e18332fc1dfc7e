"""Supplementary Material: a series with no bid, where a more valuable strike has none either."""

from bisect import bisect_left, bisect_right

from processors.market import Market
from schemas.events.tape import Trade
from schemas.prices import Price

# An OCC symbol ends in C or P and a strike of eight digits, so a chain sorts by strike as text.
_STRIKE_DIGITS = 8


class NoBidSeries:
    def __init__(self, market: Market) -> None:
        self.market = market

    def neighbour(self, trade: Trade, bid: Price, ask: Price) -> str | None:
        """The nearest lower call or higher put with no bid, if the series traded has none."""
        if bid or not (ask or self._has_no_bid(trade.symbol)):
            return None
        name = trade.symbol[:-_STRIKE_DIGITS]
        chain = self._chain(name)
        place = bisect_left(chain, trade.symbol)
        more_valuable = reversed(chain[:place]) if name.endswith("C") else chain[place:]
        return next((s for s in more_valuable if s != trade.symbol and self._has_no_bid(s)), None)

    def _has_no_bid(self, symbol: str) -> bool:
        """Whether the series is quoted with no bid. If no quote is firm, the other quotes count."""
        board = self.market.board
        quotes = board.firm_quotes(symbol) or board.quotes.get(symbol, {}).values()
        return bool(quotes) and not any(quote.bid for quote in quotes)

    def _chain(self, name: str) -> list[str]:
        symbols = self.market.board.quotes.symbols()
        first, last = (name + digit * _STRIKE_DIGITS for digit in "09")
        near = symbols[bisect_left(symbols, first) : bisect_right(symbols, last)]
        return [symbol for symbol in near if len(symbol) == len(first)]
