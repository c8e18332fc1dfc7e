"""ThetaData's trades and quotes in stocks and options, from versions 2 and 3 of its API."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from schemas.events.tape import NBBO, Quote, Trade
from schemas.prices import PLACES
from schemas.symbols import series_of
from tapewatch.readers.options import ReadOptions
from tapewatch.readers.rebuilt.amendments import Amendments, Role
from tapewatch.readers.source import Chunk, Facts, UnreadableFile
from tapewatch.readers.tables import Format, Layout, Table, TableSource, column_key
from tapewatch.readers.values import clocks, codes
from tapewatch.readers.values.rows import MadeIds, Rows, or_null
from tapewatch.readers.values.series import option_symbols
from tapewatch.readers.values.sizes import describe_lots, lot_at, quote_sides, volumes
from tapewatch.readers.values.spelling import ticker, ticker_in_name
from tapewatch.readers.vendors.shared_numbers import CANCELS, OPTION_VENUES, SHARED, meanings

_SERIES = {"expiry": ("expiration",), "strike": ("strike",), "right": ("right",)}
_OPTIONAL = {"symbol": ("symbol", "root"), "date": ("date",), **_SERIES}
_EXTRA_CONDITIONS = [f"ext_condition{number}" for number in range(1, 5)]
TRADES = Layout(
    "ThetaData trades",
    {
        "time": ("trade_timestamp", "timestamp", "ms_of_day"),
        "venue": ("exchange",),
        **{name: (name,) for name in ("condition", "size", "price")},
    },
    _OPTIONAL | {name: (name,) for name in ("sequence", "bid", "ask", *_EXTRA_CONDITIONS)},
    ("ext_condition1", "trade_timestamp", "ms_of_day"),
)
QUOTES = Layout(
    "ThetaData quotes",
    {
        "time": ("timestamp", "ms_of_day"),
        **{name: (name,) for name in ("bid", "bid_size", "ask", "ask_size")},
        **{f"{side}_venue": (f"{side}_exchange",) for side in ("bid", "ask")},
        **{name: (name,) for name in ("bid_condition", "ask_condition")},
    },
    _OPTIONAL,
    ("bid_condition",),
)

_STOCK_VENUES = {
    1: "Q", 2: "D", 3: "N", 4: "A", 5: "W", 6: "I", 7: "P", 8: "C", 9: "X", 11: "B", 12: "Q",
    13: "Q", 17: "M", 29: "Q", 43: "H", 47: "B", 57: "D", 58: "D", 59: "D", 60: "Z", 63: "Y",
    64: "J", 65: "K", 68: "V", 73: "U", 75: "L", 77: "G",
}  # fmt: skip
_SALES = codes.SaleCodes(
    meanings(
        {
            "complex": (*range(130, 145), 147),
            "sweep": (126, 128),
            "exempt": (114, 124),
            "stopped": (125,),  # an order in a price improvement auction, at its starting price
            "extended_hours": (118, 148),
            "notice": (117,),
        }
    ),
    (*SHARED, 115, 127, 129, 145, 146, 255),  # 255 is none
)
_QUOTE_CODES = range(75)
_MANUAL = (55, 56, 57, 58)
_FIRM = (0, 1, 3, 4, 5, 7, 8, *range(12, 17), 42, *range(48, 55), *_MANUAL)


class _ThetaData(TableSource):
    def __init__(self, table: Table, layout: Layout, options: ReadOptions) -> None:
        super().__init__(table, layout, options)
        self._is_v2 = column_key(table.header[self.positions["time"]]) == "msofday"
        # Version 2 leaves the series out of a file of one option, whose name may hold its root.
        named = None if self._is_v2 else ticker_in_name(table.member.base_name)
        self._ticker = options.ticker or named or ""
        if "symbol" not in self.positions and not self._ticker:
            raise UnreadableFile(
                f"{self.name}: it is {layout.title} with no symbol. Give the stock's or the "
                "option's with --ticker"
            )
        self._has_series = bool(self.positions.keys() & _SERIES.keys())
        if self._has_series and (lacking := _SERIES.keys() - self.positions.keys()):
            raise UnreadableFile(f"{self.name}: it has no column {_SERIES[min(lacking)][0]}")
        one_series = "symbol" not in self.positions and series_of(self._ticker)
        self._of_options = bool(self._has_series or one_series)
        self._venues = OPTION_VENUES if self._of_options else _STOCK_VENUES

    def _common(self, rows: Rows) -> dict[str, Any]:
        counted = self._is_v2
        times = clocks.counted_times(rows, "time", 6, self.day) if counted else clocks.times(rows)
        if "symbol" not in rows:
            rows.columns["symbol"] = pa.repeat(self._ticker, len(rows))
        if self._has_series:  # version 2 gives a strike in thousandths
            return {"time": times, "symbol": option_symbols(rows, "symbol", 0 if counted else 3)}
        return {"time": times, "symbol": rows.each("symbol", ticker, pa.string())}


class ThetaTrades(_ThetaData):
    def chunks(self, blocks: Iterator[Rows]) -> Iterator[Chunk]:
        amendments, made_ids = Amendments(self.by_symbol, cancels_have_ids=False), MadeIds()
        for rows in blocks:
            columns = self._common(rows) | volumes(rows)
            columns["venue"] = codes.venues(rows, "venue", self._venues)
            columns["price"] = rows.numbers("price", PLACES)
            for side in ("bid", "ask"):
                columns[side] = or_null(rows.numbers(side, PLACES, optional=True))
            given = [
                rows.columns[name] for name in ("condition", *_EXTRA_CONDITIONS) if name in rows
            ]
            rows.columns["condition"] = pc.binary_join_element_wise(*given, " ")
            columns["conditions"] = _SALES.read(rows)
            is_cancel = codes.has_number(rows, "condition", CANCELS)
            roles = np.where(is_cancel, Role.CANCEL, Role.REGULAR)
            columns["id"] = made_ids.fill(rows, rows.serials("sequence"), columns["time"])
            yield from amendments.sift(rows, rows.table(Trade, columns), roles)
        yield from amendments.finish()

    def facts(self) -> Facts:
        return self.described(f"dollars; {'contracts' if self._of_options else 'shares'}")


class ThetaQuotes(_ThetaData):
    def chunks(self, blocks: Iterator[Rows]) -> Iterator[Chunk]:
        for rows in blocks:
            columns = self._common(rows)
            columns.update(venue=NBBO, firm=True, protected=True)
            lot = 1 if self._of_options else lot_at(columns["time"], self.options)
            columns |= quote_sides(rows, lot)
            for side in ("bid", "ask"):
                name, venue = f"{side}_condition", f"{side}_venue"
                columns[venue] = codes.venues(rows, venue, self._venues, optional=True)
                columns["firm"] &= codes.has_number(rows, name, _FIRM) | (columns[side] == 0)
                columns["protected"] &= ~codes.has_number(rows, name, _MANUAL)
                codes.count_numbers(rows, name, "quote condition", _QUOTE_CODES)
            yield rows.chunk({Quote: rows.table(Quote, columns)})

    def facts(self) -> Facts:
        sizes = "contracts" if self._of_options else describe_lots(self.options)
        note = "Download it with the interval `tick`: sampled quotes accuse good trades."
        return self.described(f"dollars; {sizes}", note)


FORMATS = [Format(TRADES, ThetaTrades), Format(QUOTES, ThetaQuotes)]
