"""The TOML file that says which column of a user's table holds which field of an event."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from schemas.catalog import EVENT_TYPES
from schemas.native import nearest
from schemas.record import fields_of
from tapewatch.readers import limits
from tapewatch.readers.containers.text import decode_whole
from tapewatch.readers.source import UnreadableFile
from tapewatch.readers.tables import Layout
from tapewatch.readers.values.spelling import EPOCHS, plain

TIME_UNITS = {"s": 9, "ms": 6, "us": 3, "ns": 0}
"""Each unit is ten to this power of nanoseconds."""
SERIES = ("expiry", "right", "strike")
OTHERWISE = "*"
_SETTINGS = (
    *("type", "time_zone", "time_unit", "epoch", "price_decimals", "strike_decimals"),
    *("header", "files", "letter_codes"),
)
_SECTIONS = ("columns", "constants", "values", "prefixes")
CORRECTIONS = {"regular": 0, "cancelled": 8, "cancel": 10, "corrected": 1, "correction": 12}
"""The words that a map may give a `correction` column, each with TAQ's code for it."""


@dataclass(frozen=True)
class ColumnMap:
    columns: Mapping[str, str] = field(default_factory=dict)
    constants: Mapping[str, str] = field(default_factory=dict)
    values: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """For each field, what the codes in its column stand for."""
    time_zone: str | None = None
    time_unit: str | None = None
    price_decimals: int = 0
    """The implied decimal places: with 4, a price of 1234500 is $123.45."""
    strike_decimals: int = 0
    prefixes: Mapping[str, str] = field(default_factory=dict)
    epoch: str | None = None
    header: bool = True
    """Whether the file has a header. If not, columns are named by their numbers, from 1."""
    files: str = "*"
    letter_codes: bool = False
    """Whether each character in a list of codes is a code."""

    def layout(self, path: Path) -> Layout:
        prefix = "" if self.header else "column "
        return Layout(
            f"the table that {path} describes",
            {name: (prefix + column,) for name, column in self.columns.items()},
            event_type=self.constants.get("type"),
            header_for=None if self.header else self._numbered,
            files=self.files,
        )

    def _numbered(self, cells: list[str]) -> list[str] | None:
        if len(cells) < max(map(int, self.columns.values())):
            return None
        is_row = plain(cells[int(self.columns["time"]) - 1])[:1].isdigit()
        return [f"column {number}" for number in range(1, len(cells) + 1)] if is_row else None


def load_column_map(path: Path) -> ColumnMap:
    try:
        with path.open("rb") as file:
            data = file.read(limits.MIB + 1)
        if len(data) > limits.MIB:
            raise ValueError("a column map may not be larger than 1 MiB")
        return _parse(tomllib.loads(decode_whole(data)))
    except (OSError, ValueError, RecursionError) as error:
        raise UnreadableFile(f"{path}: {getattr(error, 'strerror', None) or error}") from None


def _parse(toml: dict[str, Any]) -> ColumnMap:
    _check_known(toml, (*_SETTINGS, *_SECTIONS), "key")
    columns = _texts(toml.get("columns", {}), "[columns]")
    constants = _texts(toml.get("constants", {}), "[constants]")
    if "type" in toml:
        constants["type"] = _text(toml["type"])
    tables = _table(toml.get("values", {}), "[values]")
    values = {name: _texts(table, f"[values.{name}]") for name, table in tables.items()}
    given = {**columns, **constants}
    if both := columns.keys() & constants.keys():
        raise ValueError(f"{min(both)} is both a column and a constant")
    if "type" not in given:
        raise ValueError('it must say what a row is, such as type = "trade"')
    if "time" not in columns:
        raise ValueError("[columns] must name the column that holds the time")

    types = list(EVENT_TYPES.values())
    if "type" in constants:
        _check_known([constants["type"]], EVENT_TYPES, "type")
        types = [EVENT_TYPES[constants["type"]]]
        needed = {each.name for each in fields_of(types[0]) if each.required}
        if missing := needed - given.keys() - {"underlying", "id", "symbol"}:
            raise ValueError(f"a {constants['type']} needs {' and '.join(sorted(missing))}")
    fields = {each.name for event_type in types for each in fields_of(event_type)} - {"seq"}
    _check_known(given, {*fields, "type", "date", "correction", *SERIES}, "field")
    _check_known(values, columns, "column for [values]")
    _check_known(
        prefixes := _texts(toml.get("prefixes", {}), "[prefixes]"), columns, "column for [prefixes]"
    )
    if "correction" in given and constants.get("type") != "trade":
        raise ValueError('correction goes only with type = "trade"')
    if "correction" in values:
        _check_known(values["correction"].values(), CORRECTIONS, "correction")
        values["correction"] = {x: str(CORRECTIONS[y]) for x, y in values["correction"].items()}
    if 0 < len(given.keys() & SERIES) < len(SERIES):
        raise ValueError(f"an option needs all of {', '.join(SERIES)}")

    unit = toml.get("time_unit")
    if unit is not None:
        _check_known([_text(unit)], TIME_UNITS, "time_unit")
    zone = toml.get("time_zone")
    try:
        zone = None if zone is None else ZoneInfo(_text(zone)).key
    except KeyError, ValueError, OSError:
        raise ValueError(f"time_zone: {zone!r} is not a zone such as America/Chicago") from None
    decimals = [toml.get(key, 0) for key in ("price_decimals", "strike_decimals")]
    if not all(type(places) is int and 0 <= places <= 9 for places in decimals):
        raise ValueError("price_decimals and strike_decimals must be whole numbers from 0 to 9")
    plan = ColumnMap(columns, constants, values, zone, unit, *decimals)
    return _with_settings(replace(plan, prefixes=prefixes), toml)


def _with_settings(plan: ColumnMap, toml: dict[str, Any]) -> ColumnMap:
    header, letter_codes = toml.get("header", True), toml.get("letter_codes", False)
    if not (isinstance(header, bool) and isinstance(letter_codes, bool)):
        raise ValueError("header and letter_codes must be true or false")
    if not header and not all(re.fullmatch("[1-9][0-9]{0,3}", x) for x in plan.columns.values()):
        raise ValueError("with header = false, each column is a number, from 1")
    if (epoch := toml.get("epoch")) is not None:
        _check_known([epoch := _text(epoch)], EPOCHS, "epoch")
    files = _text(toml.get("files", "*"))
    return replace(plan, epoch=epoch, header=header, files=files, letter_codes=letter_codes)


def _check_known(words: Any, known: Any, what: str) -> None:
    for word in words:
        if word not in known:
            raise ValueError(f"unknown {what} {word!r}: {nearest(word, known)}")


def _table(value: Any, name: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"{name} must be a table")
    return value


def _texts(table: Any, name: str) -> dict[str, str]:
    return {key: _text(value) for key, value in _table(table, name).items()}


def _text(value: Any) -> str:
    if isinstance(value, dict):
        raise ValueError(f"expected a value, not a table with the keys {', '.join(value)}")
    return " ".join(map(_text, value)) if isinstance(value, list) else str(value)
