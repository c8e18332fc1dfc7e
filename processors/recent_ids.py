"""A bounded memory of ids, to catch duplicates."""

from zlib import crc32

import msgspec

_BUCKETS = 256


class RecentIds(msgspec.Struct):
    """Exact for the ids that it holds: it may forget an old one, but never accuses a new one.

    Ids are packed into byte strings, since a set costs ten times the memory.
    """

    capacity_bytes: int
    buckets: dict[int, bytearray] = msgspec.field(default_factory=dict)

    def add(self, key: str) -> bool:
        """Remember `key`. False if it was there already."""
        entry = b"\xfe" + key.encode() + b"\xff"  # neither byte occurs in UTF-8
        index = crc32(entry) % _BUCKETS
        bucket = self.buckets.get(index)
        if bucket is None:
            bucket = self.buckets[index] = bytearray()
        elif entry in bucket:
            return False
        bucket += entry
        if len(bucket) * _BUCKETS > self.capacity_bytes:
            del bucket[: len(bucket) // 4]
        return True
