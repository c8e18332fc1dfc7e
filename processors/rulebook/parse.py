"""Rulebooks from TOML text, with errors that name the key and the cause."""

import datetime as dt
import tomllib
import types
import typing
from collections.abc import Callable
from decimal import Decimal
from functools import cache
from hashlib import blake2b
from importlib import resources
from itertools import pairwise
from typing import Annotated, Any, Literal

import msgspec

from processors.rulebook.absent_rules import absent_rule
from processors.rulebook.assembly import (
    LOADED_RULES,
    RULE_FILES,
    RULE_VERSIONS,
    Rules,
    from_values,
    own_rules_of,
    rulebook_type,
)
from processors.rulebook.base import Amendment, Rulebook
from processors.rulebook.editions import FIRST_AUTO, differs_only_by_edition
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
from processors.rules.declarations import DeclarationError
from processors.rules.definition import RuleDefinition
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


def parse_rulebook(text: str, name: str = "custom", own_rules: Rules = ()) -> Rulebook:
    """A user's rulebook: the values that it gives, over those of the one that it `extends`.

    Unless it has a name of its own, its name ends in a digest of its values, so that results made
    under two edits of one file can be told apart. `own_rules` are the rules in its `rule_files`,
    which the caller must have loaded: nothing here runs a firm's code on the word of a text.
    """
    given = parse_toml(text)
    given.pop(LOADED_RULES, None)
    if given.pop(RULE_FILES, None) and not own_rules:
        raise RulebookError(f"{RULE_FILES}: rules are loaded only for a rulebook that is a file")
    rules = _resolved(given, own_rules)
    if rules.name in BUILT_IN and "name" in given and rules == built_in(rules.name):
        return rules
    if rules.name not in BUILT_IN:
        return rules
    if given.get("name") == "auto" and rules == built_in(FIRST_AUTO):
        return built_in("auto")
    if base_of(given) == "auto":
        own = _own_values(_resolved(given, own_rules, _load_first_edition), built_in(FIRST_AUTO))
    else:
        own = _own_values(rules, built_in(later_base_of(given)))
    digest = blake2b(msgspec.json.encode(own), digest_size=4).hexdigest()
    return _named(rules, f"{name}-{digest}")


def from_saved(values: dict[str, Any], newer: Rulebook | None = None) -> Rulebook:
    """The rulebook in a snapshot. Parameters that are newer than it take their values from `newer`,
    or else from the built-in rulebook of its name, or from `classic`.

    The code of a firm's own rule is taken from `newer`, whatever its version. If `newer` lacks the
    rule, it keeps its values and hears nothing.
    """
    newer = newer or built_in(values["name"] if values["name"] in BUILT_IN else "classic")
    if newer.amendments and _has_only_older_dates(values, newer):
        return newer
    loaded = {rule.NAME: rule for rule in own_rules_of(newer)}
    own = tuple(
        loaded.get(name) or absent_rule(name, version, tuple(values[name]))
        for name, version in values.get(RULE_VERSIONS, ())
    )

    def filled(saved: Table, like: Rulebook) -> Table:
        usual = msgspec.to_builtins(like.changed(amendments=()))
        unfit = {rule.NAME for rule in own if not _fits(saved[rule.NAME], usual, rule)}
        return merged(usual, {key: value for key, value in saved.items() if key not in unfit})

    amendments = [
        each | {"rules": filled(each["rules"], newer.on(dt.date.fromisoformat(each["since"])))}
        for each in values.get(AMENDMENTS, ())
    ]
    return from_values(filled(values, newer) | {AMENDMENTS: amendments}, own)


def _has_only_older_dates(saved: Table, newer: Rulebook) -> bool:
    same_rules = [*map(tuple, saved.get(RULE_VERSIONS, ()))] == [*getattr(newer, RULE_VERSIONS, ())]
    return same_rules and differs_only_by_edition(
        saved, newer, built_in(FIRST_AUTO), built_in("auto")
    )


def _fits(section: Table, usual: Table, rule: type[RuleDefinition]) -> bool:
    """A new version of a firm's rule may have changed the type of a parameter."""
    try:
        msgspec.convert(usual.get(rule.NAME, {}) | section, rule.PARAMETERS)
    except msgspec.ValidationError:
        return False
    return True


def parse_toml(text: str) -> Table:
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise RulebookError(f"not valid TOML: {error}") from None


def _load(name: str) -> Table:
    return parse_toml(built_in_text(name))


def _load_first_edition(name: str) -> Table:
    return _load(FIRST_AUTO if name == "auto" else name)


def _resolved(
    given: Table, own_rules: Rules = (), load: Callable[[str], Table] = _load
) -> Rulebook:
    if (base := base_of(given)) not in BUILT_IN:
        raise RulebookError(f"extends: unknown rulebook {base!r}: {nearest(str(base), BUILT_IN)}")
    _check_amendments(given.get(AMENDMENTS, []))
    try:
        kind = rulebook_type(own_rules)
    except DeclarationError as error:
        raise RulebookError(f"{RULE_FILES}: {error}") from None
    first, *later = (_era(kind, *each) for each in eras(stacked(given, load)))
    return first.rules.changed(amendments=tuple(later))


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


def _era(kind: type[Rulebook], since: dt.date, values: Table) -> Amendment:
    try:
        rules: Rulebook = _section(kind, values, "")
        hours = rules.session
        if dt.time() < hours.next_day_starts <= hours.close:
            raise RulebookError("session.next_day_starts: must be after the close, or 00:00:00")
        for each in rules.option_hours.classes:
            if each.options_open and each.options_open <= hours.close:
                raise RulebookError("option_hours.classes: options_open must be after the close")
        for rule in rules.RULES:
            rule.check_values(rules)
    except ValueError as error:
        where = f"the amendment of {since}: " * (since > dt.date.min)
        raise RulebookError(f"{where}{error}") from None
    return Amendment(since, rules)


def _own_values(section: Any, base: Any) -> Table:
    """A section's values, less those that the first release lacked and that equal its base's. So a
    release that adds a value renames no rulebook."""
    values = {}
    for field in msgspec.structs.fields(section):
        value, usual = getattr(section, field.name), getattr(base, field.name, None)
        if not field.required and value == usual:
            continue
        if isinstance(value, Section) and usual is not None:
            value = _own_values(value, usual)
        elif field.name == AMENDMENTS and isinstance(base, Rulebook):
            value = [(each.since, _own_values(each.rules, base.on(each.since))) for each in value]
        values[field.name] = value
    return values


def _named(rules: Rulebook, name: str) -> Rulebook:
    amendments = tuple(Amendment(x.since, _named(x.rules, name)) for x in rules.amendments)
    return rules.changed(name=name, amendments=amendments)


def _section(section: type[Any], values: Any, path: str) -> Any:
    if not isinstance(values, dict):
        raise RulebookError(f"{path.rstrip('.')}: expected a table, not {values!r}")
    fields = {x.name: x for x in msgspec.structs.fields(section) if x.name != RULE_VERSIONS}
    for key in values.keys() - fields.keys():
        known = fields if path else [*fields, "extends"]
        raise RulebookError(f"unknown key '{path}{key}': {nearest(key, known)}")
    for key, field in fields.items():
        if field.required and key not in values:
            raise RulebookError(f"the key '{path}{key}' is missing")
    return section(**{key: _value(fields[key].type, values[key], path + key) for key in values})


def _value(hint: Any, value: Any, path: str) -> Any:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if hint is Any:
        return value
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
