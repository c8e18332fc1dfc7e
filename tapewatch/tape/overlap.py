"""Events that more than one file holds."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from schemas.columns import ORIGIN
from schemas.dictionaries import dictionary_of
from schemas.events.tape import Trade
from schemas.record import Event
from tapewatch.readers.values.trade_numbers import SHARED

LINE_BITS = 40
"""An origin is a file's number, and then this many bits for the line."""
_TERMS = ("time", "symbol", "venue", "price", "size", "size_millionths")


def files_of(table: pa.Table) -> np.ndarray:
    files: np.ndarray = table[ORIGIN].to_numpy() >> LINE_BITS
    return files


def first_copies(kind: type[Event], table: pa.Table) -> np.ndarray | None:
    """For each row, the row of the earliest file that holds the same event. None if each is its
    own. The table must hold its instants whole.

    A file may hold equal events, so the second of them in one file is the second in another.
    """
    rows = _in_shared_instants(table)
    if not len(rows):
        return None
    rows = rows[np.argsort(table[ORIGIN].to_numpy()[rows], kind="stable")]
    some = table.take(rows)
    contents = dictionary_of(_contents(kind, some)).indices.to_numpy().astype(np.int64)
    order = np.argsort(contents, kind="stable")
    places, files = np.arange(len(rows)), files_of(some)[order]
    starts = np.append(True, (np.diff(contents[order]) != 0) | (np.diff(files) != 0))
    turns = places - np.maximum.accumulate(places * starts)
    _, firsts, same = np.unique(contents[order] << 32 | turns, True, True)
    copies = np.arange(len(table))
    copies[rows[order]] = rows[order[firsts[same]]]
    return copies


def rows_among(table: pa.Table, others: pa.Table, names: list[str]) -> np.ndarray:
    """Marks the rows that equal one of the others in these columns."""
    marked = np.zeros(len(table), bool)
    if not (len(table) and len(others)):
        return marked

    def comparable(rows: pa.Table) -> pa.Table:
        """Arrow's join cannot compare lists, and never finds two nulls equal."""
        columns = {}
        for name in names:
            has_nulls = table[name].null_count or others[name].null_count
            if table[name].null_count == len(table) and others[name].null_count == len(others):
                continue
            if has_nulls or pa.types.is_list(table[name].type):
                columns[name] = as_text(rows[name]).fill_null("\0")
            else:
                columns[name] = rows[name]
        return pa.table(columns)

    left = comparable(table)
    numbered = left.append_column("row", pa.array(np.arange(len(table))))
    found = numbered.join(comparable(others), left.column_names, join_type="left semi")
    marked[found["row"].to_numpy()] = True
    return marked


def as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    is_list = pa.types.is_list(column.type)
    return pc.binary_join(column, " ") if is_list else column.cast(pa.string())


def _in_shared_instants(table: pa.Table) -> np.ndarray:
    """The rows whose symbol and venue have an event in another file at the same instant.

    The rows are matched by a hash, so a few others may be among them.
    """
    files = files_of(table)
    if not len(files) or files.min() == files.max():
        return files[:0]
    keys = table["time"].to_numpy()
    for name in {"symbol", "venue"} & set(table.column_names):
        keys = keys * 1_000_003 + dictionary_of(table[name]).indices.fill_null(-1).to_numpy()
    order = np.argsort(keys)
    shared = (np.diff(keys[order]) == 0) & (np.diff(files[order]) != 0)
    return np.flatnonzero(np.isin(keys, keys[order[1:][shared]]))


def _contents(kind: type[Event], table: pa.Table) -> pa.ChunkedArray:
    names = _TERMS if kind is Trade else set(table.column_names) - {"seq", ORIGIN}
    texts = [as_text(table[name]) for name in names]
    # An id that a reader made, or added to, depends on where its file starts, and is left out.
    if kind is Trade:
        start = pc.list_element(pc.split_pattern(table["id"], "-", max_splits=1), 0)
        given = pc.replace_substring_regex(table["id"], SHARED, "")
        texts.append(pc.if_else(pc.equal(start, texts[0]), "", given))
    return pc.binary_join_element_wise(*texts, "\0", null_handling="replace")
