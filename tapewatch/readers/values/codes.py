"""Vendors' codes for venues and conditions. Unknown codes are counted, to be reported."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

import pyarrow as pa

from schemas.events.tape import Condition
from tapewatch.readers.values.rows import Mask, Rows, required_code
from tapewatch.readers.values.spelling import MISSING, plain, shown, without_number_format

CONDITION_LISTS = pa.list_(pa.string())
_BETWEEN = re.compile(r"""[\s,;|\[\]{}()"']+""")


def listed(text: str) -> list[str]:
    """The codes in `14`, `14,41`, `[14, 41]` or `{14,41}`."""
    text = plain(text)
    codes = [] if text in MISSING else _BETWEEN.split(re.sub(r"^(-?\d+),0$", r"\1", text))
    return [without_number_format(code) for code in codes if code]


def numbers_in(text: str) -> list[int]:
    codes = listed(text)
    if not all(re.fullmatch(r"-?\d{1,9}", code, re.ASCII) for code in codes):
        raise ValueError(f"{shown(text)} is not a code, or a list of codes")
    return list(map(int, codes))


def has_number(rows: Rows, name: str, numbers: Collection[int]) -> Mask:
    def has(text: str) -> int:
        return any(number in numbers for number in numbers_in(text))

    found: Mask = rows.each_int(name, lambda text: int(has(text))) == 1
    return found


def count_numbers(rows: Rows, name: str, what: str, known: Collection[int]) -> None:
    rows.count_unknown(name, what, lambda text: {x for x in numbers_in(text) if x not in known})


class SaleCodes(NamedTuple):
    meanings: Mapping[Condition, Collection[int]]
    others: Collection[int]
    """The codes that are known but concern no rule."""

    def read(self, rows: Rows, name: str = "condition") -> pa.Array:
        """Each row's sale conditions. An unknown code is counted, and adds no condition."""
        known = {*self.others, *(x for numbers in self.meanings.values() for x in numbers)}
        conditions = rows.each(name, self._conditions, CONDITION_LISTS)
        count_numbers(rows, name, "sale condition", known)
        return conditions

    def _conditions(self, text: str) -> list[Condition]:
        given = set(numbers_in(text))
        return [name for name, numbers in self.meanings.items() if not given.isdisjoint(numbers)]


def venues(
    rows: Rows, name: str, known: Mapping[str, str] | Mapping[int, str], *, optional: bool = False
) -> pa.Array:
    """Each row's venue. An unknown one keeps its code. With `optional`, an empty cell or 0 is
    null."""
    names = {str(code): venue for code, venue in known.items()}

    def code_in(text: str) -> str | None:
        text = without_number_format(plain(text))
        return None if optional and (text in MISSING or text == "0") else required_code(text)

    def venue(text: str) -> str | None:
        code = code_in(text)
        return code and names.get(code, code)

    found = rows.each(name, venue, pa.string())
    rows.count_unknown(name, "exchange", lambda text: {code_in(text)} - {None} - names.keys())
    return found
