"""What a FIX message says was traded, and where."""

import datetime as dt
import re
from collections.abc import Callable
from typing import NamedTuple

from schemas.events.own import UNKNOWN_VENUE
from schemas.prices import PLACES
from schemas.symbols import Series, series_of
from tapewatch.readers.values.spelling import Spelling, ticker
from tapewatch.readers.vendors.publishers import LETTERS

Tags = Callable[[int], str]
"""Gives the value of a tag, or "" if the message lacks it."""


class InstrumentTags(NamedTuple):
    """The numbers of the tags that describe an instrument, or one leg of a spread."""

    symbol: int
    suffix: int
    security_id: int
    kind: int
    cfi: int
    date: int
    month: int
    day: int
    right: int
    strike: int


WHOLE = InstrumentTags(55, 65, 48, 167, 461, 541, 200, 205, 201, 202)
LEG = InstrumentTags(600, 601, 602, 609, 608, 611, 610, 0, 1358, 612)
_UNSUPPORTED_TYPES = ("FUT", "FOP", "OOF", "FOR", "FXSPOT", "FXFWD", "CORP", "TBOND", "MF")
_STOCK_VENUES = (
    LETTERS | dict.fromkeys(("XNGS", "XNMS", "XNCM", "O"), "Q") | {"XOFF": "D", "FINR": "D"}
)
_OPTION_VENUES = {"W": "XCBO", "XASE": "AMXO", "ARCX": "ARCO", "BATS": "BATO", "EDGX": "EDGO"}


def symbol_in(tags: Tags, names: InstrumentTags) -> str | None:
    """The ticker or OCC symbol, or None for an instrument that is neither a stock nor its
    option."""
    kind, cfi = tags(names.kind).upper(), tags(names.cfi).upper()
    if kind in _UNSUPPORTED_TYPES or cfi.startswith("F"):
        return None
    for text in (tags(names.symbol), tags(names.security_id)):
        if series := series_of(text.strip().upper()):
            return series.symbol
    if not tags(names.symbol):
        raise ValueError(f"it has no symbol ({names.symbol})")
    root, suffix = ticker(tags(names.symbol).replace("/", ".")), tags(names.suffix).strip().upper()
    if kind != "OPT" and not cfi.startswith("O") and not tags(names.strike).strip("0."):
        return f"{root}.{suffix}" if suffix else root
    right = {"0": "P", "1": "C"}.get(tags(names.right), cfi[1:2])
    strike = Spelling().scaled(tags(names.strike), PLACES) if tags(names.strike) else 0
    if right not in ("C", "P") or not 0 < strike < 10**11 or strike % 1000:
        raise ValueError(
            f"an option needs put or call ({names.right}) and a strike ({names.strike})"
        )
    root = root.replace(".", "") + suffix
    series = Series(root, _expiry(tags, names), "C" if right == "C" else "P", strike)
    if len(root) > 6:
        raise ValueError(f"{root!r} is not an option root of up to six letters and digits")
    return series.symbol


def venue_in(tags: Tags, symbol: str) -> str:
    """The venue, with a market identifier code turned into the name that the tapes use."""
    code = next(filter(None, map(tags, (30, 207, 100))), UNKNOWN_VENUE).strip().upper()
    return (_OPTION_VENUES if series_of(symbol) else _STOCK_VENUES).get(code, code)


def _expiry(tags: Tags, names: InstrumentTags) -> dt.date:
    month, day = tags(names.month), tags(names.day)
    text = tags(names.date) or (month + day.zfill(2) if len(month) == 6 and day else month)
    if not re.fullmatch(r"20\d{6}", text):
        raise ValueError(f"an option needs the day of its expiry ({names.date} or {names.month})")
    return dt.date(int(text[:4]), int(text[4:6]), int(text[6:]))
