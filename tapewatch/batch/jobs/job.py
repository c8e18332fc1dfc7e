"""Judges one part of a tape."""

import datetime as dt
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple

import msgspec
import pyarrow as pa

from processors.rulebook.base import Rulebook
from schemas.columns import Batch
from schemas.events.tape import Quote, Trade
from schemas.outputs.dead_letters import DeadLetter
from schemas.outputs.results import Alert
from schemas.outputs.widths import QuoteWidth
from schemas.record import Record
from streams.inbound.flood import FloodGate
from streams.outbound.writer import Writer
from tapewatch.batch.jobs.spool import Entry, Spool
from tapewatch.batch.run import EventSource, counting, run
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
) -> Spool:
    """Quotes and trades go to `ticks` at once, since they are right whatever the rest of the files
    holds. All else waits in the spool, and so do ticks that could overwrite stored ones."""
    spool, widths = Spool(job.scratch), Spool(job.scratch)
    alerts: list[Alert] = []
    seen: Counter[StockDay] = Counter()
    keeps_all = job.keep == "all"
    if part.overlaps_store:
        ticks = _IntoSpool(spool)

    def keep(batch: Batch, records: list[Record]) -> None:
        found = [each for each in records if type(each) is not QuoteWidth]
        sampled = [each for each in records if type(each) is QuoteWidth]
        spool.add(Entry({kind: table for kind, table in batch.items() if kind not in _TICKS}))
        spool.add_records(found)
        (spool if keeps_all else widths).add_records(sampled)
        if not keeps_all:
            alerts.extend(each for each in found if isinstance(each, Alert))
            _count(seen, batch, found)
        elif not part.ticks_stored:
            keep_ticks(batch, ticks)

    source = EventSource(part.batches(), partial(locate, job.source_names))
    run(source, job.rules, [gate.count_set_aside, counting(progress), keep])
    spool.tally = part.tally
    if not keeps_all:
        tick_filter = TickFilter(alerts, job.rules)
        for entry in widths.drain():
            spool.add(Entry({k: tick_filter.sift(k, table) for k, table in entry.tables.items()}))
        lacking = seen - _keep_evidence(part, tick_filter, ticks)
        spool.add(Entry({}, not_kept=Counter({key: seen[key] for key in lacking})))
    part.discard()
    return spool


def keep_ticks(batch: Batch, ticks: Writer) -> None:
    for kind, table in _ticks_of(batch).items():
        ticks.add(kind, table)


def _ticks_of(batch: Batch) -> dict[type[Record], pa.Table]:
    return {kind: batch[kind] for kind in _TICKS if kind in batch}


def _count(seen: Counter[StockDay], batch: Batch, records: list[Record]) -> None:
    """Counts the ticks that would be stored. A trade that came twice is stored once."""
    for table in _ticks_of(batch).values():
        seen.update(count_by_day(table))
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

    for batch, _ in part.batches() if tick_filter else ():
        for kind, table in _ticks_of(batch).items():
            keep(kind, tick_filter.sift(kind, table))
    if standing := tick_filter.standing():
        keep(Quote, standing)
    return kept
