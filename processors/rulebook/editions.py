"""Keeps what users saved under the first edition of `auto`, whose dates have been corrected since.

That edition is `first_auto.toml`. A file that extends `auto` keeps the name that it had under it.
A saved copy of it, and a snapshot that was built under it, count as today's `auto`.
"""

import datetime as dt
from collections.abc import Iterator
from typing import Any

import msgspec

from processors.rulebook.base import Rulebook
from processors.rulebook.layers import AMENDMENTS, Table

FIRST_AUTO = "first_auto"

Key = tuple[str, ...]


def differs_only_by_edition(
    saved: Table, current: Rulebook, first_auto: Rulebook, auto: Rulebook
) -> bool:
    """Whether `saved` differs from `current` only where the two editions of `auto` differ.

    `saved` is a rulebook as `msgspec.to_builtins` gives it. Keys that it lacks are not compared.
    """
    eras = {dt.date.min: saved} | {
        dt.date.fromisoformat(each["since"]): each["rules"] for each in saved.get(AMENDMENTS, ())
    }
    if not eras.keys() >= {each.since for each in first_auto.amendments}:
        return False
    days = {*eras, *(each.since for book in (current, auto) for each in book.amendments)}
    for day in days:
        now, first, second = (_values_on(book, day) for book in (current, first_auto, auto))
        for key, value in _leaves(eras[max(since for since in eras if since <= day)]):
            if value != now.get(key) and (value, now.get(key)) != (first.get(key), second.get(key)):
                return False
    return True


def _values_on(rules: Rulebook, day: dt.date) -> dict[Key, Any]:
    return dict(_leaves(msgspec.to_builtins(rules.on(day).changed(amendments=()))))


def _leaves(table: Table, path: Key = ()) -> Iterator[tuple[Key, bytes]]:
    """Each value under its path. Values are encoded, so that a list equals a tuple."""
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _leaves(value, (*path, name))
        elif name != AMENDMENTS:
            yield (*path, name), msgspec.json.encode(value)
