"""What a set of files holds, and which rules that is enough for."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from processors.market.primary import primary_market
from schemas.checks import Refusal
from schemas.columns import Batch, to_records
from schemas.events.reference import Instrument, RoundLot
from schemas.events.tape import Quote, Trade
from schemas.record import type_name
from schemas.times import END_OF_TIME, Time
from tapewatch.readers.source import Source
from tapewatch.tape.primaries import Primaries

_BAD_ROWS_KEPT = 5


@dataclass
class Contents:
    """Of one file."""

    events: Counter[str] = field(default_factory=Counter)
    first: Time = END_OF_TIME
    last: Time = 0
    underlyings: set[str] = field(default_factory=set)
    series: set[str] = field(default_factory=set)
    venues: set[str] = field(default_factory=set)
    round_lots: dict[str, int] = field(default_factory=dict)
    """Those that the tape shows to be other than the rules would assume."""
    has_stock_trades: bool = False
    bad_rows: int = 0
    first_bad_rows: list[Refusal] = field(default_factory=list)


class _Need(NamedTuple):
    """Met for an underlying that has any one of `features`."""

    words: str
    features: tuple[str, ...]


_PRIMARY = _Need("a primary market (--primary VENUE)", ("primary",))
_STOCK_QUOTES = _Need("stock quotes", ("stock quote",))
_STOCK_TRADES = _Need("stock trades", ("stock trade",))
_OPTION_TRADES = _Need("option trades", ("option trade",))
_OPTION_QUOTES = _Need("option quotes by venue", ("option quote",))
_RULES = {
    "Obvious and catastrophic option errors": (
        _OPTION_TRADES,
        _Need("option quotes, or a bid and ask on each trade", ("option quote", "quoted trade")),
    ),
    "Quote widths and erroneous quotes": (_STOCK_QUOTES, _PRIMARY),
    "Erroneous prints": (
        _STOCK_QUOTES,
        _STOCK_TRADES,
        _Need("cancels or corrections", ("stock trade_cancel", "stock trade_correction")),
        _PRIMARY,
    ),
    "Odd lots (Rule 124)": (
        _Need("odd-lot orders", ("stock odd_lot_order",)),
        _STOCK_TRADES,
        _PRIMARY,
    ),
    "Option trade-throughs": (_OPTION_TRADES, _OPTION_QUOTES),
    "Satisfaction Orders (--rules classic)": (
        _OPTION_TRADES,
        _OPTION_QUOTES,
        _Need("Satisfaction Orders", ("option satisfaction_order",)),
    ),
    "The electronic book": (
        _Need("book orders", ("stock book_order",)),
        _Need("stock quotes or trades", ("stock quote", "stock trade")),
        _PRIMARY,
    ),
    "Stock trade-throughs (--rules modern)": (
        _STOCK_TRADES,
        _Need("stock quotes", ("stock quote", "quoted stock trade")),
        _Need("more than one venue", ("several venues", "quoted stock trade")),
    ),
    "Clearly erroneous stock trades (--rules modern)": (_STOCK_TRADES,),
    "Trades outside the price bands (--rules modern)": (
        _STOCK_TRADES,
        _Need("price bands", ("stock price_band",)),
    ),
    "Trades in halts (--rules modern)": (
        _Need("trades", ("stock trade", "option trade")),
        _Need("halts or other statuses", ("stock status", "option status")),
    ),
}


class Verdict(NamedTuple):
    rule: str
    underlyings: list[str]
    """Those that it can run on."""
    missing: list[str]
    """If there are none, what the nearest underlying lacks."""


class Survey:
    """A rule needs all its inputs for one underlying, though they may be in different files."""

    def __init__(self) -> None:
        self._features: dict[str, set[str]] = {}
        self._stock_venues: dict[str, str] = {}
        self._primaries = Primaries({})

    def add(self, source: Source, show_progress: Callable[[float], None]) -> Contents:
        contents = Contents()
        for chunk in source.read():
            contents.bad_rows += len(chunk.refusals)
            contents.first_bad_rows = (contents.first_bad_rows + chunk.refusals)[:_BAD_ROWS_KEPT]
            self._primaries.observe(chunk.batch)
            self._observe(chunk.batch, contents)
            show_progress(chunk.progress)
        return contents

    def verdicts(self) -> list[Verdict]:
        for instrument in self._primaries.instruments():
            self._features[instrument.underlying].add("primary")
        verdicts = []
        for rule, needs in _RULES.items():
            lacking = {
                underlying: [need.words for need in needs if features.isdisjoint(need.features)]
                for underlying, features in sorted(self._features.items())
            }
            ready = [underlying for underlying, missing in lacking.items() if not missing]
            nearest = min(lacking.values(), key=len, default=[need.words for need in needs])
            verdicts.append(Verdict(rule, ready, nearest))
        return verdicts

    def _observe(self, batch: Batch, contents: Contents) -> None:
        for event_type, table in batch.items():
            name = type_name(event_type)
            contents.events[name] += len(table)
            span = pc.min_max(table["time"]).as_py()
            contents.first = min(contents.first, span["min"])
            contents.last = max(contents.last, span["max"])
            for row in _distinct(table, "underlying", "symbol", "venue"):
                underlying, venue = row["underlying"], row.get("venue")
                is_stock = row["symbol"] == underlying
                features = self._features.setdefault(underlying, set())
                features.add(f"{'stock' if is_stock else 'option'} {name}")
                contents.underlyings.add(underlying)
                contents.has_stock_trades |= is_stock and event_type is Trade
                if not is_stock:
                    contents.series.add(row["symbol"])
                if venue and event_type in (Quote, Trade):
                    contents.venues.add(venue)
                    if is_stock and self._stock_venues.setdefault(underlying, venue) != venue:
                        features.add("several venues")
            if event_type is Trade:
                quoted = table.filter(pc.or_(table["bid"].is_valid(), table["ask"].is_valid()))
                for row in _distinct(quoted, "underlying", "symbol"):
                    kind = "stock " * (row["symbol"] == row["underlying"])
                    self._features[row["underlying"]].add(f"quoted {kind}trade")
            elif event_type is RoundLot:
                contents.round_lots |= {x.symbol: x.round_lot for x in to_records(RoundLot, table)}
            elif event_type is Instrument:
                for instrument in filter(primary_market, to_records(Instrument, table)):
                    self._features[instrument.underlying].add("primary")


def _distinct(table: pa.Table, *names: str) -> list[dict[str, str]]:
    keys = [name for name in names if name in table.column_names]
    return table.group_by(keys, use_threads=False).aggregate([]).to_pylist()  # type: ignore[no-any-return]
