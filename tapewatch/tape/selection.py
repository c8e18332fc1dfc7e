"""What the user chose from the files: symbols, a span of time, and primary markets."""

import datetime as dt
from dataclasses import dataclass, field

import numpy as np
import numpy.typing as npt
import pyarrow as pa
import pyarrow.compute as pc

from schemas.columns import Batch
from schemas.times import HOUR, Time, at, date_of

Bound = Time | dt.time | None
"""An instant, or a New York time of day on every date."""


@dataclass(frozen=True)
class Selection:
    underlyings: tuple[str, ...] = ()
    start: Bound = None
    stop: Bound = None
    primaries: dict[str, str] = field(default_factory=dict)

    def apply(self, batch: Batch) -> Batch:
        """Reference data from before the start is kept, since it still holds."""
        kept: Batch = {}
        for event_type, table in batch.items():
            if self.underlyings:
                names = pc.utf8_upper(table["underlying"])
                table = table.filter(pc.is_in(names, pa.array(self.underlyings)))
            if self.start is not None and event_type.TOPIC != "reference":
                table = table.filter(_since(table, self.start) >= 0)
            if self.stop is not None:
                table = table.filter(_since(table, self.stop) <= 0)
            if len(table):
                kept[event_type] = table
        return kept


def _since(table: pa.Table, bound: Time | dt.time) -> np.ndarray:
    times: npt.NDArray[np.int64] = table["time"].to_numpy()
    if isinstance(bound, int):
        return times - np.int64(bound)
    hours, rows = np.unique(times // HOUR, return_inverse=True)
    fraction = bound.microsecond * 1_000
    bounds = [at(date_of(hour * HOUR), bound) + fraction for hour in hours.tolist()]
    since: np.ndarray = times - np.array(bounds, np.int64)[rows]
    return since
