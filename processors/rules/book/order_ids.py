"""The ids of the day's book orders."""

from zlib import crc32

import msgspec

from processors.market.recent_ids import RecentIds

# A look-up scans a part of one shard, so many small shards keep it short on a busy day.
_SHARDS = 31
_SHARD_BYTES = 64 * 1024


class OrderIds(msgspec.Struct):
    """About two megabytes of the latest ids."""

    shards: dict[int, RecentIds] = msgspec.field(default_factory=dict)

    def add(self, order_id: str) -> bool:
        """Remembers an id, and returns whether it is new."""
        index = crc32(order_id.encode()) % _SHARDS
        if index not in self.shards:
            self.shards[index] = RecentIds(_SHARD_BYTES)
        return self.shards[index].add(order_id)
