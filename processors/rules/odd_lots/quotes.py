"""Paragraphs .60 and .70: the adjusted ITS quote, and the guidelines for the Exchange's own."""

from typing import NamedTuple

from processors.market import Market
from processors.rulebook.values import ONE
from processors.rules.odd_lots.orders import sign
from processors.rules.odd_lots.parameters import OddLotRules, QuoteGuidelines
from schemas.events.odd_lots import OddLotSide
from schemas.events.tape import Quote
from schemas.prices import Price


class AdjustedQuote(NamedTuple):
    price: Price
    venue: str
    exchange: Quote


def facing(quote: Quote, side: OddLotSide) -> tuple[Price, int]:
    """The price and size that an order would take: the offer for a buyer, the bid for a seller."""
    return (quote.ask, quote.ask_size) if side == "buy" else (quote.bid, quote.bid_size)


def exchange_quote(market: Market) -> Quote | None:
    return market.board.firm_quote(market.underlying, market.primary)


def adjusted_quote(market: Market, side: OddLotSide) -> AdjustedQuote | None:
    """The adjusted ITS offer for a buyer or bid for a seller, or None if the Exchange has none.

    The letters in the comments are the conditions of paragraph .60.
    """
    exchange = exchange_quote(market)
    own = facing(exchange, side)[0] if exchange else 0
    if exchange is None or not own:
        return None
    rules, direction = market.rules.section(OddLotRules).adjusted_quote, sign(side)
    best = AdjustedQuote(own, exchange.venue, exchange)
    firm = market.board.firm_quotes(market.underlying)  # (F), (G)
    for quote in firm:
        price, size = facing(quote, side)
        if (
            price
            and direction * price < direction * best.price
            and quote.venue not in rules.outside_its  # (A)
            and size > rules.size_above  # (B)
            and abs(price - own) <= rules.max_distance  # (C)
            and price % (rules.variation or 1) == 0  # (D)
            and not any(_locks(price, side, other) for other in firm if other is not quote)  # (E)
        ):
            best = AdjustedQuote(price, quote.venue, exchange)
    return best


def _locks(price: Price, side: OddLotSide, other: Quote) -> bool:
    """Whether `price` would lock or cross the opposite side of the other venue's quote."""
    opposite, _ = facing(other, "sell" if side == "buy" else "buy")
    return opposite > 0 and sign(side) * (price - opposite) <= 0


def meets_guidelines(quote: Quote, guidelines: QuoteGuidelines) -> bool:
    if not (quote.bid and quote.ask):
        return True
    width = quote.ask - quote.bid
    return width >= 0 and (
        width <= guidelines.max_width
        or width * 100 * ONE <= guidelines.max_width_percent * quote.ask
    )
