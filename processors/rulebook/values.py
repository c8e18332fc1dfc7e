"""The kinds of value that a rulebook holds, beyond prices and plain numbers."""

import datetime as dt
import types
import typing
from typing import Annotated, Any, Literal

import msgspec

from schemas.prices import Price, format_price
from schemas.times import SECOND

Duration = Annotated[int, "duration"]
"""Nanoseconds. A rulebook writes it with a unit: "250ms", "30s", "5m" or "2h"."""
Factor = Annotated[int, "price"]
"""An exact multiple or percentage, in millionths: a rulebook's 2.5 is `5 * ONE // 2`."""
ONE = 1_000_000


class Section(msgspec.Struct, frozen=True, kw_only=True):
    """A table of a rulebook, with one typed field for each key.

    In a built-in section, a field has a default if and only if the first release lacked it. That is
    how `parse` keeps the names of users' rulebooks the same. `classic.toml` gives every value.
    """


class Tier(Section, frozen=True, kw_only=True):
    """A row of a table. Rows ascend, and the last has no bound."""

    below: Price | None = None
    up_to: Price | None = None
    value: Price


Tiers = tuple[Tier, ...]


def lookup(tiers: Tiers, price: Price) -> Price:
    for tier in tiers[:-1]:
        if price < tier.below if tier.below is not None else price <= (tier.up_to or 0):
            return tier.value
    return tiers[-1].value


def check_types(section: type[Section]) -> None:
    """Raise TypeError if a field has a type that a rulebook cannot give."""
    for field in msgspec.structs.fields(section):
        hint = field.type
        while typing.get_origin(hint) in (tuple, typing.Union, types.UnionType):
            hint = typing.get_args(hint)[0]
        if typing.get_origin(hint) is None and isinstance(hint, type) and issubclass(hint, Section):
            check_types(hint)
        elif typing.get_origin(hint) is not Literal and hint not in _PLAIN_TYPES:
            raise TypeError(
                f"{field.name} must be a bool, int, str, date, time, Price, Factor, Duration or"
                " Literal, a tuple[..., ...] of one of them, or further Parameters"
            )


_PLAIN_TYPES = (bool, int, str, dt.date, dt.time, Price, Factor, Duration)


def as_written(hint: Any, value: Any) -> Any:
    """A value as a rulebook writes it. A section leaves out its keys that are None."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if isinstance(value, Section):
        pairs = ((x, getattr(value, x.name)) for x in msgspec.structs.fields(value))
        return {x.name: as_written(x.type, each) for x, each in pairs if each is not None}
    if origin in (typing.Union, types.UnionType):
        return as_written(arguments[0], value)
    if origin is tuple:
        return [as_written(arguments[0], each) for each in value]
    if hint == Duration:
        return f"{value // SECOND}s" if value % SECOND == 0 else f"{value}ns"
    return format_price(value) if hint in (Price, Factor) else value
