"""Cboe DataShop option trades, each with the NBBO that prevailed."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from schemas.events.tape import Trade
from schemas.prices import PLACES
from tapewatch.readers.rebuilt.amendments import Amendments, Role
from tapewatch.readers.source import Chunk, Facts
from tapewatch.readers.tables import Format, Layout, TableSource
from tapewatch.readers.values import clocks, codes
from tapewatch.readers.values.rows import MadeIds, Rows, or_null
from tapewatch.readers.values.series import option_symbols
from tapewatch.readers.values.spelling import plain, ticker
from tapewatch.readers.vendors.shared_numbers import CANCELS, OPTION_VENUES, SHARED, meanings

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

_VENUES = OPTION_VENUES | {71: "EMLD", 120: "MXOP"}
_SALES = codes.SaleCodes(
    meanings(
        {
            "complex": tuple(range(119, 134)),
            "sweep": (115, 117),
            "exempt": (135,),
            "stopped": (114,),  # an order in a price improvement auction, at its starting price
            "extended_hours": (137,),
        }
    ),
    (*SHARED, 116, 118),  # a cross, and a trade on the floor
)
_LATER_CANCELLED = 1


class CboeTrades(TableSource):
    # Each row ends with the quotes of a varying number of exchanges.
    RAGGED = True

    def chunks(self, blocks: Iterator[Rows]) -> Iterator[Chunk]:
        amendments, made_ids = Amendments(self.by_symbol, cancels_have_ids=False), MadeIds()
        for rows in blocks:
            times = clocks.times(rows)
            columns = {
                "time": times,
                "symbol": option_symbols(rows, "root"),
                "underlying": rows.each("underlying", _underlying, pa.string()),
                "venue": codes.venues(rows, "venue", _VENUES),
                "price": rows.numbers("price", PLACES),
                "size": rows.numbers("size"),
                "conditions": _SALES.read(rows),
                "bid": or_null(rows.numbers("bid", PLACES, optional=True)),
                "ask": or_null(rows.numbers("ask", PLACES, optional=True)),
            }
            roles = np.select(
                [
                    np.isin(rows.numbers("condition"), CANCELS),
                    rows.numbers("cancelled", optional=True) == _LATER_CANCELLED,
                ],
                [Role.CANCEL, Role.LATER_CANCELLED],
                Role.REGULAR,
            )
            columns["id"] = made_ids.fill(rows, rows.serials("sequence"), times)
            yield from amendments.sift(rows, rows.table(Trade, columns), roles)
        yield from amendments.finish()

    def facts(self) -> Facts:
        return self.described("dollars a share; contracts")


def _underlying(text: str) -> str:
    # Cboe marks an index with a caret.
    name = plain(text).removeprefix("^")
    return name and ticker(name)


FORMATS = [Format(TRADES, CboeTrades)]
