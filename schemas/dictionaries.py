"""Dictionary encoding of text columns: a code for each cell, and the distinct values."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_MIN_CELLS_FOR_FAST_PATHS = 100
_SAMPLES, _SHORTEST_RUN = 16, 8


def whole(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """The column as one array, not in chunks."""
    if isinstance(column, pa.Array):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def holds_only(column: pa.ChunkedArray, value: object) -> bool:
    if value is None or column.null_count:
        return value is None and column.null_count == len(column)
    return bool(pc.all(pc.equal(column, value)).as_py())


def dictionary_of(column: pa.Array | pa.ChunkedArray) -> pa.DictionaryArray:
    """Like `dictionary_encode`, but with fast paths that avoid hashing every cell.

    They cover cells that are all equal, all one letter long, or in long runs.
    """
    cells = whole(column)
    if len(cells) < _MIN_CELLS_FOR_FAST_PATHS or cells.null_count or cells.type != pa.string():
        return cells.dictionary_encode()
    offsets = np.frombuffer(cells.buffers()[1], np.int32, len(cells) + 1, 4 * cells.offset)
    data = memoryview(cells.buffers()[2] or b"")
    places = range(0, len(cells) - 2, len(cells) // _SAMPLES)
    samples = (offsets[at : at + 3].tolist() for at in places)
    in_runs = sum(data[a:b] != data[b:c] for a, b, c in samples) <= _SAMPLES // _SHORTEST_RUN
    if in_runs and cells[1:].equals(cells[:-1]):
        return _coded(np.zeros(len(cells), np.int32), cells[:1])
    if offsets[-1] - offsets[0] == len(cells) and (np.diff(offsets) == 1).all():
        text = data[offsets[0] : offsets[-1]].tobytes()
        if text.isascii():
            letters = bytes(letter for letter in range(128) if letter in text)
            codes = text.translate(bytes.maketrans(letters, bytes(range(len(letters)))))
            return _coded(np.frombuffer(codes, np.int8).astype(np.int32), list(letters.decode()))
    if not in_runs:
        return cells.dictionary_encode()
    changes = pc.indices_nonzero(pc.not_equal(cells[1:], cells[:-1])).to_numpy().astype(np.int64)
    starts = np.append(0, changes + 1)
    runs = cells.take(starts).dictionary_encode()
    lengths = np.diff(starts, append=len(cells))
    return _coded(np.repeat(runs.indices.to_numpy(), lengths), runs.dictionary)


def _coded(codes: np.ndarray, values: pa.Array | list[str]) -> pa.DictionaryArray:
    return pa.DictionaryArray.from_arrays(codes, values, safe=False)
