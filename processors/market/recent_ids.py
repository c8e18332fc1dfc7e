"""A bounded memory of ids, to catch duplicates."""

from collections.abc import Iterable
from zlib import crc32

import msgspec
import pyarrow as pa
import pyarrow.compute as pc

_BUCKETS = 256
"""Ids are spread over this many byte strings, so that a search reads only a small part of them."""
_START, _END = b"\xfe", b"\xff"
"""These bytes delimit an entry. Neither occurs in UTF-8, so a search cannot match part of an id."""


def entries_of(venues: pa.ChunkedArray, ids: pa.ChunkedArray) -> pa.ChunkedArray:
    """The entries for `add_all`, equal to those that `add` makes of a venue, a NUL and an id."""
    parts = (_START, venues.cast(pa.binary()), b"\0", ids.cast(pa.binary()), _END)
    return pc.binary_join_element_wise(*parts, b"")


class RecentIds(msgspec.Struct):
    """A set that may forget an old id, but never takes a new id for a duplicate.

    Ids are packed into byte strings, since a Python set costs ten times the memory. A full bucket
    drops its oldest quarter.
    """

    capacity_bytes: int
    buckets: dict[int, bytearray] = msgspec.field(default_factory=dict)

    def add(self, key: str) -> bool:
        """Remembers `key`, and returns whether it is new."""
        return not self.add_all((_START + key.encode() + _END,))

    def add_all(self, entries: Iterable[bytes]) -> list[int]:
        """Remembers the entries, and returns the indexes of those that were already known."""
        buckets, bucket_bytes, repeats = self.buckets, self.capacity_bytes // _BUCKETS, []
        for position, entry in enumerate(entries):
            index = crc32(entry) % _BUCKETS
            bucket = buckets.get(index)
            if bucket is None:
                bucket = buckets[index] = bytearray(entry)
            elif bucket.find(entry) < 0:
                bucket += entry
            else:
                repeats.append(position)
                continue
            if len(bucket) > bucket_bytes:
                del bucket[: len(bucket) // 4]
        return repeats
