"""The CHX electronic book: Article XXA, filed as SR-CHX-2004-11."""

from typing import Any

from processors.market import Market, Processor
from processors.rules.book.hours import Hours
from processors.rules.book.ledger import TransactionLedger
from processors.rules.book.malfunctions import Malfunctions
from processors.rules.book.market_makers import MarketMakers
from processors.rules.book.matching import Matching
from processors.rules.book.resting import RestingOrders
from processors.rules.book.reviews import BookReviews
from processors.rules.book.unwinds import Unwinds


def processors(market: Market) -> list[Processor[Any]]:
    if not market.rules.book.enabled:
        return []
    hours, book, ledger = Hours(market), RestingOrders(market), TransactionLedger(market)
    reviews = BookReviews(market, ledger)
    return [
        hours,
        book,
        ledger,
        Matching(market, hours, book, ledger),
        MarketMakers(market, hours, book),
        Unwinds(market, ledger),
        reviews,
        Malfunctions(market, ledger, reviews),
    ]
