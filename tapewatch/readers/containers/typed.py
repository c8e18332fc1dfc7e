"""Columns that a file gives with their types. They become text only if a reader asks for it."""

from collections.abc import Callable, Iterator, Mapping, MutableMapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

# Longer than any field may be, so the row is still refused, and a batch stays small.
_CELL_CHARACTERS = 2_001
"""Cells are cut here to keep a batch small. No field may be so long, so the row is still
refused."""


class TypedCells(MutableMapping[str, pa.Array]):
    def __init__(
        self, typed: Mapping[str, pa.Array], as_text: Callable[[str, pa.Array], pa.Array]
    ) -> None:
        self.typed, self._as_text = dict(typed), as_text
        self._text: dict[str, pa.Array] = {}

    def distinct(self, name: str) -> pa.DictionaryArray | None:
        """The column as a dictionary array, so that only its distinct values are made into text."""
        column = self.typed.get(name)
        if column is None or pa.types.is_nested(column.type) or pa.types.is_null(column.type):
            return None
        if not pa.types.is_dictionary(column.type):
            column = column.dictionary_encode()
        # A file's dictionary may hold values that these rows lack.
        codes = column.indices.cast(pa.int32()).fill_null(-1).to_numpy() + 1
        is_used = np.bincount(codes) > 0
        used = np.flatnonzero(is_used) - 1
        texts = self._as_text(name, column.dictionary.take(pa.array(used, mask=used < 0)))
        renumbered = is_used.cumsum(dtype=np.int32) - 1
        return pa.DictionaryArray.from_arrays(renumbered[codes], texts, safe=False)

    def filtered(self, keep: pa.Array) -> TypedCells:
        cells = TypedCells({n: each.filter(keep) for n, each in self.typed.items()}, self._as_text)
        cells._text = {name: each.filter(keep) for name, each in self._text.items()}
        return cells

    def __getitem__(self, name: str) -> pa.Array:
        if name not in self._text:
            self._text[name] = self._as_text(name, self.typed[name])
        return self._text[name]

    def __setitem__(self, name: str, text: pa.Array) -> None:
        self.typed.pop(name, None)
        self._text[name] = text

    def __delitem__(self, name: str) -> None:
        self.typed.pop(name, None)
        self._text.pop(name, None)

    def __contains__(self, name: object) -> bool:
        return name in self.typed or name in self._text

    def __iter__(self) -> Iterator[str]:
        return iter(self.typed | self._text)

    def __len__(self) -> int:
        return len(self.typed | self._text)


def text_of(column: pa.Array) -> pa.Array:
    return _text(column).fill_null("")


def _text(column: pa.Array) -> pa.Array:
    """The column as text. A float becomes the shortest decimal that reads back as the same
    float."""
    kind = column.type
    if pa.types.is_dictionary(kind):
        return _text(column.dictionary).take(column.indices)
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        column = pc.binary_join(column.cast(pa.list_(pa.string())), " ")
    elif pa.types.is_floating(kind):  # pandas marks an absent number as NaN
        column = pc.if_else(pc.is_nan(column), None, column)
    elif pa.types.is_timestamp(kind) and kind.tz:
        wall = column.cast(pa.timestamp(kind.unit)).cast(pa.string())
        column = pc.binary_join_element_wise(wall, "Z", "")
    return pc.utf8_slice_codeunits(column.cast(pa.string()), 0, _CELL_CHARACTERS)
