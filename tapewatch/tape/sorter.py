"""Puts any number of events in time order, on disk when they do not fit in memory."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from schemas.columns import Batch, concat, row_count
from schemas.record import Event
from schemas.times import END_OF_TIME, Time

RUN_ROWS = 200_000
SLICE_ROWS = 65_536
_SAMPLE_EVERY = 256


class _Run(NamedTuple):
    """Events of one type in time order."""

    event_type: type[Event]
    first: Time
    last: Time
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


class Sorter:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._pending: list[Batch] = []
        self._pending_rows = 0
        self._runs: list[_Run] = []
        self._samples: list[np.ndarray] = []

    def add(self, batch: Batch) -> None:
        self._pending.append(batch)
        self._pending_rows += row_count(batch)
        if self._pending_rows >= RUN_ROWS:
            self._close_runs(spill=True)

    def slices(self) -> Iterator[tuple[Batch, Time]]:
        """Consecutive spans of time, each with its end. No instant is split between two."""
        self._close_runs(spill=False)
        if not self._runs:
            return
        step = max(1, SLICE_ROWS // _SAMPLE_EVERY)
        bounds = np.unique(np.sort(np.concatenate(self._samples))[step::step]).tolist()
        for start, stop in pairwise([0, *bounds, END_OF_TIME]):
            runs = (run for run in self._runs if run.first < stop and run.last >= start)
            batch = concat({run.event_type: run.between(start, stop)} for run in runs)
            yield {kind: in_time_order(table) for kind, table in batch.items()}, stop

    def _close_runs(self, spill: bool) -> None:
        for event_type, unsorted in concat(self._pending).items():
            rows = table = in_time_order(unsorted)
            times = table["time"].to_numpy()
            self._samples.append(times[::_SAMPLE_EVERY].copy())
            if spill:
                rows = self._folder / f"{len(self._runs)}.arrow"
                with pa.ipc.new_file(str(rows), table.schema) as writer:
                    writer.write_table(table)
            self._runs.append(_Run(event_type, int(times[0]), int(times[-1]), rows))
        self._pending, self._pending_rows = [], 0
