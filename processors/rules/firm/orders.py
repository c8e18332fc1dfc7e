"""The firm's open orders."""

from collections.abc import Callable

import msgspec
from msgspec.structs import replace

from processors.market import Market, Processor
from processors.rules.firm.parameters import OwnFillRules
from schemas.events.orders import OrderCancel
from schemas.events.own import OwnFill, OwnOrder, OwnReplace, OwnSide
from schemas.prices import Price
from schemas.times import Time


class OpenOrder(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """One of the firm's orders. Snapshots hold the fields by position, so add new ones last."""

    id: str
    symbol: str
    account: str
    owner: str
    side: OwnSide
    limit: Price
    """The limit price, or 0 for a market order."""
    venue: str | None
    displayed: bool
    number: int
    """The order's position by entry."""
    size: int
    left: int
    entered: Time
    """When the order was entered, or last given a new price."""
    bid: Price
    ask: Price
    """`bid` and `ask` are the NBBO at that time."""
    entered_before: Time = 0
    """What `entered` was before the latest new price, or 0."""
    has_traded: bool = False
    round_lot_bid: Price | None = None
    """For a short sale of the stock, the best bid of at least a round lot when it was entered."""

    @property
    def buys(self) -> bool:
        return self.side == "buy"

    @property
    def shows(self) -> bool:
        return self.displayed and self.limit > 0


class _State(msgspec.Struct):
    orders: dict[str, OpenOrder] = msgspec.field(default_factory=dict)
    entered: int = 0
    filled: dict[str, int] = msgspec.field(default_factory=dict)
    """How many orders have traded today, by owner and symbol."""


def owner_of(event: OwnOrder | OwnFill) -> str:
    return event.owner or event.account


def key_of(*names: object) -> str:
    return "\0".join(map(str, names))


class OwnOrders(Processor[_State]):
    NAME = "own_orders"

    def __init__(self, market: Market) -> None:
        super().__init__(market, _State())
        self.on_change: list[Callable[[OpenOrder | None, OpenOrder | None, Time], None]] = []
        """Called with an order before and after a change. None stands for an order that is not
        open."""
        self.on_cancel: list[Callable[[OpenOrder, Time], None]] = []
        self.on_fill: list[Callable[[OwnFill, OpenOrder | None], None]] = []
        """Called before the order is reduced. A fill that named no owner has been given its
        order's."""
        market.subscriptions.on(OwnOrder, self._on_order)
        market.subscriptions.on(OwnReplace, self._on_replace)
        market.subscriptions.order_cancels.append(self._on_cancel)
        market.subscriptions.new_day.append(self._on_new_day)

    def filled_today(self, owner: str, symbol: str) -> int:
        return self.state.filled.get(key_of(owner, symbol), 0)

    def of_fill(self, fill: OwnFill) -> OpenOrder | None:
        return self.state.orders.get(key_of(fill.symbol, fill.order_id)) if fill.order_id else None

    def fill(self, fill: OwnFill) -> None:
        order = self.of_fill(fill)
        if order is None or not order.has_traded:
            key = key_of(owner_of(fill), fill.symbol)
            self.state.filled[key] = self.state.filled.get(key, 0) + 1
        for handler in self.on_fill:
            handler(fill, order)
        if order:
            after = replace(order, left=order.left - fill.size, has_traded=True)
            self._set(order, after, fill.time)

    def _on_order(self, event: OwnOrder) -> None:
        self.state.entered += 1
        order = OpenOrder(
            *(event.id, event.symbol, event.account, owner_of(event), event.side),
            *(event.limit or 0, event.venue, event.displayed, self.state.entered),
            *(event.size, event.size, event.time, *self.market.board.nbbo(event.symbol)),
        )
        before = self.state.orders.get(key_of(event.symbol, event.id))
        self._set(before, self._with_round_lot_bid(order), event.time)

    def _with_round_lot_bid(self, order: OpenOrder) -> OpenOrder:
        market = self.market
        if order.side != "sell_short" or order.symbol != market.underlying:
            return order
        bid, _ = market.board.round_lot_nbbo(order.symbol, market.round_lot)
        return replace(order, round_lot_bid=bid)

    def _on_replace(self, event: OwnReplace) -> None:
        order = self.state.orders.get(key_of(event.symbol, event.order_id))
        if order is None:
            return self.report.unmatched(event, event.order_id, "no open order has this id")
        if not event.size:
            return self._cancel(order, event.time)
        after = replace(order, left=event.size, size=order.size + event.size - order.left)
        if event.limit and event.limit != order.limit:
            bid, ask = self.market.board.nbbo(order.symbol)
            after = replace(after, limit=event.limit, bid=bid, ask=ask)
            after = replace(after, entered=event.time, entered_before=order.entered)
            after = self._with_round_lot_bid(after)
        return self._set(order, after, event.time)

    def _on_cancel(self, cancel: OrderCancel) -> bool:
        if order := self.state.orders.get(key_of(cancel.symbol, cancel.order_id)):
            self._cancel(order, cancel.time)
        return order is not None

    def _cancel(self, order: OpenOrder, time: Time) -> None:
        for handler in self.on_cancel:
            handler(order, time)
        self._set(order, replace(order, left=0), time)

    def _set(self, before: OpenOrder | None, after: OpenOrder, time: Time) -> None:
        key = key_of(after.symbol, after.id)
        if after.left > 0:
            self.state.orders[key] = after
        else:
            self.state.orders.pop(key, None)
        for handler in self.on_change:
            handler(before, after if after.left > 0 else None, time)

    def _on_new_day(self) -> None:
        state = self.state
        oldest = (
            self.market.session.start
            - self.market.rules.section(OwnFillRules).orders_remembered_for
        )
        kept = (pair for pair in state.orders.items() if pair[1].entered >= oldest)
        state.orders = {key: replace(order, has_traded=False) for key, order in kept}
        state.filled = {}
