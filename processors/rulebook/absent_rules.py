"""Stands in for a firm's rule where its code is not to be had: in the console, or in a snapshot.

Such a rule keeps its place in the rulebook, with its values and its description, and hears nothing.
"""

from functools import cache
from typing import Any

import msgspec

from processors.market import Market
from processors.rulebook.values import Section
from processors.rules.declarations import AlertKind
from processors.rules.definition import RuleDefinition
from processors.rules.needs import Check


class _Absent(RuleDefinition):
    @classmethod
    def build(cls, market: Market) -> None:
        pass

    @classmethod
    def checks(cls) -> tuple[Check, ...]:
        return ()

    @classmethod
    def check_declaration(cls) -> None:
        pass


@cache
def absent_rule(
    name: str, version: str, keys: tuple[str, ...], kinds: tuple[AlertKind, ...] = ()
) -> type[RuleDefinition]:
    """`keys` are those of its section. Their values are kept as they are, unchecked."""
    fields = [(key, Any, None) for key in keys]
    parameters = msgspec.defstruct("AbsentParameters", fields, bases=(Section,))
    declared = {"NAME": name, "VERSION": version, "PARAMETERS": parameters, "KINDS": kinds}
    return type("AbsentRule", (_Absent,), declared | {"NEEDS": ()})
