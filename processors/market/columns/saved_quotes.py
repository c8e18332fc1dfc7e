"""One underlying's part of a quote log, as a snapshot holds it."""

import msgspec
import numpy as np

from processors.market.columns.arrays import Ints, encoded, narrowest
from processors.market.columns.quote_log import FIELDS, NONE, SIDE_VENUES, QuoteLog


class SavedQuotes(msgspec.Struct):
    symbols: list[str]
    venues: list[str]
    columns: dict[str, tuple[int, bytes]]
    """Each column as the width of an item in bytes, and the items as little-endian integers."""


def pack(log: QuoteLog, underlying: str) -> SavedQuotes | None:
    """The underlying's quotes, or None if it has none.

    Symbols and venues are numbered afresh, so the same quotes give the same bytes in any log.
    """
    if not log.symbols.of.get(underlying):
        return None
    rows, places = log.rows_of(underlying)
    columns = {name: log.rows[name][rows] for name in FIELDS}
    columns["symbol"], symbols = encoded(log.rows["symbol"][rows])
    named = ["venue", *(x for x in SIDE_VENUES if (log.rows[x][rows] != NONE).any())]
    codes, venues = encoded(np.concatenate([log.rows[name][rows] for name in named]))
    columns |= dict(zip(named, np.split(codes, len(named)), strict=True))
    columns["place"] = np.searchsorted(np.sort(places), places)
    return SavedQuotes(
        [log.symbols.names[number] for number in symbols.to_pylist()],
        ["" if number == NONE else log.venues.names[number] for number in venues.to_pylist()],
        {name: _packed(values) for name, values in columns.items()},
    )


def unpack(saved: SavedQuotes, log: QuoteLog, underlying: str) -> None:
    columns = {n: np.frombuffer(data, f"<i{width}") for n, (width, data) in saved.columns.items()}
    # Older snapshots lack this column, and all their quotes count as protected.
    columns.setdefault("protected", np.ones(len(columns["time"]), np.int8))
    log.make_room(len(columns["time"]))
    symbols = log.symbols.add([underlying] * len(saved.symbols), saved.symbols)
    venues = log.venues.add(saved.venues)
    columns |= {name: venues[columns[name]] for name in SIDE_VENUES if name in columns}
    log.append(symbols[columns["symbol"]], venues[columns["venue"]], columns, day_start=0)


def _packed(values: Ints) -> tuple[int, bytes]:
    width = narrowest(values).itemsize
    return width, values.astype(f"<i{width}").tobytes()
