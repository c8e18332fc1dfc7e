"""The part of the store that a query reads: some underlyings, over some days."""

import datetime as dt
from typing import Any, NamedTuple, Protocol

from infra.store.base import Store
from schemas.catalog import EVENT_TYPES
from schemas.record import Event
from schemas.times import END_OF_TIME, Time, at


class TradingDays(Protocol):
    """Says when each trading day starts, as a rulebook does."""

    def day_start(self, day: dt.date) -> Time: ...


class Scope(NamedTuple):
    """Underlyings and New York dates. A part that is left out sets no limit."""

    underlyings: tuple[str, ...] = ()
    first_day: dt.date | None = None
    last_day: dt.date | None = None
    evening: int = 0
    """How many nanoseconds before the first day's midnight the scope starts."""

    @property
    def start(self) -> Time:
        return at(self.first_day, dt.time()) - self.evening if self.first_day else 0

    @property
    def stop(self) -> Time:
        return at(self.last_day + dt.timedelta(1), dt.time()) if self.last_day else END_OF_TIME

    def with_evening(self, rules: TradingDays) -> Scope:
        """The scope from the start of its first trading day, which may be the evening before.

        The findings of the first night rest on the events of that evening.
        """
        if self.first_day is None:
            return self
        midnight = at(self.first_day, dt.time())
        return self._replace(evening=midnight - rules.day_start(self.first_day))

    def where(self, start: Time, stop: Time) -> tuple[str, dict[str, Any]]:
        """The SQL condition for these underlyings from `start` until `stop`, and its values."""
        sql = (
            "time >= fromUnixTimestamp64Nano({start:Int64})"
            " AND time < fromUnixTimestamp64Nano({stop:Int64})"
        )
        if self.underlyings:
            sql += " AND underlying IN {underlyings:Array(String)}"
        return sql, {"start": start, "stop": stop, "underlyings": list(self.underlyings)}


def stored_types(store: Store) -> list[type[Event]]:
    """The event types that have any rows. Even an empty table takes time to query."""
    query = "SELECT name FROM system.tables WHERE database = currentDatabase() AND total_rows = 0"
    empty = store.raw(query).decode().split()
    filled = [each for each in EVENT_TYPES.values() if f"raw_{each.TABLE}" not in empty]
    return [each for each in filled if not store.lacks(each.TABLE)]
