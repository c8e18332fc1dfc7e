"""The native JSON form of events and results: decimal prices and ISO 8601 times."""

import difflib
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from functools import cache, lru_cache, partial
from typing import Any

import msgspec

from schemas.avro import added_fields
from schemas.catalog import EVENT_TYPES
from schemas.prices import format_price, parse_price
from schemas.record import Event, Field, Record, fields_of, type_name
from schemas.symbols import resolve
from schemas.times import EARLIEST, LATEST, format_time, parse_time

_INT64 = 2**63
_SINGLE = (str, int, Decimal)
_SHORT = 40
_REMEMBERED_VALUES = 4096
_Reader = Callable[[Any], Any]


def nearest(word: str, known: Iterable[str]) -> str:
    """The end of an error message: the likeliest right spelling, or else all of them."""
    choices = sorted(known)
    if close := difflib.get_close_matches(word.lower(), choices, n=1):
        return f"did you mean {close[0]!r}?"
    return "expected one of " + ", ".join(choices)


def to_native(record: Record) -> dict[str, Any]:
    """The record as a JSON object, in which a result's figures are fields of their own.

    Null values are left out, and so is a field added after version 1 while it has its default.
    """
    native: dict[str, Any] = {"type": type_name(type(record))}
    figures: dict[str, Any] = {}
    added = added_fields(type(record))
    for field in fields_of(type(record)):
        value = getattr(record, field.name)
        if value is None or (field.name == "seq" and isinstance(record, Event)):
            continue
        if field.name in added and value == field.default:
            continue
        if field.kind == "json":
            figures = value
        elif field.kind == "price":
            native[field.name] = format_price(value)
        elif field.kind == "time" and EARLIEST <= value < LATEST:
            native[field.name] = format_time(value)
        else:
            native[field.name] = list(value) if field.repeated else value
    return native | {name: value for name, value in figures.items() if name not in native}


def to_json(record: Record) -> bytes:
    return msgspec.json.encode(to_native(record))


def event_from_native(native: Mapping[str, Any]) -> Event:
    """Build an event from parsed JSON, whose fractions must be `Decimal`, or from CSV text.

    Raises ValueError, naming the field. Ranges are checked later, by `schemas.checks`.
    """
    name = native.get("type")
    if name is None:
        raise ValueError("the event has no type")
    event_type = EVENT_TYPES.get(str(name).strip().lower())
    if event_type is None:
        raise ValueError(f"unknown type {name!r}: {nearest(str(name), EVENT_TYPES)}")
    readers = _readers(event_type)
    values: dict[str, Any] = {"underlying": ""}
    for key, value in native.items():
        if key == "type" or value is None or value == "":
            continue
        if key not in readers:
            _refuse_misspelling(key, event_type)
            continue
        try:
            read, read_text = readers[key]
            text = str(value) if type(value) in _SINGLE else ""
            values[key] = read_text(text) if 0 < len(text) <= _SHORT else read(value)
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None
    if missing := [key for key in _required(event_type) if key not in values]:
        raise ValueError(f"the {type_name(event_type)} has no {' or '.join(missing)}")
    values["symbol"], values["underlying"] = resolve(values["symbol"], values["underlying"])
    return event_type(**values)


@cache
def _fields_by_name(event_type: type[Event]) -> dict[str, Field]:
    return {field.name: field for field in fields_of(event_type) if field.name != "seq"}


@cache
def _required(event_type: type[Event]) -> list[str]:
    return [field.name for field in fields_of(event_type) if field.required]


@cache
def _readers(event_type: type[Event]) -> dict[str, tuple[_Reader, _Reader]]:
    """Two readers for each field: one for any value, and a cached one for short text."""

    def read_text(field: Field) -> _Reader:
        if field.kind == "time" and not field.repeated:
            return lambda text: parse_time(text.strip())
        read = partial(read_value, field)
        return read if field.name.endswith("id") else lru_cache(_REMEMBERED_VALUES)(read)

    fields = _fields_by_name(event_type).items()
    return {name: (partial(read_value, field), read_text(field)) for name, field in fields}


def _refuse_misspelling(key: str, event_type: type[Event]) -> None:
    # A user's own extra fields are ignored, but `limt` must not turn into a market order.
    if close := difflib.get_close_matches(key.lower(), _fields_by_name(event_type), 1, 0.8):
        raise ValueError(f"unknown field {key!r}: did you mean {close[0]!r}?")


def read_value(field: Field, value: Any) -> Any:
    """One field from its native form. Raises ValueError."""
    if not field.repeated:
        return _read_one(field, value)
    if isinstance(value, str):
        value = value.translate(str.maketrans("[]\"',;|", "       ")).split()
    if not isinstance(value, list | tuple):
        raise ValueError(f"{value!r} is not a list")
    return tuple(_read_one(field, item) for item in value)


_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def _read_one(field: Field, value: Any) -> Any:
    if not isinstance(value, str | int | Decimal):
        raise ValueError(f"expected a single value, not {value!r}")
    text = str(value).strip()
    match field.kind:
        case "time":
            return parse_time(text)
        case "price":
            return parse_price(text)
        case "size" | "int":
            return _whole_number(text)
        case "bool":
            if text.lower() not in _TRUTH:
                raise ValueError(f"{value!r} is neither true nor false")
            return _TRUTH[text.lower()]
        case "choice":
            if text.lower() not in field.choices:
                raise ValueError(f"unknown value {value!r}: {nearest(text, field.choices)}")
            return text.lower()
        case _:
            # This raises for a lone surrogate, which JSON can spell but no table can hold.
            text.encode()
            return text


def _whole_number(text: str) -> int:
    whole, _, fraction = text.partition(".")
    digits = whole.removeprefix("-")
    if fraction.strip("0") or not (digits.isascii() and digits.isdigit()):
        raise ValueError(f"{text!r} is not a whole number")
    if len(digits) > 19 or int(digits) >= _INT64:
        raise ValueError(f"{text} is too large")
    return int(whole)
