"""Events of any type from a table: the native columns, or any others through a column map."""

import difflib
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from schemas.catalog import EVENT_TYPES
from schemas.columns import ORIGIN, arrow_schema
from schemas.events.tape import Trade
from schemas.native import nearest, read_value
from schemas.prices import PLACES
from schemas.record import Event, Field, fields_of, type_name
from tapewatch.readers.native.column_map import OTHERWISE, SERIES, TIME_UNITS, ColumnMap
from tapewatch.readers.native.records import event_type_named
from tapewatch.readers.options import ReadOptions
from tapewatch.readers.rebuilt.amendments import Amendments, tape_roles
from tapewatch.readers.source import Chunk, Facts, UnreadableFile
from tapewatch.readers.tables import Layout, Table, TableSource, column_key
from tapewatch.readers.values import clocks
from tapewatch.readers.values.codes import listed
from tapewatch.readers.values.rows import ABSENT, Ints, MadeIds, Rows, or_null
from tapewatch.readers.values.series import OPTION_PREFIX, stock_or_option_symbols
from tapewatch.readers.values.spelling import (
    EPOCHS,
    plain,
    shown,
    usual_case,
    without_number_format,
)
from tapewatch.readers.values.trade_numbers import TradeNumbers
from tapewatch.readers.vendors import massive, taq

_TYPES = list(EVENT_TYPES.values())
_FIELDS = sorted({field.name for each in _TYPES for field in fields_of(each)} - {"seq"})
_LISTS = {field.name for each in _TYPES for field in fields_of(each) if field.repeated}
_NOUNS = {"conditions": "sale condition", "venue": "exchange"}
_PREFIXED_OPTION = rf"^\s*{OPTION_PREFIX}(\w{{1,6}}\d{{6}}[CP]\d{{8}})\s*$"
_REQUIRED = ("type", "time", "symbol")

NATIVE = Layout(
    "Native events",
    {name: (name,) for name in _REQUIRED},
    {name: (name,) for name in (*_FIELDS, "date") if name not in _REQUIRED},
    telltale=("type",),
)
WIRE_UNITS = ColumnMap(time_unit="ns", price_decimals=PLACES)
"""The units of the topics: nanoseconds, and millionths of a dollar."""


def layout_of_one_type(header: list[str]) -> Layout | None:
    """The layout of a table with no `type` column, if its columns fit exactly one event type."""
    keys = set(map(column_key, header)) - {"", ORIGIN}
    layouts = []
    for name, event_type in EVENT_TYPES.items():
        fields = {column_key(field.name): field for field in fields_of(event_type)}
        needed = {key for key, field in fields.items() if field.required} - {"underlying"}
        if needed <= keys <= fields.keys() and len(keys) > len(_REQUIRED):
            columns = {fields[key].name: (key,) for key in sorted(keys - {"seq"})}
            layouts.append(Layout(f"Native {name} events", columns, event_type=name))
    return layouts[0] if len(layouts) == 1 else None


def native_table(table: Table, layout: Layout, options: ReadOptions) -> MappedTable:
    """Reads a table of native columns. Unknown columns are ignored, unless they look like typos.

    Otherwise a column named `limt` would silently make every order a market order.
    """
    keys = {column_key(name): name for name in _FIELDS}
    unused = keys.keys() - set(map(column_key, table.header))
    for name in table.header:
        key = column_key(name)
        if key not in keys and key not in ("date", "type"):
            for close in difflib.get_close_matches(key, unused, 1, 0.85):
                raise UnreadableFile(
                    f"{table.member.name}: unknown column {name!r}: did you mean {keys[close]!r}?"
                )
    counted = table.holds_integers(layout.positions(table)["time"])
    plan = WIRE_UNITS if counted else ColumnMap()
    if layout.event_type:
        plan = replace(plan, constants={"type": layout.event_type})
    return MappedTable(table, layout, options, plan)


class MappedTable(TableSource):
    def __init__(self, table: Table, layout: Layout, options: ReadOptions, plan: ColumnMap) -> None:
        super().__init__(table, layout, options)
        self._plan, self._constants = plan, dict(plan.constants)
        self.is_native = not plan.columns
        self.infers_underlyings = not self.is_native and "underlying" not in self.positions
        table.holds_lists(at for name, at in self.positions.items() if name in _LISTS)
        if plan.time_zone and not options.time_zone:
            table.spelling = replace(table.spelling, zone=ZoneInfo(plan.time_zone))
        if plan.epoch:
            table.spelling = replace(table.spelling, epoch=EPOCHS[plan.epoch])
        self._of_trades = not self.is_native and plan.constants.get("type") == "trade"
        if self._of_trades and "correction" not in self._constants:
            self.positions = self._vendors_corrections() | self.positions
        if "symbol" not in self.positions and "symbol" not in self._constants:
            if not options.ticker:
                raise UnreadableFile(
                    f"{self.name}: the column map has no symbol. Add one, or give --ticker"
                )
            self._constants["symbol"] = options.ticker

    def chunks(self, blocks: Iterator[Rows]) -> Iterator[Chunk]:
        return self._trades(blocks) if self._of_trades else self._any_events(blocks)

    def _vendors_corrections(self) -> dict[str, int]:
        """Finds TAQ's or Massive's column of corrections, even if the column map does not name it.

        Without that column, each cancel would be read as one more trade.
        """
        keys = list(map(column_key, self.table.header))
        for layout in (massive.TRADES, taq.TRADES):
            own = [key for key in map(column_key, layout.optional["correction"]) if key in keys]
            if own and layout.missing(keys) == []:
                return {"correction": keys.index(own[0])}
        return {}

    def _trades(self, blocks: Iterator[Rows]) -> Iterator[Chunk]:
        amendments, made_ids = Amendments(self.by_symbol), MadeIds()
        for rows in blocks:
            self._fill_in(rows)
            roles = tape_roles(rows)
            yield from amendments.sift(rows, self._events(rows, Trade, made_ids), roles)
        yield from amendments.finish()

    def _any_events(self, blocks: Iterator[Rows]) -> Iterator[Chunk]:
        made_ids, numbers = MadeIds(), TradeNumbers()
        for rows in blocks:
            self._fill_in(rows)
            types = rows.each_int("type", _type_number)
            typed = rows.sound()
            tables = {}
            for number in np.unique(types[typed]).tolist():
                own = rows.where(typed & (types == number))
                tables[_TYPES[number]] = self._events(own, _TYPES[number], made_ids)
            chunk = rows.chunk(tables)
            if Trade in chunk.batch and not self.is_native:
                chunk.batch[Trade] = numbers.distinct(chunk.batch[Trade])
            yield chunk

    def _fill_in(self, rows: Rows) -> None:
        for name, prefix in self._plan.prefixes.items():
            rows.columns[name] = rows.each(name, partial(_without_prefix, prefix), pa.string())
        if not self.is_native and rows.has_any("symbol", re.compile(_PREFIXED_OPTION).match):
            rows.columns["symbol"] = rows.each(
                "symbol", partial(re.sub, _PREFIXED_OPTION, r"\1"), pa.string()
            )
        for name in self._plan.values:
            rows.count_unknown(name, _NOUNS.get(name, name), partial(self._unknown_codes, name))
            meanings = rows.each(name, partial(self._meaning, name), pa.string())
            rows.columns[name] = meanings.fill_null("")
        for name, value in self._constants.items():
            rows.columns[name] = pa.repeat(value, len(rows))
        if all(name in rows for name in SERIES):
            rows.columns["symbol"] = stock_or_option_symbols(rows, 3 - self._plan.strike_decimals)

    def _codes(self, name: str, text: str) -> list[str]:
        """Splits a cell into codes. A cell that the map lists whole is one code."""
        if name not in _LISTS or _lookup(self._plan.values[name], text) is not None:
            return [text]
        return list("".join(plain(text).split())) if self._plan.letter_codes else listed(text)

    def _unknown_codes(self, name: str, text: str) -> set[str]:
        known = self._plan.values[name]
        codes = (code for code in self._codes(name, text) if _lookup(known, code) is None)
        return {without_number_format(plain(code)) for code in codes}

    def _meaning(self, name: str, text: str) -> str:
        known, meanings = self._plan.values[name], []
        for given in self._codes(name, text):
            code, found = without_number_format(plain(given)), _lookup(known, given)
            if (found := known.get(OTHERWISE) if found is None else found) is None:
                raise ValueError(f"{shown(code)} is not in [values.{name}] of the column map")
            meanings.append(code if found == OTHERWISE else found)
        return (
            " ".join(dict.fromkeys(" ".join(meanings).split())) if name in _LISTS else meanings[0]
        )

    def _events(self, rows: Rows, event_type: type[Event], made_ids: MadeIds) -> pa.Table:
        columns: dict[str, Any] = {}
        schema = arrow_schema(event_type)
        for field in fields_of(event_type):
            if field.name == "id" and "id" not in rows and self._plan.columns:
                continue
            if field.name not in rows and not field.required:
                continue
            arrow_type = schema.field(field.name).type
            values = self._column(rows, field, arrow_type)
            if field.name == "underlying":
                values = values.fill_null("")
            elif field.required:
                lacking = values.is_null().to_numpy(zero_copy_only=False)
                rows.fail(lacking, f"the {type_name(event_type)} has no {field.name}")
            elif field.default not in (None, msgspec.NODEFAULT):
                values = pc.coalesce(values, pa.scalar(field.default, arrow_type))
            columns[field.name] = values
        if event_type is Trade and self._plan.columns:
            columns.setdefault("has_conditions", "conditions" in rows)
        if "id" in schema.names and "id" not in columns:
            times = columns["time"].fill_null(0).to_numpy()
            columns["id"] = made_ids.fill(rows, pa.nulls(len(rows), pa.string()), times)
        return rows.table(event_type, columns)

    def _column(self, rows: Rows, field: Field, arrow_type: pa.DataType) -> pa.Array:
        """The field's values, with null for an empty cell."""
        name = field.name
        if name not in rows:
            return pa.nulls(len(rows), arrow_type)
        if field.kind == "time" and not field.repeated:
            return or_null(self._times(rows, name))
        if field.kind in ("price", "size", "int") and not field.repeated:
            places = PLACES - self._plan.price_decimals if field.kind == "price" else 0
            return or_null(rows.numbers(name, places, optional=True))

        def convert(text: str) -> Any:
            text = text.strip().strip("\0")
            if self._plan.columns and name.endswith("id"):
                text = without_number_format(text)
            return read_value(field, usual_case(name, text)) if text else None

        if (
            field.kind == "code"
            and not field.repeated
            and (given := rows.as_given(name)) is not None
        ):
            return given
        return rows.each(name, convert, arrow_type)

    def _times(self, rows: Rows, name: str) -> Ints:
        typed = rows.typed(name)
        if typed is not None and (
            pa.types.is_integer(typed.type) or pa.types.is_temporal(typed.type)
        ):
            given = typed.is_valid().to_numpy(zero_copy_only=False)
        else:
            given = pc.binary_length(pc.utf8_trim_whitespace(rows.columns[name])).to_numpy() > 0
        times = np.full(len(rows), ABSENT)
        if self._plan.time_unit:
            places = TIME_UNITS[self._plan.time_unit]
            times[given] = clocks.counted_times(rows.where(given), name, places, self.day)
        else:
            times[given] = clocks.times(rows.where(given), name, self.day)
        return times

    def facts(self) -> Facts:
        plan = self._plan
        zone = f"{self.table.spelling.zone.key}, where a time has no offset"
        if plan.time_unit:
            zone = f"{plan.time_unit} since the epoch, or since midnight in "
            zone += self.table.spelling.zone.key
        prices = f"dollars times {10**plan.price_decimals:,}" if plan.price_decimals else "dollars"
        used = set(self.positions.values())
        unused = [name for at, name in enumerate(self.table.header) if name and at not in used]
        notes = (f"Columns not read: {', '.join(unused)}.",) if unused else ()
        title = self.layout.title[0].upper() + self.layout.title[1:]
        return Facts(title, self.table.describe(), zone, f"{prices}; shares or contracts", notes)


def _type_number(text: str) -> int:
    event_type = event_type_named(text)
    if event_type is None:
        raise ValueError(f"unknown type {shown(text)}: {nearest(text[:100], EVENT_TYPES)}")
    return _TYPES.index(event_type)


def _lookup(codes: Mapping[str, str], text: str) -> str | None:
    code = without_number_format(plain(text))
    folded = (meaning for each, meaning in codes.items() if each.casefold() == code.casefold())
    found = codes.get(plain(text), next(folded, None))
    return "" if found is None and not code else found


def _without_prefix(prefix: str, text: str) -> str:
    text = plain(text)
    return text[len(prefix) :] if text.casefold().startswith(prefix.casefold()) else text
