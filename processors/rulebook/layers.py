"""How a rulebook's file lies over the one that it extends. Tables are plain or tomlkit's."""

import datetime as dt
from collections.abc import Callable, Iterator
from copy import deepcopy
from typing import Any

import msgspec

from processors.rulebook.assembly import BuiltInRulebook

Table = dict[str, Any]

AMENDMENTS = "amendments"
_OF_AN_AMENDMENT = ("from", "note")


def base_of(given: Table) -> Any:
    return given.get("extends", "classic")


def later_base_of(given: Table) -> Any:
    """Whence it takes the values that the first release lacked. A saved copy of `modern` does not
    say that it extends it."""
    is_copy = given.get("name") == "modern" and base_of(given) == "classic"
    return "modern" if is_copy else base_of(given)


def stacked(given: Table, load: Callable[[str], Table]) -> Table:
    """Its own values hold on every date: no amendment of the base overrides them."""
    base, own = base_of(given), {k: v for k, v in given.items() if k != "extends"}
    whole = load(base) if base == "classic" else stacked(load(base), load)
    if later_base_of(given) != base:
        merged(whole, _later(load(later_base_of(given)), BuiltInRulebook))
    inherited = [_without(each, own) for each in whole.pop(AMENDMENTS, [])]
    amendments = sorted([*inherited, *own.pop(AMENDMENTS, [])], key=lambda each: each["from"])
    merged(whole, own)
    if amendments:
        whole[AMENDMENTS] = amendments
    return whole


def eras(whole: Table) -> Iterator[tuple[dt.date, Table]]:
    """Every value from each date on, starting with the earliest date that there is."""
    values = deepcopy(whole)
    amendments = values.pop(AMENDMENTS, [])
    yield dt.date.min, values
    for amendment in amendments:
        changes = {k: v for k, v in amendment.items() if k not in _OF_AN_AMENDMENT}
        values = merged(deepcopy(values), deepcopy(changes))
        yield amendment["from"], values


def merged(base: Table, changes: Table) -> Table:
    """Changes `base`."""
    for key, value in changes.items():
        if isinstance(value, dict) and isinstance(base.get(key), dict):
            merged(base[key], value)
        else:
            base[key] = value
    return base


def _later(table: Table, section: type[Any]) -> Table:
    later = {}
    for field in msgspec.structs.fields(section):
        if field.name in table and not field.required:
            later[field.name] = table[field.name]
        elif isinstance(table.get(field.name), dict):
            later[field.name] = _later(table[field.name], field.type)
    return later


def _without(table: Table, other: Table) -> Table:
    kept = {}
    for key, value in table.items():
        if isinstance(value, dict):
            if rest := _without(value, other[key] if isinstance(other.get(key), dict) else {}):
                kept[key] = rest
        elif key not in other:
            kept[key] = value
    return kept
