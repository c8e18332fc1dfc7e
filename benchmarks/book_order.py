"""What one order or cancel costs the electronic book, by the number of orders resting.

Run `python -m benchmarks.book_order`. Each mix is timed through the whole state machine, results
and depth included, in a listed stock that twelve other venues quote. Every mix leaves the number
resting as it was. Reading, Kafka, the store and snapshots are left out.
"""

import gc
import random
import time
from collections.abc import Callable, Iterator
from itertools import count, islice
from statistics import median
from typing import Any

from processors.machine import Machine
from processors.reporter import Output

from benchmarks.measure import report, scaled
from processors.rulebook.parse import built_in
from schemas.events.book import BookOrder
from schemas.events.orders import OrderCancel
from schemas.events.reference import Instrument
from schemas.events.tape import Quote
from schemas.outputs.results import Execution, OrderStatus
from schemas.prices import CENT, DOLLAR
from schemas.record import Event
from schemas.times import parse_time

RESTING = (scaled(10_000), scaled(100_000))
ROUNDS, EVENTS = 11, 2_000
STOCK = "XYZ"
BEST_OFFER = 100 * DOLLAR
OPEN = parse_time("2009-01-06T09:30:00")


class Scene:
    """A book of offers of 100 shares, spread evenly over `levels` prices a cent apart."""

    def __init__(self, resting: int, levels: int) -> None:
        self.resting, self.levels = resting, levels
        self.random = random.Random(1)
        self.numbers = count(1)
        self.output = Output([], [])
        self.machine = Machine(STOCK, built_in("classic"), self.output)
        self.machine.process([Instrument(OPEN, STOCK, STOCK, "N")])
        self.machine.process(
            Quote(OPEN, STOCK, STOCK, venue, DOLLAR, 100, 9_000 * DOLLAR, 100)
            for venue in "ABCJKNPTVXYZ"
        )
        self.offers = [self.order("sell", BEST_OFFER + n % levels * CENT) for n in range(resting)]
        self.machine.process(self.offers)

    def order(self, side: Any, limit: int | None, size: int = 100, **fields: Any) -> BookOrder:
        n = next(self.numbers)
        return BookOrder(OPEN + n, STOCK, STOCK, f"order{n}", size, side, limit, **fields)

    def cancel(self, order: BookOrder) -> OrderCancel:
        return OrderCancel(OPEN + next(self.numbers), STOCK, STOCK, order.id)


def cancel_and_replace(scene: Scene) -> Iterator[Event]:
    while True:
        index = scene.random.randrange(scene.resting)
        old = scene.offers[index]
        yield scene.cancel(old)
        scene.offers[index] = scene.order("sell", old.limit)
        yield scene.offers[index]


def match_and_replace(scene: Scene) -> Iterator[Event]:
    while True:
        yield scene.order("buy", BEST_OFFER)
        yield scene.order("sell", BEST_OFFER)


def failing_fill_or_kill(scene: Scene) -> Iterator[Event]:
    while True:
        depth = scene.random.randrange(scene.levels)
        available = (depth + 1) * (scene.resting // scene.levels) * 100
        yield scene.order("buy", BEST_OFFER + depth * CENT, available + 100, instruction="fok")


Flow = Callable[[Scene], Iterator[Event]]
# Each with the executions and the order statuses that two of its events must produce.
MIXES: dict[str, tuple[Flow, int, int]] = {
    "cancel any order, replace it": (cancel_and_replace, 0, 1),
    "match the first order, replace it": (match_and_replace, 2, 0),
    "fill or kill, a lot short at any depth": (failing_fill_or_kill, 0, 2),
}
SHAPES: dict[str, Callable[[int], int]] = {
    "10 deep queues": lambda resting: 10,
    "one order a price": lambda resting: resting,
}


def rounds(name: str, scene: Scene, flow: Flow, executions: int, statuses: int) -> Iterator[float]:
    """CPU microseconds an event, for one round after another."""
    events, records = flow(scene), scene.output.records
    for _ in range(ROUNDS):
        batch = list(islice(events, EVENTS))
        records.clear()
        start = time.process_time()
        scene.machine.process(batch)
        cost = (time.process_time() - start) / EVENTS * 1e6
        for kind, expected in ((Execution, executions), (OrderStatus, statuses)):
            if sum(isinstance(record, kind) for record in records) != expected * EVENTS // 2:
                raise SystemExit(f"{flow.__name__} did not produce the results that it should")
        yield report(f"{name}, {scene.resting:,} resting, µs", cost)


def main() -> None:
    print(
        f"CPU microseconds an event: median of {ROUNDS} rounds of {EVENTS:,}, offers of 100 shares"
    )
    print(f"{'book':<19}{'mix':<40}" + "".join(f"{n:>9,}" for n in RESTING) + f"{'ratio':>7}")
    for shape, levels in SHAPES.items():
        scenes = [Scene(resting, levels(resting)) for resting in RESTING]
        gc.collect()
        for name, mix in MIXES.items():
            # The two sizes take turns, so that other load on the machine falls on both.
            each = (rounds(f"{shape}: {name}", scene, *mix) for scene in scenes)
            turns = list(zip(*each, strict=True))
            small, large = map(median, zip(*turns, strict=True))
            print(f"{shape:<19}{name:<40}{small:>9.1f}{large:>9.1f}{large / small:>7.2f}")


if __name__ == "__main__":
    main()
