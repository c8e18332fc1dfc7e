"""Generated days, against the naive book and the rules' invariants."""

from collections import Counter, defaultdict

from hypothesis import given
from hypothesis import strategies as st

from processors.rules.book.ladder import Ladder, Resting
from schemas.events.book import BookOrder, MarketHalt
from schemas.events.orders import OrderCancel
from schemas.events.tape import Quote
from schemas.outputs.book import BookLevel, BookQuote
from schemas.outputs.results import Execution, OrderStatus
from schemas.prices import CENT, DOLLAR
from schemas.times import SECOND
from tapewatch.testing import STOCK, instrument, records
from tests.hypothesis_profile import examples
from tests.processors.book.flow import OPENING
from tests.processors.book.naive import NaiveBook
from tests.processors.strategies import Story

INSTRUCTIONS = [None] * 12 + ["ioc", "fok", "fok", "its", "its", "cross", "cross_with_size"]


class Day(Story):
    """One event a second, so that each result can be traced to its event by its time."""

    def __init__(self, draw):
        super().__init__(draw)
        self.events += [instrument(listed=not self.one_in(4)), OPENING[1]]
        self.tick, self.ids, self.halted = self.pick(CENT, 10 * CENT), [], False
        self.repeat(self.step, average=90)

    def step(self):
        head = (self.events[-1].time + SECOND, STOCK, STOCK)
        steps = [*[self.order] * 30, *[self.quote, self.cancel] * 5, self.halt]
        self.events.append(self.pick(*steps, *[self.halt] * 20 * self.halted)(head))

    def price(self, low, high):
        return 48 * DOLLAR + self.pick(*range(low, high + 1)) * self.tick

    def quote(self, head):
        bid, ask = (0 if self.one_in(10) else self.price(*x) for x in ((-14, 2), (-2, 14)))
        return Quote(*head, self.pick(*"NPM"), bid, 100, ask, 100, not self.one_in(5))

    def cancel(self, head):
        return OrderCancel(*head, self.pick(*self.ids[-20:], "unknown"))

    def halt(self, head):
        self.halted = not self.halted
        return MarketHalt(*head, "halted" if self.halted else "resumed")

    def order(self, head):
        side, instruction = self.pick("buy", "sell"), self.pick(*INSTRUCTIONS)
        limit = self.price(-6, 3) if side == "buy" else self.price(-3, 6)
        size = self.pick(*[*range(100, 1000, 100)] * 5, 150)
        if instruction and instruction.startswith("cross"):
            side, size = None, self.pick(size, 24_900, 25_000, 25_000)
        self.ids.append(self.ids[0] if self.ids and self.one_in(50) else f"o{len(self.ids)}")
        member, own = self.pick("A", "B"), self.one_in(5)
        return BookOrder(*head, self.ids[-1], size, side, limit, member, own, instruction)


@st.composite
def days(draw):
    return Day(draw).events


def steps(events):
    """Each event (None for the close) with what it produced, and the naive book after it."""
    naive, by_time = NaiveBook(events[0].listed), defaultdict(list)
    for record in of(Execution | OrderStatus | BookLevel | BookQuote, records(events)):
        by_time[record.time].append(record)
    for event in events:
        naive.results.clear()
        match event:
            case BookOrder():
                naive.order(event)
            case OrderCancel():
                naive.cancel(event.order_id)
            case Quote():
                naive.quotes[event.venue] = event
            case MarketHalt():
                naive.halted = event.state == "halted"
        yield event, by_time.pop(event.time, []), naive
    naive.results.clear()
    naive.close()
    yield None, [record for rest in by_time.values() for record in rest], naive


def of(kind, published):
    return [record for record in published if isinstance(record, kind)]


def test_the_book_equals_the_naive_book_and_keeps_its_invariants():
    reached = Counter()

    @examples(15)
    @given(days())
    def check(events):
        depth, top, unaccounted, traded = Counter(), (0, 0, 0, 0), Counter(), Counter()
        for event, published, naive in steps(events):
            results = of(Execution | OrderStatus, published)
            assert [
                (r.ref, r.price if isinstance(r, Execution) else r.status, r.size) for r in results
            ] == naive.results
            top = check_depth(published, naive, depth, top)

            if isinstance(event, BookOrder):
                unaccounted[event.id] += event.size
                outcome = results[0].status if results else "rests"
                reached[event.instruction, outcome] += 1
                if (event.instruction, outcome) == ("fok", "cancelled"):
                    assert of(Execution | BookLevel | BookQuote, published) == []
            for result in results:
                unaccounted[result.ref] -= result.size
            for execution in of(Execution, published):
                traded[execution.side] += execution.size
                bid, ask = naive.away()
                assert bid <= execution.price <= ask or not naive.listed
        assert not any(unaccounted.values())
        assert traded["buy"] == traded["sell"]

    check()
    wanted = {(each, end) for each in INSTRUCTIONS for end in ("filled", "cancelled")}
    assert reached.keys() >= wanted | {(None, "rests"), (None, "rejected")}


def check_depth(published, naive, depth, top):
    """Apply the published levels to `depth`, and return the book's quote after them."""
    for level in of(BookLevel, published):
        depth[level.side, level.price] = level.size
    expected = Counter()
    for _, side, price, left in naive.resting:
        expected[side, price] += left
    assert +depth == expected
    for shown in of(BookQuote, published):
        before, top = top, (shown.bid, shown.bid_size, shown.ask, shown.ask_size)
        assert top != before
        assert not shown.ask or shown.bid < shown.ask
    bid, ask = max(naive.prices("buy"), default=0), min(naive.prices("sell"), default=0)
    assert top == (bid, expected["buy", bid], ask, expected["sell", ask])
    return top


PRICES = st.sampled_from([10**3, 10**7, 10**10, 10**13]).flatmap(lambda top: st.integers(1, top))


@given(
    st.sampled_from(["buy", "sell"]),
    st.lists(st.tuples(PRICES, st.sampled_from([0, 0, 100, 300])), min_size=20),
)
def test_shares_through_a_limit_equal_a_plain_sum(side, prices_and_fills):
    ladder, orders = Ladder(side), []
    for number, (price, _) in enumerate(prices_and_fills):
        orders.append(Resting(str(number), side, price, 300, "", False))
        ladder.add(orders[-1])
    for order, (_, filled) in zip(orders, prices_and_fills, strict=True):
        if filled:
            ladder.take(order, filled)
    for limit in [1, 10**13, *(order.price + step for order in orders for step in (-1, 0, 1))]:
        within = [o for o in orders if (o.price >= limit if side == "buy" else o.price <= limit)]
        assert ladder.shares_through(limit) == sum(order.left for order in within)
