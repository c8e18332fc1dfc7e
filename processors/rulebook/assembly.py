"""Makes the class of a rulebook from its rules: each rule gives it one section."""

import datetime as dt
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any, cast

import msgspec

from processors.rulebook.base import Amendment, Rulebook
from processors.rulebook.market import (
    DoubtRules,
    Limits,
    OptionHours,
    RoundLotRules,
    SessionRules,
    SeverityByAmount,
)
from processors.rulebook.values import Section
from processors.rules.declarations import RULING_DIFFERS, DeclarationError
from processors.rules.definition import RuleDefinition
from processors.rules.registry import BUILT_IN_RULES

Rules = tuple[type[RuleDefinition], ...]
Field = tuple[str, Any] | tuple[str, Any, Any]

RULE_FILES, RULE_VERSIONS, LOADED_RULES = "rule_files", "rule_versions", "loaded_rules"
_SHARED_FIRST: list[Field] = [
    ("name", str),
    ("version", int),
    ("session", SessionRules),
    ("limits", Limits),
]
_SHARED_LATER: list[Field] = [
    ("doubts", DoubtRules, DoubtRules()),
    ("severity_by_amount", SeverityByAmount, SeverityByAmount()),
    ("round_lots", RoundLotRules, RoundLotRules()),
]
_SHARED_LAST: list[Field] = [("option_hours", OptionHours, OptionHours())]
_OTHER_KEYS = {
    "extends",
    "amendments",
    "from",
    "note",
    "kinds",
    RULE_FILES,
    RULE_VERSIONS,
    LOADED_RULES,
}


def _built_in_type() -> type[Rulebook]:
    """The order of its fields is part of the name of every user's rulebook, and must not change."""
    declared = _declared(BUILT_IN_RULES)
    sections = [_field(rule) for rule in BUILT_IN_RULES]
    fields = [
        *_SHARED_FIRST,
        *(each for each in sections if len(each) == 2),
        *_SHARED_LATER,
        *(each for each in sections if len(each) == 3),
        ("amendments", tuple[Amendment, ...], ()),
        *_SHARED_LAST,
    ]
    made = msgspec.defstruct(
        "BuiltInRulebook", fields, bases=(Section, Rulebook), module=__name__, namespace=declared
    )
    return cast(type[Rulebook], made)


def rulebook_type(own_rules: Rules = ()) -> type[Rulebook]:
    """The class of the rulebooks that have the built-in rules, and these after them."""
    return _own_type(*own_rules) if own_rules else BuiltInRulebook  # type: ignore[arg-type]


@cache
def _own_type(*own_rules: type[RuleDefinition]) -> type[Rulebook]:
    namespace = _declared((*BUILT_IN_RULES, *own_rules))
    namespace |= {"__eq__": _equal, "__hash__": _hash, "__reduce__": _reduce}
    versions = tuple((rule.NAME, rule.VERSION) for rule in own_rules)
    fields = [*map(_field, own_rules), (RULE_VERSIONS, tuple[tuple[str, str], ...], versions)]
    made = msgspec.defstruct(
        "OwnRulebook",
        fields,
        bases=(cast(type[Section], BuiltInRulebook),),
        module=__name__,
        namespace=namespace,
        kw_only=True,
    )
    return cast(type[Rulebook], made)


def own_rules_of(rules: Rulebook) -> Rules:
    return rules.RULES[len(BUILT_IN_RULES) :]


def from_values(values: dict[str, Any], own_rules: Rules = ()) -> Rulebook:
    """The inverse of `msgspec.to_builtins`."""
    kind = rulebook_type(own_rules)
    amendments = tuple(
        Amendment(dt.date.fromisoformat(each["since"]), from_values(each["rules"], own_rules))
        for each in values.get("amendments", ())
    )
    return msgspec.convert(values | {"amendments": ()}, kind).changed(amendments=amendments)


def _field(rule: type[RuleDefinition]) -> Field:
    """A rulebook may leave out a section whose keys all have defaults."""
    name, parameters = rule.section_name(), rule.PARAMETERS
    if any(field.required for field in msgspec.structs.fields(parameters)):
        return name, parameters
    return name, parameters, parameters()


def _declared(rules: Sequence[type[RuleDefinition]]) -> dict[str, Any]:
    for rule in rules:
        rule.check_declaration()
    shared = (name for name, *_ in (*_SHARED_FIRST, *_SHARED_LATER, *_SHARED_LAST))
    taken = {*shared, *_OTHER_KEYS, *vars(Rulebook)}
    _refuse_repeats("name", [*taken, *(x for r in rules for x in {r.NAME, r.section_name()})])
    kinds = [*(kind for rule in rules for kind in rule.KINDS), RULING_DIFFERS]
    _refuse_repeats("alert kind", (kind.name for kind in kinds))
    return {
        "RULES": tuple(rules),
        "kinds": {kind.name: kind for kind in kinds},
        "_SECTION_NAMES": {rule.PARAMETERS: rule.section_name() for rule in reversed(rules)},
    }


def _refuse_repeats(what: str, names: Iterable[str]) -> None:
    seen = set()
    for name in names:
        if name in seen:
            raise DeclarationError(f"the {what} {name!r} is already in use: choose another")
        seen.add(name)


def _equal(rules: Rulebook, other: object) -> bool:
    """Two rulebooks are equal by their values and their rules' versions, whatever their classes."""
    encode = msgspec.msgpack.encode
    return rules is other or (isinstance(other, Rulebook) and encode(rules) == encode(other))


def _hash(rules: Rulebook) -> int:
    return hash(rules.label)


def _reduce(rules: Rulebook) -> tuple[Any, ...]:
    """A class that was loaded from a file cannot be imported, so it says how to load it again."""
    own = tuple(getattr(rule, "LOADED_BY", None) or rule for rule in own_rules_of(rules))
    return from_values, (msgspec.to_builtins(rules), own)


BuiltInRulebook = _built_in_type()
