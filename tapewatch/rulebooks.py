"""A rulebook by its name, from a user's file, or from the store."""

import codecs
import datetime as dt
from pathlib import Path
from typing import TYPE_CHECKING, Any

from processors.rulebook.base import Rulebook
from processors.rulebook.layers import AMENDMENTS, eras, stacked
from processors.rulebook.parse import (
    BUILT_IN,
    RulebookError,
    built_in,
    built_in_text,
    parse_rulebook,
)

if TYPE_CHECKING:
    from infra.store import Store

_MAX_RULEBOOK_BYTES = 100_000


def rulebook_named(name: str) -> Rulebook:
    if name.lower() in BUILT_IN:
        return built_in(name.lower())
    text = rulebook_text(name)
    try:
        return parse_rulebook(text, Path(name).stem)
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
    """By its label, the whole text of a user's rulebook. Empty for a built-in one."""
    return {} if name.lower() in BUILT_IN else {rulebook_named(name).label: whole_text(name)}


def keep_rulebooks(store: "Store", texts: dict[str, str]) -> None:
    """For the console's deadlines and exports, since an alert carries only the label."""
    import pyarrow as pa

    if texts and not store.lacks("raw_rulebooks"):
        store.insert("raw_rulebooks", pa.table({"label": [*texts], "text": [*texts.values()]}))


def kept_rulebooks(store: "Store") -> dict[str, str]:
    rows = store.query("SELECT label, text FROM rulebooks").to_pylist()
    return {row["label"]: row["text"] for row in rows}
