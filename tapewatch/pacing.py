"""Plays a tape at a multiple of real time."""

import time
from collections.abc import Callable, Iterable, Iterator

from schemas.columns import Batch
from schemas.times import END_OF_TIME, MINUTE, SECOND, Time
from tapewatch.tape.sorter import between

STEP_SECONDS = 0.1
LONGEST_PAUSE = 5 * MINUTE
"""A longer pause in event time, such as a night or a weekend, is played as if it were this long."""


def paced(
    slices: Iterable[tuple[Batch, Time]], speed: float, sleep: Callable[[float], None]
) -> Iterator[tuple[Batch, Time]]:
    """Cuts the slices into short steps of event time, and yields each step when it is due.

    The cuts do not depend on the wall clock, so a second run at that speed sends the same messages.
    """
    step = max(1, int(speed * STEP_SECONDS * SECOND))
    due = time.monotonic()
    reached: Time | None = None
    for batch, end in slices:
        while batch:
            first = min(table["time"][0].as_py() for table in batch.values())
            reached = max(reached or first, first - LONGEST_PAUSE)
            stop = min(reached + step, end)
            due += STEP_SECONDS * (stop - reached) / step
            sleep(max(0, due - time.monotonic()))
            yield _span(batch, 0, stop), stop
            batch, reached = _span(batch, stop, END_OF_TIME), stop


def _span(batch: Batch, start: Time, stop: Time) -> Batch:
    parts = {event_type: between(table, start, stop) for event_type, table in batch.items()}
    return {event_type: part for event_type, part in parts.items() if len(part)}
