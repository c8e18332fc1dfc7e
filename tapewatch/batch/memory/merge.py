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
    event's place, and any other event whose place is taken goes after the stored ones.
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
    used: defaultdict[tuple[object, ...], set[int]] = defaultdict(set)
    for row in taken.select([*instant, "seq"]).to_pylist():
        used[tuple(row[name] for name in instant)].add(row["seq"])
    events, seqs = to_records(event_type, moving), list[int | None]([None] * len(moving))
    moved_to: dict[tuple[object, ...], int] = {}
    for row in sorted(range(len(events)), key=lambda row: events[row].seq):
        event = events[row]
        at = tuple(getattr(event, name) for name in instant)
        if repeats := repeatable.get(replace(event, seq=-1)):
            seqs[row] = repeats.popleft()
        elif at in moved_to or event.seq in used[at]:
            seqs[row] = moved_to[at] = (moved_to.get(at) or max(used[at])) + 1
        else:
            used[at].add(event.seq)
    return seqs
