"""The base of everything that travels on a topic and lands in a table.

A record class is the one definition of its type: the Avro schema, the Arrow columns, the native
JSON form and the checks on input all follow from its annotations. The text under each field
becomes that field's `doc` in Avro.
"""

import re
import types
import typing
from functools import cache
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

import msgspec

from schemas.times import Time

Size = Annotated[int, "size"]
"""Shares or contracts, never negative."""
Code = Annotated[str, "code"]
"""An id, a venue or another short name that is never empty."""
Figures = Annotated[dict[str, Any], "json"]
"""Named values ready to show: prices as decimal text, times as ISO 8601."""

MAX_SIZE = 10**10
MAX_CODE_BYTES = 128
MAX_TEXT_BYTES = 2_000

Kind = Literal["time", "price", "size", "int", "bool", "code", "text", "choice", "json", "bytes"]
_PLAIN_KINDS: dict[Any, Kind] = {int: "int", bool: "bool", str: "text", bytes: "bytes"}


class Record(msgspec.Struct, frozen=True, gc=False):
    TOPIC: ClassVar[str]
    TABLE: ClassVar[str]
    KEY: ClassVar[tuple[str, ...]]
    """The fields that identify a row: one stored again replaces the first."""
    VERSION: ClassVar[int] = 1
    """Raised with every change of fields after a release; see `docs/reference/development.md`."""


class _Sequenced(Record, frozen=True, kw_only=True):
    # Keyword-only, so that it follows the fields of every subclass.
    seq: int = -1
    """Order among this topic's events of one instant. Producers leave it at -1."""


class Event(_Sequenced, frozen=True):
    """An input."""

    KEY: ClassVar[tuple[str, ...]] = ("symbol", "time", "seq")

    time: Time
    """When it happened."""
    symbol: Code
    """A ticker or an OCC option symbol."""
    underlying: str
    """The stock that it concerns. Empty means the ticker itself, or the option's root."""


class Field(NamedTuple):
    name: str
    kind: Kind
    optional: bool
    repeated: bool
    choices: tuple[str, ...]
    default: Any

    @property
    def required(self) -> bool:
        return self.default is msgspec.NODEFAULT


@cache
def type_name(record_type: type[Record]) -> str:
    """`OddLotOrder` is `odd_lot_order` in files, on the wire and in messages."""
    return re.sub(r"(?<!^)(?=[A-Z])", "_", record_type.__name__).lower()


@cache
def fields_of(record_type: type[Record]) -> tuple[Field, ...]:
    return tuple(_describe(field) for field in msgspec.structs.fields(record_type))


def _describe(field: msgspec.structs.FieldInfo) -> Field:
    hint: Any = field.type
    optional = typing.get_origin(hint) in (typing.Union, types.UnionType)
    if optional:
        (hint,) = (member for member in typing.get_args(hint) if member is not type(None))
    repeated = typing.get_origin(hint) is tuple
    if repeated:
        hint = typing.get_args(hint)[0]
    choices = typing.get_args(hint) if typing.get_origin(hint) is Literal else ()
    if choices:
        kind: Kind = "choice"
    elif typing.get_origin(hint) is Annotated:
        kind = typing.get_args(hint)[1]
    else:
        kind = _PLAIN_KINDS[hint]
    factory = field.default_factory
    default = field.default if factory is msgspec.NODEFAULT else factory()
    return Field(field.name, kind, optional, repeated, choices, default)
