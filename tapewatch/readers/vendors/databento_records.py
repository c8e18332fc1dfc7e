"""Databento's records as events, whether from a file or from the live feed."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from schemas.columns import Batch, from_columns
from schemas.events.reference import Instrument, Status
from schemas.events.tape import Quote, Trade
from schemas.prices import PLACES
from tapewatch.readers.source import Chunk, UnreadableFile
from tapewatch.readers.values import clocks, codes
from tapewatch.readers.values.rows import ABSENT, Ints, Rows, checked, or_null
from tapewatch.readers.values.spelling import MISSING, plain, ticker
from tapewatch.readers.vendors import publishers, restrictions
from tapewatch.readers.vendors.databento_feed import SNAPSHOT, FeedState

_FIXED_PLACES = 9
_NO_PRICE = 2**63 - 1
_NO_INT32 = 2**31 - 1
_SAMPLED_RTYPES = (192, 193, 195, 196)
_CONSOLIDATED_RTYPES = (177, 192, 193, 194)
_TRADING, _HALTS = 7, (8, 9, 10)
_OPERATIONAL = (40, 60)
"""The reasons for a halt in which other markets may go on trading: an imbalance or a fault."""
_LULD_PAUSE = 50
_RESTRICTION_CHANGED = 14


class Decoder:
    """Converts one schema's rows, in order. Their columns are named as in `databento.LAYOUT`."""

    def __init__(self, name: str, schema: str, ticker: str | None, fixed: bool | None) -> None:
        """`fixed` says whether prices are in billionths. With None, the first prices decide."""
        self.name, self.schema, self._ticker, self.fixed = name, schema, ticker, fixed
        self._feed, self._restrictions = FeedState(name), restrictions.Restrictions()
        self._unnamed: set[int] = set()

    def chunk(self, rows: Rows) -> Chunk:
        symbols = self._symbols(rows)
        common = {
            "time": self._times(rows),
            "symbol": symbols,
            "venue": codes.venues(rows, "publisher_id", publishers.venues()),
        }
        if self.schema == "definition":
            return rows.chunk({Instrument: _instruments(rows, common)})
        if self.schema == "status":
            restricted = self._restrictions.events(rows, _restricted(rows), common["time"], symbols)
            return rows.chunk({Status: _statuses(rows, common)} | restricted)
        return rows.chunk(self._trades_and_quotes(rows, common, self._feed))

    def last_quotes(self) -> Batch:
        return checked({Quote: self._feed.last_quotes()})[0]

    def _trades_and_quotes(self, rows: Rows, common: dict[str, Any], feed: FeedState) -> Batch:
        prices, sizes = self._prices(rows, "price"), rows.numbers("size", optional=True)
        actions = rows.each("action", _action, pa.string()) if "action" in rows else None
        is_trade = rows.is_among("action", "T")
        rows.fail(is_trade & ((prices == ABSENT) | (sizes == ABSENT)), "it has no price or size")
        top = {}
        if "bid" in rows:
            for side in ("bid", "ask"):
                price = self._prices(rows, side)
                size = rows.numbers(f"{side}_size", optional=True)
                quoted = (price != ABSENT) & (size != ABSENT) & (size != 0)
                top[side], top[f"{side}_size"] = price * quoted, size * quoted
        columns = common | {"price": prices, "size": sizes, "id": rows.serials("sequence")}
        columns["has_conditions"] = False
        carries_quote = self.schema in ("tbbo", "tcbbo")
        if carries_quote:
            columns |= {"bid": top["bid"], "ask": top["ask"]}
        tables: Batch = {}
        if self.schema == "mbo":
            tables[Quote] = feed.rebuilt_quotes(rows, common, actions, prices, sizes)
        elif top and not carries_quote:
            tables[Quote] = feed.changed_quotes(_quotes(rows, common | top))
        trades = from_columns(Trade, columns, rows.origins).filter(is_trade & rows.sound())
        return tables | {Trade: feed.with_ids(trades)}

    def _symbols(self, rows: Rows) -> pa.Array:
        name = "raw_symbol" if "raw_symbol" in rows else "symbol"
        if self._ticker and "instrument_id" in rows:
            unnamed = rows.where(rows.is_among(name, [""])) if name in rows else rows
            numbers = unnamed.numbers("instrument_id", optional=True)
            self._unnamed |= set(np.unique(numbers[unnamed.sound()]).tolist()) - {ABSENT}
            if len(self._unnamed) > 1:
                raise UnreadableFile(
                    f"{self.name}: it holds several instruments with no symbol, which --ticker "
                    "would merge. Download it with symbols mapped"
                )
        return rows.each(name, self._symbol, pa.string())

    def _symbol(self, text: str) -> str:
        if not (symbol := plain(text) or self._ticker):
            raise ValueError("the file maps no symbol to this instrument (see --ticker)")
        return ticker(symbol)

    def _times(self, rows: Rows) -> Ints:
        """Each row's time at the venue, or its time of receipt if it is a sample or a snapshot.

        On those rows, and on definitions, the venue's time is that of some earlier event.
        """
        received = np.isin(rows.numbers("rtype"), _SAMPLED_RTYPES) | (self.schema == "definition")
        received |= rows.numbers("flags", optional=True) & SNAPSHOT > 0
        received &= "ts_recv" in rows
        times = np.zeros(len(rows), np.int64)
        for name, own in (("ts_event", ~received), ("ts_recv", received)):
            if own.any():
                times[own] = clocks.instants(rows.where(own), name)
        return times

    def _prices(self, rows: Rows, name: str) -> Ints:
        if self.fixed is None:
            self.fixed = _is_fixed_point(rows)

        places = PLACES - _FIXED_PLACES if self.fixed else PLACES

        def convert(text: str) -> int:
            if plain(text) in MISSING or plain(text) == str(_NO_PRICE):
                return ABSENT
            return rows.spelling.scaled(text, places)

        return rows.decimals(name, places, convert)


def _quotes(rows: Rows, columns: dict[str, Any]) -> pa.Table:
    """The rows as quotes. A consolidated row's publisher made its trade, but not its quote."""
    is_best = np.isin(rows.numbers("rtype"), _CONSOLIDATED_RTYPES)
    if is_best.any():
        tapes = rows.each(
            "publisher_id", lambda x: publishers.tape_of(rows.spelling.scaled(x, 0)), pa.string()
        )
        columns["venue"] = pc.if_else(pa.array(is_best), tapes, columns["venue"])
        for side in ("bid", "ask"):
            names = codes.venues(rows, f"{side}_pb_00", publishers.venues(), optional=True)
            columns[f"{side}_venue"] = names
    return rows.table(Quote, columns)


def _is_fixed_point(rows: Rows) -> bool | None:
    """Whether most prices look like billionths of a dollar, or None if the rows have no price.

    Billionths are whole numbers of at least 100,000, which is a hundredth of a cent.
    """
    votes: Counter[bool] = Counter()
    for name in ("price", "bid", "ask"):
        for text in pc.unique(rows.columns[name]).to_pylist()[:1000] if name in rows else ():
            whole = re.fullmatch(r"([\d,. ]+?)([.,]0)?", plain(text))
            if whole and (digits := re.sub(r"\D", "", whole[1])).strip("0"):
                grouped = re.fullmatch(r"\d+|[1-9]\d{0,2}(\D\d{3}){2,}", whole[1])
                looks_fixed = bool(grouped) and len(digits) > 5 and digits.endswith("000")
                if digits != str(_NO_PRICE):
                    votes[looks_fixed] += 1
    return votes[True] > votes[False] if votes.total() else None


def _action(text: str) -> str:
    if (action := plain(text).upper()) not in ("A", "C", "M", "R", "T", "F", "N"):
        raise ValueError(f"{action[:20]!r} is none of A, C, M, R, T, F and N")
    return action


def _instruments(rows: Rows, common: dict[str, Any]) -> pa.Table:
    columns = dict(common)
    terms = {"round_lot": "min_lot_size_round_lot", "multiplier": "contract_multiplier"}
    for name, column in terms.items():
        values = rows.numbers(column, optional=True)
        stated = np.where((values > 0) & (values != _NO_INT32), values, ABSENT)
        columns[name] = or_null(stated).fill_null(100)
    return rows.table(Instrument, columns)


def _statuses(rows: Rows, common: dict[str, Any]) -> pa.Table:
    actions, reasons = rows.numbers("action"), rows.numbers("reason", optional=True)
    halted = np.isin(actions, _HALTS)
    trading = (actions == _TRADING) | rows.is_among("is_trading", ("Y", "TRUE"))
    halts = np.where(np.isin(reasons, _OPERATIONAL), "out_of_service", "halted")
    states = pa.array(np.where(halted, halts, "open"), pa.string(), mask=~(halted | trading))
    table = rows.table(
        Status, common | {"state": states, "pause": halted & (reasons == _LULD_PAUSE)}
    )
    return table.filter(table["state"].is_valid())


def _restricted(rows: Rows) -> Ints:
    holds, lacks = (
        rows.is_among("is_short_sell_restricted", x) for x in (["Y", "TRUE"], ["N", "FALSE"])
    )
    changed = rows.numbers("action") == _RESTRICTION_CHANGED
    return np.select(
        [holds & changed, holds, lacks & changed, lacks],
        [restrictions.BEGAN, restrictions.HOLDS, restrictions.ENDED, restrictions.ABSENT],
        restrictions.UNSAID,
    )
