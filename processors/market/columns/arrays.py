"""Integer columns that grow, and the few array steps that the rest share."""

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
    """The least type that holds them. None is below -1."""
    most = int(values.max()) if len(values) else 0
    return next(np.dtype(kind) for bound, kind in _WIDTHS if most < bound)


def encoded(values: pa.ChunkedArray | Ints) -> tuple[Ints, pa.Array]:
    """Each value's code, and the distinct values: for numbers, in order of appearance."""
    coded = dictionary_of(pa.array(values) if isinstance(values, np.ndarray) else values)
    return coded.indices.to_numpy(), coded.dictionary


def spread(starts: Ints, counts: Ints) -> Ints:
    """The ranges of these lengths from these starts, end to end."""
    ends = np.cumsum(counts)
    places: Ints = np.arange(counts.sum()) + np.repeat(starts - (ends - counts), counts)
    return places


class Columns:
    """Each is only as wide as its values need: most sizes fit in a byte or two."""

    def __init__(self, names: Iterable[str]) -> None:
        self.size = self.room = 0
        self._arrays: dict[str, Ints] = dict.fromkeys(names, np.empty(0, np.int8))
        self.cells: dict[str, memoryview] = {}
        """For reading one value at a time, which is slow on an array."""

    def __getitem__(self, name: str) -> Ints:
        return self._arrays[name][: self.size]

    def append(self, columns: Mapping[str, Ints]) -> None:
        """There must be room: see `keep`."""
        start = stop = self.size
        for name, array in self._arrays.items():
            values = columns[name]
            if array.itemsize < 8 and (needed := narrowest(values)).itemsize > array.itemsize:
                array = self._set(name, array[:start], needed)
            stop = start + len(values)
            array[start:stop] = values
        self.size = stop

    def keep(self, rows: Mask, spare: int) -> None:
        """Drop the other rows, and leave room for `spare` more."""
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
