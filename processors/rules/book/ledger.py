"""The book's past transactions, kept for as long as Rules 5 and 7 may change them."""

import math
import zlib
from collections.abc import Iterator
from typing import Any

import msgspec

from processors.market import Market, Processor
from processors.market.calendar import next_trading_day
from processors.rules.book.parameters import BookRules
from schemas.events.book import BookReviewRequest, BookUnwind
from schemas.outputs.results import Execution
from schemas.prices import Price, format_price
from schemas.times import END_OF_TIME, Time, date_of, format_time

Transaction = tuple[Execution, ...]
"""The two executions of a match, or the one of a cross."""

_PAGE_TRANSACTIONS = 64
"""Transactions are compressed in pages of this many, since few are ever looked up."""


class Terms(msgspec.Struct, frozen=True):
    price: Price
    size: int
    void: bool = False


class TrackedTransaction(msgspec.Struct):
    """A transaction that an unwinding or a review has named, with its present terms."""

    executions: Transaction
    original: Terms
    last_used: Time
    unwind_attempts: int = 0
    unwound: bool = False

    @property
    def key(self) -> str:
        return self.executions[0].id

    @property
    def time(self) -> Time:
        return self.executions[0].time

    @property
    def terms(self) -> Terms:
        first = self.executions[0]
        return Terms(first.price, first.size, first.status == "voided")


def transaction_figures(held: TrackedTransaction) -> dict[str, Any]:
    first = held.executions[0]
    return {
        "venue": first.figures["venue"],
        "match_id": first.match_id,
        "trade_time": format_time(first.time),
        "trade_price": format_price(held.original.price),
        "size": held.original.size,
    }


def _is_between(transaction: Transaction, order_id: str, contra_id: str | None = None) -> bool:
    one, other = transaction[0].ref, transaction[-1].ref
    return (one == order_id and contra_id in (None, other)) or (
        other == order_id and contra_id in (None, one)
    )


class _Page(msgspec.Struct, frozen=True):
    """The transactions from `start` to `end`, as compressed MessagePack."""

    start: Time
    end: Time
    packed: bytes


class _State(msgspec.Struct):
    pages: list[_Page] = msgspec.field(default_factory=list)
    latest: list[Transaction] = msgspec.field(default_factory=list)
    """The transactions that do not yet fill a page."""
    held: dict[str, TrackedTransaction] = msgspec.field(default_factory=dict)
    """The tracked transactions, by key."""


_decode_page = msgspec.msgpack.Decoder(list[Transaction]).decode


class TransactionLedger(Processor[_State]):
    NAME = "book_ledger"

    def __init__(self, market: Market) -> None:
        super().__init__(market, _State())
        self.rules = market.rules.section(BookRules).reviews
        market.subscriptions.new_day.append(self._on_new_day)

    def record(self, *executions: Execution) -> None:
        self.state.latest.append(executions)
        if len(self.state.latest) >= _PAGE_TRANSACTIONS:
            self._compress_latest()

    def find(self, event: BookUnwind | BookReviewRequest) -> TrackedTransaction | str:
        """The transaction that an event names, or else the reason why there is none.

        Order ids recur from day to day, so only the latest day with a match is considered.
        """
        order_id, contra_id = event.order_id, event.contra_order_id
        known = {each[0].id: each for each in self._search(0, END_OF_TIME, order_id)}
        known |= {key: held.executions for key, held in self.state.held.items()}
        found = [
            each
            for each in known.values()
            if each[0].symbol == event.symbol and _is_between(each, order_id, contra_id)
        ]
        if not found:
            contra = f" with order {contra_id}" if contra_id else ""
            return f"the book has no recent execution of order {order_id}{contra}"
        last_day = date_of(max(each[0].time for each in found))
        found = [each for each in found if date_of(each[0].time) == last_day]
        if len(found) > 1:
            return f"order {order_id} has {len(found):,} executions, so contra_order_id is needed"
        return self.hold(found[0], event.time)

    def between(self, start: Time, end: Time, order_id: str | None) -> list[Transaction]:
        return list(self._search(start, end, order_id))

    def hold(self, transaction: Transaction, time: Time) -> TrackedTransaction:
        """Starts or goes on tracking a transaction, which keeps it after its page is dropped."""
        first = transaction[0]
        fresh = TrackedTransaction(transaction, Terms(first.price, first.size), time)
        held = self.state.held.setdefault(fresh.key, fresh)
        held.last_used = time
        return held

    def held(self, key: str, time: Time) -> TrackedTransaction:
        return self.hold(self.state.held[key].executions, time)

    def amend(self, held: TrackedTransaction, terms: Terms, rule: str) -> None:
        """Issues the transaction's executions again on new terms, unless it has been unwound."""
        if held.unwound or terms == held.terms:
            return
        original = held.original
        status = "voided" if terms.void else "filled" if terms == original else "modified"
        history = {
            "original_price": format_price(original.price),
            "original_size": original.size,
            "changed_under": rule,
        }
        held.executions = tuple(
            self.report.reissue(
                each,
                price=terms.price,
                size=terms.size,
                status=status,
                figures=each.figures | history,
            )
            for each in held.executions
        )

    def _search(self, start: Time, end: Time, order_id: str | None) -> Iterator[Transaction]:
        """Yields the period's transactions in order of time, on their original terms."""
        wanted = b"" if order_id is None else msgspec.msgpack.encode(order_id)
        pages = (page for page in self.state.pages if page.start <= end and start <= page.end)
        unpacked = (zlib.decompress(page.packed) for page in pages)
        for page in (*(_decode_page(raw) for raw in unpacked if wanted in raw), self.state.latest):
            for each in page:
                if start <= each[0].time <= end and (not order_id or _is_between(each, order_id)):
                    yield each

    def _compress_latest(self) -> None:
        pages, latest = self.state.pages, self.state.latest
        packed = zlib.compress(msgspec.msgpack.encode(latest), 1)
        pages.append(_Page(latest[0][0].time, latest[-1][0].time, packed))
        latest.clear()
        max_pages = math.ceil(self.rules.remembered_matches / _PAGE_TRANSACTIONS)
        del pages[: max(len(pages) - max_pages, 0)]

    def _on_new_day(self) -> None:
        state, session = self.state, self.market.session
        if state.latest:
            self._compress_latest()
        state.pages = [
            page for page in state.pages if next_trading_day(date_of(page.end)) >= session.day
        ]
        # A transaction stays tracked while it is on a page, or a search would find its old terms.
        oldest_page = state.pages[0].start if state.pages else END_OF_TIME
        state.held = {
            key: held
            for key, held in state.held.items()
            if held.time >= oldest_page or self.is_recent(held.last_used)
        }

    def is_recent(self, last_used: Time) -> bool:
        """Whether a review or an unwinding whose last step was at that time is still remembered."""
        return last_used + self.rules.remembered_for >= self.market.session.start
