"""Rulebooks from TOML text, with errors that name the key and the cause."""

import datetime as dt
import tomllib
import types
import typing
from decimal import Decimal
from functools import cache
from hashlib import blake2b
from importlib import resources
from itertools import pairwise
from typing import Annotated, Any, Literal

import msgspec

from processors.rulebook import Rulebook
from processors.rulebook.values import Section, Tier, Tiers
from schemas.native import nearest
from schemas.prices import parse_price
from schemas.times import parse_duration

BUILT_IN = ("classic", "modern")


class RulebookError(ValueError):
    """The rulebook cannot be used as written."""


def built_in_text(name: str) -> str:
    return (resources.files("processors.rulebook") / f"{name}.toml").read_text("utf-8")


@cache
def built_in(name: str) -> Rulebook:
    rules: Rulebook = _section(Rulebook, _with_base(_toml(built_in_text(name))), "")
    return rules


def parse_rulebook(text: str, name: str = "custom") -> Rulebook:
    """A user's rulebook: the values that it gives, over those of the one that it `extends`.

    Unless it has a name of its own, its name ends in a digest of its values, so that results made
    under two edits of one file can be told apart.
    """
    given = _toml(text)
    rules: Rulebook = _section(Rulebook, _with_base({"extends": "classic"} | given), "")
    if rules.name in BUILT_IN and "name" in given and rules == built_in(rules.name):
        return rules
    if rules.name not in BUILT_IN:
        return rules
    digest = blake2b(msgspec.json.encode(rules), digest_size=4).hexdigest()
    return msgspec.structs.replace(rules, name=f"{name}-{digest}")


def from_saved(values: dict[str, Any]) -> Rulebook:
    """The rulebook in a snapshot. Parameters that are newer than it take the classic values."""
    return msgspec.convert(_merge(msgspec.to_builtins(built_in("classic")), values), Rulebook)


def _toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise RulebookError(f"not valid TOML: {error}") from None


def _with_base(values: dict[str, Any]) -> dict[str, Any]:
    base = values.pop("extends", None)
    if base is None:
        return values
    if base not in BUILT_IN:
        raise RulebookError(f"extends: unknown rulebook {base!r}: {nearest(str(base), BUILT_IN)}")
    return _merge(_with_base(_toml(built_in_text(base))), values)


def _merge(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    for key, value in changes.items():
        nested = isinstance(value, dict) and isinstance(base.get(key), dict)
        base[key] = _merge(base[key], value) if nested else value
    return base


def _section(section: type[Section], values: Any, path: str) -> Any:
    if not isinstance(values, dict):
        raise RulebookError(f"{path.rstrip('.')}: expected a table, not {values!r}")
    fields = {field.name: field for field in msgspec.structs.fields(section)}
    for key in values.keys() - fields.keys():
        known = fields if path else [*fields, "extends"]
        raise RulebookError(f"unknown key '{path}{key}': {nearest(key, known)}")
    for key, field in fields.items():
        if field.required and key not in values:
            raise RulebookError(f"the key '{path}{key}' is missing")
    return section(**{key: _value(fields[key].type, values[key], path + key) for key in values})


def _value(hint: Any, value: Any, path: str) -> Any:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        return _value(arguments[0], value, path)
    if origin is tuple:
        if not isinstance(value, list):
            raise RulebookError(f"{path}: expected a list, not {value!r}")
        items = tuple(_value(arguments[0], item, f"{path}[{n}]") for n, item in enumerate(value))
        if arguments[0] is Tier:
            _check_tiers(items, path)
        return items
    if isinstance(hint, type) and issubclass(hint, Section):
        return _section(hint, value, path + ".")
    try:
        return _scalar(hint, value)
    except ValueError as error:
        raise RulebookError(f"{path}: {error}") from None


_EXPECTED = {bool: "true or false", int: "a whole number", str: "text", dt.time: "a time of day"}


def _scalar(hint: Any, value: Any) -> Any:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin is Literal:
        if value not in arguments:
            raise ValueError(f"unknown value {value!r}: {nearest(str(value), arguments)}")
        return value
    if origin is Annotated and arguments[1] == "duration":
        return parse_duration(value)
    if origin is Annotated and arguments[1] == "price":
        value, hint = parse_price(str(value)), int
    elif origin is Annotated:
        hint = arguments[0]
    elif hint is dt.time and isinstance(value, str):
        value = dt.time.fromisoformat(value)
    if type(value) is not hint:
        raise ValueError(f"expected {_EXPECTED[hint]}, not {value!r}")
    if hint is int and not 0 <= value < 2**62:
        raise ValueError("must not be negative" if value < 0 else "is too large")
    return value


def _check_tiers(tiers: Tiers, path: str) -> None:
    bounds = [[b for b in (tier.below, tier.up_to) if b is not None] for tier in tiers]
    if not tiers or bounds[-1] or any(len(bound) != 1 for bound in bounds[:-1]):
        raise RulebookError(f"{path}: each row needs `below` or `up_to`, and the last neither")
    if any(lower > higher for lower, higher in pairwise(bounds[:-1])):
        raise RulebookError(f"{path}: the rows must ascend")
