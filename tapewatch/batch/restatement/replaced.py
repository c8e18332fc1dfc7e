"""Finds the stored events that restated files lack, and moves them to `replaced_events`.

Once an event has left its own table, no view, page or later run can see it. A file that holds
the event puts it back when it is replayed.
"""

from collections.abc import Iterable, Mapping
from hashlib import md5
from uuid import uuid4

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from infra.store import Store, StoreError
from infra.store.scope import Scope
from schemas.columns import to_records
from schemas.dictionaries import dictionary_of
from schemas.native import to_json
from schemas.record import Event, Record, fields_of, type_name
from schemas.times import HOUR, Time, date_of
from tapewatch.batch.memory.merge import contents
from tapewatch.batch.restatement.reach import SymbolDay
from tapewatch.batch.stored_once import LEAST_LIVE_SEQ
from tapewatch.tape.overlap import as_text, rows_among

TABLE = "raw_replaced_events"
_KEYS_A_QUERY = 2_000
_SEPARATOR = "\x1f"
_AS_INTEGER = {
    "time": "toUnixTimestamp64Nano({})",
    "price": "toInt64(toDecimal128({}, 6) * 1000000)",
}

Events = tuple[type[Event], pa.Table]


def replaced_among(
    event_type: type[Event], stored: pa.Table, new: pa.Table, covered: Mapping[SymbolDay, Time]
) -> np.ndarray:
    """Marks the stored events that the files lack, though they cover their symbol and time."""
    if not (covered and len(stored)):
        return np.zeros(len(stored), bool)
    kept = rows_among(stored, new, contents(stored))
    if "seq" in event_type.KEY:
        # An event whose place in its instant has changed would be stored under both keys. A live
        # event keeps its key, whatever its place in a file.
        is_live = stored["seq"].to_numpy() >= LEAST_LIVE_SEQ
        kept &= is_live | rows_among(stored, new, [*contents(stored), "seq"])
    marked: np.ndarray = ~kept & _within(stored, covered)
    return marked


def may_remove_events(store: Store, event_type: type[Record]) -> bool:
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


def remove_rows(store: Store, record_type: type[Record], table: pa.Table) -> None:
    """Deletes results or measures that no longer arise. They follow from the stored events."""
    table = table.sort_by("time")
    for start in range(0, len(table), _KEYS_A_QUERY):
        some = table.slice(start, _KEYS_A_QUERY)
        times = some["time"].to_pylist()
        where, values = Scope().where(times[0], times[-1] + 1)
        store.raw(
            f"DELETE FROM raw_{record_type.TABLE} WHERE {where}"
            f" AND hex(MD5({_key_in_sql(record_type)})) IN {{keys:Array(String)}}",
            values | {"keys": [_digest(x) for x in _joined(some, record_type.KEY).to_pylist()]},
        )


def _digest(key: str) -> str:
    return md5(key.encode(), usedforsecurity=False).hexdigest().upper()


def _within(table: pa.Table, covered: Mapping[SymbolDay, Time]) -> np.ndarray:
    symbols, times = dictionary_of(table["symbol"]), table["time"].to_numpy()
    names = symbols.dictionary.to_pylist()
    pairs, rows = np.unique(
        np.stack([symbols.indices.to_numpy(), times // HOUR]), axis=1, return_inverse=True
    )
    until = [covered.get((names[at], date_of(hour * HOUR)), 0) for at, hour in pairs.T.tolist()]
    within: np.ndarray = times <= np.array(until)[rows.ravel()]
    return within


def _joined(table: pa.Table, names: Iterable[str]) -> pa.ChunkedArray:
    return pc.binary_join_element_wise(*(as_text(table[name]) for name in names), _SEPARATOR)


def _key_in_sql(event_type: type[Record]) -> str:
    """Gives the same text for a stored row as `_joined` gives for the row's key in Arrow."""
    kinds = {field.name: field.kind for field in fields_of(event_type)}
    parts = (_AS_INTEGER.get(kinds[name], "{}").format(f"`{name}`") for name in event_type.KEY)
    return f"concatWithSeparator(char({ord(_SEPARATOR)}), toString({'), toString('.join(parts)}))"
