"""Some underlyings with all their events. No rule looks beyond its own underlying."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from schemas.columns import Batch, concat
from schemas.dictionaries import dictionary_of
from schemas.record import Event
from schemas.times import END_OF_TIME, Time
from tapewatch.tape import sorter
from tapewatch.tape.across_files import UNMATCHED, CrossFileMatcher, Preview
from tapewatch.tape.sequence import in_one_order, numbered

if TYPE_CHECKING:
    from tapewatch.batch.memory.context import Memory


class Part(sorter.Sorter):
    _whole: Batch | None = None
    _spill_files: dict[type[Event], Path] | None = None
    ticks_stored = False
    """Whether its quotes and trades have been written already."""
    memory: Memory | None = None
    """Set if stored events have been joined to those of the files."""
    files_tally: Counter[str] | None = None
    """With `memory`, the tally of the files alone."""

    def __init__(
        self,
        folder: Path,
        held_rows: int = 0,
        vendor_files: Collection[int] = (),
        keeps_order: bool = False,
    ) -> None:
        """`keeps_order` is for events that have their `seq` already, as stored ones do."""
        super().__init__(folder, held_rows)
        self._preview, self._keeps_order = Preview(vendor_files), keeps_order
        self.tally: Counter[str] = Counter()
        """See `CrossFileMatcher`. It is complete once all the events have been asked for."""

    @property
    def final_tally(self) -> Counter[str]:
        """A cancel in the files is unmatched only if the store lacks its trade too."""
        if (files := self.files_tally) is None:
            return self.tally
        return Counter({**files, UNMATCHED: min(files[UNMATCHED], self.tally[UNMATCHED])})

    def add(self, batch: Batch) -> None:
        self._preview.add(batch)
        super().add(batch)

    def batches(
        self, seen_as_given: Callable[[Batch], None] = lambda batch: None
    ) -> Iterator[tuple[Batch, Time]]:
        """Slices for a run, as often as asked. Each is first shown as `as_given` has it."""
        for batch, until in self.as_given():
            seen_as_given(batch)
            yield self._for_a_run(batch), until

    def as_given(self) -> Iterator[tuple[Batch, Time]]:
        """Slices with the keys that the store takes. A part that needed no sort comes whole."""
        if (whole := self.whole()) is not None:
            return iter([(whole, END_OF_TIME)])
        return self._keyed_slices(3 * sorter.SLICE_ROWS)

    def numbered_slices(self, rows: int = 0) -> Iterator[tuple[Batch, Time]]:
        return ((self._for_a_run(batch), until) for batch, until in self._keyed_slices(rows))

    def whole(self) -> Batch | None:
        """All the events in one batch, or None if they had to be sorted on disk."""
        if self._spill_files is not None:
            self._whole = {kind: _taken_from(path) for kind, path in self._spill_files.items()}
            self._spill_files = None
        if self._whole is None and not self._tiers:
            joined = concat(self._pending).items()
            whole = {kind: table.combine_chunks() for kind, table in joined}
            self._whole = self._keyed(self._matcher().apply(whole))
            self._pending = []
        return self._whole

    def spill(self) -> None:
        """Moves the events to files, which another process maps faster than it reads a pipe."""
        if (whole := self.whole()) is not None:
            self._spill_files = {kind: self._spilled(table) for kind, table in whole.items()}
            self._whole = None

    park = spill  # The second release has this name for it.

    def _keyed_slices(self, rows: int) -> Iterator[tuple[Batch, Time]]:
        matcher = self._matcher()
        return ((self._keyed(matcher.apply(batch)), until) for batch, until in self.slices(rows))

    def _keyed(self, batch: Batch) -> Batch:
        return batch if self._keeps_order else numbered(batch)

    def _for_a_run(self, batch: Batch) -> Batch:
        return in_one_order(batch) if self._keeps_order else batch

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

    def __init__(
        self,
        folder: Path,
        count: int,
        vendor_files: Collection[int] = (),
        keeps_order: bool = False,
    ) -> None:
        self.parts = [Part(folder, 0, vendor_files, keeps_order) for _ in range(count)]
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
