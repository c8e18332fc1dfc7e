"""NYSE Daily and Monthly TAQ, and what WRDS, databases and R make of it."""

import string
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from schemas.columns import ORIGIN, Batch, from_columns, repeated
from schemas.events.reference import PriceBand
from schemas.events.tape import Condition, Quote, Trade
from schemas.prices import PLACES
from tapewatch.readers.options import ReadOptions
from tapewatch.readers.rebuilt.amendments import Amendments, Role, tape_roles
from tapewatch.readers.source import Chunk, Facts
from tapewatch.readers.tables import Format, Layout, Table, TableSource
from tapewatch.readers.values import clocks, codes, sizes
from tapewatch.readers.values.rows import ABSENT, Ints, MadeIds, Rows, checked, or_null
from tapewatch.readers.values.sizes import describe_lots, lot_at, quote_sides, volumes
from tapewatch.readers.values.spelling import EPOCHS, MISSING, plain, ticker
from tapewatch.readers.vendors.restrictions import BEGAN, ENDED, HOLDS, UNSAID, Restrictions
from tapewatch.readers.vendors.taq_round_lots import MarkedLots
from tapewatch.readers.vendors.taq_statuses import QuoteStatuses, is_band

_COMMON = {
    "time": ("Time", "TIME_M", "DT"),
    "venue": ("Exchange", "EX"),
    "symbol": ("Symbol", "SYM_ROOT"),
}
_COMMON_OPTIONAL = {"date": ("DATE",), "suffix": ("SYM_SUFFIX",), "nanos": ("TIME_M_NANO",)}
# With only words such as time, exchange and size, a file could be anyone's, in any units.
_TELLTALE = ("EX", "SYM_ROOT", "TIME_M")

QUOTES = Layout(
    "TAQ quotes",
    {
        **_COMMON,
        "bid": ("Bid_Price", "BID"),
        "bid_size": ("Bid_Size", "BIDSIZ"),
        "ask": ("Offer_Price", "ASK", "OFR"),
        "ask_size": ("Offer_Size", "ASKSIZ", "OFRSIZ"),
    },
    {
        **_COMMON_OPTIONAL,
        "condition": ("Quote_Condition", "QU_COND"),
        "mode": ("MODE",),
        "restricted": ("Short_Sale_Restriction_Indicator", "SSR"),
        "tape": ("Source_Of_Quote", "QU_SOURCE"),
        "cancel": ("Quote_Cancel_Correction", "QU_CANCEL"),
        "status": ("Security_Status_Indicator", "SECSTAT_IND"),
    },
    (*_TELLTALE, "Quote_Condition", "QU_COND", "Offer_Size", "BIDSIZ"),
    unless=("Best_Bid_Price", "BEST_BID"),  # a file of NBBOs leaves out most venues' quotes
)
TRADES = Layout(
    "TAQ trades",
    {**_COMMON, "price": ("Trade Price", "PRICE"), "size": ("Trade Volume", "SIZE")},
    {
        **_COMMON_OPTIONAL,
        "condition": ("Sale Condition", "TR_SCOND", "COND"),
        "correction": ("Trade Correction Indicator", "TR_CORR", "CORR", "CR"),
        "sequence": ("Sequence Number", "TR_SEQNUM"),
        "trade_id": ("Trade Id", "TR_ID"),
        "tape": ("Source of Trade", "TR_SOURCE"),
        "stopped": ("Trade Stop Stock Indicator", "TR_STOP_IND", "TR_STOPIND"),
        "exempt": ("Trade Through Exempt Indicator", "TTE_IND"),
        "bid": ("NBB",),
        "ask": ("NBO",),
    },
    (*_TELLTALE, "Sale Condition", "TR_SCOND", "Trade Volume"),
)

SIZES_IN_SHARES_FROM, ROUND_LOT = sizes.SIZES_IN_SHARES_FROM, sizes.ROUND_LOT
_NOT_FIRM = "CLNUIXZ4"
_MANUAL = "ABEFHW"
"""The conditions of a quote that is manual on one side or both."""
_BLANK_TRADES = 1_000
"""After this many trades with no sale condition, the file is taken to have had them removed."""
_QUOTE_CANCELLED = "B"
_NASDAQ_TAPE = "N"
_SALE_CONDITIONS: dict[Condition, str] = {
    "opening": "O",
    "reopening": "5",
    "closing": "6",
    "late": "LZUPG",
    "sweep": "F",
    "exempt": "7V",
    "stopped": "1",
    "benchmark": "4WB",
    "not_regular_way": "CNR",
    "extended_hours": "TU",
    "notice": "QM9",
}
# Monthly TAQ numbers its quote conditions. Any other known number is a halt, a close or the like.
_FIRM_MODES, _MANUAL_MODES, _MODES = (10, 12, 23), (1, 2, 5, 6, 29), range(30)
VENUES = {letter: letter for letter in "ABCDEFGHIJKLMNPQSTUVWXYZ"}
_SALE_CODES = frozenset(f"@ {string.ascii_uppercase}1456789")
_QUOTE_CODES = frozenset(["", *string.ascii_uppercase, *"012349"])
_RESTRICTIONS = {"A": BEGAN, "C": HOLDS, "E": HOLDS, "D": ENDED}
_JOIN = "\x1f"


class Taq(TableSource):
    def __init__(self, table: Table, layout: Layout, options: ReadOptions) -> None:
        super().__init__(table, layout, options)
        # WRDS counts days from the epoch of SAS.
        table.spelling = replace(table.spelling, epoch=EPOCHS["sas"])

    def _times(self, rows: Rows) -> Ints:
        times = clocks.times(rows, day=self.day, packed=True)
        if "nanos" not in rows:
            return times
        nanos = rows.numbers("nanos", optional=True)
        rows.fail((nanos != ABSENT) & ((nanos < 0) | (nanos > 999)), "TIME_M_NANO is not 0 to 999")
        return np.where((nanos > 0) & (times % 1000 == 0), times + nanos, times)

    def _symbols(self, rows: Rows) -> pa.Array:
        """`BRK A`, and `BRK` with the suffix `A`, are both `BRK.A`."""
        roots = rows.each("symbol", ticker, pa.string())
        if "suffix" not in rows or not pc.max(pc.binary_length(rows.columns["suffix"])).as_py():
            return roots
        suffixes = rows.each("suffix", _suffix, pa.string())
        return pc.binary_join_element_wise(roots, suffixes, "")

    def _facts(self, units: str, notes: list[str]) -> Facts:
        zone = self.table.spelling.zone.key
        if self.day and "date" not in self.positions:
            zone += f"; a time with no date is on {self.day} (--date)"
        return Facts(self.layout.title, self.table.describe(), zone, units, tuple(notes))


class TaqQuotes(Taq):
    def chunks(self, blocks: Iterator[Rows]) -> Iterator[Chunk]:
        statuses, restrictions = QuoteStatuses(), Restrictions()
        for rows in blocks:
            times, states = self._times(rows), statuses.codes(rows)
            not_firm = rows.is_among("condition", _NOT_FIRM)
            manual = rows.is_among("condition", _MANUAL)
            rows.count_unknown("condition", "quote condition", _unknown_quote_code)
            if "mode" in rows and "condition" not in rows:
                manual = codes.has_number(rows, "mode", _MANUAL_MODES)
                not_firm = ~(manual | codes.has_number(rows, "mode", _FIRM_MODES))
                codes.count_numbers(rows, "mode", "quote condition", _MODES)
            if states is not None:
                # The prices on a row with a status are an indication or a band, not a quote.
                not_firm |= states.is_valid().to_numpy(zero_copy_only=False)
            columns = {
                "time": times,
                "symbol": self._symbols(rows),
                "venue": _venues(rows),
                "firm": ~(not_firm | rows.is_among("cancel", _QUOTE_CANCELLED)),
                "protected": ~manual,
            }
            bands = is_band(states, len(rows))
            columns |= quote_sides(rows, lot_at(times, self.options), ~bands)
            tables: Batch = {}
            if bands.any():
                limits = (rows.numbers(side, PLACES, optional=True) for side in ("bid", "ask"))
                band = columns | dict(
                    zip(("lower", "upper"), np.maximum([*limits], 0), strict=True)
                )
                tables[PriceBand] = from_columns(PriceBand, band, rows.origins).filter(
                    bands & rows.sound()
                )
            quotes = rows.table(Quote, columns)
            tables[Quote] = quotes.filter(~bands[rows.sound()]) if tables else quotes
            if rows.has_any("restricted", _restriction):
                marks = rows.each_int("restricted", _restriction)
                tables |= restrictions.events(rows, marks, times, columns["symbol"])
            yield rows.chunk(tables | statuses.events(rows, states, columns))

    def facts(self) -> Facts:
        notes = []
        if not self.positions.keys() & {"condition", "mode"}:
            notes.append("It has no quote conditions, so every quote counts as firm.")
        return self._facts(f"dollars; {describe_lots(self.options)}", notes)


def _venues(rows: Rows) -> pa.Array:
    """Each row's venue. In the stocks that it lists, Nasdaq is always Q, though a file may say
    T."""
    venues = codes.venues(rows, "venue", VENUES)
    on_nasdaq_tape = rows.is_among("tape", _NASDAQ_TAPE)
    if not on_nasdaq_tape.any():
        return venues
    return pc.if_else(on_nasdaq_tape & rows.is_among("venue", "T"), "Q", venues)


class TaqTrades(Taq):
    def chunks(self, blocks: Iterator[Rows]) -> Iterator[Chunk]:
        amendments, made_ids, lots = Amendments(self.by_symbol), MadeIds(), MarkedLots()
        has_conditions, any_given, any_marked = "condition" in self.positions, False, False
        for rows in blocks:
            times = self._times(rows)
            any_given = any_given or rows.has_any("condition", _word)
            has_conditions = any_given or (has_conditions and len(rows) < _BLANK_TRADES)
            columns = {
                "time": times,
                "symbol": self._symbols(rows),
                "venue": _venues(rows),
                "price": rows.numbers("price", PLACES),
                **volumes(rows),
                "conditions": _conditions(rows),
                "has_conditions": has_conditions,
                **{
                    x: or_null(rows.numbers(x, PLACES, optional=True))
                    for x in ("bid", "ask")
                    if x in rows
                },
            }
            rows.count_unknown("condition", "sale condition", _unknown_sale_codes)
            roles = tape_roles(rows)
            # The Trade Id will not do: each reporting facility behind venue D counts its own.
            columns["id"] = made_ids.fill(rows, rows.serials("sequence"), times)
            any_marked = any_marked or rows.has_any("condition", _is_odd_lot)
            shown = _round_lots(rows, columns, roles, lots) if any_marked else {}
            for chunk in amendments.sift(rows, rows.table(Trade, columns), roles, "trade_id"):
                yield chunk._replace(batch=chunk.batch | shown)
                shown = {}
        yield from amendments.finish()

    def facts(self) -> Facts:
        lacking = {
            "condition": "It has no sale conditions, so a trade-through is only a doubt.",
            "correction": "It has no correction codes, so no trade is cancelled or corrected.",
        }
        notes = [note for column, note in lacking.items() if column not in self.positions]
        return self._facts("dollars; shares, with any fraction kept", notes)


def _round_lots(rows: Rows, columns: dict[str, Any], roles: Ints, lots: MarkedLots) -> Batch:
    """The round lots that the tape's odd-lot marks imply, where those differ from the usual."""
    marks = rows.each_int("condition", _odd_lot_mark)
    informative = rows.sound() & (roles == Role.REGULAR) & (marks >= 0) & (columns["size"] > 0)
    names = ("time", "symbol", "price", "size")
    trades = pa.table({name: columns[name] for name in names} | {ORIGIN: rows.origins})
    return (
        checked(lots.events(trades.filter(informative), marks[informative] == 1))[0]
        if informative.any()
        else {}
    )


def _is_odd_lot(text: str) -> bool:
    return "I" in _word(text)


def _odd_lot_mark(text: str) -> int:
    """1 for an odd lot, 0 for a plain sale, and -1 if another condition may have displaced the
    mark."""
    return 1 if _is_odd_lot(text) else 0 if set(_word(text)) <= set("@FT ") else -1


def _conditions(rows: Rows) -> pa.Array:
    parts = [rows.columns.get(name, "") for name in ("tape", "stopped", "exempt", "condition")]
    if all(isinstance(part, str) for part in parts):
        return repeated([], pa.list_(pa.string()), len(rows))
    joined = pc.binary_join_element_wise(*parts, _JOIN)
    return rows.each("condition", _sale_conditions, pa.list_(pa.string()), joined)


def _sale_conditions(joined: str) -> list[Condition]:
    tape, stopped, exempt, codes = map(_word, joined.split(_JOIN, 3))
    # A column with only 4, 6 and blanks may have been saved as numbers.
    codes = codes.removesuffix(".0")
    if len(codes) > 8 or not all(code.isalnum() or code in "@ " for code in codes):
        raise ValueError(f"{codes[:20]!r} is not a sale condition")
    if tape == _NASDAQ_TAPE or (not tape and "@" in codes):
        # On Nasdaq's tape B means a bunched trade, and not an average price.
        codes = codes.replace("B", "")
    if stopped == "Y":
        codes += _SALE_CONDITIONS["stopped"]
    found = [name for name, letters in _SALE_CONDITIONS.items() if set(letters) & set(codes)]
    # The indicator is also set on sweeps and auctions, whose own conditions say more.
    return found or (["exempt"] if exempt in ("1", "1.0", "1,0") else [])


def _unknown_sale_codes(text: str) -> set[str]:
    return set(_word(text).removesuffix(".0")) - _SALE_CODES


def _unknown_quote_code(text: str) -> set[str]:
    return {_word(text).removesuffix(".0")} - _QUOTE_CODES


def _restriction(text: str) -> int:
    return _RESTRICTIONS.get(_word(text), UNSAID)


def _suffix(text: str) -> str:
    return _word(text) and f".{ticker(text)}"


def _word(text: str) -> str:
    text = plain(text)
    return "" if text in MISSING else text.upper()


FORMATS = [Format(TRADES, TaqTrades), Format(QUOTES, TaqQuotes)]
