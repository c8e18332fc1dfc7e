"""Seeded random days, against the naive book and the rules' invariants."""

import random
from collections import Counter

import pytest

from processors.rules.book.ladder import Ladder, Resting
from schemas.events.book import BookOrder, MarketHalt
from schemas.events.orders import OrderCancel
from schemas.events.tape import Quote
from schemas.outputs.book import BookLevel, BookQuote
from schemas.outputs.results import Execution, OrderStatus
from schemas.prices import CENT, DOLLAR
from schemas.times import SECOND
from tapewatch.testing import STOCK, Driver, instrument, run
from tests.processors.book.flow import OPENING
from tests.processors.book.naive import NaiveBook

INSTRUCTIONS = [None] * 12 + ["ioc", "fok", "fok", "its", "its", "cross", "cross_with_size"]


def random_day(seed, length=500):
    rng = random.Random(seed)
    tick = rng.choice([CENT, 10 * CENT])
    events = [instrument(listed=seed % 4 != 0), OPENING[1]]

    def price(low, high):
        return 48 * DOLLAR + rng.randint(low, high) * tick

    for n in range(length):
        head, draw = (OPENING[1].time + (n + 1) * SECOND, STOCK, STOCK), rng.random()
        if draw < 0.12:
            bid, ask = (price(*span) * (rng.random() < 0.9) for span in ((-14, 2), (-2, 14)))
            events.append(Quote(*head, rng.choice("NPM"), bid, 100, ask, 100, rng.random() < 0.8))
        elif draw < 0.25:
            events.append(OrderCancel(*head, f"o{rng.randint(max(n - 30, 0), n)}"))
        elif draw < 0.28:
            events.append(MarketHalt(*head, "halted" if draw < 0.253 else "resumed"))
        else:
            side, instruction = rng.choice(["buy", "sell"]), rng.choice(INSTRUCTIONS)
            limit = price(-6, 3) if side == "buy" else price(-3, 6)
            size = rng.randint(1, 9) * 100 + 50 * (rng.random() < 0.02)
            if instruction and instruction.startswith("cross"):
                side, size = None, rng.choice([size, 24_900, 25_000, 25_000])
            order_id = f"o{rng.randint(0, n) if rng.random() < 0.02 else n}"
            member, own = rng.choice("AB"), rng.random() < 0.2
            events.append(BookOrder(*head, order_id, size, side, limit, member, own, instruction))
    return events


def steps(seed):
    """Each event (None for the close) with what it produced, and the naive book after it."""
    events = random_day(seed)
    driver, naive = Driver(), NaiveBook(events[0].listed)
    for event in [*events, None]:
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
            case None:
                naive.close()
        yield event, driver.feed([event]) if event else driver.advance(), naive


def of(kind, records):
    return [record for record in records if isinstance(record, kind)]


@pytest.mark.parametrize("seed", range(4))
def test_results_and_depth_equal_the_naive_books(seed):
    depth, top = Counter(), (0, 0, 0, 0)
    for _, records, naive in steps(seed):
        found = [
            (r.ref, r.price if isinstance(r, Execution) else r.status, r.size)
            for r in of(Execution | OrderStatus, records)
        ]
        assert found == naive.results
        for level in of(BookLevel, records):
            depth[level.side, level.price] = level.size
        expected = Counter()
        for _, side, price, left in naive.resting:
            expected[side, price] += left
        assert +depth == expected
        for shown in of(BookQuote, records):
            assert top != (top := (shown.bid, shown.bid_size, shown.ask, shown.ask_size))
        bid, ask = max(naive.prices("buy"), default=0), min(naive.prices("sell"), default=0)
        assert top == (bid, expected["buy", bid], ask, expected["sell", ask])


@pytest.mark.parametrize("seed", range(100, 104))
def test_invariants(seed):
    unaccounted, traded, killed = Counter(), Counter(), 0
    for event, records, naive in steps(seed):
        if isinstance(event, BookOrder):
            unaccounted[event.id] += event.size
        for result in of(Execution | OrderStatus, records):
            unaccounted[result.ref] -= result.size
        for execution in of(Execution, records):
            traded[execution.side] += execution.size
            bid, ask = naive.away()
            assert bid <= execution.price <= ask or not naive.listed
        assert all(not shown.ask or shown.bid < shown.ask for shown in of(BookQuote, records))
        if getattr(event, "instruction", None) == "fok" and of(OrderStatus, records):
            killed += 1
            assert of(Execution | BookLevel | BookQuote, records) == []
    assert set(unaccounted.values()) == {0}
    assert traded["buy"] == traded["sell"] > 0
    assert killed


@pytest.mark.parametrize("seed", range(3))
def test_a_restart_after_any_event_changes_nothing(seed):
    assert run(random_day(seed, 200), only="execution")


@pytest.mark.parametrize("side", ["buy", "sell"])
@pytest.mark.parametrize("span", [10**3, 10**7, 10**10, 10**13])
def test_shares_through_a_limit_equal_a_plain_sum(side, span):
    rng, ladder = random.Random(span), Ladder(side)
    orders = [Resting(str(n), side, rng.randint(1, span), 300, "", False) for n in range(300)]
    for order in orders:
        ladder.add(order)
    for order in rng.sample(orders, 150):
        ladder.take(order, rng.choice([100, 300]))
    for limit in [1, span, *(order.price + rng.randint(-1, 1) for order in orders)]:
        within = [o for o in orders if (o.price >= limit if side == "buy" else o.price <= limit)]
        assert ladder.shares_through(limit) == sum(order.left for order in within)
