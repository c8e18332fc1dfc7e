"""Some underlyings with all their events. No rule looks beyond its own underlying."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from schemas.columns import Batch, concat
from schemas.dictionaries import dictionary_of
from schemas.times import END_OF_TIME, Time
from tapewatch.tape import sorter
from tapewatch.tape.sequence import numbered


class Part(sorter.Sorter):
    _whole: Batch | None = None

    def batches(self) -> Iterator[tuple[Batch, Time]]:
        """Numbered slices, as often as asked. What never left memory comes whole and unsorted."""
        if self._tiers:
            return ((numbered(batch), until) for batch, until in self.slices(3 * sorter.SLICE_ROWS))
        if self._whole is None:
            joined = concat(self._pending).items()
            self._whole = numbered({kind: table.combine_chunks() for kind, table in joined})
            self._pending = []
        return iter([(self._whole, END_OF_TIME)])


class Dealer:
    """Deals underlyings out to a few parts, in turn."""

    def __init__(self, folder: Path, count: int) -> None:
        self.parts = [Part(folder) for _ in range(count)]
        self._dealt: dict[str, int] = {}

    def add(self, batch: Batch) -> None:
        if len(self.parts) == 1:
            return self.parts[0].add(batch)
        for kind, table in batch.items():
            coded, dealt = dictionary_of(table["underlying"]), self._dealt
            turns = [dealt.setdefault(name, len(dealt)) for name in coded.dictionary.to_pylist()]
            hands = (np.array(turns) % len(self.parts))[coded.indices.to_numpy()]
            for hand, part in enumerate(self.parts):
                part.add(concat([{kind: table.filter(hands == hand)}]))
        return None
