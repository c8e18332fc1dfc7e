"""Cboe DataShop option trades, each with the NBBO that prevailed."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from schemas.events.tape import Condition, Trade
from schemas.prices import PLACES
from tapewatch.readers import clocks
from tapewatch.readers.amendments import Amendments, Role
from tapewatch.readers.rows import MadeIds, Rows, or_null
from tapewatch.readers.series import option_symbols
from tapewatch.readers.source import Chunk, Facts
from tapewatch.readers.spelling import plain, ticker
from tapewatch.readers.tables import Layout, TableSource

TRADES = Layout(
    "Cboe DataShop option trades",
    {
        "time": ("quote_datetime",),
        "root": ("root",),
        "expiry": ("expiration",),
        "strike": ("strike",),
        "right": ("option_type",),
        "venue": ("exchange_id",),
        "size": ("trade_size",),
        "price": ("trade_price",),
        "condition": ("trade_condition_id",),
    },
    {
        "underlying": ("underlying_symbol",),
        "sequence": ("sequence_number",),
        "cancelled": ("canceled_trade_condition_id",),
        "bid": ("best_bid",),
        "ask": ("best_ask",),
    },
)

# Market identifier codes, which Databento's option venues go by too.
_VENUES = {
    1: "XNDQ", 4: "AMXO", 5: "XCBO", 6: "XISX", 7: "ARCO", 9: "XPHL", 11: "XBOX", 22: "MCRY",
    31: "GMNI", 42: "C2OX", 43: "XMIO", 46: "EMLD", 47: "XBXO", 60: "BATO", 65: "EDGO",
    69: "MPRL", 73: "MXOP",
}  # fmt: skip
_CONDITIONS: dict[Condition, tuple[int, ...]] = {
    "opening": (5, 6, 7, 62),
    "reopening": (21, 97),
    "closing": (98,),
    "late": (2, 5, 6, 8, 13, 15, 56, 65),
    "complex": (35, 36, 37, 38, *range(130, 145), 147),
    "sweep": (95, 126, 128),
    "exempt": (105, 108, 124),
    # An order in a price improvement auction is stopped at its starting price.
    "stopped": (39, 55, 56, 106, 125),
    "benchmark": (59, 96, 107),
    "extended_hours": (1, 65, 118, 148),
    "notice": (51, 66),
}
_CANCELS = range(40, 45)
_LATER_CANCELLED = 1


class CboeTrades(TableSource):
    RAGGED = True  # each row ends with the quotes of a varying number of exchanges

    def chunks(self, blocks: Iterator[Rows]) -> Iterator[Chunk]:
        amendments, made_ids = Amendments(self.by_symbol), MadeIds()
        for rows in blocks:
            times = clocks.times(rows)
            columns = {
                "time": times,
                "symbol": option_symbols(rows, "root"),
                "underlying": rows.each("underlying", _underlying, pa.string()),
                "venue": rows.each("venue", self._venue, pa.string()),
                "price": rows.numbers("price", PLACES),
                "size": rows.numbers("size"),
                "conditions": rows.each("condition", self._conditions, pa.list_(pa.string())),
                "bid": or_null(rows.numbers("bid", PLACES, optional=True)),
                "ask": or_null(rows.numbers("ask", PLACES, optional=True)),
            }
            roles = np.select(
                [
                    np.isin(rows.numbers("condition"), _CANCELS),
                    rows.numbers("cancelled", optional=True) == _LATER_CANCELLED,
                ],
                [Role.CANCEL, Role.LATER_CANCELLED],
                Role.REGULAR,
            )
            columns["id"] = made_ids.fill(rows, rows.serials("sequence"), times)
            yield from amendments.sift(rows, rows.table(Trade, columns), roles)
        yield from amendments.finish()

    def _venue(self, text: str) -> str:
        number = self.table.spelling.scaled(text, 0)
        return _VENUES.get(number, str(number))

    def _conditions(self, text: str) -> list[Condition]:
        number = self.table.spelling.scaled(text, 0)
        return [name for name, numbers in _CONDITIONS.items() if number in numbers]

    def facts(self) -> Facts:
        zone = self.table.spelling.zone.key
        return Facts(self.layout.title, self.table.describe(), zone, "dollars a share; contracts")


def _underlying(text: str) -> str:
    name = plain(text).removeprefix("^")  # the mark of an index
    return name and ticker(name)
