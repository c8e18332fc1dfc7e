"""The CHX electronic book: Article XXA, filed as SR-CHX-2004-11."""

from typing import Any

from processors.book.hours import Hours
from processors.book.ledger import Ledger
from processors.book.malfunctions import Malfunctions
from processors.book.market_makers import MarketMakers
from processors.book.matching import Matching
from processors.book.resting import RestingOrders
from processors.book.reviews import Reviews
from processors.book.unwinds import Unwinds
from processors.market import Market, Processor


def processors(market: Market) -> list[Processor[Any]]:
    if not market.rules.book.enabled:
        return []
    hours, book, ledger = Hours(market), RestingOrders(market), Ledger(market)
    reviews = Reviews(market, ledger)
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
