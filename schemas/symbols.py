"""Tickers and OCC option symbols."""

import datetime as dt
import re
from functools import lru_cache
from typing import Literal, NamedTuple

from schemas.prices import Price

_OCC = re.compile(r"(\S{1,6}) *(\d\d)(\d\d)(\d\d)([CP])(\d{8})", re.ASCII)
_STRIKE_UNIT = 1_000
"""An OCC symbol gives its strike in thousandths of a dollar."""


class Series(NamedTuple):
    root: str
    expiry: dt.date
    right: Literal["C", "P"]
    strike: Price

    @property
    def symbol(self) -> str:
        """The OCC symbol without padding, which is how Tapewatch writes it."""
        return f"{self.root}{self.expiry:%y%m%d}{self.right}{self.strike // _STRIKE_UNIT:08d}"


@lru_cache(maxsize=65_536)
def series_of(symbol: str) -> Series | None:
    """The option series that a symbol names, or None for a ticker."""
    match = _OCC.fullmatch(symbol)
    if match is None:
        return None
    root, year, month, day, right, strike = match.groups()
    try:
        expiry = dt.date(2000 + int(year), int(month), int(day))
    except ValueError:
        raise ValueError(f"the option symbol {symbol!r} has no valid expiry date") from None
    return Series(root, expiry, "C" if right == "C" else "P", int(strike) * _STRIKE_UNIT)


@lru_cache(maxsize=65_536)
def resolve(symbol: str, underlying: str = "") -> tuple[str, str]:
    """The symbol as Tapewatch writes it, and its underlying. Only for options do they differ."""
    symbol, underlying = symbol.strip(), underlying.strip()
    if not symbol:
        raise ValueError("symbol is empty")
    if series := series_of(symbol):
        if series_of(underlying):
            raise ValueError(f"the underlying {underlying!r} is itself an option")
        return series.symbol, underlying or series.root
    if underlying not in ("", symbol):
        raise ValueError(f"{symbol!r} is not an OCC option symbol, so it has no other underlying")
    return symbol, symbol
