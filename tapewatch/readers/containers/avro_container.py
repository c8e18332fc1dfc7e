"""Native events in an Avro container file, typed as on the topics or as in JSON."""

import bz2
import datetime as dt
import io
import lzma
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from decimal import Decimal
from typing import Any

import fastavro
import msgspec
import pyarrow as pa
import pyarrow.compute as pc
from fastavro.read import HEADER_SCHEMA

from schemas.avro import BATCH_FIELD, avro_schema
from schemas.catalog import EVENT_TYPES
from schemas.columns import Batch, arrow_schema, from_columns
from schemas.prices import format_price
from schemas.record import Event, fields_of, type_name
from schemas.times import EARLIEST, LATEST, format_time
from schemas.wire import header_of
from tapewatch.readers import limits
from tapewatch.readers.containers.unpack import Member, Stream
from tapewatch.readers.native.records import (
    chunks_of,
    event_from_record,
    event_type_named,
    is_strict,
)
from tapewatch.readers.options import ReadOptions
from tapewatch.readers.source import (
    Chunk,
    Facts,
    NotMarketData,
    Source,
    UnknownLayout,
    UnreadableFile,
)
from tapewatch.readers.values.spelling import Spelling

MAGIC = b"Obj\x01"
_BLOCK = {
    "type": "record",
    "name": "Block",
    "fields": [
        {"name": "count", "type": "long"},
        {"name": "data", "type": "bytes"},
        {"name": "sync", "type": {"type": "fixed", "name": "Sync", "size": 16}},
    ],
}
_SCALARS = {"null", "boolean", "int", "long", "float", "double", "bytes", "string", "enum", "fixed"}
_UNTIDY = r"^$|^[^!-~]|[^!-~]$"
"""Matches text that is empty, or that starts or ends with anything but visible ASCII."""

Named = tuple[str, dict[str, Any]]
"""A record, and the name of its schema."""


class AvroContainer(Source):
    """fastavro decodes the records. This class unpacks the blocks, to limit their size."""

    def __init__(self, member: Member, options: ReadOptions) -> None:
        self.name, self.paths, self._member = member.name, (member.path,), member
        self._spelling = Spelling.learn((), options)
        with member.open() as stream, self._reporting_damage("its header"):
            metadata, _ = _header(stream)
            self._codec = metadata.get("avro.codec", b"null").decode()
            schema = msgspec.json.decode(metadata["avro.schema"])
            self._schema = fastavro.parse_schema(schema)
        self._records = schema if isinstance(schema, list) else [schema]
        for record in self._records:
            if not _is_flat_record(record):
                raise NotMarketData(
                    f"{self.name}: its Avro schema is not one flat record for each event "
                    f"(a batch, with its list of {BATCH_FIELD}, is for topics only)"
                )
            names = {field["name"].lower() for field in record["fields"]}
            if "type" not in names and not event_type_named(record["name"].rpartition(".")[2]):
                raise (UnknownLayout if names & {"price", "bid"} else NotMarketData)(
                    f"{self.name}: its records, {record['name']}, are not named for an event "
                    "type and have no field 'type'"
                )
        ours = {header_of(avro_schema(each)): each for each in EVENT_TYPES.values()}
        self._own: dict[str, type[Event]] = {}
        for record in self._records:
            # A record fails here if it names a type that an earlier one defines. It is then read by
            # the slow path.
            with suppress(Exception):
                self._own[ours[header_of(record)].__name__] = ours[header_of(record)]

    def read(self) -> Iterator[Chunk]:
        return limits.stop_floods(self.name, self._chunks())

    def _chunks(self) -> Iterator[Chunk]:
        with self._member.open() as stream:
            records = enumerate(self._decoded(stream), 1)
            in_bulk = self._columns if self._own and is_strict(self._spelling) else None
            yield from chunks_of(
                self.name, records, self._event, _payload, lambda: stream.progress, in_bulk
            )

    def _columns(self, records: Mapping[int, Named]) -> Batch:
        """The fast path: converts records in Tapewatch's own schemas a column at a time.

        A type with any empty or untrimmed text is left out, and is then read record by record.
        """
        grouped: dict[str, dict[int, dict[str, Any]]] = defaultdict(dict)
        for origin, (name, record) in records.items():
            grouped[name.rpartition(".")[2]][origin] = record
        batch = {}
        for name in grouped.keys() & self._own.keys():
            event_type, rows = self._own[name], grouped[name]
            table = pa.Table.from_pylist(list(rows.values()), arrow_schema(event_type))
            columns = {column: table[column] for column in table.column_names if column != "seq"}
            stocks = table["underlying"].filter(pc.not_equal(table["underlying"], ""))
            texts = [
                x for x in (columns | {"underlying": stocks}).values() if x.type == pa.string()
            ]
            if not any(pc.any(pc.match_substring_regex(x, _UNTIDY)).as_py() for x in texts):
                batch[event_type] = from_columns(event_type, columns, list(rows))
        return batch

    def _decoded(self, stream: Stream) -> Iterator[Named]:
        _, sync = _header(stream)
        done = unpacked = 0
        while first := stream.read(1):
            with self._reporting_damage(f"the block after record {done}"):
                framed = _read_limited(stream, _BLOCK, limits.AVRO_BLOCK_BYTES, first)
                count, data = framed["count"], _unpack(self._codec, framed["data"])
                if framed["sync"] != sync or not 0 <= count <= len(data):
                    raise ValueError("its length is wrong")
                unpacked += len(data)
                self._member.check_expansion(unpacked, stream.progress)
                block = io.BytesIO(data)
                for _ in range(count):
                    record: Any = fastavro.schemaless_reader(
                        block, self._schema, None, return_record_name=True
                    )
                    yield (
                        record if isinstance(record, tuple) else (self._records[0]["name"], record)
                    )
            done += count

    def _event(self, named: Named) -> Event:
        name, record = named
        native = {key.lower(): _plain_value(value) for key, value in record.items()}
        event_type = event_type_named(str(native.get("type") or name.rpartition(".")[2]))
        if event_type is not None:
            native["type"] = type_name(event_type)
            if type(native.get("time")) is int:
                _from_wire_units(event_type, native)
        native.pop("seq", None)
        return event_from_record(native, self._spelling)

    @contextmanager
    def _reporting_damage(self, part: str) -> Iterator[None]:
        try:
            yield
        except UnreadableFile:
            raise
        except Exception as error:  # fastavro and the codecs raise many kinds on damaged input
            cause = str(error) or "it is cut short"
            raise UnreadableFile(f"{self.name}: {part} cannot be read: {cause}") from None

    def facts(self) -> Facts:
        return Facts(
            "Native events, Avro container",
            ", ".join((*self._member.packing, f"Avro codec {self._codec}")),
            f"whole numbers are nanoseconds since the epoch; else {self._spelling.zone.key}",
            "millionths of a dollar where time and price are whole numbers, else dollars",
        )


def _from_wire_units(event_type: type[Event], native: dict[str, Any]) -> None:
    for field in fields_of(event_type):
        value = native.get(field.name)
        if type(value) is int and field.kind == "price":
            native[field.name] = format_price(value)
        elif type(value) is int and field.kind == "time":
            if not EARLIEST <= value < LATEST:
                raise ValueError(f"{field.name} {value} is not nanoseconds in 1975 to 2099")
            native[field.name] = format_time(value)


def _plain_value(value: Any) -> Any:
    # fastavro gives a named type in a union as a pair of its name and its value.
    if isinstance(value, tuple):
        return _plain_value(value[1])
    if isinstance(value, float):
        return Decimal(repr(value))
    return value.isoformat() if isinstance(value, dt.datetime) else value


def _payload(named: Named) -> bytes:
    return msgspec.json.encode({"type": named[0], **named[1]}, enc_hook=str)


def _is_flat_record(schema: Any) -> bool:
    def flat(kind: Any, in_array: bool = False) -> bool:
        if isinstance(kind, list):
            return all(flat(each) for each in kind)
        # An array of nulls is refused, because a few bytes could make it any length.
        if isinstance(kind, str):
            return kind not in records and not (in_array and kind == "null")
        if kind["type"] == "array":
            return not in_array and flat(kind["items"], in_array=True)
        return kind["type"] in _SCALARS and kind.get("size") != 0 and flat(kind["type"], in_array)

    if not isinstance(schema, dict) or schema.get("type") != "record" or "fields" not in schema:
        return False
    short = schema["name"].rpartition(".")[2]
    records = {schema["name"], short, f"{schema.get('namespace')}.{short}"}
    return all(flat(field["type"]) for field in schema["fields"])


class _LimitedStream:
    """Refuses to read past a limit, so that a damaged length cannot ask for gigabytes."""

    def __init__(self, stream: Stream, max_bytes: int, first: bytes = b"") -> None:
        self._stream, self._max_bytes, self._left, self._first = stream, max_bytes, max_bytes, first

    def read(self, size: int) -> bytes:
        self._left -= size
        if size < 0 or self._left < 0:
            raise ValueError(f"its size is beyond the limit of {self._max_bytes // limits.MIB} MiB")
        first, self._first = self._first, b""
        return first + self._stream.read(size - len(first))


def _read_limited(stream: Stream, schema: Any, max_bytes: int, first: bytes = b"") -> Any:
    limited: Any = _LimitedStream(stream, max_bytes, first)
    try:
        return fastavro.schemaless_reader(limited, schema, None)
    except EOFError, IndexError:
        raise EOFError from None


def _header(stream: Stream) -> tuple[dict[str, bytes], bytes]:
    header = _read_limited(stream, HEADER_SCHEMA, limits.MIB)
    return header["meta"], header["sync"]


def _unpack(codec: str, data: bytes) -> bytes:
    max_bytes = limits.AVRO_BLOCK_BYTES
    match codec:
        case "null":
            return data
        case "deflate":
            data = zlib.decompressobj(-zlib.MAX_WBITS).decompress(data, max_bytes + 1)
        case "bzip2":
            data = bz2.BZ2Decompressor().decompress(data, max_bytes + 1)
        case "xz":
            data = lzma.LZMADecompressor(memlimit=4 * max_bytes).decompress(data, max_bytes + 1)
        case "zstandard":
            stream = pa.CompressedInputStream(pa.BufferReader(data), "zstd")
            data = b""
            while len(data) <= max_bytes and (piece := stream.read(limits.BLOCK_BYTES)):
                data += piece
        case "snappy":
            data = _unpack_snappy(data, max_bytes)
        case _:
            raise ValueError(f"the codec {codec!r} is unknown")
    if len(data) > max_bytes:
        raise ValueError(f"it unpacks to more than the limit of {max_bytes // limits.MIB} MiB")
    return data


def _unpack_snappy(data: bytes, max_bytes: int) -> bytes:
    """A snappy block starts with its unpacked size as a varint, and ends with a checksum."""
    size = 0
    for place, byte in enumerate(data[:5]):
        size |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            break
    if size > max_bytes:
        raise ValueError(f"it unpacks to more than the limit of {max_bytes // limits.MIB} MiB")
    plain: bytes = pa.decompress(data[:-4], size, "snappy", asbytes=True)
    if zlib.crc32(plain).to_bytes(4) != data[-4:]:
        raise ValueError("its checksum is wrong")
    return plain
