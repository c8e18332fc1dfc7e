"""Seeded random days, against the naive implementation and the rule's invariants."""

import random
from collections import Counter, defaultdict
from types import SimpleNamespace

import pytest

from processors.rules.odd_lots.queue import Queue
from schemas.catalog import INPUT_TOPICS
from schemas.events.odd_lots import OddLotOrder
from schemas.events.tape import Trade
from schemas.outputs.odd_lots import SpecialistPosition
from schemas.outputs.results import Execution, OrderStatus
from tapewatch.testing import event, instrument, quote, records, run, trade
from tests.processors.odd_lots.flow import cancel, order
from tests.processors.odd_lots.naive import Naive, within_limit

OPEN, CLOSE = 34_200, 57_600


def random_days(seed, per_day=220):
    """Two days, crowded round the open and the close, on a coarse clock so that times tie."""
    rng, events, ids = random.Random(seed), [instrument()], []

    def price():
        return f"{rng.randrange(1990, 2011, 2) / 100:.2f}"

    def maybe(chance, value):
        return value if rng.random() < chance else None

    for day in ("2009-01-06", "2009-01-07"):

        def at(second, day=day):
            return f"{day}T{second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}"

        events.append(trade(at(OPEN + rng.choice([0, 20])), "first", price()))
        if rng.random() < 0.7:
            time = at(CLOSE + rng.choice([-10, 0, 5, 30]))
            events.append(trade(time, "last", price(), conditions=["closing"]))
        prints = rng.choice([0.03, 0.1, 0.25])
        for n in range(per_day):
            time = at(
                rng.choice([OPEN + rng.randrange(-30, 150, 5), CLOSE + rng.randrange(-90, 45, 5)])
            )
            roll = rng.random()
            if roll < prints:
                conditions = rng.choice([[]] * 8 + [["late"], ["notice"], ["sweep"]])
                size, venue = rng.choice([50, 100, 100, 100, 300]), rng.choice("NNNNP")
                events.append(trade(time, f"t{n}", price(), size, venue, conditions=conditions))
            elif roll < 0.42:
                bid = rng.randrange(19_700, 20_100, rng.choice([10, 10, 5]))
                ask = bid + rng.choice([-20, 0, 20, 50, 100, 400])
                sides = [maybe(0.93, f"{each / 1000:.3f}") for each in (bid, ask)]
                sizes = {name: rng.choice([100, 200, 500]) for name in ("bid_size", "ask_size")}
                events.append(quote(time, *sides, rng.choice("NNPB"), firm=roll > 0.27, **sizes))
            elif roll < 0.44:
                state = rng.choice(["open", "open", "halted"])
                events.append(event("status", time, venue=rng.choice("NP"), state=state))
            elif roll < 0.52 and ids:
                events.append(cancel(time, rng.choice(ids)))
            else:
                ids.append(f"{day}/{n}")
                terms = {
                    "limit": maybe(0.45, price()),
                    "stop": maybe(0.2, price()),
                    "good_till_cancel": rng.random() < 0.4,
                    "instruction": maybe(0.2, rng.choice(["with_or_without_sale", "on_close"])),
                    "account": maybe(0.5, rng.choice("ABC")),
                }
                side = rng.choice(["buy", "buy", "buy", "sell", "sell_short"])
                events.append(order(time, ids[-1], side, rng.randint(1, 102), **terms))
    return sorted(events, key=lambda e: (e.time, INPUT_TOPICS.index(e.TOPIC)))


@pytest.mark.parametrize("seed", range(30))
def test_agrees_with_the_naive_implementation(seed):
    events = random_days(seed)
    found = [
        (r.ref, r.time, r.price if isinstance(r, Execution) else r.status)
        for r in records(events)
        if isinstance(r, Execution | OrderStatus)
    ]
    assert len(found) > 100
    assert Counter(found) == Counter(Naive(events).results)


@pytest.mark.parametrize("seed", range(100, 120))
def test_invariants(seed):
    events = random_days(seed)
    orders = {e.id: e for e in events if isinstance(e, OddLotOrder)}
    prints = {(e.time, e.id): e for e in events if isinstance(e, Trade)}
    published = records(events)
    ends = Counter(r.ref for r in published if isinstance(r, Execution | OrderStatus))
    assert set(ends.values()) == {1}

    fills = [r for r in published if isinstance(r, Execution)]
    at_print = defaultdict(list)
    for fill in fills:
        assert fill.size == orders[fill.ref].size
        assert fill.time >= orders[fill.ref].time
        assert within_limit(orders[fill.ref], fill.price)
        if fill.cause in ("netted", "specialist"):
            at_print[fill.time, fill.match_id].append(fill)
    assert at_print
    for key, netted in at_print.items():
        buys = [fill.size for fill in netted if fill.side == "buy"]
        sells = [fill.size for fill in netted if fill.side != "buy"]
        lighter, heavier = sorted((buys, sells), key=sum)
        assert sum(heavier[:-1]) - sum(lighter) < prints[key].size
        assert {fill.price for fill in netted} == {prints[key].price}

    changes = [r for r in published if isinstance(r, SpecialistPosition)]
    assert sum(r.sold for r in changes) == sum(f.size for f in fills if f.side == "buy")
    assert sum(r.bought for r in changes) == sum(f.size for f in fills if f.side != "buy")


@pytest.mark.parametrize("seed", range(3))
def test_a_restart_after_any_event_changes_nothing(seed):
    assert run(random_days(seed, per_day=120), only="execution")  # `run` compares the two


def test_a_rulebook_of_zeros_still_ends_every_day_order_once():
    zeros = """
        [odd_lots]
        timer = "0s"
        closing_wait = "0s"
        named_orders = 0
        adjusted_quote = {size_above = 0, max_distance = 0, variation = 0}
        guidelines = {max_width = 0, max_width_percent = 0}
        late_prints = {window = "0s"}
        position = {limit = 0, reset_percent = 0}
        [odd_lots.practices]
        unbundling_window = "0s"
        unbundling_orders = 0
        aggregation_orders = 0
        round_lots = 0
        spread_percent = 0
        round_trips = 0
    """
    events = random_days(7, per_day=120)
    ends = Counter(r["ref"] for r in run(events, zeros, only={"execution", "order_status"}))
    first_day = [e for e in events if isinstance(e, OddLotOrder) and e.id.startswith("2009-01-06")]
    assert {ends[e.id] for e in first_day if not e.good_till_cancel} == {1}


@pytest.mark.parametrize("direction", [1, -1])
def test_a_queue_finds_what_a_scan_finds(direction):
    rng, queue, held = random.Random(direction), Queue(direction), []
    for number in range(1500):
        if held and rng.random() < (0.3 if number < 700 else 0.65):
            queue.remove(held.pop(rng.randrange(len(held))))
        else:
            held.append(SimpleNamespace(number=number, bound=rng.choice([None, *range(1, 30)])))
            queue.append(held[-1], held[-1].bound)
        price = rng.randrange(1, 30)
        expected = [o for o in held if o.bound is None or direction * (o.bound - price) >= 0]
        assert list(queue.reached_by(price)) == expected
