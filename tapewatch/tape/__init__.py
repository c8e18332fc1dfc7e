"""The tape: the events of any number of files, as one stream in time order."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property, partial
from hashlib import sha256
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from processors.market.calendar import session_at
from processors.rulebook.base import Rulebook
from schemas.columns import ORIGIN, Batch, row_count
from schemas.outputs.dead_letters import DeadLetter, dead_letter
from schemas.record import Event
from schemas.times import END_OF_TIME, Time
from streams.inbound.flood import Flood, FloodGate
from tapewatch.readers.source import Source, UnreadableFile
from tapewatch.tape.by_symbol import merged
from tapewatch.tape.coverage import Coverage
from tapewatch.tape.file_read import FileRead, digest_of_file
from tapewatch.tape.overlap import LINE_BITS
from tapewatch.tape.owners import with_owners
from tapewatch.tape.part import Part, Partitioner
from tapewatch.tape.primaries import Primaries
from tapewatch.tape.remarks import remarks
from tapewatch.tape.selection import Selection

PART_ROWS = 150_000
HELD_ROWS = 1_000_000
"""Read by symbol, only a stock with more events than this is sorted on disk."""


def locate(names: Sequence[str], event_type: type[Event], origin: int) -> str:
    return f"{names[origin >> LINE_BITS]}:{origin % 2**LINE_BITS}"


class Tape:
    def __init__(
        self,
        sources: Sequence[Source],
        selection: Selection,
        scratch: Path,
        unread: Sequence[str] = (),
    ) -> None:
        """`scratch` is an empty folder for the sort: about 120 bytes an event. `unread` says which
        files of market data were passed over."""
        self.sources, self.unread = sources, unread
        self._vendor_files = [at for at, source in enumerate(sources) if not source.is_native]
        self.selection = selection
        self.scratch = scratch
        self.notes: list[str] = []
        self.tally: Counter[str]
        self._start(1)

    def load(
        self, gate: FloodGate, progress: Callable[[float], None], parts: int = 1
    ) -> Iterator[DeadLetter]:
        """Read every file, yielding the rows that cannot be used. Call once, before `slices`;
        or, for more than one part, before `parts`."""
        self._start(parts)
        for index, source in enumerate(self.sources):
            source.by_symbol = False
            for batch, letters, done in self._read(index, gate):
                yield from letters
                self._partitioner.add(self._observed(batch))
                progress((index + done) / len(self.sources))
        self._partitioner.add(self._primaries.fresh_instruments())
        self._finish()

    @property
    def parts(self) -> list[Part]:
        return self._partitioner.parts

    def slices(self) -> Iterator[tuple[Batch, Time]]:
        """Batches, each with a time that all its events precede and no later one does."""
        (whole,) = self.parts
        slices = whole.numbered_slices()
        self.tally = whole.tally
        yield from slices

    def by_symbol(
        self,
        limit: int,
        progress: Callable[[float], None],
        part_rows: Callable[[], int] = lambda: PART_ROWS,
    ) -> Iterator[Part | DeadLetter]:
        """In place of `load`: parts as soon as they are whole. Raises NotBySymbol, after which
        `load` can start afresh."""
        self._start(1)
        letters: list[DeadLetter] = []
        shares, chunks_read = [0.0] * len(self.sources), [0] * len(self.sources)

        def read(index: int) -> Iterator[Batch]:
            self.sources[index].by_symbol = True
            for count, (batch, refused, done) in enumerate(self._read(index, FloodGate(limit)), 1):
                # A file that is opened again repeats its first chunks, and their bad rows.
                if count > chunks_read[index]:
                    shares[index], chunks_read[index] = done, count
                    letters.extend(refused)
                yield batch

        part = Part(self.scratch, HELD_ROWS, self._vendor_files)
        for step in merged([partial(read, index) for index in range(len(self.sources))]):
            if not isinstance(step, str):
                part.add(self._observed(step))
            elif part.rows >= PART_ROWS and part.rows >= part_rows():
                part.add(self._primaries.fresh_instruments())
                yield part
                progress(sum(shares) / len(shares))
                part = Part(self.scratch, HELD_ROWS, self._vendor_files)
            yield from letters
            letters.clear()
        yield from letters
        part.add(self._primaries.fresh_instruments())
        self._finish()
        yield part

    def unchecked(self, rules: Rulebook) -> list[str]:
        """What these rules cannot check on the tape, and why. The tape must have been read."""
        if not self.counts:
            return []
        first, last = (session_at(time, rules).day for time in (self.first, self.last))
        eras = [rules.on(first), *(x.rules for x in rules.amendments if first < x.since <= last)]
        return self._coverage.unchecked(eras, self._primaries.lacking())

    def complete_with(self, stored: Batch) -> None:
        """Counts stored events as input that the rules have, in the notes and in `unchecked`."""
        self._coverage.observe(stored)
        self._primaries.take_as_stated(stored)

    def renew_notes(self) -> None:
        """Call this after `complete_with`, once the tape has been read."""
        self._finish()

    @cached_property
    def digests(self) -> list[str]:
        """The SHA-256 of each source's file, or of the digests of a pair of files."""
        of_file = cache(digest_of_file)
        every = ([of_file(path) for path in source.paths] for source in self.sources)
        return [sha256("".join(x).encode()).hexdigest() if x[1:] else "".join(x) for x in every]

    def remarks(self) -> list[str]:
        """What was passed over, unknown, repeated or unmatched. The tape must have been played."""
        return list(remarks(self.sources, self.unread, self.tally))

    def locate(self, event_type: type[Event], origin: int) -> str:
        return locate([source.name for source in self.sources], event_type, origin)

    def _start(self, parts: int) -> None:
        self.counts: Counter[type[Event]] = Counter()
        self.tally = Counter()
        self.first: Time = END_OF_TIME
        self.last: Time = 0
        self.files = [FileRead() for _ in self.sources]
        self._primaries = Primaries(self.selection.primaries)
        self._coverage = Coverage()
        is_numbered = any(source.is_numbered for source in self.sources)
        self._partitioner = Partitioner(self.scratch, parts, self._vendor_files, is_numbered)

    def _read(self, index: int, gate: FloodGate) -> Iterator[tuple[Batch, list[DeadLetter], float]]:
        source = self.sources[index]
        read = self.files[index] = FileRead()
        for batch, refusals, done in source.read():
            letters = [
                dead_letter(f"{source.name}:{origin}", "invalid", reason, payload)
                for origin, reason, payload in refusals
            ]
            try:
                gate.count(source.name, row_count(batch), letters)
            except Flood as flood:
                raise UnreadableFile(str(flood)) from None
            chosen = with_owners(self.selection.apply(batch), source.owners).items()
            read.add(row_count(batch), len(letters), dict(chosen))
            yield {kind: _from_source(table, index) for kind, table in chosen}, letters, done

    def _observed(self, batch: Batch) -> Batch:
        batch = self._primaries.observe(batch)
        self._coverage.observe(batch)
        for event_type, table in batch.items():
            self.counts[event_type] += len(table)
            span = pc.min_max(table["time"]).as_py()
            self.first, self.last = min(self.first, span["min"]), max(self.last, span["max"])
        return batch

    def _finish(self) -> None:
        self.notes, read = self._primaries.notes(), sum(each.events for each in self.files)
        if not self.counts:
            self.notes = [f"The filters leave none of {read:,} events." if read else "No events."]


def _from_source(table: pa.Table, index: int) -> pa.Table:
    origins = pc.add(table[ORIGIN], pa.scalar(index << LINE_BITS))
    return table.set_column(table.schema.get_field_index(ORIGIN), ORIGIN, origins)
