"""Numbers the events of each instant, which fixes their order and their keys in the store."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from schemas.catalog import EVENT_TYPES, INPUT_TOPICS
from schemas.columns import ORIGIN, Batch
from schemas.dictionaries import dictionary_of
from schemas.events.orders import OrderCancel
from schemas.record import Event, fields_of


def numbered(batch: Batch) -> Batch:
    """Set `seq` from the order of arrival. The batch must hold its instants whole.

    Quotes count by symbol and other events by underlying, so that replaying a file beside
    another, or with a filter, gives its rows the keys that they had alone.
    """
    result: Batch = {}
    for topic in INPUT_TOPICS:
        tables = {kind: table for kind, table in batch.items() if topic == kind.TOPIC}
        if not tables:
            continue
        name = "symbol" if topic == "quotes" else "underlying"
        keys = pa.concat_tables(table.select([name, "time", ORIGIN]) for table in tables.values())
        seqs = np.zeros(len(keys), np.int64)
        if (tied := _few_tied(keys["time"].to_numpy())) is not None:
            keys = keys.take(tied)
        groups = dictionary_of(keys[name]).indices.to_numpy()
        ordinals = _ordinals(groups, keys["time"].to_numpy(), keys[ORIGIN].to_numpy())
        seqs[slice(None) if tied is None else tied] = ordinals
        start = 0
        for kind, table in tables.items():
            result[kind] = _with_seq(table, seqs[start : start + len(table)])
            start += len(table)
    return result


def in_one_order(batch: Batch) -> Batch:
    """For events that have their `seq` already, though perhaps from several loads.

    Each load numbers an instant's events from 0. Where numbers clash, an event comes after those
    that it may name, so that the order of the loads decides nothing.
    """
    result = dict(batch)
    for topic in INPUT_TOPICS:
        kinds = [each for each in EVENT_TYPES.values() if each in batch and topic == each.TOPIC]
        if topic == "quotes" or not kinds:
            continue
        columns = ["underlying", "time", "seq"]
        keys = pa.concat_tables(batch[kind].select(columns) for kind in kinds)
        groups = dictionary_of(keys["underlying"]).indices.to_numpy()
        instants, seqs = keys["time"].to_numpy() * 1_000_003 + groups, keys["seq"].to_numpy().copy()
        _, places, counts = np.unique(instants * 31 + seqs, return_inverse=True, return_counts=True)
        if not len(rows := np.flatnonzero(np.isin(instants, instants[counts[places] > 1]))):
            continue
        sizes = [len(batch[kind]) for kind in kinds]
        names = pa.chunked_array([x for kind in kinds for x in _names(batch[kind]).chunks])
        by_name = pc.rank(names.take(rows)).to_numpy()
        steps, types = (
            np.repeat(x, sizes)[rows] for x in (list(map(_step, kinds)), range(len(kinds)))
        )
        seqs[rows[np.lexsort((by_name, types, seqs[rows], steps))]] = np.arange(len(rows))
        for kind, own in zip(kinds, np.split(seqs, np.cumsum(sizes)[:-1]), strict=True):
            result[kind] = _with_seq(batch[kind], own)
    return result


def _step(event_type: type[Event]) -> int:
    """A trade or an order is 0, what names it is 1, and what ends or answers that is 2."""
    names = {field.name for field in fields_of(event_type)}
    if names & {"request_id", "review_id", "fill_id"} or event_type is OrderCancel:
        return 2
    return int(any(name.endswith("_id") for name in names))


def _names(table: pa.Table) -> pa.ChunkedArray:
    columns = [table[name] for name in ("symbol", "venue", "id") if name in table.column_names]
    return pc.binary_join_element_wise(*columns, " ", null_handling="replace")


def _with_seq(table: pa.Table, seqs: np.ndarray) -> pa.Table:
    return table.set_column(table.schema.get_field_index("seq"), "seq", pa.array(seqs))


def _few_tied(times: np.ndarray) -> np.ndarray | None:
    """The rows that share an instant, where that is easily seen to be few of them."""
    steps = np.diff(times)
    if not len(steps) or steps.min() < 0:
        return None
    tied = np.flatnonzero(np.append(steps == 0, False) | np.append(False, steps == 0))
    return tied if 2 * len(tied) < len(times) else None


def _ordinals(groups: np.ndarray, times: np.ndarray, origins: np.ndarray) -> np.ndarray:
    if _in_order(groups, times, origins):
        return _places_in_runs(groups, times)
    # A quick sort by group is enough if the rows came in order of time.
    order = np.argsort(groups.astype(np.uint16), kind="stable")
    if not _in_order(groups[order], times[order], origins[order]):
        order = np.lexsort((origins, times, groups))
    ordinals = np.empty(len(order), np.int64)
    ordinals[order] = _places_in_runs(groups[order], times[order])
    return ordinals


def _in_order(groups: np.ndarray, times: np.ndarray, origins: np.ndarray) -> bool:
    later = np.diff(times) >= (origins[1:] < origins[:-1])
    return bool((np.diff(groups) >= ~later).all())


def _places_in_runs(groups: np.ndarray, times: np.ndarray) -> np.ndarray:
    places = np.arange(len(times))
    starts = places.copy()
    starts[1:] *= (groups[1:] != groups[:-1]) | (times[1:] != times[:-1])
    places -= np.maximum.accumulate(starts)
    return places
