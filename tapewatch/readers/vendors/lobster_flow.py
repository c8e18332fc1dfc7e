"""LOBSTER's messages as events."""

import datetime as dt
from collections.abc import Iterator
from itertools import count
from typing import Any

from processors.market.calendar import session_on
from processors.rulebook.parse import built_in
from schemas.events.book import BookOrder
from schemas.events.odd_lots import OddLotOrder
from schemas.events.orders import OrderCancel
from schemas.events.reference import Instrument, Status
from schemas.events.tape import Condition, Quote, Trade
from schemas.record import Event
from schemas.times import MINUTE
from tapewatch.readers import limits
from tapewatch.readers.rebuilt.order_book import Top
from tapewatch.readers.source import UnreadableFile

NASDAQ = "Q"
ROUND_LOT = 100
AGENCY = "A"
"""The Rule 132 account type given to every odd lot, since LOBSTER has none."""

ADD, PART_CANCEL, DELETE, VISIBLE, HIDDEN, CROSS, HALT = range(1, 8)


class LobsterFlow:
    """Turns one stock's messages into events.

    An execution on Nasdaq becomes a print. Whether a replayed order fills is left to the rules.
    """

    def __init__(self, symbol: str, day: dt.date, orders: str) -> None:
        self._symbol, self._day, self._played = symbol, day, orders
        self._open: dict[int, tuple[OddLotOrder | BookOrder, int]] = {}
        """Each order that was replayed, and how many of its shares still rest on Nasdaq."""
        self._top: Top | None = None
        self._serials = count(1)
        self._begun = False

    def events(
        self, top: Top | None, time: int, kind: int, number: int, size: int, price: int, side: int
    ) -> Iterator[Event]:
        head = (time, self._symbol, "")
        if not self._begun:
            self._begun = True
            yield Instrument(*head, NASDAQ, inferred=True)
        if kind == ADD:
            yield from self._place(head, number, str(number), size, price, side > 0)
        elif kind == HALT:
            yield Status(*head, NASDAQ, "open" if price > 0 else "halted")
        elif kind in (VISIBLE, HIDDEN, CROSS) and size:
            conditions = (self._auction(time),) if kind == CROSS else ()
            trade_id = f"{time}-{next(self._serials)}"
            yield Trade(*head, trade_id, NASDAQ, price, size, conditions, has_conditions=False)
        if kind in (PART_CANCEL, DELETE, VISIBLE) and number in self._open:
            yield from self._take_from(head, number, kind, size)
        if top and top != self._top:
            self._top = top
            yield Quote(*head, NASDAQ, *top)

    def _place(
        self, head: tuple[int, str, str], number: int, name: str, size: int, price: int, buy: bool
    ) -> Iterator[Event]:
        terms: dict[str, Any] = {"side": "buy" if buy else "sell", "size": size, "limit": price}
        order: OddLotOrder | BookOrder
        if 0 < size < ROUND_LOT and self._played != "none":
            order = OddLotOrder(*head, name, account_type=AGENCY, **terms)
        elif size and size % ROUND_LOT == 0 and self._played == "all":
            order = BookOrder(*head, name, **terms)
        else:
            return
        if len(self._open) >= limits.OPEN_ORDERS:
            raise UnreadableFile(
                f"{self._symbol}: more than {limits.OPEN_ORDERS:,} orders are open at once. "
                "Leave them out with --lobster-orders none"
            )
        self._open[number] = order, size
        yield order

    def _take_from(
        self, head: tuple[int, str, str], number: int, kind: int, size: int
    ) -> Iterator[Event]:
        order, resting = self._open.pop(number)
        left = 0 if kind == DELETE else max(resting - size, 0)
        if kind == VISIBLE:
            if left:
                self._open[number] = order, left
            return
        # No event takes part of an order away, so what is left is sent as a new one.
        yield OrderCancel(*head, order.id)
        if isinstance(order, OddLotOrder) or left >= ROUND_LOT:
            name = f"{number}-{left}"
            yield from self._place(head, number, name, left, order.limit or 0, order.side == "buy")

    def _auction(self, time: int) -> Condition:
        session = session_on(self._day, built_in("classic").session)
        if time < session.open + MINUTE:
            return "opening"
        return "closing" if time >= session.close else "reopening"
