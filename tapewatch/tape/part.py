"""Some underlyings with all their events. No rule looks beyond its own underlying."""

from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from schemas.columns import Batch, concat
from schemas.dictionaries import dictionary_of
from schemas.record import Event
from schemas.times import END_OF_TIME, Time
from tapewatch.tape import sorter
from tapewatch.tape.across_files import CrossFileMatcher, Preview
from tapewatch.tape.sequence import numbered


class Part(sorter.Sorter):
    _whole: Batch | None = None
    _spill_files: dict[type[Event], Path] | None = None
    ticks_stored = False
    """Whether its quotes and trades have been written already."""
    overlaps_store = False
    """Whether the store already has some of its underlyings, for the days of its tape."""

    def __init__(
        self, folder: Path, held_rows: int = 0, vendor_files: Collection[int] = ()
    ) -> None:
        super().__init__(folder, held_rows)
        self._preview = Preview(vendor_files)
        self.tally: Counter[str] = Counter()
        """See `CrossFileMatcher`. It is complete once all the events have been asked for."""

    def add(self, batch: Batch) -> None:
        self._preview.add(batch)
        super().add(batch)

    def batches(self) -> Iterator[tuple[Batch, Time]]:
        """Numbered slices, as often as asked. A part that needed no sort comes whole."""
        if (whole := self.whole()) is not None:
            return iter([(whole, END_OF_TIME)])
        return self.numbered_slices(3 * sorter.SLICE_ROWS)

    def numbered_slices(self, rows: int = 0) -> Iterator[tuple[Batch, Time]]:
        matcher = self._matcher()
        return ((numbered(matcher.apply(batch)), until) for batch, until in self.slices(rows))

    def whole(self) -> Batch | None:
        """All the events in one batch, or None if they had to be sorted on disk."""
        if self._spill_files is not None:
            self._whole = {kind: _taken_from(path) for kind, path in self._spill_files.items()}
            self._spill_files = None
        if self._whole is None and not self._tiers:
            joined = concat(self._pending).items()
            whole = {kind: table.combine_chunks() for kind, table in joined}
            self._whole = numbered(self._matcher().apply(whole))
            self._pending = []
        return self._whole

    def spill(self) -> None:
        """Moves the events to files, which another process maps faster than it reads a pipe."""
        if (whole := self.whole()) is not None:
            self._spill_files = {kind: self._spilled(table) for kind, table in whole.items()}
            self._whole = None

    park = spill  # The second release has this name for it.

    def _matcher(self) -> CrossFileMatcher:
        matcher = CrossFileMatcher(self._preview)
        self.tally = matcher.tally
        return matcher


def _taken_from(path: Path) -> pa.Table:
    with pa.memory_map(str(path)) as file:
        path.unlink()
        return pa.ipc.open_file(file).read_all()


class Partitioner:
    """Assigns each new underlying to the next of a few parts, in turn."""

    def __init__(self, folder: Path, count: int, vendor_files: Collection[int] = ()) -> None:
        self.parts = [Part(folder, 0, vendor_files) for _ in range(count)]
        self._numbers: dict[str, int] = {}

    def add(self, batch: Batch) -> None:
        if len(self.parts) == 1:
            return self.parts[0].add(batch)
        for kind, table in batch.items():
            coded, known = dictionary_of(table["underlying"]), self._numbers
            numbers = [known.setdefault(name, len(known)) for name in coded.dictionary.to_pylist()]
            partitions = (np.array(numbers) % len(self.parts))[coded.indices.to_numpy()]
            for index, part in enumerate(self.parts):
                part.add(concat([{kind: table.filter(partitions == index)}]))
        return None
