"""Rule 124 the slow way: one list, read whole at every step, with the day known in advance."""

from itertools import groupby
from types import SimpleNamespace

from schemas.events.odd_lots import OddLotOrder
from schemas.events.orders import OrderCancel
from schemas.events.reference import Status
from schemas.events.tape import Quote, Trade
from schemas.prices import CENT
from schemas.times import SECOND, date_of, parse_time

EXCLUDED = {"notice", "late", "benchmark", "not_regular_way", "extended_hours"}


def within_limit(order, price):
    if order.limit is None:
        return True
    return price <= order.limit if order.side == "buy" else price >= order.limit


class Naive:
    """For days that open, with primary market N and quotes no wider than the guidelines."""

    def __init__(self, events):
        self.orders, self.results, self.states = [], [], {}
        self.every_price = []
        for day, own in groupby(events, key=lambda event: date_of(event.time)):
            self.run_day(day, list(own))

    def run_day(self, day, events):
        self.open, self.close = parse_time(f"{day}T09:30:00"), parse_time(f"{day}T16:00:00")
        sales = [
            e
            for e in events
            if isinstance(e, Trade) and e.venue == "N" and e.size >= 100 and e.time >= self.open
            if not EXCLUDED & set(e.conditions)
        ]
        marked = next((sale for sale in sales if "closing" in sale.conditions), None)
        if marked:
            sales = sales[: sales.index(marked) + 1]
        else:
            sales = [sale for sale in sales if sale.time <= self.close]
        self.quotes, self.prices, self.over = {}, [], False
        for order in self.orders:
            order.tomorrow = order.late = order.stalled = False
        for event in events:
            self.fire_timers(event.time)
            if not marked and event.time > self.close and not self.over:
                self.end_day(self.close)
            if isinstance(event, Status):
                self.states[event.venue] = event.state
            elif isinstance(event, Quote):
                self.on_quote(event)
            elif isinstance(event, OddLotOrder):
                self.on_order(event, marked)
            elif isinstance(event, OrderCancel):
                for order in [o for o in self.orders if o.id == event.order_id]:
                    self.finish(order, event.time, "cancelled")
            elif event in sales:
                self.on_sale(event, event is marked)
        self.fire_timers(self.close + 1)
        if not self.over:
            self.end_day(self.close)

    def finish(self, order, time, outcome):
        self.orders.remove(order)
        self.results.append((order.id, time, outcome))

    def is_market(self, order):
        plain = order.instruction != "on_close" and order.side != "sell_short"
        return plain and order.limit is None and order.stop is None

    def start(self, order, time):
        order.opening = False
        if self.is_market(order) and self.prices and time < self.close and not self.over:
            order.due = min(time + 30 * SECOND, self.close)
            order.late = order.due == self.close

    def on_order(self, event, marked):
        names = ("id", "side", "size", "limit", "stop", "instruction", "good_till_cancel")
        order = SimpleNamespace(**{name: getattr(event, name) for name in names})
        order.received, order.due, order.late, order.stalled = event.time, None, False, False
        if event.size >= 100 or (event.instruction, event.side) == ("on_close", "sell_short"):
            self.results.append((event.id, event.time, "rejected"))
            return
        priced = event.limit or event.stop or event.instruction == "on_close"
        order.tomorrow = self.over or (event.time >= self.close and not (priced and marked))
        self.start(order, event.time)
        self.orders.append(order)

    def on_sale(self, sale, is_closing):
        opening = not self.prices
        self.prices.append(sale.price)
        self.every_price.append(sale.price)
        different = [price for price in self.every_price if price != sale.price]
        plus = bool(different) and different[-1] < sale.price
        live = [o for o in self.orders if not o.tomorrow and not (is_closing and o.late)]
        live = [o for o in live if o.stalled != "until_tomorrow"]
        whole = [o for o in live if o.stalled or (opening and self.is_market(o))]
        eligible = [
            o
            for o in live
            if o not in whole and o.stop is None and o.instruction != "on_close"
            if within_limit(o, sale.price) and (plus or o.side != "sell_short")
        ]
        if opening:
            eligible = [o for o in whole if not o.stalled] + eligible
        sides = [[o for o in eligible if (o.side == "buy") == buying] for buying in (True, False)]
        paired = min(sum(o.size for o in side) for side in sides)
        for side in sides:
            for n, order in enumerate(side):
                if sum(o.size for o in side[:n]) < paired + sale.size and order not in whole:
                    whole.append(order)
        for order in whole:
            self.finish(order, sale.time, sale.price)
        self.over = is_closing
        for order in [o for o in live if o.stop is not None]:
            if sale.price >= order.stop if order.side == "buy" else sale.price <= order.stop:
                order.stop = None
                self.orders.remove(order)
                self.orders.append(order)
                self.start(order, sale.time)
                if self.is_market(order) and not order.due:
                    order.stalled = "until_tomorrow"
        if is_closing:
            self.end_day(sale.time)

    def end_day(self, time):
        self.over = True
        for order in [o for o in self.orders if not o.tomorrow and not o.due]:
            on_close = order.instruction == "on_close" and order.stop is None
            if on_close and within_limit(order, self.prices[-1]):
                self.finish(order, time, self.prices[-1])
            elif not order.good_till_cancel:
                self.finish(order, time, "cancelled")

    def firm(self):
        return {
            venue: quote
            for venue, quote in self.quotes.items()
            if quote.firm and self.states.get(venue, "open") == "open"
        }

    def on_quote(self, quote):
        self.quotes[quote.venue] = quote
        if quote.venue != "N" or "N" not in self.firm():
            return
        if self.over or not self.open <= quote.time <= self.close:
            return
        for order in [o for o in self.orders if not o.tomorrow and o.stop is None]:
            price = quote.ask if order.side == "buy" else quote.bid
            different = [each for each in self.every_price if each != price]
            if order.side == "sell_short" and not (different and different[-1] < price):
                continue
            without_sale = order.instruction == "with_or_without_sale" and order.limit
            without_sale = without_sale and order.received < self.close
            stalled = order.stalled == "quote" and not 0 < quote.ask < quote.bid
            if price and (stalled or without_sale) and within_limit(order, price):
                self.finish(order, quote.time, price)

    def adjusted(self, side):
        firm = self.firm()
        if side == "buy":
            return min(
                q.ask
                for q in firm.values()
                if q.venue == "N"
                or (
                    q.ask
                    and q.ask_size > 100
                    and q.ask % CENT == 0
                    and firm["N"].ask - q.ask <= 25 * CENT
                    and all(q.ask > other.bid for other in firm.values() if other is not q)
                )
            )
        return max(
            q.bid
            for q in firm.values()
            if q.venue == "N"
            or (
                q.bid_size > 100
                and q.bid % CENT == 0
                and q.bid - firm["N"].bid <= 25 * CENT
                and all(q.bid < o.ask for o in firm.values() if o is not q and o.ask)
            )
        )

    def fire_timers(self, before):
        for order in [o for o in self.orders if o.due and o.due < before]:
            due, order.due, own = order.due, None, self.firm().get("N")
            price = own and (own.ask if order.side == "buy" else own.bid)
            if price and not 0 < own.ask < own.bid:
                self.finish(order, due, self.adjusted(order.side))
            elif self.over and not order.good_till_cancel:
                self.finish(order, due, "cancelled")
            else:
                order.stalled = "quote" if price else "sale"
