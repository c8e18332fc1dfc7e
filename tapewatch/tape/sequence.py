"""Numbers the events of each instant, which fixes their order and their keys in the store."""

import numpy as np
import pyarrow as pa

from schemas.catalog import INPUT_TOPICS
from schemas.columns import ORIGIN, Batch
from schemas.dictionaries import dictionary_of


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
            column = pa.array(seqs[start : start + len(table)])
            result[kind] = table.set_column(table.schema.get_field_index("seq"), "seq", column)
            start += len(table)
    return result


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
