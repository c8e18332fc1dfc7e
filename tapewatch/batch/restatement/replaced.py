"""Finds the stored events that restated files lack, and moves them to `replaced_events`.

Once an event has left its own table, no view, page or later run can see it. A file that holds
the event puts it back when it is replayed.
"""

from collections.abc import Iterable, Iterator, Mapping
from uuid import uuid4

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from infra.store import Store, StoreError
from infra.store.scope import Scope
from schemas.columns import Batch, to_records
from schemas.dictionaries import dictionary_of
from schemas.native import to_json
from schemas.record import Event, fields_of, type_name
from schemas.times import HOUR, Time, date_of
from tapewatch.batch.restatement.reach import SymbolDay, of_symbols
from tapewatch.batch.stored import chunk_spans
from tapewatch.batch.stored_once import LEAST_LIVE_SEQ
from tapewatch.tape.overlap import as_text

TABLE = "raw_replaced_events"
_SEPARATOR = "\x1f"
_AS_INTEGER = {
    "time": "toUnixTimestamp64Nano({})",
    "price": "toInt64(toDecimal128({}, 6) * 1000000)",
}

Events = tuple[type[Event], pa.Table]


def lacking_from(
    slices: Iterable[tuple[Batch, Time]],
    store: Store,
    covered: Mapping[type[Event], Mapping[SymbolDay, Time]],
    days: Scope,
) -> Iterator[Events]:
    """The stored events that the slices do not hold, though they cover their symbol and time."""
    start = days.start
    for batch, watermark in slices:
        stop = min(watermark, days.stop)
        for event_type, until in covered.items() if start < stop else ():
            symbols = {symbol for symbol, _ in until}
            for stored in _read(store, event_type, symbols, start, stop):
                lacking = _not_among(event_type, stored, batch.get(event_type))
                if len(lacking := _within(lacking, until)):
                    yield event_type, lacking
        start = max(start, stop)


def may_remove_events(store: Store, event_type: type[Event]) -> bool:
    try:
        store.raw(f"DELETE FROM raw_{event_type.TABLE} WHERE 0")
    except StoreError as error:
        if not error.denied:
            raise
        return False
    return True


def move_to_replaced(store: Store, events: Iterable[Events], replaced_by: str) -> None:
    """Every event is on disk in `replaced_events` before any is deleted, so a crash loses none."""
    restatement, event_types = uuid4().hex, set()
    for event_type, table in events:
        event_types.add(event_type)
        columns = {
            "time": table["time"].cast(pa.timestamp("ns", "UTC")),
            "symbol": table["symbol"],
            "underlying": table["underlying"],
            "event": [to_json(each) for each in to_records(event_type, table)],
            "event_key": _joined(table, event_type.KEY),
        }
        same = {
            "type": type_name(event_type),
            "restatement": restatement,
            "replaced_by": replaced_by,
        }
        columns |= {name: pa.repeat(value, len(table)) for name, value in same.items()}
        store.insert(TABLE, pa.table(columns))
    for event_type in event_types:
        own = f"{TABLE} WHERE restatement = '{restatement}' AND type = '{type_name(event_type)}'"
        # The first condition lets ClickHouse use the table's index.
        store.raw(
            f"DELETE FROM raw_{event_type.TABLE}"
            f" WHERE (symbol, time) IN (SELECT symbol, time FROM {own})"
            f" AND {_key_in_sql(event_type)} IN (SELECT event_key FROM {own})"
        )


def _read(
    store: Store, event_type: type[Event], symbols: set[str], start: Time, stop: Time
) -> Iterator[pa.Table]:
    for where, values in of_symbols(symbols, start, stop):
        for first, last in chunk_spans(store, event_type, where, values):
            span = {"start": max(first, start), "stop": min(last, stop)}
            yield store.read(event_type, where, values | span)


def _not_among(event_type: type[Event], stored: pa.Table, fresh: pa.Table | None) -> pa.Table:
    if fresh is None:
        return stored
    names = [name for name in stored.column_names if name != "seq"]
    if "seq" not in event_type.KEY:
        return _without(stored, fresh, names)
    # An event whose place in its instant has changed would otherwise be stored under both keys.
    # A live event keeps its key, whatever its place in a file: see `stored_once`.
    moved_or_gone = _without(stored, fresh, [*names, "seq"])
    is_live = pc.field("seq") >= LEAST_LIVE_SEQ
    gone = _without(moved_or_gone.filter(is_live), fresh, names)
    return pa.concat_tables([moved_or_gone.filter(~is_live), gone])


def _without(stored: pa.Table, fresh: pa.Table, names: list[str]) -> pa.Table:
    """The stored rows that equal no fresh row in these columns."""
    if not len(stored):
        return stored

    def comparable(table: pa.Table) -> pa.Table:
        """Arrow's join cannot compare lists, and never finds two nulls equal."""
        columns = {}
        for name in names:
            is_plain = not pa.types.is_list(stored[name].type)
            if is_plain and not (stored[name].null_count or fresh[name].null_count):
                columns[name] = table[name]
            else:
                columns[name] = as_text(table[name]).fill_null(_SEPARATOR)
        return pa.table(columns)

    numbered = comparable(stored).append_column("row", pa.array(np.arange(len(stored))))
    return stored.take(numbered.join(comparable(fresh), names, join_type="left anti")["row"])


def _within(table: pa.Table, covered: Mapping[SymbolDay, Time]) -> pa.Table:
    if not len(table):
        return table
    symbols, times = dictionary_of(table["symbol"]), table["time"].to_numpy()
    names = symbols.dictionary.to_pylist()
    pairs, rows = np.unique(
        np.stack([symbols.indices.to_numpy(), times // HOUR]), axis=1, return_inverse=True
    )
    until = [covered.get((names[at], date_of(hour * HOUR)), 0) for at, hour in pairs.T.tolist()]
    return table.filter(times <= np.array(until)[rows.ravel()])


def _joined(table: pa.Table, names: Iterable[str]) -> pa.ChunkedArray:
    return pc.binary_join_element_wise(*(as_text(table[name]) for name in names), _SEPARATOR)


def _key_in_sql(event_type: type[Event]) -> str:
    """Gives the same text for a stored row as `_joined` gives for the row's key in Arrow."""
    kinds = {field.name: field.kind for field in fields_of(event_type)}
    parts = (_AS_INTEGER.get(kinds[name], "{}").format(f"`{name}`") for name in event_type.KEY)
    return f"concatWithSeparator(char({ord(_SEPARATOR)}), toString({'), toString('.join(parts)}))"
