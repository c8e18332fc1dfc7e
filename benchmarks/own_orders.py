"""What one of the firm's orders or fills costs the rules, by open orders and by accounts.

The whole state machine under `modern`, with no reading, Kafka or store. The open orders were all
entered in the last 30 seconds, so the layering rule counts every one.
"""

import itertools
import random
import time
import tracemalloc
from statistics import median

from processors.machine import Machine
from processors.reporter import Output

from benchmarks.measure import Table, is_comparing, report, scaled
from processors.rulebook.parse import built_in
from schemas.events.orders import OrderCancel
from schemas.events.own import OwnFill, OwnOrder
from schemas.events.tape import Quote
from schemas.prices import CENT, DOLLAR
from schemas.times import parse_time

OPEN, PRICE, STOCK = parse_time("2026-06-02T10:00:00"), 100 * DOLLAR, "XYZ"
ROUNDS, EVENTS = 9, 2_000


class Scene:
    def __init__(self, orders, accounts):
        self._accounts, self._chance, self._numbers = accounts, random.Random(1), itertools.count(1)
        self._name = f"{orders:,} open orders, {accounts:,} accounts"
        self.machine = Machine(STOCK, built_in("modern"), Output([], []))
        self.machine.process([Quote(OPEN, STOCK, STOCK, "N", PRICE - CENT, 500, PRICE + CENT, 500)])
        self._open = [self._order() for _ in range(orders)]
        self.machine.process(self._open)

    def _head(self):
        return OPEN + next(self._numbers) * 1_000, STOCK, STOCK

    def _order(self):
        head, chance = self._head(), self._chance
        side, sign = chance.choice([("buy", -1), ("sell", 1)])
        account, limit = (
            chance.randrange(self._accounts),
            PRICE + sign * chance.randint(1, 50) * CENT,
        )
        return OwnOrder(*head, str(head[0]), f"A{account}", side, 100, limit=limit, venue="N")

    def turnover(self, filled):
        """Ends an order, and enters another."""
        for _ in range(EVENTS // 2):
            old, head = self._open[place := self._chance.randrange(len(self._open))], self._head()
            terms = old.account, old.side, PRICE + (-CENT if old.side == "buy" else CENT), 100, "N"
            fill = OwnFill(*head, f"f{old.id}", *terms, order_id=old.id)
            yield fill if filled else OrderCancel(*head, old.id)
            self._open[place] = self._order()
            yield self._open[place]

    def cost(self, filled):
        events, start = list(self.turnover(filled)), time.process_time()
        self.machine.process(events)
        cost = (time.process_time() - start) / EVENTS * 1e6
        return report(f"{self._name}, {'fills' if filled else 'cancels'}, µs", cost)


def megabytes(orders, accounts):
    """At first, and after 50,000 more orders have come and been cancelled."""
    tracemalloc.start()
    scene = Scene(orders, accounts)
    first = tracemalloc.get_traced_memory()[0]
    for _ in range(100_000 // EVENTS):
        scene.machine.process(list(scene.turnover(filled=False)))
    later = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return f"{first / 2**20:.1f}", f"{later / 2**20:.1f}"


if __name__ == "__main__":
    sizes = [(x, accounts) for accounts in (10, scaled(10_000)) for x in (100, scaled(100_000))]
    scenes = [Scene(*size) for size in sizes]
    # The scenes take turns, so that other load on the machine falls on all.
    costs = [[[x.cost(filled) for x in scenes] for _ in range(ROUNDS)] for filled in (False, True)]
    table = Table(
        "CPU microseconds an event",
        *("Open orders", "Accounts", "Orders and cancels", "Orders and fills", "MB", "MB later"),
    )
    for place, size in enumerate(sizes):
        each = (f"{median(turn[place] for turn in kind):.1f}" for kind in costs)
        memory = ("", "") if is_comparing() else megabytes(*size)
        table.row(*(f"{number:,}" for number in size), *each, *memory)
