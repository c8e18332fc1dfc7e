"""Runs events through the rules, and hands what they produce to sinks."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

from processors.engine import Engine, Locate, drain
from processors.market.gaps import Gaps, GapSpan
from processors.market.reporter import Output
from processors.rulebook.base import Rulebook
from schemas.columns import Batch, row_count
from schemas.record import Record
from schemas.times import END_OF_TIME, Time
from tapewatch.tape.sorter import between

Sink = Callable[[Batch, list[Record]], None]
"""Is called with each batch of events and the records that the rules made of it. The last call
has no events, only what the remaining timers produced. A sink that raises ends the run."""
ProgressBars = Callable[[str], AbstractContextManager[Callable[[float], None]]]
"""Opens a bar with this label, which the caller then moves from 0 to 1."""


class EventSource(NamedTuple):
    slices: Iterable[tuple[Batch, Time]]
    """Batches, each with a watermark: a time that its own events precede, and no later one does."""
    locate: Locate
    """Names the file and line of an event, for a dead letter."""
    gaps: Sequence[GapSpan] = ()
    """Where events may be missing. A finding that rests on a gap becomes a doubt."""
    horizon: Time = END_OF_TIME
    """No event is judged and no timer fires from this time on. If a horizon is set, each table
    must be in order of time."""
    own_gaps: Mapping[str, Sequence[GapSpan]] = {}
    """For some underlyings, the gaps that they have in place of `gaps`."""


Driver = Callable[[EventSource, Rulebook, Sequence[Sink]], None]
"""`run`, or something else that gives the same records, such as a worker."""


def run(source: EventSource, rules: Rulebook, sinks: Sequence[Sink]) -> None:
    """Judges all of the source. After its last event, time runs on to its horizon."""
    for batch, records in run_in_steps(source, rules):
        for sink in sinks:
            sink(batch, records)


def run_in_steps(source: EventSource, rules: Rulebook) -> Iterator[tuple[Batch, list[Record]]]:
    """Yields what `run` passes to its sinks."""
    output = Output([], [])
    engine = Engine(rules, output, source.locate)
    engine.gaps.spans = list(source.gaps)
    engine.own_gaps = {name: Gaps(spans) for name, spans in source.own_gaps.items()}
    for batch, watermark in source.slices:
        due = batch if source.horizon == END_OF_TIME else _before(batch, source.horizon)
        reached = min(watermark, source.horizon)
        engine.process(due, last=reached == END_OF_TIME)
        engine.advance(reached)
        yield due, drain(output)
    engine.advance(source.horizon)
    for machine in engine.machines.values():
        machine.close()
    yield {}, drain(output)


def no_bars(label: str) -> AbstractContextManager[Callable[[float], None]]:
    return nullcontext(lambda done: None)


def share_done(total_events: int, show: Callable[[float], None]) -> Callable[[int], None]:
    """Turns each further count of events judged into the share of the run that is done."""
    judged = 0

    def add(events: int) -> None:
        nonlocal judged
        judged += events
        show(judged / max(1, total_events))

    return add


def counting(report: Callable[[int], None]) -> Sink:
    """A sink that reports how many events each batch held."""
    return lambda batch, records: report(row_count(batch))


def _before(batch: Batch, horizon: Time) -> Batch:
    due = {kind: between(table, 0, horizon) for kind, table in batch.items()}
    return {kind: table for kind, table in due.items() if len(table)}
