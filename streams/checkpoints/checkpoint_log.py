"""The entries of a partition's checkpoint log: a snapshot in chunks, then the cuts since."""

import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import msgspec
import pyarrow as pa

from infra.errors import Fatal
from streams.event_time.partition import Cut

FORMAT = 2
"""Increase this whenever the previous version would misread the entries or the snapshots."""
CHUNK_BYTES = 512 * 1024
"""A snapshot is cut into pieces of this size, well under Kafka's usual limit of a megabyte."""
START_AFRESH = (
    "Restore the topics from a backup, or set a new TAPEWATCH_GROUP to start again from the"
    " oldest input that Kafka still holds."
)


class _Chunk(msgspec.Struct, frozen=True, tag="snapshot"):
    cuts: int
    index: int
    count: int
    whole_bytes: int
    data: bytes


class _Entry(msgspec.Struct, frozen=True):
    format: int
    partitions: int
    body: msgspec.Raw


class Checkpoint(NamedTuple):
    snapshot: bytes
    cuts: list[Cut]


def cut_entry(cut: Cut, partitions: int) -> bytes:
    return _seal(cut, partitions)


def snapshot_entries(snapshot: bytes, cuts: int, partitions: int) -> Iterator[bytes]:
    packed = pa.compress(snapshot, "zstd", asbytes=True)
    starts = range(0, len(packed), CHUNK_BYTES)
    for index, start in enumerate(starts):
        data = packed[start : start + CHUNK_BYTES]
        yield _seal(_Chunk(cuts, index, len(starts), len(snapshot), data), partitions)


def _seal(body: Cut | _Chunk, partitions: int) -> bytes:
    """Encode an entry, with a checksum in its first four bytes."""
    entry = _Entry(FORMAT, partitions, msgspec.Raw(msgspec.msgpack.encode(body)))
    data = msgspec.msgpack.encode(entry)
    return zlib.crc32(data).to_bytes(4) + data


def unseal(value: bytes | None, partitions: int, where: str) -> Cut | _Chunk | None:
    """Decode an entry, or return None if it is damaged. Raises Fatal if the entry is of a newer
    format, or was written for another number of partitions."""
    if not value or len(value) <= 4 or zlib.crc32(value[4:]).to_bytes(4) != value[:4]:
        return None
    entry = msgspec.msgpack.decode(value[4:], type=_Entry)
    if entry.format > FORMAT:
        raise Fatal(
            f"{where} is in snapshot format {entry.format} and this Tapewatch reads up to"
            f" {FORMAT}: upgrade Tapewatch"
        )
    if entry.partitions != partitions:
        raise Fatal(
            f"{where} was written for {entry.partitions} partitions and the topics now have"
            f" {partitions}, which would part each stock from its state. To change the number,"
            " start afresh under another TAPEWATCH_TOPIC_PREFIX."
        )
    body: Cut | _Chunk = msgspec.msgpack.decode(entry.body, type=Cut | _Chunk)
    return body


def read_checkpoint(
    entries: Iterable[tuple[int, bytes | None]], partitions: int, where: str
) -> Checkpoint | None:
    """The last snapshot and the cuts since, or None for an empty log.

    `entries` are offsets with their values. Damage before the last snapshot is harmless, and any
    other raises Fatal.
    """
    chunks: list[_Chunk] = []
    cuts: list[Cut] = []
    fault = ""
    for offset, value in entries:
        entry = unseal(value, partitions, where)
        if isinstance(entry, _Chunk) and entry.index == 0:
            chunks, cuts, fault = [entry], [], ""
        elif entry is None:
            fault = fault or f"the entry at offset {offset} is damaged"
        elif not chunks:
            fault = fault or f"the snapshot before offset {offset} is missing"
        elif isinstance(entry, _Chunk):
            chunks.append(entry)
        elif entry.number == chunks[0].cuts + len(cuts) + 1:
            cuts.append(entry)
        else:
            fault = fault or f"a cut before offset {offset} is missing"
    if not fault and chunks and [each.index for each in chunks] != list(range(chunks[0].count)):
        fault = "part of the last snapshot is missing"
    if fault:
        raise Fatal(f"cannot recover from {where}: {fault}. {START_AFRESH}")
    if not chunks:
        return None
    packed = b"".join(chunk.data for chunk in chunks)
    return Checkpoint(pa.decompress(packed, chunks[0].whole_bytes, "zstd", asbytes=True), cuts)
