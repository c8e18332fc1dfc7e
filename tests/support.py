"""Short ways to write events, and to run them through the rules with no broker or store."""

from itertools import groupby
from pathlib import Path

import msgspec

from processors.engine import snapshot
from processors.engine.machine import Machine
from processors.market.reporter import Output
from processors.rulebook.parse import BUILT_IN, built_in, parse_rulebook
from schemas.catalog import INPUT_TOPICS
from schemas.native import event_from_native, to_native
from schemas.outputs.doubts import Doubt
from schemas.outputs.results import Result
from schemas.times import END_OF_TIME

ROOT = Path(__file__).parent.parent
DAY = "2009-01-06"
STOCK = "XYZ"
CALL = "XYZ090221C00050000"


def when(time):
    """`10:00:00` on the usual day, or a whole timestamp, as results write it."""
    return to_native(event("order_cancel", time, order_id="x"))["time"]


def event(kind, time, symbol=STOCK, **fields):
    """An event from its native fields. A bare time of day is on `DAY`."""
    time = time if "T" in time else f"{DAY}T{time}"
    return event_from_native({"type": kind, "time": time, "symbol": symbol, **fields})


def instrument(time="04:00:00", primary_venue="N", **fields):
    return event("instrument", time, primary_venue=primary_venue, **fields)


def quote(time, bid, ask, venue="N", symbol=STOCK, **fields):
    sizes = {"bid_size": 500, "ask_size": 500}
    return event("quote", time, symbol, venue=venue, bid=bid, ask=ask, **sizes | fields)


def trade(time, id, price, size=100, venue="N", symbol=STOCK, **fields):
    return event("trade", time, symbol, id=id, price=price, size=size, venue=venue, **fields)


def rulebook(rules):
    """A built-in rulebook's name, or TOML that changes one."""
    return built_in(rules) if rules in BUILT_IN else parse_rulebook(rules)


def run_raw(events, rules="classic", restart=False):
    """Everything that the rules produce. `restart` goes through a snapshot after every event."""
    rules, output = rulebook(rules), Output([], [])
    ordered = sorted(events, key=lambda e: (e.underlying, e.time, INPUT_TOPICS.index(e.TOPIC)))
    for underlying, own in groupby(ordered, key=lambda e: e.underlying):
        machine = Machine(underlying, rules, output)
        for each in own:
            machine.process([each])
            if restart:
                machine = snapshot.restore(snapshot.save(machine), rules, output)
        machine.advance(END_OF_TIME)
    return output


def run(events, rules="classic", only=None):
    """The last revision of each result, in native form; `only` names types or alert kinds.

    It also holds that ids are unique and that a restart after every event changes nothing.
    """
    events = list(events)
    output = run_raw(events, rules)
    restarted = run_raw(events, rules, restart=True)
    assert msgspec.to_builtins(restarted.records) == msgspec.to_builtins(output.records)
    latest, doubted = {}, {}
    for record in output.records:
        if isinstance(record, Doubt) and record.status == "open":
            doubted[record.id] = record.revision + 1
        elif isinstance(record, Result):
            first = doubted.get(record.id, 0)
            expected = latest[record.id]["revision"] + 1 if record.id in latest else first
            assert record.revision == expected, f"two results share an id: {record}"
            latest[record.id] = to_native(record)
    wanted = {only} if isinstance(only, str) else only
    return [r for r in latest.values() if not wanted or {r["type"], r.get("kind")} & set(wanted)]


def doubts(events, rules="modern"):
    """The kind, ref and reason of each doubt that stands at the end."""
    records = run_raw(events, rules, restart=True).records
    latest = {each.id: each for each in records if isinstance(each, Doubt)}.values()
    return [(each.kind, each.ref, each.reason) for each in latest if each.status == "open"]


def pick(results, *fields):
    """Each result as a tuple of these fields, for comparing with an exact list."""
    return [tuple(result.get(field) for field in fields) for result in results]
