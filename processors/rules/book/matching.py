"""What becomes of an order sent to the book: Rules 2 and 4."""

from typing import Any, Literal

import msgspec

from processors.market import Market, Processor
from processors.market.board import Nbbo
from processors.rules.book.citation import rule
from processors.rules.book.crosses import QUOTE_NAMES, best_away, why_not_cross
from processors.rules.book.hours import BookRefusal, Hours
from processors.rules.book.ladder import Resting
from processors.rules.book.ledger import TransactionLedger
from processors.rules.book.order_ids import OrderIds
from processors.rules.book.parameters import BookRules
from processors.rules.book.resting import RestingOrders
from schemas.events.book import BookOrder, BookSide
from schemas.outputs.results import Alert, Execution, OrderStatus
from schemas.prices import Price, dollars, format_price
from schemas.times import Time

_OPPOSITE: dict[BookSide, BookSide] = {"buy": "sell", "sell": "buy"}
_CROSSES = ("cross", "cross_with_size")
_NO_OTHER_MARKETS = Nbbo(0, 0)
_NEVER_RESTS: dict[str | None, BookRefusal] = {
    "ioc": BookRefusal("2(b)(1)", "it could not be executed immediately"),
    "fok": BookRefusal("2(b)(2)", "it could not be executed in full"),
    "its": BookRefusal("4(c)(3)", "no more was available at its price within the NBBO"),
}
"""The instructions under which an order's remainder is cancelled, and the reason for each."""


class _State(msgspec.Struct):
    ids: OrderIds = msgspec.field(default_factory=OrderIds)
    last_duplicate: Time = 0
    duplicates: int = 0
    """The duplicates at the time `last_duplicate`. The count gives each one's result its own id."""


class Matching(Processor[_State]):
    NAME = "book_matching"

    def __init__(
        self, market: Market, hours: Hours, book: RestingOrders, ledger: TransactionLedger
    ) -> None:
        super().__init__(market, _State())
        self.rules = market.rules.section(BookRules)
        self.hours, self.book, self.ledger = hours, book, ledger
        market.subscriptions.on(BookOrder, self._on_order)
        market.subscriptions.new_day.append(lambda: self.state.ids.shards.clear())

    def _on_order(self, order: BookOrder) -> None:
        refusal = self._why_ineligible(order)
        if not refusal and self._overflows(order):
            reason = f"{len(self.book):,} orders rest in the book already (limits.open_orders)"
            self.report.set_aside(order, "over_limit", reason)
        elif self._is_duplicate(order):
            self._reject_duplicate(order)
        elif refusal:
            self._report_status(order, "rejected", order.size, refusal)
        else:
            assert order.limit is not None
            if order.side and order.instruction not in _CROSSES:
                self._match_or_rest(order, order.side, order.limit)
            else:
                self._cross(order, order.limit)

    def _why_ineligible(self, order: BookOrder) -> BookRefusal | None:
        round_lot = self.market.instrument.round_lot
        if order.symbol != self.market.underlying:
            return BookRefusal("1", "the book does not trade options")
        if not order.size or order.size % round_lot:
            return BookRefusal("2(a)", f"it is not in round lots of {round_lot:,}")
        if not order.limit:
            return BookRefusal("2(a)", "it has no limit")
        if not order.side and order.instruction not in _CROSSES:
            return BookRefusal("2(a)", "it has no side and is not a cross")
        return self.hours.why_shut(order.time)

    def _overflows(self, order: BookOrder) -> bool:
        """Whether the order would rest in a full book. An order that trades first makes room."""
        if len(self.book) < self.market.rules.limits.open_orders or order.instruction:
            return False
        assert order.side is not None
        assert order.limit is not None
        return not self._why_not_rest(order.side, order.limit, self._other_markets(order))

    def _other_markets(self, order: BookOrder) -> Nbbo:
        """The best prices elsewhere, as far as they bind this order."""
        if self.market.instrument.listed or order.instruction in ("its", *_CROSSES):
            return self.market.board.nbbo(order.symbol, without=self.rules.venue)
        return _NO_OTHER_MARKETS

    def _cross(self, order: BookOrder, price: Price) -> None:
        """Rule 4(d): executes a cross, or cancels it."""
        away, least = self._other_markets(order), self.rules.cross_with_size_shares
        if refusal := why_not_cross(order, price, self.book.ladders, away, least):
            self._report_status(order, "cancelled", order.size, refusal)
            return
        terms = self._terms(order, price, order.size, "4(d)", order.id, away)
        member = order.member or ""
        self.ledger.record(self._execute(order.id, "", "cross", member, terms))

    def _match_or_rest(self, order: BookOrder, side: BookSide, limit: Price) -> None:
        """Rule 4(c): matches an incoming order, and then books or cancels its remainder."""
        away, contra_side = self._other_markets(order), _OPPOSITE[side]
        best = self.book.ladders[contra_side].best
        if order.instruction == "its" and not (best and best.price == limit):
            reason = f"it is not priced at the book's best {QUOTE_NAMES[contra_side]}"
            self._report_status(order, "cancelled", order.size, BookRefusal("4(c)(3)", reason))
            return
        if left := self._match_against_book(order, side, limit, away):
            refusal = _NEVER_RESTS.get(order.instruction) or self._why_not_rest(side, limit, away)
            if refusal:
                self._report_status(order, "cancelled", left, refusal)
            else:
                resting = Resting(
                    order.id, side, limit, left, order.member or "", order.proprietary
                )
                self.book.add(resting, self.hours.close)
        self.book.publish(order.time)

    def _match_against_book(
        self, order: BookOrder, side: BookSide, limit: Price, away: Nbbo
    ) -> int:
        """Matches by price and time, within the other markets' prices. Returns the shares left."""
        contra, left = self.book.ladders[_OPPOSITE[side]], order.size
        elsewhere = best_away(away, _OPPOSITE[side])
        reach = elsewhere if contra.is_ahead(elsewhere, limit) else limit
        if not contra.best or not contra.reaches(contra.best.price, limit):
            return left
        # If other markets have moved through any resting order, they have moved through the best.
        if self.book.ladders[side].is_ahead(best_away(away, side), contra.best.price):
            self._report_stale(contra.best.first, order, best_away(away, side))
            return left
        if order.instruction == "fok" and contra.shares_through(reach) < left:
            return left
        while left and contra.best and contra.reaches(contra.best.price, reach):
            left -= self._match(order, side, contra.best.first, left, away)
        return left

    def _why_not_rest(self, side: BookSide, limit: Price, away: Nbbo) -> BookRefusal | None:
        contra_side = _OPPOSITE[side]
        contra = self.book.ladders[contra_side]
        if contra.reaches(price := best_away(away, contra_side), limit):
            whose = "another market's"
        elif contra.best and contra.reaches(price := contra.best.price, limit):
            whose = "the book's"
        else:
            return None
        verb, name = "lock" if price == limit else "cross", QUOTE_NAMES[contra_side]
        return BookRefusal("2(d)", f"it would {verb} {whose} {name} of {dollars(price)}")

    def _match(
        self, order: BookOrder, side: BookSide, resting: Resting, left: int, away: Nbbo
    ) -> int:
        size = min(left, resting.left)
        paragraph = "4(c)(3)" if order.instruction == "its" else "4(c)(1)"
        terms = self._terms(order, resting.price, size, paragraph, f"{order.id}/{resting.id}", away)
        self.ledger.record(
            self._execute(order.id, resting.id, side, order.member or "", terms),
            self._execute(resting.id, order.id, resting.side, resting.member, terms),
        )
        self.book.take(resting, size)
        return size

    def _terms(
        self, order: BookOrder, price: Price, size: int, paragraph: str, match_id: str, away: Nbbo
    ) -> dict[str, Any]:
        """What the executions of one transaction have in common."""
        figures = {"venue": self.rules.venue}
        if away.bid:
            figures["other_markets_bid"] = format_price(away.bid)
        if away.ask:
            figures["other_markets_ask"] = format_price(away.ask)
        return {
            "time": order.time,
            "symbol": order.symbol,
            "rule": rule(paragraph),
            "system": "book",
            "price": price,
            "size": size,
            "cause": order.instruction if order.instruction in _CROSSES else "match",
            "match_id": match_id,
            "figures": figures,
        }

    def _execute(
        self, order_id: str, contra_id: str, side: str, member: str, terms: dict[str, Any]
    ) -> Execution:
        key = f"book\0{order_id}\0{contra_id}"
        return self.report.issue(Execution, key, ref=order_id, side=side, account=member, **terms)

    def _report_stale(self, resting: Resting, incoming: BookOrder, elsewhere: Price) -> None:
        if resting.reported_stale or not self.market.instrument.listed:
            return
        resting.reported_stale = True
        price, theirs = dollars(resting.price), QUOTE_NAMES[_OPPOSITE[resting.side]]
        self.report.issue(
            Alert,
            f"stale_book_order\0{resting.id}",
            time=incoming.time,
            symbol=incoming.symbol,
            rule=rule("4(c)(4)"),
            ref=resting.id,
            kind="stale_book_order",
            severity=self.rules.stale_order_severity,
            summary=(
                f"Matching stopped at the order to {resting.side} {resting.left:,} at {price}, "
                f"which another market's {theirs} of {dollars(elsewhere)} has moved through."
            ),
            working=(
                f"Order {incoming.id} reached order {resting.id} at {price}.",
                f"A match there would trade through the {theirs} of {dollars(elsewhere)} "
                f"by {dollars(abs(elsewhere - resting.price))}.",
            ),
            figures={
                "venue": self.rules.venue,
                "side": resting.side,
                "price": format_price(resting.price),
                "size": resting.left,
                "threshold_price": format_price(elsewhere),
                "incoming_order": incoming.id,
            },
        )

    def _is_duplicate(self, order: BookOrder) -> bool:
        if order.symbol != self.market.underlying:
            return not self.state.ids.add(f"{order.symbol}\0{order.id}")
        return not self.state.ids.add(order.id) or order.id in self.book

    def _reject_duplicate(self, order: BookOrder) -> None:
        state = self.state
        state.duplicates = state.duplicates + 1 if state.last_duplicate == order.time else 1
        state.last_duplicate = order.time
        refusal = BookRefusal("2(a)", "an earlier order of this day has its id")
        self._report_status(order, "rejected", order.size, refusal, f"\0{state.duplicates}")

    def _report_status(
        self,
        order: BookOrder,
        status: Literal["rejected", "cancelled"],
        size: int,
        refusal: BookRefusal,
        key_suffix: str = "",
    ) -> None:
        figures = {"venue": self.rules.venue}
        if order.side:
            figures["side"] = order.side
        if order.limit:
            figures["price"] = format_price(order.limit)
        self.report.issue(
            OrderStatus,
            f"book\0{order.id}{key_suffix}",
            time=order.time,
            symbol=order.symbol,
            rule=rule(refusal.paragraph),
            ref=order.id,
            system="book",
            status=status,
            size=size,
            reason=refusal.reason,
            figures=figures,
        )
