"""What is done to every result on its way out, whichever rule made it."""

import re
from functools import lru_cache
from hashlib import blake2b
from typing import Any

import msgspec

from processors.rulebook.base import Rulebook
from schemas.outputs.results import Alert, Result

MOST_ITEMS = 200
"""The longest list in a result. A message must stay well under Kafka's usual megabyte."""
MOST_CHARACTERS = 4_000

_NAME_FOLLOWS_VALUES = re.compile(r"classic|modern|auto|.*-[0-9a-f]{8}")


@lru_cache(64)
def digest_of(rules: Rulebook) -> str:
    """Tells apart two rulebooks that a user gave the same name and version.

    It is empty for a rulebook that is built in, or that is named after a digest of its values.
    """
    if _NAME_FOLLOWS_VALUES.fullmatch(rules.name):
        return ""
    return blake2b(msgspec.msgpack.encode(rules), digest_size=4).hexdigest()


def bounded[R: Result](result: R) -> R:
    """The result with each long list or text cut short, and a word on what was left out."""
    changes: dict[str, Any] = {}
    for value in result.figures.values():
        if len(value) > MOST_CHARACTERS if type(value) is str else type(value) in (list, dict):
            changes["figures"] = _bounded(result.figures)
            break
    if isinstance(result, Alert):
        if len(result.summary) > MOST_CHARACTERS:
            changes["summary"] = _bounded(result.summary)
        working = result.working
        if len(working) > MOST_ITEMS or max(map(len, working), default=0) > MOST_CHARACTERS:
            changes["working"] = tuple(map(_bounded, _without_its_middle(working)))
    return msgspec.structs.replace(result, **changes) if changes else result


def _without_its_middle(working: tuple[str, ...]) -> tuple[str, ...]:
    """The last lines are kept too, since they hold the conclusion and any deadline."""
    if len(working) <= MOST_ITEMS:
        return working
    half = MOST_ITEMS // 2 - 1
    return *working[:half], f"{len(working) - 2 * half:,} lines are left out.", *working[-half:]


def _bounded(value: Any) -> Any:
    if isinstance(value, str) and len(value) > MOST_CHARACTERS:
        return f"{value[:MOST_CHARACTERS]}... ({len(value) - MOST_CHARACTERS:,} more characters)"
    if isinstance(value, list):
        return [_bounded(each) for each in value[:MOST_ITEMS]]
    if isinstance(value, dict):
        left_out = {
            f"{name}_left_out": len(each) - MOST_ITEMS
            for name, each in value.items()
            if isinstance(each, list) and len(each) > MOST_ITEMS
        }
        return {name: _bounded(each) for name, each in value.items()} | left_out
    return value
