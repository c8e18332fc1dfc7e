"""The part of the store that a query reads: some underlyings, over some days."""

import datetime as dt
from collections.abc import Iterable
from typing import Any, NamedTuple, Protocol

from infra.store.base import Store
from schemas.catalog import EVENT_TYPES
from schemas.record import Event, Record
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
    last_evening: int = 0
    """How many nanoseconds before the last day's end the scope stops."""

    @property
    def start(self) -> Time:
        return at(self.first_day, dt.time()) - self.evening if self.first_day else 0

    @property
    def stop(self) -> Time:
        if self.last_day is None:
            return END_OF_TIME
        return at(self.last_day + dt.timedelta(1), dt.time()) - self.last_evening

    def with_evening(self, rules: TradingDays) -> Scope:
        """The scope from the start of its first trading day, which may be the evening before.

        The findings of the first night rest on the events of that evening.
        """
        if self.first_day is None:
            return self
        midnight = at(self.first_day, dt.time())
        return self._replace(evening=midnight - rules.day_start(self.first_day))

    def by_trading_days(self, rules: TradingDays) -> Scope:
        """Like `with_evening`, but the evening that starts the next trading day is left out."""
        assert self.last_day
        after = self.last_day + dt.timedelta(1)
        last_evening = at(after, dt.time()) - rules.day_start(after)
        return self.with_evening(rules)._replace(last_evening=last_evening)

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
    return filled_types(store, EVENT_TYPES.values())


def filled_types[T: type[Record]](store: Store, types: Iterable[T]) -> list[T]:
    query = "SELECT name FROM system.tables WHERE database = currentDatabase() AND total_rows = 0"
    empty = store.raw(query).decode().split()
    return [x for x in types if f"raw_{x.TABLE}" not in empty and not store.lacks(x.TABLE)]
