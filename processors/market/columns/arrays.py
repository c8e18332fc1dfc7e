"""Integer columns that can grow, and the array operations that this package shares."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import numpy.typing as npt
import pyarrow as pa

from schemas.dictionaries import dictionary_of

Ints = npt.NDArray[np.integer[Any]]
Mask = npt.NDArray[np.bool_]

_WIDTHS = ((2**7, np.int8), (2**15, np.int16), (2**31, np.int32), (2**63, np.int64))


def narrowest(values: Ints) -> np.dtype[Any]:
    """The smallest integer type that holds the values, none of which may be below -1."""
    most = int(values.max()) if len(values) else 0
    return next(np.dtype(kind) for bound, kind in _WIDTHS if most < bound)


def encoded(values: pa.ChunkedArray | Ints) -> tuple[Ints, pa.Array]:
    """Each value's code, and the distinct values that the codes index.

    Numbers get their codes in order of first appearance. Text may get them in any order.
    """
    coded = dictionary_of(pa.array(values) if isinstance(values, np.ndarray) else values)
    return coded.indices.to_numpy(), coded.dictionary


def spread(starts: Ints, counts: Ints) -> Ints:
    """Joins ranges end to end: starts [3, 10] with counts [2, 3] give [3, 4, 10, 11, 12]."""
    ends = np.cumsum(counts)
    places: Ints = np.arange(counts.sum()) + np.repeat(starts - (ends - counts), counts)
    return places


class Columns:
    """Named columns of equal length, with spare room at the end for appending.

    Each column is only as wide as its values need, since most sizes fit in a byte or two.
    """

    def __init__(self, names: Iterable[str]) -> None:
        self.size = self.room = 0
        self._arrays: dict[str, Ints] = dict.fromkeys(names, np.empty(0, np.int8))
        self.cells: dict[str, memoryview] = {}
        """A view of each column for reading one value at a time, which is slow on an array."""

    def __getitem__(self, name: str) -> Ints:
        return self._arrays[name][: self.size]

    def append(self, columns: Mapping[str, Ints]) -> None:
        """Adds rows, and widens columns as needed. `keep` must have left room for the rows."""
        start = stop = self.size
        for name, array in self._arrays.items():
            values = columns[name]
            if array.itemsize < 8 and (needed := narrowest(values)).itemsize > array.itemsize:
                array = self._set(name, array[:start], needed)
            stop = start + len(values)
            array[start:stop] = values
        self.size = stop

    def keep(self, rows: Mask, spare: int) -> None:
        """Keeps only the marked rows, and leaves room for `spare` more."""
        places = np.flatnonzero(rows)
        self.room = len(places) + spare
        for name, array in self._arrays.items():
            self._set(name, array.take(places), array.dtype)
        self.size = len(places)

    def _set(self, name: str, values: Ints, kind: np.dtype[Any]) -> Ints:
        array = self._arrays[name] = np.empty(self.room, kind)
        array[: len(values)] = values
        self.cells[name] = array.data
        return array
