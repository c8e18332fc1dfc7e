"""The flat files of Massive, formerly Polygon: trades and best quotes in stocks and options."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from schemas.columns import Batch
from schemas.events.tape import NBBO, Quote, Trade
from schemas.prices import PLACES
from tapewatch.readers.options import ReadOptions
from tapewatch.readers.rebuilt.amendments import Amendments, Role, tape_roles
from tapewatch.readers.source import Chunk, Facts
from tapewatch.readers.tables import Format, Layout, TableSource
from tapewatch.readers.values import clocks, codes
from tapewatch.readers.values.rows import Ints, MadeIds, Rows
from tapewatch.readers.values.series import OPTION_PREFIX
from tapewatch.readers.values.sizes import describe_lots, lot_at, quote_sides, volumes
from tapewatch.readers.values.spelling import plain, ticker, usual_case

_COMMON = {"time": ("sip_timestamp",), "symbol": ("ticker",)}
_OPTIONAL = {"condition": ("conditions",), "tape": ("tape",)}
TRADES = Layout(
    "Massive trades",
    _COMMON | {"venue": ("exchange",), "price": ("price",), "size": ("size",)},
    _OPTIONAL | {name: (name,) for name in ("correction", "id", "trf_id")},
    ("sip_timestamp",),
)
QUOTES = Layout(
    "Massive quotes",
    _COMMON
    | {side: (f"{side}_price",) for side in ("bid", "ask")}
    | {name: (name,) for name in ("bid_size", "ask_size")},
    _OPTIONAL | {f"{side}_venue": (f"{side}_exchange",) for side in ("bid", "ask")},
    ("sip_timestamp",),
)

_VENUES = dict(enumerate("ABCDEIJKMNPTSLVWXYZHU", 1)) | {
    300: "AMXO", 301: "XBOX", 302: "XCBO", 303: "EMLD", 304: "EDGO", 307: "GMNI", 308: "XISX",
    309: "MCRY", 312: "XMIO", 313: "ARCO", 314: "OPRA", 315: "MPRL", 316: "XNDQ", 318: "SPHR",
    319: "XBXO", 320: "MXOP", 322: "C2OX", 323: "XPHL", 325: "BATO",
}  # fmt: skip
_NASDAQ_TAPE = ("3", "3.0", "3,0")
# The condition codes of options start at 201.
_CANCELS = (201, 203, 205, 207)
_SALES = codes.SaleCodes(
    {
        "opening": (17, 25, 206, 208),
        "reopening": (18, 28, 210),
        "closing": (8, 19),
        "late": (5, 13, 22, 30, 31, 32, 33, 202, 204, 206),
        "complex": range(232, 248),
        "sweep": (14, 219, 228, 230),
        "exempt": (41, 52, 53),
        "stopped": (27, 227),  # 227 is a price improvement auction
        "benchmark": (2, 10),
        "not_regular_way": (7, 20, 29),
        "extended_hours": (12, 13, 248),
        "notice": (15, 16, 38),
    },
    (*range(72), *_CANCELS, 209, 229, 231),
)
_QUOTE_CODES = range(95)
_MANUAL = range(3, 13)
_NOT_FIRM = (14, 15, 16, *range(18, 34), 35, 39, 43)


def trade_columns(rows: Rows, made_ids: MadeIds) -> tuple[dict[str, Any], Ints]:
    """The rows as the columns of trades, and each row's `Role`."""
    columns = _common(rows) | volumes(rows)
    columns["venue"] = _venues(rows, "venue")
    columns["price"] = rows.numbers("price", PLACES)
    columns["conditions"], columns["has_conditions"] = _SALES.read(rows), "condition" in rows
    roles = np.where(codes.has_number(rows, "condition", _CANCELS), Role.CANCEL, tape_roles(rows))
    # Each reporting facility behind venue D counts its own trades.
    ids = rows.serials("id")
    at_facility = pc.binary_join_element_wise(rows.serials("trf_id"), ids, ":")
    columns["id"] = made_ids.fill(rows, pc.coalesce(at_facility, ids), columns["time"])
    return columns, roles


def quotes(rows: Rows, options: ReadOptions) -> Batch:
    columns = _common(rows)
    columns["venue"] = NBBO
    is_option = pc.starts_with(
        pc.ascii_ltrim_whitespace(rows.columns["symbol"]), OPTION_PREFIX, ignore_case=True
    )
    lots = np.where(is_option.to_numpy(zero_copy_only=False), 1, lot_at(columns["time"], options))
    columns |= quote_sides(rows, lots)
    columns |= {name: _venues(rows, name, optional=True) for name in ("bid_venue", "ask_venue")}
    columns["firm"] = ~codes.has_number(rows, "condition", _NOT_FIRM)
    columns["protected"] = ~codes.has_number(rows, "condition", _MANUAL)
    codes.count_numbers(rows, "condition", "quote condition", _QUOTE_CODES)
    return {Quote: rows.table(Quote, columns)}


class _Massive(TableSource):
    def _facts(self, units: str) -> Facts:
        return self.described(units)._replace(time_zone="nanoseconds since the epoch")


class MassiveTrades(_Massive):
    def chunks(self, blocks: Iterator[Rows]) -> Iterator[Chunk]:
        amendments, made_ids = Amendments(self.by_symbol), MadeIds()
        for rows in blocks:
            columns, roles = trade_columns(rows, made_ids)
            yield from amendments.sift(rows, rows.table(Trade, columns), roles)
        yield from amendments.finish()

    def facts(self) -> Facts:
        return self._facts("dollars; shares or contracts")


class MassiveQuotes(_Massive):
    def chunks(self, blocks: Iterator[Rows]) -> Iterator[Chunk]:
        return (rows.chunk(quotes(rows, self.options)) for rows in blocks)

    def facts(self) -> Facts:
        return self._facts(f"dollars; contracts, or stock {describe_lots(self.options)}")


def _common(rows: Rows) -> dict[str, Any]:
    return {"time": clocks.instants(rows), "symbol": rows.each("symbol", _symbol, pa.string())}


def _symbol(text: str) -> str:
    """Keeps mixed case, because a small letter marks a class of share: CpK is not CPK."""
    symbol = ticker(text).removeprefix(OPTION_PREFIX)
    return usual_case("symbol", plain(text)) if symbol == plain(text).upper() else symbol


def _venues(rows: Rows, name: str, optional: bool = False) -> pa.Array:
    """Each row's venue. Nasdaq is Q, not T, in the stocks that it lists, as in TAQ."""
    venues = codes.venues(rows, name, _VENUES, optional=optional)
    if not (on_own_tape := rows.is_among("tape", _NASDAQ_TAPE)).any():
        return venues
    return pc.if_else(pc.and_(pa.array(on_own_tape), pc.equal(venues, "T")), "Q", venues)


FORMATS = [Format(TRADES, MassiveTrades), Format(QUOTES, MassiveQuotes)]
