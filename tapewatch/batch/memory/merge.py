"""Compares a batch of the files' events with the stored events of the same time.

Each function takes tables of one type that hold their instants whole, and reads no store.
"""

from collections import defaultdict, deque

import numpy as np
import pyarrow as pa
from msgspec.structs import replace

from schemas.columns import ORIGIN, to_records
from schemas.record import Event
from tapewatch.batch.stored_once import with_seqs
from tapewatch.tape.overlap import rows_among


def contents(table: pa.Table) -> list[str]:
    """The columns that say what an event is. Its place within its instant depends on its file."""
    return [name for name in table.column_names if name not in ("seq", ORIGIN)]


def identity(event_type: type[Event], table: pa.Table) -> list[str]:
    """The columns by which two rows are one event. One with no id is known only by its contents."""
    return contents(table) if "seq" in event_type.KEY else list(event_type.KEY)


def beside_the_stored(
    event_type: type[Event], new: pa.Table, stored: pa.Table
) -> tuple[pa.Table, pa.Table]:
    """The new events with keys that overwrite no other event, and the stored ones they lack.

    An event with no id has its place within its instant in its key. A repeat must take the stored
    event's place, and any other event a place after the stored ones.
    """
    key = list(event_type.KEY)
    if not (len(new) and len(stored)):
        return new, stored
    if "seq" in key:
        same = [*contents(new), "seq"]
        instant = [name for name in key if name != "seq"]
        unsettled = ~rows_among(new, stored, same)
        if unsettled.any() and (rows := rows_among(new, stored, instant) & unsettled).any():
            moving = new.filter(rows)
            there = stored.filter(rows_among(stored, moving, instant))
            settled = new.filter(~rows)
            free = there.filter(~rows_among(there, settled, same))
            taken = pa.concat_tables([there, settled.filter(rows_among(settled, moving, instant))])
            seqs = _places(event_type, moving, free, taken, instant)
            new = pa.concat_tables([settled, with_seqs(moving, seqs)])
            new = new.take(np.argsort(new["time"].to_numpy(), kind="stable"))
    return new, stored.filter(~rows_among(stored, new, key))


def _places(
    event_type: type[Event], moving: pa.Table, free: pa.Table, taken: pa.Table, instant: list[str]
) -> list[int | None]:
    """`free` are the stored events that one of `moving` may still turn out to repeat."""
    repeatable: defaultdict[Event, deque[int]] = defaultdict(deque)
    for event in to_records(event_type, free.sort_by("seq")):
        repeatable[replace(event, seq=-1)].append(event.seq)
    highest = taken.group_by(instant).aggregate([("seq", "max")]).to_pylist()
    last = {tuple(row[name] for name in instant): row["seq_max"] for row in highest}
    events, seqs = to_records(event_type, moving), list[int | None]([None] * len(moving))
    for row in sorted(range(len(events)), key=lambda row: events[row].seq):
        if repeats := repeatable.get(replace(events[row], seq=-1)):
            seqs[row] = repeats.popleft()
        else:
            at = tuple(getattr(events[row], name) for name in instant)
            seqs[row] = last[at] = last[at] + 1
    return seqs
