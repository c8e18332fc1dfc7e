"""algoseek's trades and quotes in stocks, with a row for each side of a quote."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from schemas.columns import concat
from schemas.events.tape import NBBO, Trade
from schemas.prices import PLACES
from tapewatch.readers.rebuilt.amendments import Amendments, Role
from tapewatch.readers.rebuilt.sides import Sides
from tapewatch.readers.source import Chunk, Facts
from tapewatch.readers.tables import Format, Layout, TableSource, column_key
from tapewatch.readers.values import clocks, codes
from tapewatch.readers.values.rows import Ints, MadeIds, Rows
from tapewatch.readers.values.sizes import volumes
from tapewatch.readers.values.spelling import shown, ticker
from tapewatch.readers.vendors.tick_flags import quote_conditions, sale_conditions

LAYOUT = Layout(
    "algoseek trades and quotes",
    {
        "time": ("Timestamp",),
        "event": ("EventType",),
        "symbol": ("Ticker",),
        "price": ("Price",),
        "size": ("Quantity",),
        "venue": ("Exchange",),
        "condition": ("Conditions",),
    },
    {"date": ("Date",)},
    ("EventType",),
    unless=("Strike", "OptionDetail"),  # its option files have other events and conditions
)

_TRADE, _CANCEL, _BID, _ASK, _BEST_BID, _BEST_ASK = range(6)
_EVENTS = {
    "trade": _TRADE,
    "tradenb": _TRADE,
    "tradecancelled": _CANCEL,
    "tradenbcancelled": _CANCEL,
    "quotebid": _BID,
    "quoteask": _ASK,
    "quotebidnb": _BEST_BID,
    "quoteasknb": _BEST_ASK,
}
_VENUES = {
    "AMEX": "A", "NASDAQ BX": "B", "NSE": "C", "FINRA": "D", "MIAX": "H", "ISE": "I", "EDGA": "J",
    "EDGX": "K", "LTSE": "L", "CSE": "M", "NYSE": "N", "ARCA": "P", "NASDAQ": "Q", "MEMX": "U",
    "IEX": "V", "CBOE": "W", "NASDAQ PSX": "X", "BATS Y": "Y", "BATS": "Z",
}  # fmt: skip


class Algoseek(TableSource):
    def chunks(self, blocks: Iterator[Rows]) -> Iterator[Chunk]:
        amendments, made_ids, sides = Amendments(self.by_symbol), MadeIds(), Sides()
        for rows in blocks:
            events = rows.each_int("event", _event)
            quoting, trading = rows.where(events > _CANCEL), rows.where(events <= _CANCEL)
            quotes = sides.quotes(quoting, *self._halves(quoting, events[events > _CANCEL]))
            columns = self._common(trading) | volumes(trading)
            columns["conditions"] = sale_conditions(trading)
            ids = pa.nulls(len(trading), pa.string())
            columns["id"] = made_ids.fill(trading, ids, columns["time"])
            roles = np.where(events == _CANCEL, Role.CANCEL, Role.REGULAR)
            for chunk in amendments.sift(rows, trading.table(Trade, columns), roles):
                yield chunk._replace(batch=concat([chunk.batch, quotes]))
                quotes = {}
        yield Chunk(sides.last_quotes(), [], 1.0)
        yield from amendments.finish()

    def _common(self, rows: Rows) -> dict[str, Any]:
        return {
            "time": clocks.times(rows, day=self.day),
            "symbol": rows.each("symbol", ticker, pa.string()),
            "venue": codes.venues(rows, "venue", _VENUES),
            "price": rows.numbers("price", PLACES),
        }

    def _halves(self, rows: Rows, events: Ints) -> tuple[dict[str, Any], Any, Any]:
        columns, sizes = self._common(rows), rows.numbers("size")
        prices, venues, is_best = columns["price"], columns["venue"], events >= _BEST_BID
        is_bid = (events == _BID) | (events == _BEST_BID)
        for side, own in (("bid", is_bid), ("ask", ~is_bid)):
            quoted = own & (prices != 0) & (sizes != 0)
            columns[side], columns[f"{side}_size"] = prices * quoted, sizes * quoted
            columns[f"{side}_venue"] = pc.if_else(pa.array(quoted & is_best), venues, None)
        columns["venue"] = pc.if_else(pa.array(is_best), NBBO, venues)
        return columns | quote_conditions(rows), is_bid, ~is_bid

    def facts(self) -> Facts:
        return self.described("dollars; shares")


def _event(text: str) -> int:
    if (event := _EVENTS.get(column_key(text))) is None:
        raise ValueError(f"{shown(text)} is not an event that is known here")
    return event


FORMATS = [Format(LAYOUT, Algoseek)]
