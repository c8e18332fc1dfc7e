"""Judges one part of a tape."""

import datetime as dt
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple

import msgspec
import pyarrow as pa
import pyarrow.compute as pc

from processors.rulebook.base import Rulebook
from schemas.columns import ORIGIN, Batch, concat
from schemas.events.tape import Quote, Trade
from schemas.outputs.dead_letters import DeadLetter
from schemas.outputs.doubts import Doubt
from schemas.outputs.measure import Measure
from schemas.outputs.results import Alert, Result
from schemas.outputs.widths import QuoteWidth
from schemas.record import Record
from schemas.times import date_of
from streams.inbound.flood import FloodGate
from streams.outbound.writer import Writer
from tapewatch.batch.jobs.spool import Entry, Spool
from tapewatch.batch.memory.context import Memory
from tapewatch.batch.memory.own_events import on_own_events
from tapewatch.batch.results import Finding
from tapewatch.batch.run import Driver, EventSource, counting, run
from tapewatch.batch.stored import StoredEvents
from tapewatch.evidence.not_kept import StockDay, count_by_day
from tapewatch.evidence.tick_filter import TickFilter
from tapewatch.tape import locate
from tapewatch.tape.part import Part

Keep = Literal["all", "evidence"]
_TICKS = (Quote, Trade)


class Job(NamedTuple):
    rules: Rulebook
    keep: Keep
    source_names: list[str]
    scratch: Path


class _IntoSpool(Writer):
    def __init__(self, spool: Spool) -> None:
        super().__init__()
        self._spool = spool

    def add(self, record_type: type[Record], table: pa.Table) -> None:
        # Pickling a slice would write the whole of the table that it was cut from.
        columns = [pa.concat_arrays(column.chunks) for column in table.columns if len(column)]
        if columns:
            self._spool.add(Entry({record_type: pa.table(columns, table.schema)}))


def judge(
    job: Job,
    part: Part,
    gate: FloodGate,
    ticks: Writer,
    progress: Callable[[int], None] = lambda judged: None,
    driver: Driver = run,
) -> Spool:
    """Quotes and trades go to `ticks` at once, since they are right whatever the rest of the files
    holds. All else waits in the spool, and so do ticks that could overwrite stored ones."""
    spool, widths, memory = Spool(job.scratch), Spool(job.scratch), part.memory
    alerts: list[Alert] = []
    on_mixed_days: list[Finding] = []
    seen: Counter[StockDay] = Counter()
    keeps_all = job.keep == "all"
    if memory and memory.compared:
        ticks = _IntoSpool(spool)

    def keep_events(batch: Batch) -> None:
        spool.add(Entry({kind: table for kind, table in batch.items() if kind not in _TICKS}))
        if not keeps_all or (memory and memory.lacking):
            for table in _ticks_of(batch).values():
                seen.update(count_by_day(table))
        if keeps_all and not part.ticks_stored:
            keep_ticks(batch, ticks)

    def keep_records(_: Batch, records: list[Record]) -> None:
        if memory:
            records = [each for each in records if _is_wanted(each, memory)]
            findings = (each for each in records if isinstance(each, Result | Doubt))
            on_mixed_days.extend(
                x for x in findings if (x.underlying, date_of(x.time)) in memory.mixed
            )
        found = [each for each in records if type(each) is not QuoteWidth]
        spool.add_records(found)
        (spool if keeps_all else widths).add_records([x for x in records if type(x) is QuoteWidth])
        if not keeps_all:
            alerts.extend(each for each in found if isinstance(each, Alert))
            _count_duplicates(seen, found)

    slices = part.batches(seen_as_given=lambda batch: keep_events(_own(batch, memory)))
    names = [*job.source_names, StoredEvents.name]
    source = EventSource(slices, partial(locate, names), own_gaps=memory.gaps if memory else {})
    driver(source, job.rules, [gate.count_set_aside, counting(progress), keep_records])
    spool.tally, spool.memory = part.final_tally, memory
    lacking = seen.keys() & memory.lacking if memory else set()
    if not keeps_all:
        tick_filter = TickFilter(alerts, job.rules)
        for entry in widths.drain():
            spool.add(Entry({k: tick_filter.sift(k, table) for k, table in entry.tables.items()}))
        lacking |= (seen - _keep_evidence(part, tick_filter, ticks)).keys()
    if lacking:
        every = seen + memory.other_ticks if memory else seen
        spool.add(Entry({}, not_kept=Counter({key: every[key] for key in lacking})))
    if on_mixed_days:
        spool.on_own_events = on_own_events(on_mixed_days, _own_batches(part))
    part.discard()
    return spool


def keep_ticks(batch: Batch, ticks: Writer) -> None:
    for kind, table in _ticks_of(batch).items():
        ticks.add(kind, table)


def _own(batch: Batch, memory: Memory | None) -> Batch:
    """The events of the files, without the stored ones that were joined to them."""
    if memory is None:
        return batch
    return concat([{kind: x.filter(pc.field(ORIGIN) >= 0) for kind, x in batch.items()}])


def _own_batches(part: Part) -> Iterator[Batch]:
    return (_own(batch, part.memory) for batch, _ in part.as_given())


def _is_wanted(record: Record, memory: Memory) -> bool:
    """The earlier days are read only in part, so what the rules make of them is not kept."""
    is_timed = isinstance(record, Result | Doubt | Measure)
    return not (is_timed and memory.is_context(record.underlying, record.time))  # type: ignore[attr-defined]


def _ticks_of(batch: Batch) -> dict[type[Record], pa.Table]:
    return {kind: batch[kind] for kind in _TICKS if kind in batch}


def _count_duplicates(seen: Counter[StockDay], records: list[Record]) -> None:
    """A trade that came twice is stored once."""
    for letter in records:
        if isinstance(letter, DeadLetter) and letter.cause == "duplicate":
            event = msgspec.json.decode(letter.payload)
            if event["type"] == "trade":
                day = dt.date.fromisoformat(event["time"][:10])
                seen[event.get("underlying") or event["symbol"], day] -= 1


def _keep_evidence(part: Part, tick_filter: TickFilter, ticks: Writer) -> Counter[StockDay]:
    kept: Counter[StockDay] = Counter()

    def keep(kind: type[Record], table: pa.Table) -> None:
        ticks.add(kind, table)
        kept.update(count_by_day(table))

    for batch in _own_batches(part) if tick_filter else ():
        for kind, table in _ticks_of(batch).items():
            keep(kind, tick_filter.sift(kind, table))
    if standing := tick_filter.standing():
        keep(Quote, standing)
    return kept
