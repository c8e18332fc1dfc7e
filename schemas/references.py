"""Avro schemas that use types which are defined elsewhere."""

import json
from collections.abc import Iterable
from copy import deepcopy
from typing import Any

from fastavro.repository import AbstractSchemaRepository, SchemaRepositoryError
from fastavro.schema import fullname, load_schema, parse_schema, to_parsing_canonical_form

_ROOT = "$root"


class _Definitions(AbstractSchemaRepository):
    def __init__(self, by_name: dict[str, Any]) -> None:
        self._by_name = by_name

    def load(self, name: str) -> Any:
        if name not in self._by_name:
            raise SchemaRepositoryError(name)
        return deepcopy(self._by_name[name])


def self_contained(text: str, referenced: Iterable[str]) -> str:
    """The schema with each referenced type written out, or unchanged if that cannot be done."""
    try:
        by_name = {fullname(schema): schema for schema in map(json.loads, referenced)}
        return _written_out(json.loads(text), by_name)
    except Exception:  # A registry also holds Protobuf and JSON schemas.
        return text


def branches(union: list[Any]) -> list[str]:
    """Each branch as a schema of its own, though it may use types of the branches before it."""
    by_name: dict[str, Any] = {}
    parse_schema(union, by_name)
    return [_written_out(branch, by_name) for branch in union]


def _written_out(schema: Any, by_name: dict[str, Any]) -> str:
    root = by_name.get(schema, schema) if isinstance(schema, str) else schema
    whole = load_schema(_ROOT, repo=_Definitions(by_name | {_ROOT: root}))
    return to_parsing_canonical_form(whole)
