"""Reads files side by side for as long as each is in order of underlying, as Daily TAQ is.

A stock that they have all passed is then whole, and can be judged while the rest are read.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from schemas.columns import Batch, row_count
from schemas.dictionaries import dictionary_of
from tapewatch.readers.source import NotBySymbol

WAITING_ROWS = 1_000_000
"""Beyond this, a file whose turn has not come is closed, and opened again when it has."""


class _Grouped:
    """A table with each underlying's rows together, given out from the front."""

    def __init__(self, table: pa.Table) -> None:
        coded = dictionary_of(table["underlying"])
        order = pc.sort_indices(coded.dictionary).to_numpy()
        ranks = np.argsort(order)[coded.indices.to_numpy()]
        if (ranks[1:] < ranks[:-1]).any():
            table = table.take(np.argsort(ranks, kind="stable"))
        self.names: list[str] = coded.dictionary.take(order).to_pylist()
        self._table, self._taken = table, 0
        self._starts = [0, *np.cumsum(np.bincount(ranks)).tolist()]

    def take(self, bound: str, inclusive: bool) -> pa.Table:
        start = self._taken
        self._taken = self._starts[(bisect_right if inclusive else bisect_left)(self.names, bound)]
        return self._table.slice(start, self._taken - start)


class _Block:
    def __init__(self, batch: Batch) -> None:
        self.tables = {kind: _Grouped(table) for kind, table in batch.items()}
        self.first = min(each.names[0] for each in self.tables.values())
        self.last = max(each.names[-1] for each in self.tables.values())
        self.rows = row_count(batch)

    def take(self, bound: str, inclusive: bool) -> Batch:
        taken = {kind: each.take(bound, inclusive) for kind, each in self.tables.items()}
        return {kind: table for kind, table in taken.items() if len(table)}


class _File:
    """One file, read a block ahead, so that a break in its order shows before a block is used."""

    def __init__(self, read: Callable[[], Iterator[Batch]], first: str = "") -> None:
        self.read, self.first = read, first
        self._blocks: Iterator[_Block] | None = None
        self.block: _Block | None = None
        self._next: _Block | None = None

    @property
    def reach(self) -> str:
        """The underlying before which this file has no rows left to read."""
        return self.block.last if self.block else self.first

    def go_on(self) -> bool:
        """Moves to the next block. Returns False at the end of the file."""
        if self._blocks is None:
            self._blocks = map(_Block, filter(None, self.read()))
            self._next = next(self._blocks, None)
        self.block, self._next = self._next, next(self._blocks, None)
        if self.block and self._next and self._next.first < self.block.last:
            raise NotBySymbol
        return self.block is not None


def merged(readers: Sequence[Callable[[], Iterator[Batch]]]) -> Iterator[Batch | str]:
    """The files' batches. A name among them says that all earlier underlyings are whole, and that
    nothing of the later ones has come."""
    files, waiting, reached = [], 0, ""
    for file in map(_File, readers):
        if file.go_on():
            assert file.block
            waiting += 2 * file.block.rows
            files.append(file if waiting <= WAITING_ROWS else _File(file.read, file.block.first))
    while files:
        bound = min(file.reach for file in files)
        if bound > reached:
            yield from (file.block.take(bound, False) for file in files if file.block)
            yield (reached := bound)
        file = next(file for file in files if file.reach == bound)
        if file.block:
            yield file.block.take(bound, True)
        if not file.go_on():
            files.remove(file)
