"""The kit for testing a rule. The built-in rules are tested with it too.

A test writes a few events, runs them, and compares the results with an exact list:

    events = [quote("10:00:00", "19.90", "20.00"), trade("10:00:05", "t1", "20.05", venue="P")]
    assert pick(run(events, "modern", only="alert"), "kind", "ref") == [("trade_through", "t1")]

The events go through the engine that `replay` and the workers use, in four ways: whole, split into
batches, with restarts from snapshots, and unscreened. If the ways disagree, or if a rule raises an
exception, the run raises an AssertionError. No broker, store or test framework is needed.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from processors.engine import Engine, drain, snapshot
from processors.market.reporter import Output
from processors.rulebook.base import Rulebook
from processors.rulebook.parse import parse_rulebook
from schemas.catalog import OUTPUT_TYPES
from schemas.checks import check
from schemas.columns import Batch, concat, to_batch
from schemas.native import event_from_native, nearest, to_json, to_native
from schemas.outputs.dead_letters import DeadLetter
from schemas.outputs.doubts import Doubt
from schemas.outputs.results import Alert, Result
from schemas.record import Event, Record, type_name
from schemas.times import END_OF_TIME, Time
from tapewatch.rulebooks import rulebook_named
from tapewatch.tape.sequence import numbered

__all__ = [
    "CALL",
    "DAY",
    "STOCK",
    "Driver",
    "dead_letters",
    "doubts",
    "event",
    "instrument",
    "pick",
    "quote",
    "records",
    "rulebook",
    "run",
    "trade",
    "unchecked",
    "when",
]

DAY = "2009-01-06"
"""The day of an event whose time has no date."""
STOCK = "XYZ"
"""The symbol of an event that names none."""
CALL = "XYZ090221C00050000"
"""An option on `STOCK`."""

Rules = str | Path | Rulebook
"""A built-in rulebook's name, the text of a rulebook, the path of its file, or a loaded one."""
Native = dict[str, Any]
"""A record as native JSON shows it: prices as decimal text, and times as ISO 8601."""

# A batch costs a few milliseconds, so a long scene is not split at every instant.
_MOST_BATCHES = 4
_MOST_RESTARTS = 12
_DIFFERENCES_SHOWN = 3


def event(kind: str, time: str, symbol: str = STOCK, **fields: Any) -> Event:
    """An event of any type, from its native fields. A bare time of day is on `DAY`."""
    time = time if "T" in time else f"{DAY}T{time}"
    return event_from_native({"type": kind, "time": time, "symbol": symbol, **fields})


def instrument(time: str = "04:00:00", primary_venue: str | None = "N", **fields: Any) -> Event:
    """The reference data that names a stock's primary market."""
    return event("instrument", time, primary_venue=primary_venue, **fields)


def quote(
    time: str,
    bid: str | None,
    ask: str | None,
    venue: str = "N",
    symbol: str = STOCK,
    **fields: Any,
) -> Event:
    """A venue's quote, for 500 a side unless the sizes are given."""
    sizes = {"bid_size": 500, "ask_size": 500}
    return event("quote", time, symbol, venue=venue, bid=bid, ask=ask, **sizes | fields)


def trade(
    time: str,
    id: str,
    price: str,
    size: int = 100,
    venue: str = "N",
    symbol: str = STOCK,
    **fields: Any,
) -> Event:
    """A print on the public tape."""
    return event("trade", time, symbol, id=id, price=price, size=size, venue=venue, **fields)


def when(time: str) -> str:
    """`10:00:00` on `DAY`, or a whole timestamp, as results write it."""
    return str(to_native(event("order_cancel", time, order_id="any"))["time"])


def rulebook(rules: Rules) -> Rulebook:
    """The rulebook that `rules` stands for. Text that sets no key is a name or a path."""
    if isinstance(rules, Path):
        return rulebook_named(str(rules.absolute()))
    if isinstance(rules, str):
        return parse_rulebook(rules) if "=" in rules or not rules else rulebook_named(rules)
    return rules


def run(
    events: Iterable[Event], rules: Rules = "classic", only: str | Collection[str] | None = None
) -> list[Native]:
    """The last revision of each alert, ruling, execution or other result.

    `only` names the types of result, or the kinds of alert, to keep. The events may be in any
    order; those of one instant and topic take effect in the order given.
    """
    rules = rulebook(rules)
    wanted = _wanted(only, rules)
    latest: dict[str, Result] = {}
    next_revision: dict[str, int] = {}
    for record in records(events, rules):
        if isinstance(record, Doubt) and record.status == "open" and record.id not in latest:
            next_revision[record.id] = record.revision + 1
        elif isinstance(record, Result):
            if record.revision != next_revision.get(record.id, 0):
                raise AssertionError(f"Two results share an id: {_text(record)}")
            latest[record.id], next_revision[record.id] = record, record.revision + 1
    results = map(to_native, latest.values())
    return [each for each in results if not wanted or {each["type"], each.get("kind")} & wanted]


def doubts(events: Iterable[Event], rules: Rules = "modern") -> list[tuple[str, str, str]]:
    """The kind, ref and reason of each doubt that is open at the end."""
    return _doubts_with_status("open", events, rules)


def unchecked(events: Iterable[Event], rules: Rules = "modern") -> list[tuple[str, str, str]]:
    """The kind of alert, ref and reason for each trade that a rule could not test."""
    return _doubts_with_status("unchecked", events, rules)


def dead_letters(events: Iterable[Event], rules: Rules = "classic") -> list[Native]:
    """Each event that was set aside: its own fields, with the letter's `cause` and `reason`.

    An exception in a rule is shown here as a letter, and does not fail the run.
    """
    letters = (each for each in _agreed_records(events, rules) if isinstance(each, DeadLetter))
    return [
        msgspec.json.decode(each.payload or b"{}") | {"cause": each.cause, "reason": each.reason}
        for each in letters
    ]


def records(events: Iterable[Event], rules: Rules = "classic") -> list[Record]:
    """All that the rules publish, as typed records: every revision, measure and dead letter.

    The records are grouped by underlying, and each group is in the order of publication.
    """
    return _agreed_records(events, rules, rules_may_fail=False)


def pick(results: Iterable[Native], *fields: str) -> list[tuple[Any, ...]]:
    """Each result as a tuple of these fields, for comparing with an exact list."""
    return [tuple(result.get(field) for field in fields) for result in results]


class Driver:
    """One engine that a test feeds by hand, to choose the batches or to look between them.

    Nothing is compared, so prefer `run`. Each batch must be later than the batch before it.
    """

    def __init__(self, rules: Rules = "classic", screened: bool = True) -> None:
        self._rules, self._screened, self._output = rulebook(rules), screened, Output([], [])
        self.engine = self._new_engine()

    def feed(self, events: Iterable[Event] | Batch, last: bool = False) -> list[Record]:
        """Process one batch, and return its records. `last` promises that no event follows."""
        self.engine.process(events if isinstance(events, dict) else _checked(events), last=last)
        return drain(self._output)

    def advance(self, watermark: Time = END_OF_TIME) -> list[Record]:
        """Fire the timers that are due before `watermark`, and return their records."""
        self.engine.advance(watermark)
        return drain(self._output)

    def restart(self) -> None:
        """Replace the engine with one that knows only what the snapshots hold."""
        stopped, self.engine = self.engine, self._new_engine()
        self.engine.gaps.spans = stopped.gaps.spans
        for machine in stopped.machines.values():
            self.engine.adopt(snapshot.restore(snapshot.save(machine), self._rules, self._output))

    def _new_engine(self) -> Engine:
        return Engine(
            self._rules, self._output, lambda _, origin: f"event {origin}", self._screened
        )


def _doubts_with_status(
    status: str, events: Iterable[Event], rules: Rules
) -> list[tuple[str, str, str]]:
    latest = {each.id: each for each in records(events, rules) if isinstance(each, Doubt)}
    return [(each.kind, each.ref, each.reason) for each in latest.values() if each.status == status]


def _wanted(only: str | Collection[str] | None, rules: Rulebook) -> set[str]:
    """A misspelt name is an error, since a test that expects no results would pass with it."""
    wanted = {only} if isinstance(only, str) else set(only or ())
    known = [name for name, each in OUTPUT_TYPES.items() if issubclass(each, Result)]
    known += rules.kinds
    for name in wanted.difference(known):
        raise ValueError(f"{name!r} is no type of result or kind of alert: {nearest(name, known)}")
    return wanted


def _checked(events: Iterable[Event]) -> Batch:
    """The events as a reader delivers them. A faulty one is the test's own mistake."""
    batch: Batch = {}
    for event_type, table in to_batch(events).items():
        batch[event_type], refusals = check(event_type, table)
        for origin, reason, _ in refusals:
            raise ValueError(f"Event {origin}, a {type_name(event_type)}, is invalid: {reason}")
    return numbered(batch)


def _agreed_records(
    events: Iterable[Event], rules: Rules, rules_may_fail: bool = True
) -> list[Record]:
    """The records of the whole run, once every other way of running has given the same."""
    whole: list[Record] | None = None
    book = rulebook(rules)
    for way, found in _each_way(_checked(events), book):
        for record in () if rules_may_fail else found:
            if isinstance(record, DeadLetter) and record.cause == "rule_failed":
                raise AssertionError(f"In the run {way}, {record.reason}")
        for record in found:
            if isinstance(record, Alert | Doubt) and record.kind not in book.kinds:
                raise AssertionError(f"No rule has the alert kind {record.kind!r} in its KINDS.")
        if whole is None:
            whole = found
        else:
            _compare(whole, found, way)
    return sorted(whole or (), key=lambda record: getattr(record, "underlying", ""))


def _each_way(batch: Batch, rules: Rulebook) -> Iterator[tuple[str, list[Record]]]:
    whole = [(batch, END_OF_TIME)]
    yield "in one batch", _play(Driver(rules), whole)
    yield "with no screens", _play(Driver(rules, screened=False), whole)
    yield "in several batches", _play(Driver(rules), _split(batch, _MOST_BATCHES))

    # A worker never knows that a batch is the last, and may restart before its timers fire.
    worker, found = Driver(rules), []
    for part, watermark in _split(batch, _MOST_RESTARTS):
        found += worker.feed(part)
        worker.restart()
        found += worker.advance(watermark)
    yield "with restarts from snapshots", found


def _play(driver: Driver, parts: Iterable[tuple[Batch, Time]]) -> list[Record]:
    """Feed the batches as `replay` does."""
    found = []
    for part, watermark in parts:
        found += driver.feed(part, last=watermark == END_OF_TIME)
        found += driver.advance(watermark)
    return found


def _split(batch: Batch, most: int) -> Iterator[tuple[Batch, Time]]:
    """Batches of whole instants, each with the time at which the next one starts."""
    tables = {kind: table.sort_by("time") for kind, table in batch.items()}
    times = {kind: table["time"].to_numpy() for kind, table in tables.items()}
    instants = sorted({time for each in times.values() for time in each.tolist()})
    starts = sorted({instants[len(instants) * n // most] for n in range(most) if instants})
    for start, end in zip(starts, [*starts[1:], END_OF_TIME], strict=False):
        rows = {kind: np.searchsorted(each, [start, end]) for kind, each in times.items()}
        yield concat([{kind: tables[kind][a:b] for kind, (a, b) in rows.items()}]), end


def _compare(whole: Sequence[Record], other: Sequence[Record], way: str) -> None:
    """Order is left out, since a batch publishes by underlying. A result's `seq` holds its own."""
    expected, found = Counter(map(_content, whole)), Counter(map(_content, other))
    if expected == found:
        return
    lines = [f"The run {way} differs from the run in one batch."]
    for title, source, extra in (
        ("Only in one batch", whole, expected - found),
        (f"Only {way}", other, found - expected),
    ):
        if differing := [record for record in source if _content(record) in extra]:
            lines.append(f"{title} ({extra.total()}):")
            lines += [f"  {_text(record)}" for record in differing[:_DIFFERENCES_SHOWN]]
    raise AssertionError("\n".join(lines))


def _content(record: Record) -> tuple[type, bytes]:
    return type(record), msgspec.json.encode(record)


def _text(record: Record) -> str:
    return repr(record) if isinstance(record, DeadLetter) else to_json(record).decode()
