"""The stock ticks of QuantConnect's Lean. A file has no header, and its name gives the symbol."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from schemas.events.tape import NBBO, Trade
from tapewatch.readers.options import ReadOptions
from tapewatch.readers.rebuilt.sides import Sides
from tapewatch.readers.source import Chunk, Facts, UnknownLayout, UnreadableFile
from tapewatch.readers.tables import Format, Layout, Table, TableSource
from tapewatch.readers.values import clocks, codes
from tapewatch.readers.values.rows import MadeIds, Rows
from tapewatch.readers.values.sizes import quote_sides, volumes
from tapewatch.readers.values.spelling import plain
from tapewatch.readers.vendors.taq import VENUES
from tapewatch.readers.vendors.tick_flags import quote_conditions, sale_conditions

_PRICE_PLACES = 2  # from ten-thousandths of a dollar to millionths
_NAME = re.compile(r"\d{8}_([a-z0-9]+(?:\.[a-z]+)?)_(?:trade|quote)_tick", re.IGNORECASE)
_NUMBER = re.compile(r"\d[\d,. ]*([eE]\+?\d+)?")
_ENDING = re.compile(r"[a-z]{1,12},[0-9a-f,.]*,[01]([.,]0)?", re.IGNORECASE)


def _layout(title: str, *numbers: str) -> Layout:
    names = [*numbers, "venue", "condition", "suspicious"]
    return Layout(title, {name: (name,) for name in names}, header_for=partial(_fitting, names))


def _fitting(names: list[str], cells: list[str]) -> list[str] | None:
    cells = [plain(cell) for cell in cells]
    cells = cells[: len(names)] if not any(cells[len(names) :]) else cells
    fits = len(cells) == len(names) and all(map(_NUMBER.fullmatch, cells[:-3]))
    return names if fits and _ENDING.fullmatch(",".join(cells[-3:])) else None


TRADES = _layout("Lean trade ticks", "time", "price", "size")
QUOTES = _layout("Lean quote ticks", "time", "bid", "bid_size", "ask", "ask_size")


class _Lean(TableSource):
    def __init__(self, table: Table, layout: Layout, options: ReadOptions) -> None:
        super().__init__(table, layout, options)
        name = table.member.base_name
        if re.search("_(call|put)_", name, re.IGNORECASE):
            raise UnknownLayout(f"{self.name}: Lean's option ticks need a column map")
        in_name = _NAME.match(name)
        symbol = in_name[1].upper() if in_name else options.ticker
        if not symbol or not self.day:
            lacking = "date. Give it with --date" if symbol else "ticker. Give it with --ticker"
            raise UnreadableFile(
                f"{self.name}: it looks like {layout.title}, but its name has no {lacking}"
            )
        self._symbol = symbol
        # Lean's numbers are all whole, so the comma in 1,200 groups thousands.
        if not table.spelling.decimal:
            table.spelling = replace(
                table.spelling, decimal="point" if table.spelling.point_is_usual else "comma"
            )

    def _common(self, rows: Rows) -> dict[str, Any]:
        return {
            "time": clocks.counted_times(rows, "time", 6, self.day),
            "symbol": self._symbol,
            "venue": codes.venues(rows, "venue", VENUES),
        }

    def facts(self) -> Facts:
        facts = self.described("dollars times 10,000; shares")
        return facts._replace(time_zone=f"milliseconds after midnight in {facts.time_zone}")


class LeanTrades(_Lean):
    def chunks(self, blocks: Iterator[Rows]) -> Iterator[Chunk]:
        made_ids = MadeIds()
        for rows in blocks:
            columns = self._common(rows) | volumes(rows)
            columns["price"] = rows.numbers("price", _PRICE_PLACES)
            columns["conditions"] = sale_conditions(rows)
            columns["id"] = made_ids.fill(rows, pa.nulls(len(rows), pa.string()), columns["time"])
            yield rows.chunk({Trade: rows.table(Trade, columns)})


class LeanQuotes(_Lean):
    """Each row is a new national best bid or offer."""

    def chunks(self, blocks: Iterator[Rows]) -> Iterator[Chunk]:
        sides = Sides()
        for rows in blocks:
            columns = self._common(rows) | quote_sides(rows, places=_PRICE_PLACES)
            bids, asks = (np.asarray(columns[side]) != 0 for side in ("bid", "ask"))
            for side, own in (("bid", bids), ("ask", asks)):
                columns[f"{side}_venue"] = pc.if_else(pa.array(own), columns["venue"], None)
            columns |= quote_conditions(rows) | {"venue": NBBO}
            # A row with neither side withdraws both.
            quotes = sides.quotes(rows, columns, bids | ~asks, asks | ~bids)
            yield Chunk(quotes, rows.refusals(), rows.progress)
        yield Chunk(sides.last_quotes(), [], 1.0)


FORMATS = [Format(TRADES, LeanTrades), Format(QUOTES, LeanQuotes)]
