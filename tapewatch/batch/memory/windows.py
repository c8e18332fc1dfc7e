"""Which trading days of an underlying new events can change, and which a run must read for that.

A day's results rest on little from other days, so a window is usually the new events' own day.
Each step of `Planner.windows` adds the days that one kind of carried-over state reaches.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from infra.store import Store
from infra.store.scope import Scope, stored_types
from processors.market.calendar import session_at, trading_days_later
from processors.market.hours import with_class_hours
from processors.rulebook.base import Rulebook
from processors.rules.firm.parameters import OwnFillRules
from schemas.columns import Batch, to_records
from schemas.events.book import BookMalfunction, BookOrder, BookReviewRequest, BookUnwind
from schemas.events.odd_lots import OddLotOrder
from schemas.events.orders import OrderCancel
from schemas.events.own import OwnFill, OwnOrder, OwnReplace
from schemas.events.reference import Instrument
from schemas.events.tape import Quote, Trade, TradeCancel, TradeCorrection
from schemas.record import Event
from schemas.times import DAY, END_OF_TIME, Time, at
from tapewatch.batch.memory.context import Window
from tapewatch.batch.memory.links import Batches, links_of, references_in, stored_references
from tapewatch.batch.night_before import (
    LAST_SALES,
    LASTING_TYPES,
    has_valid_hours,
    instruments_with_hours,
    memory_days,
)
from tapewatch.evidence.not_kept import by_day

_ONE_DAY = dt.timedelta(1)
_LATER_REFERENCES = dt.timedelta(31)
"""How far after a window the store is searched for a request or a cancel that names its trades."""
_NO_END = dt.date(2100, 1, 1)
_TAPE = (Quote, Trade, TradeCancel, TradeCorrection)
_OWN_FLOW = (OwnOrder, OwnReplace, OwnFill, OrderCancel)
_BOOK_REVIEWS = (BookReviewRequest, BookUnwind, BookMalfunction)

_Place = tuple[type[Event], str, str, object]
"""What a piece of reference data is about. The next with the same place supersedes it."""


class Days(NamedTuple):
    first: dt.date
    last: dt.date


class Planner:
    def __init__(self, store: Store, rules: Rulebook, files: Batches = lambda: ()) -> None:
        """Tell it of the new events, with `note` or `touch`, and then ask for the `windows`."""
        self._store, self._rules, self._files = store, rules, files
        self._types = stored_types(store)
        self._reach = max(memory_days(era) for era in rules.eras)
        self._times: defaultdict[str, list[tuple[Time, Time]]] = defaultdict(list)
        self._on_the_stock: dict[str, Time] = {}
        self._new_types: defaultdict[type[Event], set[str]] = defaultdict(set)
        self._lasting: dict[_Place, Time] = {}
        self._good_till_cancel: set[str] = set()
        self._instruments: list[Instrument] = []
        self._hours: dict[str, Rulebook] = {}
        self._days: dict[str, list[Days]] = {}
        self._read_from: dict[str, dt.date] = {}

    def touch(self, underlying: str, first: Time, last: Time) -> None:
        self._times[underlying].append((first, last))

    def note(self, batch: Batch) -> None:
        for event_type, table in batch.items():
            for _, own in by_day(table.select(["time", "underlying", "symbol"])):
                for underlying, first, last in first_and_last(own):
                    self.touch(underlying, first, last)
                    self._new_types[event_type].add(underlying)
                if event_type in _TAPE:
                    stocks = own.filter(pc.equal(own["symbol"], own["underlying"]))
                    for stock, _, last in first_and_last(stocks):
                        self._on_the_stock[stock] = max(last, self._on_the_stock.get(stock, 0))
            if event_type.TOPIC == "reference":
                self._note_reference_data(event_type, table)
            if event_type is OddLotOrder:
                lasting = table["underlying"].filter(table["good_till_cancel"])
                self._good_till_cancel.update(pc.unique(lasting).to_pylist())

    def windows(self, alone: bool = False) -> list[Window]:
        """With `alone`, only the days that were touched, whatever other days they bear on."""
        if not self._times:
            return []
        self._learn_hours()
        for name, spans in self._times.items():
            self._days[name] = _joined(Days(*(self.day_of(name, x) for x in s)) for s in spans)
        if not alone:
            self._follow_reference_data()
            self._follow_own_orders()
            self._follow_last_sales()
            self._follow_orders()
            self._follow_links()
            self._read_flagged_last_sales()
        return list(self._grouped())

    def day_of(self, underlying: str, time: Time) -> dt.date:
        return session_at(time, self._hours.get(underlying, self._rules)).day

    def _note_reference_data(self, event_type: type[Event], table: pa.Table) -> None:
        if event_type is Instrument:
            self._instruments += to_records(Instrument, table)
        names = ["underlying", "symbol", *filter(None, [LASTING_TYPES.get(event_type)])]
        for row in table.group_by(names).aggregate([("time", "max")]).to_pylist():
            key = _place(event_type, row)
            self._lasting[key] = max(row["time_max"], self._lasting.get(key, 0))

    def _learn_hours(self) -> None:
        stated = [each for each in self._instruments if each.options_open and has_valid_hours(each)]
        if Instrument in self._types:
            stated += instruments_with_hours(self._store, Scope(tuple(self._times)))
        latest = {each.underlying: each for each in sorted(stated, key=lambda each: each.time)}
        for name in self._times:
            if (hours := with_class_hours(self._rules, name, latest.get(name))) is not self._rules:
                self._hours[name] = hours

    def _follow_reference_data(self) -> None:
        """Terms and statuses hold until the next of their kind. Other reference data lapses."""
        later: defaultdict[_Place, list[Time]] = defaultdict(list)
        for event_type in {key[0] for key in self._lasting} & {*LASTING_TYPES} & {*self._types}:
            since = min(time for key, time in self._lasting.items() if key[0] is event_type)
            where = Scope(tuple(self._days)).where(since, END_OF_TIME)
            for row in self._store.read(event_type, *where).to_pylist():
                later[_place(event_type, row)].append(row["time"])
        for key, time in self._lasting.items():
            event_type, name = key[:2]
            day = self.day_of(name, time)
            if event_type not in LASTING_TYPES:
                self._add(name, day, trading_days_later(day, self._reach))
            else:
                until = min((each for each in later[key] if each > time), default=0)
                self._add(name, day, self.day_of(name, until) if until else _NO_END)

    def _follow_own_orders(self) -> None:
        """The firm's order may rest for days, so what ends it changes those days."""
        remembered = self._rules.section(OwnFillRules).orders_remembered_for
        length = dt.timedelta(remembered // DAY + 1)
        names = {name for each in _OWN_FLOW for name in self._new_types[each]}
        for name in self._having([OwnOrder], names, length, length):
            for first, last in self._days[name]:
                self._add(name, first, last + length)

    def _follow_last_sales(self) -> None:
        """The next day's first prints are tested against the last sale. A day with few prints may
        hand that sale on."""
        for name, days in self._print_days(self._on_the_stock).items():
            start = until = self.day_of(name, self._on_the_stock[name])
            for day, prints, _ in days:
                if start < day <= trading_days_later(until, self._reach):
                    self._add(name, start, until := day)
                    if prints >= LAST_SALES:
                        break

    def _follow_orders(self) -> None:
        """Odd lots wait for the next opening or for ever, and the book's reviews take days."""
        margin = dt.timedelta(2 * self._reach + 4)
        trading = self._having([OddLotOrder, BookOrder], self._days, margin, margin)
        reviewed = self._having(_BOOK_REVIEWS, trading, margin, margin)
        resting = self._good_till_cancel | self._with_lasting_orders()
        for name in trading | resting:
            for first, last in self._days[name]:
                first = trading_days_later(first, -self._reach * (name in reviewed))
                ends = name not in resting and last < _NO_END
                self._add(name, first, trading_days_later(last, self._reach) if ends else _NO_END)
        for name in trading | resting:
            first, last = self._days[name][0].first, self._days[name][-1].last
            self._days[name] = [Days(first, last)]
            first = trading_days_later(first, -1)
            while name in resting and (entered := self._oldest_open_order(name, first)):
                first = self.day_of(name, entered)
            self._read_from[name] = first

    def _follow_links(self) -> None:
        references = [each for batch in self._files() for each in references_in(batch)]
        links, searched = links_of(references, self._files, self._store, self._types), None
        while searched != (wanted := self._around(self._days, dt.timedelta(), _LATER_REFERENCES)):
            searched = wanted
            stored = stored_references(self._store, wanted, self._types)
            links += links_of(stored, self._files, self._store, self._types)
            ties = {
                (x, self.day_of(x, earlier), self.day_of(x, later)) for x, earlier, later in links
            }
            while loose := {tie for tie in ties if self._reaches(*tie)}:
                for tie in loose:
                    self._add(*tie)
                ties -= loose

    def _read_flagged_last_sales(self) -> None:
        """Only its quotes can tell whether a flagged print became the reference price."""
        scope = self._around(self._days, dt.timedelta(2 * self._reach + 4), dt.timedelta())
        where, values = scope.where(scope.start, scope.stop)
        rows = self._store.query(
            "SELECT underlying, toUnixTimestamp64Nano(time) AS at FROM raw_alerts"
            f" WHERE {where} AND symbol = underlying AND simpleJSONHas(figures, 'reference_time')",
            values,
        ).to_pylist()
        flagged = defaultdict(list)
        for row in rows:
            flagged[row["underlying"]].append(row["at"])
        for name, days in self._print_days(flagged).items():
            first = self._read_from.get(name, self._days[name][0].first)
            for day, _, tail in [each for each in days if each[0] < first][-1:]:
                if any(tail <= x and self.day_of(name, x) == day for x in flagged[name]):
                    self._read_from[name] = day

    def _grouped(self) -> Iterator[Window]:
        groups: defaultdict[Window, list[str]] = defaultdict(list)
        for name, spans in self._days.items():
            before = 0
            for days in spans:
                judged = read = self._scope(name, days)
                if not before and name in self._read_from:
                    # The next day's reviews may still change the last day's matches.
                    last = min(trading_days_later(days.last, self._reach), _NO_END)
                    last = last if len(spans) == 1 else days.last
                    read = self._scope(name, Days(min(self._read_from[name], days.first), last))
                groups[Window(judged, read, before)].append(name)
                before = read.stop
        for (judged, read, before), names in groups.items():
            own = tuple(names)
            yield Window(judged._replace(underlyings=own), read._replace(underlyings=own), before)

    def _scope(self, name: str, days: Days) -> Scope:
        return Scope((), *days).by_trading_days(self._hours.get(name, self._rules))

    def _add(self, name: str, first: dt.date, last: dt.date) -> None:
        self._days[name] = _joined([*self._days[name], Days(first, min(last, _NO_END))])

    def _reaches(self, name: str, *days: dt.date) -> bool:
        return any(first <= day <= last for first, last in self._days[name] for day in days)

    def _around(self, names: Iterable[str], before: dt.timedelta, after: dt.timedelta) -> Scope:
        """One scope that holds all the days of these underlyings so far, and more."""
        own = tuple(names)
        first = min(self._days[name][0].first for name in own)
        last = max(self._days[name][-1].last for name in own)
        return Scope(own, first - before - _ONE_DAY, min(last + after, _NO_END))

    def _having(
        self,
        types: Collection[type[Event]],
        among: Collection[str],
        before: dt.timedelta,
        after: dt.timedelta,
    ) -> set[str]:
        """The underlyings that have such events in the files, or in the store near their days."""
        found = {name for each in types for name in self._new_types[each] if name in among}
        if among and (stored := [each for each in types if each in self._types]):
            scope = self._around(among, before, after)
            where, values = scope.where(scope.start, scope.stop)
            selects = (
                f"SELECT DISTINCT underlying FROM raw_{x.TABLE} WHERE {where}" for x in stored
            )
            rows = self._store.query(" UNION DISTINCT ".join(selects), values)
            found.update(row["underlying"] for row in rows.to_pylist())
        return found

    def _print_days(self, stocks: Collection[str]) -> dict[str, list[tuple[dt.date, int, Time]]]:
        """Each stock's stored days near its own, with their prints and the time of the last few."""
        days: defaultdict[str, list[tuple[dt.date, int, Time]]] = defaultdict(list)
        if stocks and Trade in self._types:
            margin = dt.timedelta(2 * self._reach + 4)
            scope = self._around(stocks, margin, 2 * margin)
            where, values = scope.where(scope.start, scope.stop)
            rows = self._store.query(
                "SELECT toString(symbol) AS name, count() AS prints,"
                " toUnixTimestamp64Nano(min(time)) AS first,"
                f" -groupArraySorted({LAST_SALES})(-toUnixTimestamp64Nano(time))[-1] AS tail"
                f" FROM raw_trades WHERE {where} AND symbol IN {{underlyings:Array(String)}}"
                " GROUP BY name, toDate(time) ORDER BY first",
                values,
            )
            for name, prints, first, tail in (row.values() for row in rows.to_pylist()):
                days[name].append((self.day_of(name, first), prints, tail))
        return days

    def _with_lasting_orders(self) -> set[str]:
        if OddLotOrder not in self._types:
            return set()
        scope = self._around(self._days, dt.timedelta(), dt.timedelta())
        where, values = scope.where(0, scope.stop)
        sql = (
            f"SELECT DISTINCT underlying FROM raw_odd_lot_orders WHERE {where} AND good_till_cancel"
        )
        return {row["underlying"] for row in self._store.query(sql, values).to_pylist()}

    def _oldest_open_order(self, name: str, day: dt.date) -> Time:
        """When the oldest odd lot was entered that was still good as this day began, or 0."""
        where, values = Scope((name,)).where(0, self._scope(name, Days(day, day)).start)
        ends = " UNION ALL ".join(
            f"SELECT ref, time FROM {table} WHERE {where} AND system = 'odd_lot'"
            for table in ("executions", "order_statuses")
        )
        sql = f"""
            SELECT toUnixTimestamp64Nano(min(time)) FROM odd_lot_orders AS entered
            LEFT JOIN (SELECT ref, max(time) AS ended FROM ({ends}) GROUP BY ref) AS ends
                ON entered.id = ends.ref
            WHERE {where} AND good_till_cancel AND ended < time
        """
        return int(self._store.raw(sql, values))


def calendar_days(first: dt.date, last: dt.date) -> tuple[Time, Time]:
    """The first and last instants of these New York dates, for `Planner.touch`."""
    return at(first, dt.time()), at(last + _ONE_DAY, dt.time()) - 1


def first_and_last(table: pa.Table) -> Iterator[tuple[str, Time, Time]]:
    """Each underlying, with the times of its first and last row."""
    groups = table.group_by("underlying").aggregate([("time", "min"), ("time", "max")])
    return zip(
        *(groups[x].to_pylist() for x in ("underlying", "time_min", "time_max")), strict=True
    )


def _place(event_type: type[Event], row: dict[str, Any]) -> _Place:
    return event_type, row["underlying"], row["symbol"], row.get(LASTING_TYPES.get(event_type, ""))


def _joined(spans: Iterable[Days]) -> list[Days]:
    joined: list[Days] = []
    for first, last in sorted(spans):
        if joined and first <= joined[-1].last + _ONE_DAY:
            joined[-1] = Days(joined[-1].first, max(joined[-1].last, last))
        else:
            joined.append(Days(first, last))
    return joined
