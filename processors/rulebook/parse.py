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

from processors.rulebook.base import Amendment, Rulebook
from processors.rulebook.layers import (
    AMENDMENTS,
    Table,
    base_of,
    eras,
    later_base_of,
    merged,
    stacked,
)
from processors.rulebook.values import Section, Tier, Tiers
from schemas.native import nearest
from schemas.prices import parse_price
from schemas.times import parse_duration

BUILT_IN = ("classic", "modern", "auto")


class RulebookError(ValueError):
    """The rulebook cannot be used as written."""


def built_in_text(name: str) -> str:
    return (resources.files("processors.rulebook") / f"{name}.toml").read_text("utf-8")


@cache
def built_in(name: str) -> Rulebook:
    return _resolved(_load(name))


def parse_rulebook(text: str, name: str = "custom") -> Rulebook:
    """A user's rulebook: the values that it gives, over those of the one that it `extends`.

    Unless it has a name of its own, its name ends in a digest of its values, so that results made
    under two edits of one file can be told apart.
    """
    given = _toml(text)
    rules = _resolved(given)
    if rules.name in BUILT_IN and "name" in given and rules == built_in(rules.name):
        return rules
    if rules.name not in BUILT_IN:
        return rules
    own = _own_values(rules, built_in(later_base_of(given)))
    digest = blake2b(msgspec.json.encode(own), digest_size=4).hexdigest()
    return _named(rules, f"{name}-{digest}")


def from_saved(values: dict[str, Any], newer: Rulebook | None = None) -> Rulebook:
    """The rulebook in a snapshot. Parameters that are newer than it take their values from `newer`,
    or else from the built-in rulebook of its name, or from `classic`."""
    newer = newer or built_in(values["name"] if values["name"] in BUILT_IN else "classic")

    def filled(saved: Table, like: Rulebook) -> Table:
        return merged(msgspec.to_builtins(msgspec.structs.replace(like, amendments=())), saved)

    amendments = [
        each | {"rules": filled(each["rules"], newer.on(dt.date.fromisoformat(each["since"])))}
        for each in values.get(AMENDMENTS, ())
    ]
    return msgspec.convert(filled(values, newer) | {AMENDMENTS: amendments}, Rulebook)


def _toml(text: str) -> Table:
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise RulebookError(f"not valid TOML: {error}") from None


def _load(name: str) -> Table:
    return _toml(built_in_text(name))


def _resolved(given: Table) -> Rulebook:
    if (base := base_of(given)) not in BUILT_IN:
        raise RulebookError(f"extends: unknown rulebook {base!r}: {nearest(str(base), BUILT_IN)}")
    _check_amendments(given.get(AMENDMENTS, []))
    first, *later = (_era(*each) for each in eras(stacked(given, _load)))
    return msgspec.structs.replace(first.rules, amendments=tuple(later))


def _check_amendments(amendments: Any) -> None:
    if not isinstance(amendments, list) or not all(isinstance(x, dict) for x in amendments):
        raise RulebookError("amendments: write each one under [[amendments]]")
    for number, amendment in enumerate(amendments, 1):
        if type(amendment.get("from")) is not dt.date or amendment["from"] == dt.date.min:
            raise RulebookError(
                f"amendment {number} needs a date, with no quotes: from = 2027-01-04"
            )
        for key in amendment.keys() & {"name", "version", "extends", AMENDMENTS}:
            raise RulebookError(f"the amendment of {amendment['from']} cannot change '{key}'")


def _era(since: dt.date, values: Table) -> Amendment:
    try:
        rules: Rulebook = _section(Rulebook, values, "")
        hours = rules.session
        if dt.time() < hours.next_day_starts <= max(hours.close, rules.book.close):
            raise RulebookError("session.next_day_starts: must be after the close, or 00:00:00")
    except RulebookError as error:
        where = f"the amendment of {since}: " * (since > dt.date.min)
        raise RulebookError(f"{where}{error}") from None
    return Amendment(since, rules)


def _own_values(section: Section, base: Section) -> Table:
    """Less the later values that are its base's, so that a new value renames no rulebook."""
    values = {}
    for field in msgspec.structs.fields(section):
        value, usual = getattr(section, field.name), getattr(base, field.name)
        if not field.required and value == usual:
            continue
        if isinstance(value, Section):
            value = _own_values(value, usual)
        elif field.name == AMENDMENTS and isinstance(base, Rulebook):
            value = [(each.since, _own_values(each.rules, base.on(each.since))) for each in value]
        values[field.name] = value
    return values


def _named(rules: Rulebook, name: str) -> Rulebook:
    amendments = tuple(Amendment(x.since, _named(x.rules, name)) for x in rules.amendments)
    return msgspec.structs.replace(rules, name=name, amendments=amendments)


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


_EXPECTED = {
    bool: "true or false",
    int: "a whole number",
    str: "text",
    dt.time: "a time of day",
    dt.date: "a date",
}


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
