"""Generated days, against the naive implementation and the rule's invariants."""

from collections import Counter, defaultdict
from functools import partial
from itertools import count
from types import SimpleNamespace

from hypothesis import given
from hypothesis import strategies as st

from processors.rules.odd_lots.queue import Queue
from schemas.catalog import INPUT_TOPICS
from schemas.events.odd_lots import OddLotOrder
from schemas.events.tape import Trade
from schemas.outputs.odd_lots import SpecialistPosition
from schemas.outputs.results import Execution, OrderStatus
from schemas.prices import CENT, format_price
from tapewatch.testing import event, instrument, quote, records, run, trade
from tests.hypothesis_profile import examples
from tests.processors.odd_lots.flow import cancel, order
from tests.processors.odd_lots.naive import Naive, within_limit
from tests.processors.strategies import Story

OPEN, CLOSE = 34_200, 57_600


class Days(Story):
    """Two days, crowded round the open and the close, on a coarse clock so that times tie."""

    SECONDS = (*range(OPEN - 30, OPEN + 150, 5), *range(CLOSE - 90, CLOSE + 45, 5))

    def __init__(self, draw):
        super().__init__(draw)
        self.events.append(instrument())
        self.ids = []
        for self.day in ("2009-01-06", "2009-01-07"):
            self.events.append(trade(self.at(OPEN + self.pick(0, 20)), "first", self.price()))
            if not self.one_in(3):
                time = self.at(CLOSE + self.pick(-10, 0, 5, 30))
                self.events.append(trade(time, "last", self.price(), conditions=["closing"]))
            self.steps = [self.order] * 12 + [self.quote] * 8 + [self.cancel] * 2 + [self.status]
            self.steps += [self.trade] * self.pick(1, 3, 7)
            self.repeat(self.step, average=70)

    def step(self):
        self.events.append(self.pick(*self.steps)(self.at(self.pick(*self.SECONDS))))

    def at(self, second):
        return f"{self.day}T{second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}"

    def price(self):
        return format_price(self.pick(*range(1990, 2011, 2)) * CENT)

    def trade(self, time):
        conditions = self.pick(*[[]] * 8, ["late"], ["notice"], ["sweep"])
        size, venue = self.pick(100, 100, 100, 300, 50), self.pick(*"NNNNP")
        return trade(time, f"t{len(self.events)}", self.price(), size, venue, conditions=conditions)

    def quote(self, time):
        bid = self.pick(*range(1970, 2010)) * CENT + self.pick(0, 0, 0, 0, CENT // 2)
        ask = bid + self.pick(2, 5, 10, 40, 0, -2) * CENT
        sides = [None if self.one_in(14) else format_price(each) for each in (bid, ask)]
        sizes = {name: self.pick(500, 200, 100) for name in ("bid_size", "ask_size")}
        return quote(time, *sides, self.pick(*"NNPB"), firm=not self.one_in(6), **sizes)

    def status(self, time):
        return event(
            "status", time, venue=self.pick(*"NP"), state=self.pick("open", "open", "halted")
        )

    def cancel(self, time):
        return cancel(time, self.pick(*self.ids[-90:], "unknown"))

    def order(self, time):
        self.ids.append(f"{self.day}/{len(self.ids)}")
        terms = {
            "limit": self.price() if self.one_in(2) else None,
            "stop": self.price() if self.one_in(5) else None,
            "good_till_cancel": self.one_in(3),
            "instruction": self.pick(*[None] * 8, "with_or_without_sale", "on_close"),
            "account": self.pick(None, None, None, *"ABC"),
        }
        side = self.pick("buy", "buy", "buy", "sell", "sell_short")
        return order(time, self.ids[-1], side, self.pick(*range(1, 101)), **terms)


@st.composite
def days(draw):
    return sorted(Days(draw).events, key=lambda e: (e.time, INPUT_TOPICS.index(e.TOPIC)))


def test_odd_lots_end_as_in_the_naive_implementation_and_keep_the_invariants():
    reached = Counter()

    @examples(12)
    @given(days())
    def check(events):
        published = records(events)
        ends = [r for r in published if isinstance(r, Execution | OrderStatus)]
        found = [(r.ref, r.time, r.price if isinstance(r, Execution) else r.status) for r in ends]
        assert Counter(found) == Counter(Naive(events).results)
        check_invariants(events, published)
        reached.update(r.cause if isinstance(r, Execution) else r.status for r in ends)

    check()
    executions = {"netted", "specialist", "opening", "close", "timer", "next_sale", "quote"}
    assert reached.keys() >= executions | {"cancelled", "rejected"}


def check_invariants(events, published):
    orders = {e.id: e for e in events if isinstance(e, OddLotOrder)}
    prints = {(e.time, e.id): e for e in events if isinstance(e, Trade)}
    ends = Counter(r.ref for r in published if isinstance(r, Execution | OrderStatus))
    assert set(ends.values()) <= {1}

    fills = [r for r in published if isinstance(r, Execution)]
    at_print = defaultdict(list)
    for fill in fills:
        assert fill.size == orders[fill.ref].size
        assert fill.time >= orders[fill.ref].time
        assert within_limit(orders[fill.ref], fill.price)
        if fill.cause in ("opening", "netted", "specialist"):
            at_print[fill.time, fill.match_id].append(fill)
    for key, netted in at_print.items():
        buys = [fill.size for fill in netted if fill.side == "buy"]
        sells = [fill.size for fill in netted if fill.side != "buy"]
        lighter, heavier = sorted((buys, sells), key=sum)
        # The opening's market orders come first, and fill whatever the volume.
        limited = [fill for fill in netted if fill.cause != "opening"]
        if any((fill.side == "buy") == (heavier is buys) for fill in limited):
            assert sum(heavier[:-1]) - sum(lighter) < prints[key].size
        assert {fill.price for fill in netted} == {prints[key].price}

    changes = [r for r in published if isinstance(r, SpecialistPosition)]
    assert sum(r.sold for r in changes) == sum(f.size for f in fills if f.side == "buy")
    assert sum(r.bought for r in changes) == sum(f.size for f in fills if f.side != "buy")


@examples(3)
@given(days())
def test_a_rulebook_of_zeros_still_ends_every_day_order_once(events):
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
    ends = Counter(r["ref"] for r in run(events, zeros, only={"execution", "order_status"}))
    first_day = [e for e in events if isinstance(e, OddLotOrder) and e.id.startswith("2009-01-06")]
    assert {ends[e.id] for e in first_day if not e.good_till_cancel} <= {1}


@examples(10)
@given(st.sampled_from([1, -1]), st.data())
def test_a_queue_finds_what_a_scan_finds(direction, data):
    """The queue grows and then drains, which makes it rebuild its index."""
    story, queue, held, numbers = Story(data.draw), Queue(direction), [], count()

    def step(removals):
        if held and story.pick(*range(10)) < removals:
            queue.remove(held.pop(story.pick(*range(len(held)))))
        else:
            held.append(
                SimpleNamespace(number=next(numbers), bound=story.pick(None, *range(1, 30)))
            )
            queue.append(held[-1], held[-1].bound)
        price = story.pick(*range(1, 30))
        expected = [o for o in held if o.bound is None or direction * (o.bound - price) >= 0]
        assert list(queue.reached_by(price)) == expected

    for removals in (2, 7):
        story.repeat(partial(step, removals), average=100)
