"""Writes the current `.avsc` files from the record classes: `make schemas`."""

import ast
import inspect
import json
from itertools import pairwise
from pathlib import Path

from schemas.avro import FOLDER, avro_schema, file_name
from schemas.catalog import RECORD_TYPES
from schemas.record import Record, fields_of

_UNITS = {"time": "Nanoseconds since the Unix epoch.", "price": "In millionths of a dollar."}


def documented_schema(record_type: type[Record]) -> str:
    docs = {"": " ".join(str(record_type.__doc__).split())}
    for base in reversed(record_type.__mro__):
        if issubclass(base, Record):
            docs |= _field_docs(base)
    for field in fields_of(record_type):
        if field.kind in _UNITS:
            docs[field.name] += " " + _UNITS[field.kind]
        elif field.choices:
            docs[field.name] += f" Values: {', '.join(filter(None, field.choices))}."
    return json.dumps(avro_schema(record_type, docs), indent=2) + "\n"


def _field_docs(record_type: type[Record]) -> dict[str, str]:
    (definition,) = ast.parse(inspect.getsource(record_type)).body
    assert isinstance(definition, ast.ClassDef)
    return {
        ast.unparse(field.target): " ".join(ast.literal_eval(doc.value).split())
        for field, doc in pairwise(definition.body)
        if isinstance(field, ast.AnnAssign) and isinstance(doc, ast.Expr)
    }


if __name__ == "__main__":
    for each in RECORD_TYPES.values():
        Path(str(FOLDER), file_name(each)).write_text(documented_schema(each), "utf-8")
