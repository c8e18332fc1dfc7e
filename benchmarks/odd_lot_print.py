"""What one round-lot print costs, by the number of odd-lot orders resting.

Run `python -m benchmarks.odd_lot_print`. Each mix rests its orders and then times prints through
the whole state machine, results included. Orders that a print takes are replaced between prints,
off the clock, so the number resting holds. Reading, Kafka and the store are left out.
"""

import gc
import time
from collections.abc import Callable
from itertools import count
from statistics import median
from typing import Any, NamedTuple

from processors.machine import Machine
from processors.reporter import Output

from benchmarks.measure import report, scaled
from processors.rulebook.parse import built_in
from schemas.events.odd_lots import OddLotOrder
from schemas.events.reference import Instrument
from schemas.events.tape import Trade
from schemas.outputs.results import Execution
from schemas.prices import CENT, DOLLAR
from schemas.times import parse_time

RESTING = (scaled(10_000), scaled(100_000))
PRINTS = 200
STOCK = "XYZ"
PRICE = 100 * DOLLAR

Terms = Callable[[int], dict[str, Any]]


def away(n: int) -> int:
    """One of 5,000 distances from the print's price, in no order."""
    return (1 + n * 7919 % 5000) * CENT


def eligible_buy(n: int) -> dict[str, Any]:
    return {"side": "buy", "limit": PRICE + away(n)}


def ineligible(n: int) -> dict[str, Any]:
    return {"side": "buy", "limit": PRICE - away(n)}


def short(n: int) -> dict[str, Any]:
    return {"side": "sell_short", "limit": PRICE - away(n)}


def distant_stop(n: int) -> dict[str, Any]:
    return {"side": "buy", "stop": PRICE + away(n)}


def elected_stop(n: int) -> dict[str, Any]:
    return {"side": "buy", "stop": PRICE - away(n), "limit": DOLLAR}


class Mix(NamedTuple):
    name: str
    resting: Terms
    arriving: Terms = eligible_buy
    taken: int = 2
    """Orders of 50 shares that each print fills or elects."""


MIXES = (
    Mix("nothing eligible", ineligible, taken=0),
    Mix("all eligible, at 5,000 prices", eligible_buy),
    Mix("the same, a print of 1,000", eligible_buy, taken=20),
    Mix("the same, a print of 10,000", eligible_buy, taken=200),
    Mix("ineligible orders ahead in time", ineligible),
    Mix("shorts on a minus tick", short),
    Mix("stops, few of them elected", distant_stop, elected_stop),
)


def microseconds_a_print(mix: Mix, resting: int) -> float:
    output = Output([], [])
    machine = Machine(STOCK, built_in("classic"), output)
    clock = count(parse_time("2009-01-06T10:00:00"))

    def order(terms: Terms) -> OddLotOrder:
        now = next(clock)
        return OddLotOrder(now, STOCK, STOCK, str(now), size=50, account_type="I", **terms(now))

    def sale(price: int, size: int) -> Trade:
        now = next(clock)
        return Trade(now, STOCK, STOCK, str(now), "N", price, size)

    # Opening a cent higher makes every timed print a minus or zero-minus tick.
    machine.process([Instrument(next(clock), STOCK, STOCK, "N"), sale(PRICE + CENT, 100)])
    machine.process(order(mix.resting) for _ in range(resting))
    costs = []
    for _ in range(PRINTS):
        machine.process([order(mix.arriving) for _ in range(mix.taken)])
        prints = [sale(PRICE, max(100, 50 * mix.taken))]
        output.records.clear()
        started = time.thread_time_ns()
        machine.process(prints)
        cost = (time.thread_time_ns() - started) / 1000
        costs.append(report(f"{mix.name}, {resting:,} resting, µs", cost))
        fills = sum(isinstance(record, Execution) for record in output.records)
        if fills != (0 if mix.arriving is elected_stop else mix.taken):
            raise SystemExit(f"{mix.name}: a print filled {fills} orders")
    return median(costs)


def main() -> None:
    print(f"CPU microseconds a print, median of {PRINTS}, by orders resting")
    print(f"{'mix':34}{'taken':>6}{RESTING[0]:>10,}{RESTING[1]:>10,}{'ratio':>7}")
    for mix in MIXES:
        few, many = (microseconds_a_print(mix, resting) for resting in RESTING)
        print(f"{mix.name:34}{mix.taken:6}{few:10.1f}{many:10.1f}{many / few:7.2f}", flush=True)
        gc.collect()


if __name__ == "__main__":
    main()
