"""Conduct alerts on real orders dealt to made-up accounts, with and without planted patterns."""

import itertools
import json
import subprocess
import sys
import tempfile
from bisect import bisect_left
from decimal import Decimal
from pathlib import Path

from processors.own.notices import CONDUCT_KINDS

import tapewatch
from benchmarks.measure import Table
from schemas.times import MILLISECOND, SECOND, format_time, parse_time

SHARED = Path(__file__).parent.parent.parent / "shared"
ACCOUNTS = (3, 20, 100, 500)
CENT = Decimal("0.01")
_numbers = itertools.count()


def real_flow(accounts, shared=SHARED):
    files = [shared / "samples" / f"AAPL_2012-06-21_{x}.csv.gz" for x in ("messages", "top")]
    command = [sys.executable, shared / "generators" / "own_flow", *files, str(accounts)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


class Cycle:
    def __init__(self, time, quote, account):
        self.start, self.account, self.events = time, account, []
        self.bid, self.ask = Decimal(quote["bid"]), Decimal(quote["ask"])

    def add(self, kind, milliseconds, **fields):
        time = format_time(self.start + milliseconds * MILLISECOND)
        self.events.append({"type": kind, "time": time, "symbol": "AAPL", **fields})

    def own(self, kind, milliseconds, side, size, **fields):
        terms = {"id": f"p{next(_numbers)}", "account": self.account, "venue": "Q"}
        self.add(kind, milliseconds, side=side, size=size, **terms | fields)
        return terms["id"]


def layering(cycle, orders=5, step=CENT, cancelled_after=500, size=500):
    for n in range(orders):
        order = cycle.own("own_order", n, "buy", size, limit=str(cycle.bid - n * step))
        cycle.add("order_cancel", 100 + cancelled_after, order_id=order)
    cycle.own("own_fill", 100, "sell", 300, price=str(cycle.bid))


def spoofing(cycle, after=300):
    price = str(cycle.bid + CENT)
    order = cycle.own("own_order", 0, "buy", 100, limit=price)
    cycle.add("quote", 1, venue="P", bid=price, bid_size=900, ask="0", ask_size=0)
    cycle.own("own_fill", after, "sell", 900, price=price, venue="P")
    cycle.add("order_cancel", after + 1, order_id=order)
    cycle.add("quote", after + 2, venue="P", bid="0", bid_size=0, ask="0", ask_size=0)


def self_trade(cycle):
    terms = {"price": str(cycle.bid), "trade_id": f"p{next(_numbers)}"}
    for side in ("buy", "sell"):
        cycle.own("own_fill", 0, side, 100, **terms)


# Each with its kind, whether it is in a busy account, and how a cycle is made.
PLANTED = {
    "Layering": ("layering", False, layering),
    "Spoofing": ("spoofing", False, spoofing),
    "Self-trades": ("self_trade", False, self_trade),
    "Layering in a busy account": ("layering", True, layering),
    "Spoofing in a busy account": ("spoofing", True, spoofing),
    "Self-trades in a busy account": ("self_trade", True, self_trade),
    "Layering with two orders": ("layering", False, lambda x: layering(x, 2)),
    "Layering at one price": ("layering", False, lambda x: layering(x, step=0)),
    "Layers cancelled after 8 s": ("layering", False, lambda x: layering(x, cancelled_after=8_000)),
    "Spoofing that takes 12 s": ("spoofing", False, lambda x: spoofing(x, 12_000)),
}


def planted(flow):
    """Five cycles of each, one every 20 seconds in turn, and the kind and owner to look for."""
    quotes = [json.loads(line) for line in flow.splitlines() if '"quote"' in line]
    times = [parse_time(each["time"]) for each in quotes]
    events, wanted = [], {}
    for slot, (name, (kind, busy, make)) in enumerate([*PLANTED.items()] * 5, 10):
        place = list(PLANTED).index(name)
        wanted[name] = kind, f"A{place % 3}" if busy else f"PLANTED{place}"
        time = times[0] + slot * 20 * SECOND
        make(cycle := Cycle(time, quotes[bisect_left(times, time) - 1], wanted[name][1]))
        events += cycle.events
    return "".join(json.dumps(each) + "\n" for each in events), wanted


def conduct_alerts(text):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "flow.jsonl")).write_text(text)
        alerts = tapewatch.check(path, rules="modern", ticks=False).alerts.to_pylist()
    found = (each for each in alerts if each["kind"] in CONDUCT_KINDS)
    return {(each["kind"], json.loads(each["figures"])["owner"]) for each in found}


def trial(accounts, shared=SHARED):
    """The alerts on the flow alone, and for each planted pattern whether it is found."""
    flow = real_flow(accounts, shared)
    more, wanted = planted(flow)
    found = conduct_alerts(flow + more)
    return conduct_alerts(flow), {name: key in found for name, key in wanted.items()}


if __name__ == "__main__":
    false, found = zip(*map(trial, ACCOUNTS), strict=True)
    table = Table("Real orders", "Accounts", *map(str, ACCOUNTS))
    table.row("Alerts with nothing planted", *(str(len(each)) for each in false))
    for name in PLANTED:
        table.row(name, *("found" if each[name] else "missed" for each in found))
