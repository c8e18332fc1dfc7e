"""Footnote 5: the uses of odd lots that the Exchange calls invalid, by account."""

from collections import deque
from collections.abc import Hashable, Iterable, Sequence
from itertools import islice

import msgspec
from sortedcontainers import SortedList

from processors.market import Market, Processor
from processors.rulebook.values import ONE
from processors.rules.odd_lots.groups import Entry, Group, Groups
from processors.rules.odd_lots.ledger import OddLotLedger
from processors.rules.odd_lots.orders import Fill, Order, sign
from processors.rules.odd_lots.parameters import OddLotRules
from schemas.outputs.results import Alert
from schemas.prices import Price, dollars, format_price
from schemas.times import Time, format_clock, format_time

_RULE = "SR-NYSE-2003-37 footnote 5"


class Arrival(msgspec.Struct):
    account: str
    direction: int
    entry: Entry


class Tally(msgspec.Struct, array_like=True, gc=False):
    """An account's fills of the day. The struct is compact, since every account has one."""

    purchases: int = 0
    bought: int = 0
    sales: int = 0
    sold: int = 0


class PracticeState(msgspec.Struct):
    arrivals: deque[Arrival] = msgspec.field(default_factory=deque)
    """The orders received within the unbundling window."""
    withdrawn: dict[int, bool] = msgspec.field(default_factory=dict)
    """The numbers of those that were cancelled. Cancelling and replacing is not unbundling."""
    traded: dict[str, Tally] = msgspec.field(default_factory=dict)
    """Each account's fills of the day."""
    alerted: dict[str, list[str]] = msgspec.field(default_factory=dict)
    """The kinds of alert that each account has had today."""


class Practices(Processor[PracticeState]):
    NAME = "odd_lot_practices"

    def __init__(self, market: Market, ledger: OddLotLedger) -> None:
        super().__init__(market, PracticeState())
        self.ledger = ledger
        self.rules = market.rules.section(OddLotRules).practices
        ledger.on_accepted.append(self._on_accepted)
        ledger.on_removed.append(self._on_removed)
        ledger.on_cancelled.append(self._on_cancelled)
        ledger.on_filled.append(self._on_filled)
        ledger.on_reindexed.append(self._index_open_orders)
        market.subscriptions.new_day.append(self._on_new_day)
        self.restored()
        self._index_open_orders()

    def restored(self) -> None:
        self._bursts = Groups()
        for each in self.state.arrivals:
            if each.entry.number not in self.state.withdrawn:
                self._bursts.add((each.account, each.direction), each.entry)

    def _on_new_day(self) -> None:
        self.state = PracticeState()
        self.restored()

    def _index_open_orders(self) -> None:
        self._same_terms = Groups()
        self._limits: dict[tuple[str, int], SortedList[tuple[Price, int]]] = {}
        for order in filter(_is_watched, self.ledger.state.orders.values()):
            self._index(order)

    def _index(self, order: Order) -> Group:
        if order.limit and not order.stop:
            direction = sign(order.side)
            if (limits := self._limits.get((order.account, direction))) is None:
                limits = self._limits[order.account, direction] = SortedList()
            limits.add((direction * order.limit, order.number))
        return self._same_terms.add(_terms(order), _entry(order))

    def _on_removed(self, order: Order) -> None:
        if not _is_watched(order):
            return
        self._same_terms.discard(_terms(order), order.number)
        if order.limit and not order.stop:
            direction = sign(order.side)
            limits = self._limits[order.account, direction]
            limits.remove((direction * order.limit, order.number))
            if not limits:
                del self._limits[order.account, direction]

    def _on_cancelled(self, order: Order) -> None:
        if self._bursts.discard((order.account, sign(order.side)), order.number):
            self.state.withdrawn[order.number] = True

    def _on_accepted(self, order: Order) -> None:
        if _is_watched(order):
            self._check_unbundling(order)
            self._check_aggregation(order, self._index(order))
            self._check_spread(order)

    def _check_unbundling(self, order: Order) -> None:
        arrivals, since = self.state.arrivals, order.received - self.rules.unbundling_window
        while arrivals and arrivals[0].entry.received < since:
            old = arrivals.popleft()
            self._bursts.discard((old.account, old.direction), old.entry.number)
            self.state.withdrawn.pop(old.entry.number, None)
        arrivals.append(Arrival(order.account, sign(order.side), _entry(order)))
        burst = self._bursts.add((order.account, sign(order.side)), _entry(order))
        if len(burst.entries) >= self.rules.unbundling_orders:
            self._check_total("odd_lot_unbundling", order, burst, "entered", "in quick succession")

    def _check_aggregation(self, order: Order, alike: Group) -> None:
        spread_out = order.received - alike.first.received > self.rules.unbundling_window
        if spread_out and len(alike.entries) >= self.rules.aggregation_orders:
            self._check_total("odd_lot_not_aggregated", order, alike, "held", "on the same terms")

    def _check_total(self, kind: str, order: Order, group: Group, verb: str, how: str) -> None:
        needed = self.rules.round_lots * self.market.instrument.round_lot
        if group.shares < needed or not self._is_new(kind, order.account):
            return
        orders = f"{len(group.entries):,} odd-lot orders to {order.side.removesuffix('_short')}"
        self._alert(
            kind,
            order,
            order.received,
            f"{verb} {orders} {how}, for {group.shares:,} shares in all",
            f"{orders}, received from {format_clock(group.first.received)} to "
            f"{format_clock(order.received)}: {group.shares:,} shares >= {needed:,}.",
            orders=self._ids_of(group.entries.values()),
            shares=group.shares,
            window_start=format_time(group.first.received),
            window_end=format_time(order.received),
        )

    def _check_spread(self, order: Order) -> None:
        direction = sign(order.side)
        opposite = self._limits.get((order.account, -direction))
        if not (opposite and order.limit) or order.stop:
            return
        # Find the account's nearest limit on the other side that leaves a spread between the two.
        beyond = opposite.bisect_left((-direction * order.limit, 0))
        if not beyond:
            return
        signed_limit, number = opposite[beyond - 1]
        other = self.ledger.state.orders[number]
        bid, offer = sorted((order.limit, abs(signed_limit)))
        percent, kind = self.rules.spread_percent, "odd_lot_spread_capture"
        if (offer - bid) * 100 * ONE <= percent * offer and self._is_new(kind, order.account):
            self._alert(
                kind,
                order,
                order.received,
                f"held odd-lot limit orders to buy at {dollars(bid)} and to sell at "
                f"{dollars(offer)} at once",
                f"{dollars(offer)} - {dollars(bid)} = {dollars(offer - bid)}, within "
                f"{format_price(percent)}% of {dollars(offer)}.",
                orders=self._ids_of([other, order]),
                buy_limit=format_price(bid),
                sell_limit=format_price(offer),
                window_start=format_time(other.received),
                window_end=format_time(order.received),
            )

    def _on_filled(self, time: Time, fills: Sequence[Fill]) -> None:
        for order, price, *_ in fills:
            if not _is_watched(order):
                continue
            tally = self.state.traded.setdefault(order.account, Tally())
            if order.side == "buy":
                tally.purchases, tally.bought = tally.purchases + 1, tally.bought + order.size
            else:
                tally.sales, tally.sold = tally.sales + 1, tally.sold + order.size
            trips, needed = min(tally.purchases, tally.sales), max(self.rules.round_trips, 1)
            if trips >= needed and self._is_new("odd_lot_day_trading", order.account):
                self._alert(
                    "odd_lot_day_trading",
                    order,
                    time,
                    f"bought {tally.bought:,} shares and sold {tally.sold:,} in odd lots "
                    "on one day",
                    f"Purchases {tally.purchases:,}, sales {tally.sales:,}: "
                    f"round trips {trips:,} >= {needed:,}.",
                    price=format_price(price),
                    round_trips=trips,
                    bought=tally.bought,
                    sold=tally.sold,
                )

    def _is_new(self, kind: str, account: str) -> bool:
        return kind not in self.state.alerted.get(account, ())

    def _ids_of(self, orders: Iterable[Entry | Order]) -> list[str]:
        return [
            order.id
            for order in islice(orders, self.market.rules.section(OddLotRules).named_orders)
        ]

    def _alert(
        self, kind: str, order: Order, time: Time, conduct: str, working: str, **figures: object
    ) -> None:
        self.state.alerted.setdefault(order.account, []).append(kind)
        known = {"venue": self.ledger.venue, "account": order.account, "size": order.size}
        if price := order.limit or order.quote_at_receipt:
            known["price"] = format_price(price)
        self.report.issue(
            Alert,
            f"{kind}\0{order.account}",
            time=time,
            symbol=self.market.underlying,
            rule=_RULE,
            ref=order.id,
            kind=kind,
            severity=self.rules.severity,
            summary=f"Account {order.account} {conduct}.",
            working=(working,),
            figures=known | figures,
        )


def _is_watched(order: Order) -> bool:
    """Whether the order has an account and is a true odd lot, not the odd part of a larger
    order."""
    return bool(order.account) and order.stage != "round_lot"


def _terms(order: Order) -> Hashable:
    return (order.account, order.side, order.limit, order.stop, order.instruction)


def _entry(order: Order) -> Entry:
    return Entry(order.number, order.id, order.received, order.size)
