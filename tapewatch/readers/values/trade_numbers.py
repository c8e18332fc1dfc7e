"""Ids for trades from the numbers that vendors give them, which need not be unique."""

import numpy as np
import numpy.typing as npt
import pyarrow as pa
import pyarrow.compute as pc

from schemas.dictionaries import whole
from schemas.prices import Price, format_price
from schemas.times import DAY, HOUR, Time
from tapewatch.readers import limits

Digests = npt.NDArray[np.uint64]

SHARED = r"~[0-9a-f]{6}$"
"""Matches the suffix that is added to a trade's id when an earlier trade had the same number."""
_HASH_MULTIPLIER = np.uint64(0x9E37_79B9_7F4A_7C15)
_NONE: Digests = np.empty(0, np.uint64)


def by_value(size: int, price: Price) -> str:
    """A substitute id, for a cancel that names its trade only by size and price."""
    return f"{size}@{format_price(price)}"


def is_made(trade_id: str, time: Time) -> bool:
    """Whether `MadeIds` made this id, for a trade that came without one."""
    return trade_id.startswith(f"{time}-")


def days_of(times: np.ndarray) -> np.ndarray:
    """A number for each New York date. In summer it changes an hour late, when nothing trades."""
    days: np.ndarray = (times - 5 * HOUR) // DAY
    return days


def digests(*columns: pa.ChunkedArray | pa.Array | np.ndarray) -> Digests:
    """A 64-bit hash of each row of these columns, which hold text or integers."""
    total = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        if isinstance(column, np.ndarray):
            total = _mixed(total + column.astype(np.uint64))
            continue
        width = (pc.max(pc.binary_length(column)).as_py() or 0) // 8 + 1
        padded = whole(pc.ascii_rpad(column.fill_null(""), 8 * width, "\0"))
        words = np.frombuffer(padded.buffers()[2] or b"", np.uint64, len(total) * width)
        # A word of zeros adds nothing, so the hash does not depend on the padded width.
        for place, word in enumerate(words.reshape(-1, width).T):
            total += _mixed(word * np.uint64(2 * place + 1))
        total = _mixed(total)
    return total


def _mixed(values: Digests) -> Digests:
    values = (values ^ values >> np.uint64(32)) * _HASH_MULTIPLIER
    return values ^ values >> np.uint64(29)


class TradeNumbers:
    """Tells apart different trades that have the same number.

    A row that repeats both the number and the terms is a true duplicate. It keeps its id, so that
    the rules set it aside.
    """

    def __init__(self) -> None:
        self._recent = self._older = (_NONE, _NONE)
        """Two generations of hashes: the trade numbers, sorted, and the terms that each first
        had."""

    def distinct(self, trades: pa.Table, among: np.ndarray | bool = True) -> pa.Table:
        """Adds a suffix to the id of each trade whose number first came with other terms."""
        rows = np.flatnonzero(np.broadcast_to(among, len(trades)))
        if not len(rows):
            return trades
        times, prices, sizes = (trades[name].to_numpy() for name in ("time", "price", "size"))
        names = pc.binary_join_element_wise(trades["symbol"], trades["venue"], trades["id"], "\1")
        numbers, terms = digests(names, days_of(times))[rows], digests(times, prices, sizes)
        distinct, firsts, places = np.unique(numbers, return_index=True, return_inverse=True)
        shared = rows[self._first_terms(distinct, terms[rows[firsts]])[places] != terms[rows]]
        if not len(shared):
            return trades
        marks = np.full(len(trades), "", object)
        marks[shared] = [f"~{each >> 40:06x}" for each in terms[shared].tolist()]
        ids = pc.binary_join_element_wise(trades["id"], pa.array(marks, pa.string()), "")
        return trades.set_column(trades.schema.get_field_index("id"), "id", ids)

    def _first_terms(self, numbers: Digests, terms: Digests) -> Digests:
        for known, first in (self._older, self._recent):
            places = np.searchsorted(known, numbers)
            is_known = places < len(known)
            is_known[is_known] = known[places[is_known]] == numbers[is_known]
            terms[is_known] = first[places[is_known]]
        places = places[~is_known]
        self._recent = (
            np.insert(known, places, numbers[~is_known]),
            np.insert(first, places, terms[~is_known]),
        )
        if len(self._recent[0]) > limits.REMEMBERED_NUMBERS:
            self._recent, self._older = (_NONE, _NONE), self._recent
        return terms
