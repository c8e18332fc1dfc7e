"""What a record of version 1 implies about the fields that were added later.

Nearly always that is the field's default. The exception is `Alert.withdrawn_by`, which version 1
says in a line of the working. A withdrawn alert can therefore travel as version 1, for the
consumers that know no other, and lose nothing.
"""

import pyarrow as pa

from schemas.avro import added_fields, avro_schema
from schemas.columns import arrow_schema
from schemas.dictionaries import holds_only
from schemas.outputs.results import WITHDRAWAL_LINES, Alert, WithdrawnBy
from schemas.record import Record

_WITHDRAWN_BY = {line: cause for cause, line in WITHDRAWAL_LINES.items()}


def implied_column(record_type: type[Record], name: str, table: pa.Table) -> pa.Array:
    """The values of the added field `name`, worked out from the table's other columns."""
    arrow_type = arrow_schema(record_type).field(name).type
    if _is_in_working(record_type, name):
        return pa.array(map(_withdrawn_by, table["working"].to_pylist()), arrow_type)
    default = next(x["default"] for x in avro_schema(record_type)["fields"] if x["name"] == name)
    return pa.repeat(pa.scalar(default, arrow_type), len(table))


def fits_version_one(record_type: type[Record], table: pa.Table) -> bool:
    """Whether the table would be read back the same without its added fields."""
    return all(
        table[name].to_pylist() == implied_column(record_type, name, table).to_pylist()
        if _is_in_working(record_type, name)
        else holds_only(table[name], default)
        for name, default in added_fields(record_type).items()
    )


def _is_in_working(record_type: type[Record], name: str) -> bool:
    return record_type is Alert and name == "withdrawn_by"


def _withdrawn_by(working: list[str]) -> WithdrawnBy:
    return _WITHDRAWN_BY.get(working[-1], "") if working else ""
