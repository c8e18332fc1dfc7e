"""Daily TAQ's files of price bands, and of the two tapes' administrative messages."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from schemas.columns import Batch
from schemas.events.reference import PriceBand, Status
from schemas.prices import PLACES
from tapewatch.readers.options import ReadOptions
from tapewatch.readers.source import Chunk, Facts
from tapewatch.readers.tables import Format, Layout, Table
from tapewatch.readers.values.rows import ABSENT, Mask, Rows
from tapewatch.readers.vendors.taq import Taq
from tapewatch.readers.vendors.taq_statuses import OPERATIONAL, PAUSE

_COMMON = {"time": ("Time", "Timestamp"), "symbol": ("Symbol",)}
BANDS = Layout(
    "TAQ price bands",
    {
        **_COMMON,
        "lower": ("Low_Price",),
        "upper": ("High_Price",),
        "indicator": ("LULD_Price_Band_Indicator",),
    },
    {"date": ("Date",), "tape": ("Source",), "reference": ("Reference_Price",)},
    ("LULD_Price_Band_Indicator",),
)
CTA_MESSAGES = Layout(
    "TAQ administrative messages of tapes A and B",
    {
        **_COMMON,
        "venue": ("Participant Identifier",),
        "status": ("Security Status",),
        "reason": ("Halt Reason",),
        "lower": ("Low Indication Price/Lower Limit Price Band",),
        "upper": ("High Indication Price/Upper Limit Price Band",),
        "indicator": ("Limit Up/Limit Down Indicator",),
    },
    {"date": ("Date",)},
    ("Halt Reason",),
)
UTP_MESSAGES = Layout(
    "TAQ administrative messages of tape C",
    {
        **_COMMON,
        "type": ("Message Type",),
        "venue": ("Market Center Originator ID",),
        "action": ("Trading Action Code",),
        "lower": ("LULD Lower Limit Price Band",),
        "upper": ("LULD Upper Limit Price Band",),
        "indicator": ("LULD Price Band Indicator",),
    },
    {"date": ("Date",)},
    ("Trading Action Code",),
)
_NASDAQ = "Q"
_LIMIT_STATES = "CDEFGHIJ"
"""These indicators mean limit states on tapes A and B. On tape C the first four are bands."""
_NO_BAND = "DF"
_AUCTION_COLLAR = "X"


class _Reference(Taq):
    def _common(self, rows: Rows) -> dict[str, Any]:
        return {"time": self._times(rows), "symbol": self._symbols(rows)}

    def _bands(self, rows: Rows, wanted: Mask, ended: Mask) -> Batch:
        rows, ended = rows.where(wanted), ended[wanted]
        limits = {x: rows.numbers(x, PLACES, optional=True) for x in ("lower", "upper")}
        rows.fail(~ended & (limits["upper"] == ABSENT), "the band has no upper limit")
        limits = {x: np.where(ended | (each == ABSENT), 0, each) for x, each in limits.items()}
        return {PriceBand: rows.table(PriceBand, self._common(rows) | limits)}

    def facts(self) -> Facts:
        return self._facts("dollars", [])


class TaqBands(_Reference):
    def __init__(self, table: Table, layout: Layout, options: ReadOptions) -> None:
        super().__init__(table, layout, options)
        # Only an auction's collar has the last columns.
        table.fewest_fields = max(self.positions[name] for name in layout.required) + 1

    def chunks(self, blocks: Iterator[Rows]) -> Iterator[Chunk]:
        for rows in blocks:
            on_tape_c = rows.is_among("tape", "N")
            other = rows.is_among("indicator", _AUCTION_COLLAR)
            other |= rows.numbers("reference", PLACES, optional=True) > 0
            other |= ~on_tape_c & rows.is_among("indicator", _LIMIT_STATES)
            yield rows.chunk(self._bands(rows, ~other, rows.is_among("indicator", _NO_BAND)))


class CtaMessages(_Reference):
    # The free text at the end of a row may hold the separator.
    RAGGED = True

    def chunks(self, blocks: Iterator[Rows]) -> Iterator[Chunk]:
        for rows in blocks:
            is_band = rows.is_among("status", "F") & rows.is_among("indicator", "AB")
            tables = self._bands(rows, is_band, np.zeros(len(rows), bool))
            own = rows.where(rows.is_among("status", ("2", "3", "2.0", "3.0")))
            halts = np.where(own.is_among("reason", OPERATIONAL), "out_of_service", "halted")
            states = np.where(own.is_among("status", ("2", "2.0")), halts, "open")
            columns = self._common(own) | {"venue": own.codes("venue"), "state": states}
            columns["pause"] = own.is_among("reason", PAUSE) & (states == "halted")
            yield rows.chunk(tables | {Status: own.table(Status, columns)})


class UtpMessages(_Reference):
    RAGGED = True

    def chunks(self, blocks: Iterator[Rows]) -> Iterator[Chunk]:
        for rows in blocks:
            ended = rows.is_among("indicator", _NO_BAND)
            tables = self._bands(rows, rows.is_among("type", "P"), ended)
            # H is the listing market's action, which binds all. K is one market's own.
            own = rows.where(rows.is_among("type", "HK") & rows.is_among("action", "HPQTZ"))
            binds_all = own.is_among("type", "H")
            halts = np.where(binds_all, "halted", "out_of_service")
            columns = self._common(own) | {
                "venue": np.where(binds_all, _NASDAQ, own.codes("venue").fill_null("").to_pylist()),
                "state": np.where(own.is_among("action", "TZ"), "open", halts),
                "pause": binds_all & own.is_among("action", "P"),
            }
            yield rows.chunk(tables | {Status: own.table(Status, columns)})


FORMATS = [
    Format(BANDS, TaqBands),
    Format(CTA_MESSAGES, CtaMessages),
    Format(UTP_MESSAGES, UtpMessages),
]
