"""Puts any number of events in time order, on disk when they do not fit in memory."""

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from pathlib import Path
from typing import NamedTuple
from uuid import uuid4

import numpy as np
import pyarrow as pa

from schemas.columns import Batch, concat, row_count
from schemas.record import Event
from schemas.times import END_OF_TIME, Time

RUN_ROWS = 200_000
SLICE_ROWS = 65_536
FAN_IN = 32
_SAMPLE_EVERY = 256


class _Run(NamedTuple):
    """Events of one type in time order."""

    event_type: type[Event]
    first: Time
    last: Time
    samples: np.ndarray
    """The time of every 256th event, from which the bounds of slices are chosen."""
    rows: pa.Table | Path

    def between(self, start: Time, stop: Time) -> pa.Table:
        if isinstance(self.rows, pa.Table):
            return between(self.rows, start, stop)
        # Mapped only for this call, so that pages already read do not stay resident.
        with pa.memory_map(str(self.rows)) as file:
            part = between(pa.ipc.open_file(file).read_all(), start, stop)
            return pa.table(
                [pa.concat_arrays(column.chunks) for column in part.columns], part.schema
            )


def between(table: pa.Table, start: Time, stop: Time) -> pa.Table:
    """The rows of a table in time order from `start` until before `stop`."""
    first, last = np.searchsorted(table["time"].to_numpy(), (start, stop))
    return table.slice(first, last - first)


def in_time_order(table: pa.Table) -> pa.Table:
    times = table["time"].to_numpy()
    if (times[1:] < times[:-1]).any():
        table = table.take(np.argsort(times, kind="stable"))
    return table.combine_chunks()


def _merged(runs: list[_Run], rows: int) -> Iterator[tuple[Batch, Time]]:
    if not runs:
        return
    step = max(1, rows // _SAMPLE_EVERY)
    bounds = np.unique(np.sort(np.concatenate([run.samples for run in runs]))[step::step]).tolist()
    for start, stop in pairwise([0, *bounds, END_OF_TIME]):
        reaching = (run for run in runs if run.first < stop and run.last >= start)
        batch = concat({run.event_type: run.between(start, stop)} for run in reaching)
        yield {kind: in_time_order(table) for kind, table in batch.items()}, stop


def _unlink(runs: Iterable[_Run]) -> None:
    for run in runs:
        assert isinstance(run.rows, Path)
        run.rows.unlink()


class Sorter:
    """A merge sort in tiers. In a file sorted by symbol every run spans the day, so without the
    tiers each slice would open them all, and the cost would grow with the square of the size."""

    def __init__(self, folder: Path, held_rows: int = 0) -> None:
        """Nothing goes to disk until there are `held_rows`, or enough for a run."""
        self._folder, self._held_rows = folder, held_rows
        self.rows = 0
        self._pending: list[Batch] = []
        self._pending_rows = 0
        self._tiers: list[list[list[_Run]]] = []
        """Each tier holds sorted sequences of runs. Higher tiers are longer and older."""

    def add(self, batch: Batch) -> None:
        self._pending.append(batch)
        self._pending_rows += row_count(batch)
        self.rows += row_count(batch)
        if self._pending_rows >= RUN_ROWS and self.rows >= self._held_rows:
            runs = list(self._runs(concat(self._pending), spill=True))
            self._pending, self._pending_rows = [], 0
            self._keep(runs, 0)

    def slices(self, rows: int = 0) -> Iterator[tuple[Batch, Time]]:
        """Consecutive spans of time, each with its end. No instant is split between two."""
        on_disk = [run for tier in reversed(self._tiers) for run in chain(*tier)]
        return _merged(
            [*on_disk, *self._runs(concat(self._pending), spill=False)], rows or SLICE_ROWS
        )

    def discard(self) -> None:
        for tier in self._tiers:
            _unlink(chain(*tier))

    def _keep(self, sequence: list[_Run], level: int) -> None:
        if level == len(self._tiers):
            self._tiers.append([])
        self._tiers[level].append(sequence)
        if len(self._tiers[level]) == FAN_IN:
            runs, self._tiers[level] = list(chain(*self._tiers[level])), []
            batches = (batch for batch, _ in _merged(runs, RUN_ROWS))
            longer = [run for batch in batches for run in self._runs(batch, spill=True)]
            _unlink(runs)
            self._keep(longer, level + 1)

    def _spilled(self, table: pa.Table) -> Path:
        path = self._folder / f"{uuid4().hex}.arrow"
        with pa.ipc.new_file(str(path), table.schema) as writer:
            writer.write_table(table)
        return path

    def _runs(self, batch: Batch, spill: bool) -> Iterator[_Run]:
        for event_type, unsorted in batch.items():
            table = in_time_order(unsorted)
            rows = self._spilled(table) if spill else table
            times = table["time"].to_numpy()
            samples = times[::_SAMPLE_EVERY].copy()
            yield _Run(event_type, int(times[0]), int(times[-1]), samples, rows)
