"""A run's tables in memory, as the store's views would show them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from schemas.catalog import RECORD_TYPES
from schemas.columns import Batch, arrow_schema
from schemas.events.tape import Quote, Trade
from schemas.outputs.coverage import FillCheck
from schemas.outputs.doubts import Doubt
from schemas.record import Event, Record, fields_of
from schemas.times import NEW_YORK
from streams.outbound.writer import by_type
from tapewatch.batch.results import Finding, LatestResults

_TOLD_IN_THE_NOTES = ("loads", "fill_checks", "trade_counts")
_TIME = pa.timestamp("ns", NEW_YORK.key)


class Tables(Mapping[str, pa.Table]):
    """By the names that they have in SQL, as `tables["alerts"]` or `tables.alerts`."""

    def __init__(self, tables: Mapping[str, pa.Table], notes: list[str]) -> None:
        self._tables = dict(tables)
        self.notes = notes
        """What was inferred, passed over, not understood or not checked."""

    def __getitem__(self, name: str) -> pa.Table:
        return self._tables[name]

    def __getattr__(self, name: str) -> pa.Table:
        if name not in vars(self).get("_tables", ()):
            raise AttributeError(f"there is no table {name!r}")
        return self._tables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._tables]

    def __repr__(self) -> str:
        shown = {name: len(x) for name, x in self.items() if len(x) or name in ("alerts", "doubts")}
        shown = {name: rows for name, rows in shown.items() if name not in _TOLD_IN_THE_NOTES}
        return "\n".join([*(f"{name}: {rows:,}" for name, rows in shown.items()), *self.notes])


class Gatherer:
    """The sink of `check`. It keeps every event and record, but only the last revision of each."""

    def __init__(self, ticks: bool) -> None:
        self.results = LatestResults()
        self._left_out = () if ticks else (Quote, Trade)
        self._tables: defaultdict[type[Record], list[pa.Table]] = defaultdict(list)

    def add(self, batch: Batch, records: Iterable[Record]) -> None:
        for kind, table in batch.items():
            if kind not in self._left_out:
                # An event's `seq` makes its key unique, so only the other keys can repeat.
                once = table if "seq" in kind.KEY else _each_key_once(kind, table)
                self._tables[kind].append(once.select(arrow_schema(kind).names))
        records = list(records)
        self.results.add(records)
        unrevised = by_type(each for each in records if not isinstance(each, Finding))
        for record_type, table in unrevised.items():
            self._tables[record_type].append(table)

    def tables(self, notes: list[str]) -> Tables:
        found = {kind: pa.concat_tables(parts) for kind, parts in self._tables.items()}
        found |= by_type(self.results.findings())
        tables = {
            kind.TABLE: _typed(kind, _as_in_a_view(kind, found.get(kind)))
            for kind in RECORD_TYPES.values()
        }
        history = tables[Doubt.TABLE]

        def with_status(status: str) -> pa.Table:
            rows = history.filter(pc.equal(history["status"], status))
            return rows.drop_columns(["status", "revision"])

        fills = tables[FillCheck.TABLE]
        first = {
            "alerts": tables["alerts"],
            "doubts": with_status("open"),
            "unchecked_trades": with_status("unchecked"),
            "unchecked_fills": fills.filter(pc.not_equal(fills["reason"], "")),
        }
        return Tables(first | tables, notes)


def _as_in_a_view(kind: type[Record], table: pa.Table | None) -> pa.Table:
    if table is None:
        return arrow_schema(kind).empty_table()
    if issubclass(kind, Event):
        return table
    table, names = _each_key_once(kind, table), table.column_names
    order = [(name, "ascending") for name in ("time", "underlying", "seq") if name in names]
    return table.sort_by(order) if order else table


def _each_key_once(kind: type[Record], table: pa.Table) -> pa.Table:
    """Of the rows that share a key, the last stands."""
    numbered = table.select(list(kind.KEY)).append_column("row", pa.array(np.arange(len(table))))
    lasts = numbered.group_by(list(kind.KEY)).aggregate([("row", "max")])["row_max"]
    return table if len(lasts) == len(table) else table.take(np.sort(lasts.to_numpy()))


def _typed(kind: type[Record], table: pa.Table) -> pa.Table:
    columns = {}
    for field in fields_of(kind):
        column = table[field.name]
        if field.kind == "price":
            column = column.combine_chunks().view(pa.decimal64(18, 6)).cast(pa.decimal128(18, 6))
        columns[field.name] = column.cast(_TIME) if field.kind == "time" else column
    return pa.table(columns)
