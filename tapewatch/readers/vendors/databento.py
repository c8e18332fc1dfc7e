"""Databento's trades, quotes, orders, definitions and statuses, from DBN or CSV."""

import re
from collections.abc import Hashable, Iterator
from contextlib import suppress
from dataclasses import replace
from zoneinfo import ZoneInfo

from schemas.symbols import series_of
from tapewatch.readers.containers.dbn import Dbn
from tapewatch.readers.options import ReadOptions
from tapewatch.readers.source import Chunk, Facts, NotMarketData, UnreadableFile
from tapewatch.readers.tables import Format, Layout, Table, TableSource
from tapewatch.readers.values.rows import Rows
from tapewatch.readers.values.spelling import date_in_name, ticker
from tapewatch.readers.vendors.databento_records import Decoder

_TOP = {"bid": "bid_px_00", "bid_size": "bid_sz_00", "ask": "ask_px_00", "ask_size": "ask_sz_00"}
_OTHERS = (
    *("ts_recv", "symbol", "action", "side", "price", "size", "flags", "sequence", "order_id"),
    *("instrument_id", "bid_pb_00", "ask_pb_00", "underlying", "is_short_sell_restricted"),
    *(
        "bid_px_01",
        "is_trading",
        "reason",
        "raw_symbol",
        "min_lot_size_round_lot",
        "contract_multiplier",
    ),
)
LAYOUT = Layout(
    "Databento",
    {name: (name,) for name in ("ts_event", "rtype", "publisher_id")},
    {name: (name,) for name in _OTHERS} | {name: (column,) for name, column in _TOP.items()},
)

_SCHEMA_IN_NAME = re.compile(r"mbo|c?mbp[-_]?10?|tc?bbo|trades", re.IGNORECASE)
_RICHEST_FIRST = ("mbp-1", "cmbp-1", "mbp-10", "mbo", "tbbo", "tcbbo", "trades")


class Databento(TableSource):
    def __init__(self, table: Table, layout: Layout, options: ReadOptions) -> None:
        super().__init__(table, layout, options)
        table.spelling = replace(table.spelling, zone=ZoneInfo(options.time_zone or "UTC"))
        has = self.positions.keys()
        first = next(table.rows(self.positions), None)
        self.schema = table.schema if isinstance(table, Dbn) else self._schema_of(first)
        self._is_tape = {"price", "size"} <= has and not self.schema.startswith(("imb", "stat"))
        if not self._is_tape and self.schema not in ("definition", "status"):
            raise NotMarketData(
                f"{self.name}: it is Databento {self.schema} data, which holds no trades, "
                "quotes, definitions or statuses"
            )
        needed = _TOP.keys() if has & _TOP.keys() else set()
        if self.schema == "mbo":
            needed = {"action", "side", "flags"}
        if missing := [_TOP.get(name, name) for name in sorted(needed - has)]:
            raise UnreadableFile(f"{self.name}: it has no column {', and none '.join(missing)}")
        if not has & {"symbol", "raw_symbol"} and not options.ticker:
            raise UnreadableFile(
                f"{self.name}: it has no symbol column. Download it with symbols mapped, "
                "or name its one instrument with --ticker"
            )
        self._fixed: bool | None = isinstance(table, Dbn) or None
        self._decoder = Decoder(self.name, self.schema, options.ticker, self._fixed)
        self._first_symbol = first.columns["symbol"][0].as_py() if first and "symbol" in has else ""

    def _schema_of(self, first: Rows | None) -> str:
        has = self.positions.keys()
        if "raw_symbol" in has:
            return "definition"
        if "is_trading" in has:
            return "status"
        if "bid_px_01" in has:
            return "mbp-10"
        if "bid" in has:
            if "action" not in has:
                return "bbo"
            is_trades = first and not first.is_among("action", "ACMR").any()
            return "tbbo" if is_trades else "mbp-1"
        return "mbo" if "order_id" in has else "trades" if "action" in has else "summary"

    def covers(self, other: Databento) -> bool:
        """Whether this file answers the same request as `other` in a richer schema.

        It then holds all of the other's trades.
        """
        if not {self.schema, other.schema} <= set(_RICHEST_FIRST):
            return False
        richer = _RICHEST_FIRST.index(self.schema) < _RICHEST_FIRST.index(other.schema)
        # A limit counts records, so it ends a file of quotes sooner than one of trades.
        cut_short = isinstance(self.table, Dbn) and self.table.limited and "tb" not in self.schema
        return richer and not cut_short and self._request() == other._request()

    def stated_roots(self) -> dict[str, str]:
        """The underlying of each option root, if this is a file of definitions."""
        found: dict[str, str] = {}
        if self.schema == "definition" and "underlying" in self.positions:
            for rows in self.table.rows(self.positions):
                pairs = (rows.columns[name].to_pylist() for name in ("raw_symbol", "underlying"))
                for symbol, underlying in zip(*pairs, strict=True):
                    with suppress(ValueError):
                        series, stock = series_of(ticker(symbol)), ticker(underlying)
                        if series and stock != series.root and not series_of(stock):
                            found[series.root] = stock
        return found

    def _request(self) -> Hashable:
        if isinstance(self.table, Dbn):
            return self.table.request, self.table.symbols
        member = self.table.member
        # Without a date in the name, nothing shows that two files cover the same time.
        if not date_in_name(member.base_name):
            return member
        stem = _SCHEMA_IN_NAME.sub("*", member.base_name)
        return member.path.parent.resolve(), stem, self._first_symbol

    def chunks(self, blocks: Iterator[Rows]) -> Iterator[Chunk]:
        decoder = self._decoder = Decoder(self.name, self.schema, self.options.ticker, self._fixed)
        yield from map(decoder.chunk, blocks)
        if batch := decoder.last_quotes():
            yield Chunk(batch, [], 1.0)

    def facts(self) -> Facts:
        prices = "billionths of a dollar" if self._decoder.fixed else "dollars"
        notes: tuple[str, ...] = {
            "mbo": ("Quotes are the top of the book, rebuilt from the orders.",),
            "bbo": ("Its quotes are samples, so some trade-throughs will be only apparent.",),
        }.get(self.schema.lstrip("c")[:3], ())
        if self._is_tape:
            notes += ("Databento gives no sale conditions, so a trade-through is only a doubt.",)
        return Facts(
            f"Databento {self.schema}",
            self.table.describe(),
            self.table.spelling.zone.key,
            f"{prices}; shares or contracts",
            notes,
        )


FORMATS = [Format(LAYOUT, Databento)]
