"""The Avro schema of each record type.

`schemas/avro_schemas` holds every version as a file, with docs, for producers and consumers in
any language. `make schemas` writes the current ones from the record classes.
"""

import json
from collections.abc import Iterator, Mapping
from functools import cache
from importlib import resources
from typing import Any

from schemas.catalog import RECORD_TYPES
from schemas.record import Field, Record, fields_of, type_name

Schema = dict[str, Any]

NAMESPACE = "tapewatch"
FOLDER = resources.files("schemas") / "avro_schemas"
BATCH_FIELD = "records"

_AVRO_TYPES = {
    "time": "long",
    "price": "long",
    "size": "long",
    "int": "long",
    "bool": "boolean",
    "bytes": "bytes",
}


def avro_schema(record_type: type[Record], docs: Mapping[str, str] | None = None) -> Schema:
    """The current schema. `docs` are by field name, with the record's own under ""."""
    fields = [_avro_field(field) for field in fields_of(record_type)]
    schema: Schema = {"type": "record", "namespace": NAMESPACE, "name": record_type.__name__}
    if docs:
        schema["doc"] = docs[""]
        for field in fields:
            field["doc"] = docs[field["name"]]
    return schema | {"fields": fields}


def batch_schema(schema: Schema) -> Schema:
    """The schema of a message that holds many records of one type."""
    return {
        "type": "record",
        "namespace": NAMESPACE,
        "name": schema["name"] + "Batch",
        "fields": [{"name": BATCH_FIELD, "type": {"type": "array", "items": schema}}],
    }


def file_name(record_type: type[Record]) -> str:
    return f"{type_name(record_type)}.v{record_type.VERSION}.avsc"


def all_versions() -> Iterator[tuple[type[Record], Schema]]:
    """Every schema that a message may have been written with."""
    for record_type in RECORD_TYPES.values():
        yield record_type, avro_schema(record_type)
        for version in range(1, record_type.VERSION):
            yield record_type, schema_file(f"{type_name(record_type)}.v{version}.avsc")


@cache
def first_schema(record_type: type[Record]) -> Schema:
    if record_type.VERSION == 1:
        return avro_schema(record_type)
    return schema_file(f"{type_name(record_type)}.v1.avsc")


@cache
def added_fields(record_type: type[Record]) -> dict[str, Any]:
    """The fields that version 1 of the type lacks, with their defaults."""
    first = {field["name"] for field in first_schema(record_type)["fields"]}
    return {each.name: each.default for each in fields_of(record_type) if each.name not in first}


@cache
def schema_file(name: str) -> Schema:
    schema: Schema = json.loads((FOLDER / name).read_text("utf-8"))
    return schema


def _avro_field(field: Field) -> Schema:
    # Choices are strings, not enums, so that adding one does not break older consumers.
    avro_type: Any = _AVRO_TYPES.get(field.kind, "string")
    if field.repeated:
        avro_type = {"type": "array", "items": avro_type}
    avro_field = {"name": field.name, "type": ["null", avro_type] if field.optional else avro_type}
    if field.kind == "json":
        avro_field["default"] = "{}"
    elif not field.required:
        avro_field["default"] = list(field.default) if field.repeated else field.default
    elif field.kind == "text" and field.name == "underlying":
        avro_field["default"] = ""
    return avro_field
