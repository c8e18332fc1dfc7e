"""A rulebook by its name, from a user's file, or from the store."""

from __future__ import annotations

import codecs
import datetime as dt
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from processors.market.figures import digest_of
from processors.rulebook.absent_rules import absent_rule
from processors.rulebook.assembly import LOADED_RULES, RULE_FILES, own_rules_of
from processors.rulebook.base import Rulebook
from processors.rulebook.layers import AMENDMENTS, eras, stacked
from processors.rulebook.parse import (
    BUILT_IN,
    RulebookError,
    built_in,
    built_in_text,
    parse_rulebook,
    parse_toml,
)
from processors.rulebook.values import as_written
from processors.rules.declarations import AlertKind, Subject
from schemas.outputs.results import rulebook_key
from tapewatch.rule_files import load_rule_files

if TYPE_CHECKING:
    from infra.store import Store

_MAX_RULEBOOK_BYTES = 100_000


class _Kind(msgspec.Struct):
    name: str
    title: str
    gist: str
    subject: Subject
    rests_on: tuple[str, ...]
    request: str


class _LoadedRule(msgspec.Struct):
    """What the store keeps of a firm's own rule, so that the console needs none of its code."""

    name: str
    version: str
    keys: tuple[str, ...]
    kinds: tuple[_Kind, ...]


def rulebook_named(name: str) -> Rulebook:
    """A built-in rulebook, or a user's file. This runs the code in the file's `rule_files`, so
    `name` must come from the operator."""
    if name.lower() in BUILT_IN:
        return built_in(name.lower())
    text = rulebook_text(name)
    try:
        files = parse_toml(text).get(RULE_FILES, [])
        return parse_rulebook(text, Path(name).stem, load_rule_files(files, Path(name).parent))
    except RulebookError as error:
        raise RulebookError(f"{name}: {error}") from None


def rulebook_text(name: str) -> str:
    try:
        with open(name, "rb") as file:
            data = file.read(_MAX_RULEBOOK_BYTES + 1)
    except OSError as error:
        choices = ", ".join(BUILT_IN)
        raise RulebookError(f"{name}: {error.strerror}. Use {choices} or a TOML file.") from None
    if len(data) > _MAX_RULEBOOK_BYTES:
        raise RulebookError(f"{name}: a rulebook is at most {_MAX_RULEBOOK_BYTES:,} bytes")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # A code page's accents can only be in comments or the name, where they decide nothing.
    return data.decode("utf-16" if wide else "utf-8-sig", errors="replace")


def whole_text(name: str, day: dt.date | None = None) -> str:
    """Every value, as TOML. With a day, those in force then."""
    import tomlkit

    resolved = rulebook_named(name)
    text = built_in_text(name.lower()) if name.lower() in BUILT_IN else rulebook_text(name)
    whole: Any = stacked(tomlkit.parse(text), lambda base: tomlkit.parse(built_in_text(base)))
    whole.pop(LOADED_RULES, None)
    for rule in own_rules_of(resolved):
        values = getattr(resolved, rule.NAME)
        whole[rule.NAME] = as_written(rule.PARAMETERS, values)
    if day:
        whole = [values for since, values in eras(whole) if since <= day][-1]
    whole["name"], whole["version"] = resolved.name, resolved.version
    amendments = [_plain(each) for each in whole.pop(AMENDMENTS, [])]
    text = f"# The values of {resolved.label} on {day}.\n" * bool(day) + tomlkit.dumps(whole)
    if amendments:
        text += "\n# The values above change on these dates.\n"
        text += tomlkit.dumps({AMENDMENTS: amendments})
    return text


def _plain(table: Any) -> Any:
    """Tables as dicts, so that they are laid out afresh. Values keep their spelling."""
    return {key: _plain(x) for key, x in table.items()} if isinstance(table, dict) else table


def own_rulebook(name: str) -> dict[str, str]:
    """The whole text of a user's rulebook, by its label and by its label with its digest.

    It is empty for a built-in one.
    """
    import tomlkit

    if name.lower() in BUILT_IN:
        return {}
    rules, text = rulebook_named(name), whole_text(name)
    loaded = [
        _LoadedRule(
            rule.NAME,
            rule.VERSION,
            rule.PARAMETERS.__struct_fields__,
            tuple(msgspec.convert(kind, _Kind, from_attributes=True) for kind in rule.KINDS),
        )
        for rule in own_rules_of(rules)
    ]
    if loaded:
        text += "\n# These describe the rules that were loaded from rule_files. They set nothing.\n"
        text += tomlkit.dumps({LOADED_RULES: msgspec.json.decode(msgspec.json.encode(loaded))})
    return dict.fromkeys((rules.label, rulebook_key(rules.label, digest_of(rules))), text)


@lru_cache(64)
def described_rulebook(text: str) -> Rulebook:
    """A rulebook from the text that `own_rulebook` gave. No code is loaded: a firm's own rules have
    their kinds, and judge nothing."""
    try:
        loaded = msgspec.convert(parse_toml(text).get(LOADED_RULES, []), list[_LoadedRule])
        own = tuple(
            absent_rule(
                rule.name,
                rule.version,
                rule.keys,
                tuple(AlertKind(**msgspec.structs.asdict(kind)) for kind in rule.kinds),
            )
            for rule in loaded
        )
    except (ValueError, TypeError) as error:
        raise RulebookError(f"{LOADED_RULES}: {error}") from None
    return parse_rulebook(text, own_rules=own)


def keep_rulebooks(store: Store, texts: dict[str, str]) -> None:
    """For the console's deadlines and exports, since an alert carries only a label and a digest.

    A label alone keeps its first text, by which the alerts of earlier releases are shown.
    """
    import pyarrow as pa

    if not texts or store.lacks("raw_rulebooks"):
        return
    label, *with_digest = texts
    if with_digest and label in kept_rulebooks(store):
        texts = {key: texts[key] for key in with_digest}
    store.insert("raw_rulebooks", pa.table({"label": [*texts], "text": [*texts.values()]}))


def kept_rulebooks(store: Store) -> dict[str, str]:
    rows = store.query("SELECT label, text FROM rulebooks").to_pylist()
    return {row["label"]: row["text"] for row in rows}


def known_rulebooks(store: Store) -> dict[str, Rulebook]:
    """By label, the built-in rulebooks and those that the store keeps, for showing its alerts."""
    books = {each.label: each for each in map(built_in, BUILT_IN)}
    for label, text in kept_rulebooks(store).items():
        with suppress(RulebookError):  # A later release may have written it.
            books[label] = described_rulebook(text)
    return books
