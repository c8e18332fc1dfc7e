"""The CHX electronic book: Article XXA, filed as SR-CHX-2004-11."""

import datetime as dt

from processors.market import Market
from processors.rulebook.base import Rulebook
from processors.rules.book.hours import Hours
from processors.rules.book.ledger import TransactionLedger
from processors.rules.book.malfunctions import Malfunctions
from processors.rules.book.market_makers import MarketMakers
from processors.rules.book.matching import Matching
from processors.rules.book.parameters import BookRules
from processors.rules.book.resting import RestingOrders
from processors.rules.book.reviews import BookReviews
from processors.rules.book.unwinds import Unwinds
from processors.rules.declarations import AlertKind, Evidence, InDoubt
from processors.rules.definition import RuleDefinition
from processors.rules.needs import PRIMARY_MARKET, Need
from schemas.outputs.results import Alert
from schemas.times import Time


def _times_of_the_quotes(alert: Alert, market: Market) -> list[Time]:
    best, quotes = market.board.markets(alert.symbol)
    return [quote.time for quote in ([best] if best else quotes)]


class ElectronicBook(RuleDefinition):
    NAME = "book"
    TITLE = "The electronic book"
    PARAMETERS = BookRules
    NEEDS = (
        Need("book orders", ("stock book_order",)),
        Need("stock quotes or trades", ("stock quote", "stock trade")),
        PRIMARY_MARKET,
    )
    KINDS = (
        AlertKind(
            "stale_book_order",
            "Stale book order",
            "The book may not match outside the other markets' best bid and offer, so a resting"
            " order that they have moved through stops the matching.",
            subject="order",
            rests_on=("quotes", "orders"),
            evidence=Evidence(events="named_book_orders"),
            in_doubt=InDoubt(other_times=_times_of_the_quotes),
        ),
        AlertKind(
            "market_maker_lapse",
            "Market maker lapse",
            "A market maker in the book must keep both a bid and an offer there while it operates.",
            subject="member",
            rests_on=("orders", "trades"),
        ),
        AlertKind(
            "book_review_violation",
            "Book review violation",
            "Each step in the review of a book transaction has a deadline.",
            subject="review",
            rests_on=("orders", "trades"),
        ),
    )

    @classmethod
    def build(cls, market: Market) -> None:
        if not cls.is_enabled(market.rules):
            return
        hours, book = market.add(Hours(market)), market.add(RestingOrders(market))
        ledger = market.add(TransactionLedger(market))
        reviews = market.add(BookReviews(market, ledger))
        market.add(Matching(market, hours, book, ledger))
        market.add(MarketMakers(market, hours, book))
        market.add(Unwinds(market, ledger))
        market.add(Malfunctions(market, ledger, reviews))

    @classmethod
    def check_values(cls, rules: Rulebook) -> None:
        if dt.time() < rules.session.next_day_starts <= rules.section(BookRules).close:
            raise ValueError("session.next_day_starts: must be after the close, or 00:00:00")
