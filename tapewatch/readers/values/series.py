"""OCC symbols from the separate columns in which vendors describe an option."""

from functools import reduce

import pyarrow as pa
import pyarrow.compute as pc

from tapewatch.readers.values.rows import Rows, required_code
from tapewatch.readers.values.spelling import plain, shown

OPTION_PREFIX = "O:"
"""Massive's mark on an OCC symbol."""
_RIGHTS = {"C": "C", "CALL": "C", "P": "P", "PUT": "P"}
_STRIKE_DIGITS = 8


def option_symbols(rows: Rows, root: str, strike_places: int = 3) -> pa.Array:
    """Builds each row's symbol from the column named by `root`, and `expiry`, `right` and
    `strike`."""

    def expiry(text: str) -> str:
        date = rows.spelling.date(text)
        if date.year < 2000:
            raise ValueError(f"{date} is before 2000, which an OCC symbol cannot say")
        return f"{date:%y%m%d}"

    def strike(text: str) -> str:
        thousandths = rows.spelling.scaled(text, strike_places)
        if not 0 < thousandths < 10**_STRIKE_DIGITS:
            raise ValueError(f"{text} is not a strike from 0.001 to 99,999.999")
        return f"{thousandths:0{_STRIKE_DIGITS}d}"

    parts = {root: _root, "expiry": expiry, "right": _right, "strike": strike}
    columns = [rows.each(name, convert, pa.string()) for name, convert in parts.items()]
    return pc.binary_join_element_wise(*columns, "")


def stock_or_option_symbols(rows: Rows, strike_places: int) -> pa.Array:
    """A row with no expiry, right or strike is of the stock in its column `symbol`."""
    terms = (rows.each(name, _is_given, pa.bool_()) for name in ("expiry", "right", "strike"))
    is_option = reduce(pc.or_, terms)
    options = option_symbols(rows.where(is_option.to_numpy(False)), "symbol", strike_places)
    return pc.replace_with_mask(rows.columns["symbol"], is_option, options.fill_null(""))


def _is_given(text: str) -> bool:
    """Some brokers give a stock the strike 0."""
    return bool(plain(text).strip("0.,"))


def _root(text: str) -> str:
    root = required_code(text)
    if (
        len(root) > 6
        or not root.isascii()
        or not root.replace(".", "").isalnum()
        or root[-1] == "."
    ):
        raise ValueError(f"{shown(text)} is not an option root of up to six letters and digits")
    return root


def _right(text: str) -> str:
    if (right := _RIGHTS.get(required_code(text))) is None:
        raise ValueError(f"{shown(text)} is neither a call nor a put")
    return right
