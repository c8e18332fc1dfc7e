"""Kafka message values: Avro's single-object encoding, or Confluent's wire format.

A value is a header that names the writer's schema, then one record or one batch. pyruhvro turns
many values into Arrow columns at once. It does not check what follows a record or whether text is
UTF-8, so that is done here.
"""

import io
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple, Protocol, runtime_checkable
from uuid import UUID

import fastavro
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyruhvro
from fastavro.schema import fingerprint, to_parsing_canonical_form

from schemas.avro import (
    BATCH_FIELD,
    Schema,
    all_versions,
    avro_schema,
    batch_schema,
    first_schema,
)
from schemas.catalog import RECORD_TYPES
from schemas.columns import arrow_schema
from schemas.implied import fits_version_one, implied_column
from schemas.outputs.dead_letters import DeadLetter
from schemas.record import Record
from schemas.references import branches

MAX_MESSAGE_BYTES = 1_000_000
MAX_BATCH_RECORDS = 50_000
SCHEMA_ID_HEADER = "__value_schema_id"
"""The Kafka header in which Confluent's serializers can name the schema of a bare value."""

_SINGLE_OBJECT = b"\xc3\x01"
_CONFLUENT = b"\x00"
_CONFLUENT_GUID = b"\x01"
_BATCH_TARGET_BYTES = 900_000
_END_FIELD, _END_NUMBER, _END = "end_", 0x1D5C_A7E3_9B41, bytes.fromhex("82ed9cfe94d70e")

Registry = Callable[[int], str | None]
"""The text of the schema with this id, or None if there is none. It raises if it cannot say."""


@runtime_checkable
class GuidRegistry(Protocol):
    """A `Registry` that also knows its schemas by GUID."""

    def by_guid(self, guid: UUID) -> str | None: ...


class Layout(NamedTuple):
    """How to read the messages that have one header."""

    record_type: type[Record]
    batched: bool
    schema: str
    foreign: bool = False
    """Whether a user's variant of the schema wrote the messages. Avro's rules resolve it to
    ours."""


_Union = dict[bytes, Layout]
"""The branches that are Tapewatch records, by the bytes with which Avro marks each."""


class Decoded(NamedTuple):
    record_type: type[Record]
    table: pa.Table
    messages: np.ndarray
    """For each row, the index of its message."""


def header_of(schema: Schema) -> bytes:
    canonical = to_parsing_canonical_form(schema)
    return _SINGLE_OBJECT + bytes.fromhex(fingerprint(canonical, "CRC-64-AVRO"))


class _Writer(NamedTuple):
    schema: str
    names: list[str]
    header: bytes
    batch_header: bytes


@cache
def _writer(record_type: type[Record], first: bool = False) -> _Writer:
    schema = first_schema(record_type) if first else avro_schema(record_type)
    names = [field["name"] for field in schema["fields"]]
    return _Writer(json.dumps(schema), names, header_of(schema), header_of(batch_schema(schema)))


def _writer_for(record_type: type[Record], table: pa.Table) -> _Writer:
    """Version 1 wherever it can say it all, for the consumers that know no other."""
    return _writer(record_type, fits_version_one(record_type, table))


@cache
def _layouts() -> dict[bytes, Layout]:
    return {
        header_of(form): Layout(record_type, form is not schema, json.dumps(form))
        for record_type, schema in all_versions()
        for form in (schema, batch_schema(schema))
    }


def _bodies(record_type: type[Record], table: pa.Table, writer: _Writer) -> pa.BinaryArray:
    columns = table.select(writer.names).combine_chunks()
    if record_type is DeadLetter:  # pyruhvro has no `bytes`
        return pa.array([_write(writer.schema, row) for row in columns.to_pylist()])
    (rows,) = columns.to_batches()
    (bodies,) = pyruhvro.serialize_record_batch(rows, writer.schema, 1)
    return bodies


def encode_each(record_type: type[Record], table: pa.Table) -> list[bytes]:
    """One message for each row."""
    if not len(table):
        return []
    writer = _writer_for(record_type, table)
    return [writer.header + body for body in _bodies(record_type, table, writer).to_pylist()]


def encode_batches(
    record_type: type[Record], table: pa.Table, most: int = MAX_BATCH_RECORDS
) -> Iterator[bytes]:
    """Encodes the rows in as few messages as the limits on size and count allow."""
    if not len(table):
        return
    writer = _writer_for(record_type, table)
    bodies = _bodies(record_type, table, writer)
    _, offsets, data = bodies.buffers()
    ends = np.frombuffer(offsets, np.int32, len(bodies) + 1)
    start = 0
    while start < len(bodies):
        fitting = int(np.searchsorted(ends, ends[start] + _BATCH_TARGET_BYTES, "right")) - 1
        stop = min(max(fitting, start + 1), start + most)
        # An Avro array is a count, that many items, and a count of zero.
        count, items = _write('"long"', stop - start), data[int(ends[start]) : int(ends[stop])]
        yield b"".join((writer.batch_header, count, items, b"\0"))
        start = stop


class Decoder:
    def __init__(self, registry: Registry | None = None) -> None:
        self._registry = registry
        self._layouts: dict[bytes, Layout | _Union] = dict(_layouts())

    def decode(
        self, values: Sequence[bytes | None], schema_ids: Mapping[int, bytes] | None = None
    ) -> tuple[list[Decoded], dict[int, str]]:
        """The records in `values`, and by index why each other value cannot be read.

        `schema_ids` has, by index, the SCHEMA_ID_HEADER of the messages that carry one."""
        faults: dict[int, str] = {}
        by_header: dict[bytes, dict[int, bytes]] = {}
        for index, value in enumerate(values):
            if not value:
                faults[index] = f"the message's value is {'null' if value is None else 'empty'}"
            elif len(value) > MAX_MESSAGE_BYTES and not value.startswith(
                (_writer(DeadLetter).header, _writer(DeadLetter, first=True).header)
            ):
                faults[index] = f"the message is over the limit of {MAX_MESSAGE_BYTES:,} bytes"
            # A relay may have copied the Kafka header to a value that names its own schema.
            elif not schema_ids or index not in schema_ids or value[:10] in _layouts():
                skip = 10 if value[0] else 5
                by_header.setdefault(value[:skip], {})[index] = value[skip:]
            elif _is_schema_id(schema_ids[index]):
                by_header.setdefault(schema_ids[index], {})[index] = value
            else:
                faults[index] = f"its header {SCHEMA_ID_HEADER} holds neither an id nor a GUID"
        decoded: list[Decoded] = []
        for header, bodies in by_header.items():
            found = self._layouts.get(header) or self._look_up(header)
            if isinstance(found, str):
                faults.update(dict.fromkeys(bodies, found))
            elif isinstance(found, Layout):
                _decode_or_bisect(found, list(bodies.values()), list(bodies), decoded, faults)
            else:
                for layout, part in _split(found, bodies, faults):
                    _decode_or_bisect(layout, list(part.values()), list(part), decoded, faults)
        return decoded, faults

    def _look_up(self, header: bytes) -> Layout | _Union | str:
        if header.startswith(_SINGLE_OBJECT) and len(header) == 10:
            return f"no known schema has the fingerprint {header[2:].hex()}"
        if not _is_schema_id(header):
            return "it is in neither Avro's single-object encoding nor Confluent's wire format"
        registry = self._registry
        if registry is None:
            return "it is in Confluent's wire format, but TAPEWATCH_SCHEMA_REGISTRY is not set"
        schema_id: int | UUID
        if header.startswith(_CONFLUENT):
            schema_id = int.from_bytes(header[1:])
            text = registry(schema_id)
        else:
            schema_id = UUID(bytes=header[1:])
            text = registry.by_guid(schema_id) if isinstance(registry, GuidRegistry) else None
        if text is None:
            return f"the schema registry has no schema {schema_id}"
        found = _registered_layout(text) or _registered_union(text)
        if not found:
            return f"schema {schema_id} is not an Avro record named after a Tapewatch event"
        self._layouts[header] = found
        return found


def _is_schema_id(header: bytes) -> bool:
    return (header[:1], len(header)) in ((_CONFLUENT, 5), (_CONFLUENT_GUID, 17))


def _registered_union(text: str) -> _Union:
    """A union of references is how one subject carries a topic's several types."""
    try:
        schema = json.loads(text)
        texts = branches(schema) if isinstance(schema, list) else []
    except Exception:  # not Avro, or it uses a type that nothing defines
        return {}
    layouts = enumerate(map(_registered_layout, texts))
    return {_write('"long"', number): layout for number, layout in layouts if layout}


def _split(
    union: _Union, bodies: dict[int, bytes], faults: dict[int, str]
) -> list[tuple[Layout, dict[int, bytes]]]:
    parts: dict[bytes, dict[int, bytes]] = {}
    for index, body in bodies.items():
        if mark := next(filter(body.startswith, union), None):
            parts.setdefault(mark, {})[index] = body[len(mark) :]
        else:
            faults[index] = "its branch of the schema's union is not a Tapewatch event"
    return [(union[mark], part) for mark, part in parts.items()]


def _registered_layout(text: str) -> Layout | None:
    try:
        schema = json.loads(text)
        if known := _layouts().get(header_of(schema)):
            return known
        name = schema["name"].rpartition(".")[2]
    except Exception:  # a registry also holds Protobuf and JSON schemas
        return None
    for record_type in RECORD_TYPES.values():
        if name in (record_type.__name__, record_type.__name__ + "Batch"):
            return Layout(record_type, name != record_type.__name__, text, foreign=True)
    return None


def _decode_or_bisect(
    layout: Layout,
    bodies: list[bytes],
    indexes: list[int],
    decoded: list[Decoded],
    faults: dict[int, str],
) -> None:
    try:
        table, counts = _decode(layout, bodies)
    except ValueError as error:
        if len(bodies) == 1:
            faults[indexes[0]] = f"not a valid {layout.record_type.__name__}: {error}"
            return
        for half in (slice(len(bodies) // 2), slice(len(bodies) // 2, None)):
            _decode_or_bisect(layout, bodies[half], indexes[half], decoded, faults)
    else:
        decoded.append(Decoded(layout.record_type, table, np.repeat(indexes, counts)))


def _decode(layout: Layout, bodies: list[bytes]) -> tuple[pa.Table, Any]:
    """The rows, and how many each body holds. Raises ValueError if any body is unsound."""
    if layout.foreign or layout.record_type is DeadLetter:
        return _decode_slowly(layout, bodies)
    rows = _decode_exactly(layout.schema, bodies)
    try:
        rows.validate(full=True)
    except pa.ArrowInvalid:
        raise ValueError("it holds text that is not UTF-8") from None
    if not layout.batched:
        return _conform(layout.record_type, pa.Table.from_batches([rows])), 1
    counts = pc.list_value_length(rows[BATCH_FIELD]).to_numpy()
    _check_batch_size(counts.max())
    table = pa.Table.from_struct_array(rows[BATCH_FIELD].flatten())
    return _conform(layout.record_type, table), counts


def _decode_exactly(schema: str, bodies: list[bytes]) -> pa.RecordBatch:
    """Decodes the bodies, and raises ValueError if bytes follow any record.

    A known number is appended to each body. If it reads back, the record ended where it should.
    """
    with suppress(ValueError):
        rows = pyruhvro.deserialize_array([body + _END for body in bodies], _with_end(schema))
        if pc.unique(rows[_END_FIELD]).to_pylist() == [_END_NUMBER]:
            return rows.drop_columns(_END_FIELD)
    pyruhvro.deserialize_array(bodies, schema)  # raises the true cause, if there is another
    raise ValueError("bytes follow the record")


@cache
def _with_end(schema: str) -> str:
    parsed = json.loads(schema)
    parsed["fields"].append({"name": _END_FIELD, "type": "long"})
    return json.dumps(parsed)


def _decode_slowly(layout: Layout, bodies: list[bytes]) -> tuple[pa.Table, Any]:
    ours = avro_schema(layout.record_type)
    reader = json.dumps(batch_schema(ours) if layout.batched else ours)
    read = [_read_whole(body, layout.schema, reader) for body in bodies]
    batches = [each[BATCH_FIELD] if layout.batched else [each] for each in read]
    _check_batch_size(max(map(len, batches)))
    rows = [row for batch in batches for row in batch]
    try:
        table = pa.Table.from_pylist(rows, arrow_schema(layout.record_type))
    except pa.ArrowException as error:
        raise ValueError(f"its fields have other types than Tapewatch's: {error}") from None
    return table, list(map(len, batches))


def _check_batch_size(records: int) -> None:
    if records > MAX_BATCH_RECORDS:
        raise ValueError(f"the batch is over the limit of {MAX_BATCH_RECORDS:,} records")


@cache
def _parsed(schema: str) -> Any:
    return fastavro.parse_schema(json.loads(schema))


def _write(schema: str, value: Any) -> bytes:
    stream = io.BytesIO()
    fastavro.schemaless_writer(stream, _parsed(schema), value)
    return stream.getvalue()


def _read_whole(body: bytes, writer: str, reader: str | None) -> Any:
    stream = io.BytesIO(body)
    try:
        value = fastavro.schemaless_reader(stream, _parsed(writer), reader and _parsed(reader))
    except Exception as error:  # fastavro raises whatever the bad bytes run into
        raise ValueError(str(error)[:200] or "it ends too soon") from None
    if stream.tell() < len(body):
        raise ValueError("bytes follow the record")
    return value


def _conform(record_type: type[Record], table: pa.Table) -> pa.Table:
    """Today's columns. Those that an older schema lacks take the values that it implies."""
    schema = arrow_schema(record_type)
    if table.column_names != schema.names:
        for name in set(schema.names) - set(table.column_names):
            table = table.append_column(name, implied_column(record_type, name, table))
    return pa.table([table[name] for name in schema.names], schema)
