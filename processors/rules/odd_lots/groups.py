"""Running totals over sets of orders that might have been entered as one."""

from collections import OrderedDict
from collections.abc import Hashable
from typing import NamedTuple

from schemas.times import Time


class Entry(NamedTuple):
    number: int
    id: str
    received: Time
    size: int


class Group:
    """Some orders, by number and in order of receipt, and the total of their shares."""

    def __init__(self) -> None:
        self.entries: OrderedDict[int, Entry] = OrderedDict()
        self.shares = 0

    @property
    def first(self) -> Entry:
        return next(iter(self.entries.values()))


class Groups(dict[Hashable, Group]):
    def add(self, key: Hashable, entry: Entry) -> Group:
        group = self.get(key) or self.setdefault(key, Group())
        group.entries[entry.number] = entry
        group.shares += entry.size
        return group

    def discard(self, key: Hashable, number: int) -> bool:
        """Takes the order out of its group, and returns whether it was there."""
        group = self.get(key)
        if group is None or number not in group.entries:
            return False
        group.shares -= group.entries.pop(number).size
        if not group.entries:
            del self[key]
        return True
