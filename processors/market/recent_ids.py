"""A bounded memory of ids, to catch duplicates."""

from collections.abc import Iterable
from zlib import crc32

import msgspec
import pyarrow as pa
import pyarrow.compute as pc

_BUCKETS = 256
_START, _END = b"\xfe", b"\xff"  # neither byte occurs in UTF-8


def entries_of(venues: pa.ChunkedArray, ids: pa.ChunkedArray) -> pa.ChunkedArray:
    """For `add_all`: what `add` makes of a venue and an id with a NUL between them."""
    parts = (_START, venues.cast(pa.binary()), b"\0", ids.cast(pa.binary()), _END)
    return pc.binary_join_element_wise(*parts, b"")


class RecentIds(msgspec.Struct):
    """Exact for the ids that it holds: it may forget an old one, but never accuses a new one.

    Ids are packed into byte strings, since a set costs ten times the memory.
    """

    capacity_bytes: int
    buckets: dict[int, bytearray] = msgspec.field(default_factory=dict)

    def add(self, key: str) -> bool:
        """Remember `key`. False if it was there already."""
        return not self.add_all((_START + key.encode() + _END,))

    def add_all(self, entries: Iterable[bytes]) -> list[int]:
        """The places of those that were there already."""
        buckets, most, repeats = self.buckets, self.capacity_bytes // _BUCKETS, []
        for place, entry in enumerate(entries):
            index = crc32(entry) % _BUCKETS
            bucket = buckets.get(index)
            if bucket is None:
                bucket = buckets[index] = bytearray(entry)
            elif bucket.find(entry) < 0:
                bucket += entry
            else:
                repeats.append(place)
                continue
            if len(bucket) > most:
                del bucket[: len(bucket) // 4]
        return repeats
