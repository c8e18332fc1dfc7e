"""Reads the tables, columns and views that migrations define out of their SQL."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

_COMMENT = re.compile(r"^\s*--.*\n", re.M)
_VIEW = re.compile(r"CREATE (?:OR REPLACE )?VIEW (?:IF NOT EXISTS )?(\w+) AS\s+(.*)", re.S)
_TABLE = re.compile(r"CREATE TABLE (?:IF NOT EXISTS )?(\w+) \((.*)\)\s*ENGINE\b.*", re.S)
_ALTERATION = re.compile(r"ALTER TABLE (\w+)\s+(.*)", re.S)
_COLUMN_CHANGE = re.compile(r"(?:ADD|MODIFY) COLUMN (?:IF (?:NOT )?EXISTS )?(.*)", re.S)
_COLUMN = re.compile(r"`?(\w+)`?\s+(.+?)(?:\s+(DEFAULT|MATERIALIZED)\s+(.*))?", re.S)
_LITERAL_OR_SIGN = re.compile(r"'(?:[^'\\]|\\.)*'|[(\[\]),]")


class Column(NamedTuple):
    name: str
    type: str
    expression: str
    """What follows DEFAULT or MATERIALIZED, or an empty string."""
    is_materialized: bool

    @property
    def quoted_type(self) -> str:
        return "'" + self.type.replace("'", "\\'") + "'"

    @property
    def value(self) -> str:
        """SQL for the column's value in a row that was stored before the column was added."""
        return self.expression or f"defaultValueOfTypeName({self.quoted_type})"


class Definitions(NamedTuple):
    tables: list[str]
    """The tables that are created, in order."""
    columns: dict[str, dict[str, Column]]
    """By table and name, the columns that are created, added or modified."""
    views: dict[str, str]
    """Each view's last SELECT."""


def statements(script: str) -> list[str]:
    return [each for each in script.split(";\n") if each.strip()]


def definitions_of(scripts: Iterable[str]) -> Definitions:
    found = Definitions([], {}, {})
    for script in scripts:
        for statement in map(str.strip, statements(_COMMENT.sub("", script))):
            if view := _VIEW.fullmatch(statement):
                found.views[view[1]] = view[2]
            elif table := _TABLE.fullmatch(statement):
                found.tables.append(table[1])
                found.columns[table[1]] = _columns(_items(table[2]))
            elif altered := _ALTERATION.fullmatch(statement):
                changes = filter(None, map(_COLUMN_CHANGE.fullmatch, _items(altered[2])))
                found.columns.setdefault(altered[1], {}).update(_columns(x[1] for x in changes))
    return found


def _columns(declarations: Iterable[str]) -> dict[str, Column]:
    matches = filter(None, map(_COLUMN.fullmatch, declarations))
    return {x[1]: Column(x[1], x[2], x[4] or "", x[3] == "MATERIALIZED") for x in matches}


def _items(text: str) -> Iterator[str]:
    """Splits a list at the commas that are outside all brackets and literals."""
    start = depth = 0
    for token in _LITERAL_OR_SIGN.finditer(text):
        if token[0] in ("(", "["):
            depth += 1
        elif token[0] in (")", "]"):
            depth -= 1
        elif token[0] == "," and depth == 0:
            yield text[start : token.start()].strip()
            start = token.end()
    yield text[start:].strip()
