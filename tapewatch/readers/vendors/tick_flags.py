"""The conditions of algoseek, and of Lean, whose ticks come from it: bit flags in hexadecimal."""

import re

import pyarrow as pa

from schemas.events.tape import Condition
from tapewatch.readers.values.codes import CONDITION_LISTS
from tapewatch.readers.values.rows import Mask, Rows
from tapewatch.readers.values.spelling import MISSING, plain, shown, without_number_format

_SALE_BITS: dict[Condition, tuple[int, ...]] = {
    "opening": (6,),
    "reopening": (8,),
    "closing": (7,),
    "late": (11, 14, 25),
    "sweep": (5,),
    "exempt": (18, 29),
    "stopped": (12,),
    "benchmark": (9, 20),
    "not_regular_way": (1, 2, 3),
    "extended_hours": (10, 13),
    "notice": (24, 26),
}
_MANUAL_BITS = (1, 2, 20)
_NOT_FIRM_BITS = (*range(3, 11), *range(12, 20), 22)
_QUOTE_BITS = 23


def sale_conditions(rows: Rows) -> pa.Array:
    def conditions(text: str) -> list[Condition]:
        bits = _bits(text)
        return [name for name, own in _SALE_BITS.items() if not bits.isdisjoint(own)]

    return rows.each("condition", conditions, CONDITION_LISTS)


def quote_conditions(rows: Rows) -> dict[str, Mask]:
    def lacks(bits: tuple[int, ...]) -> Mask:
        found: Mask = rows.each_int("condition", lambda x: int(_bits(x).isdisjoint(bits))) == 1
        return found

    def unknown(text: str) -> list[str]:
        return [f"bit {bit}" for bit in _bits(text) if bit >= _QUOTE_BITS]

    rows.count_unknown("condition", "quote condition", unknown)
    return {"firm": lacks(_NOT_FIRM_BITS), "protected": lacks(_MANUAL_BITS)}


def _bits(text: str) -> set[int]:
    digits = "0" if plain(text) in MISSING else without_number_format(plain(text))
    if not re.fullmatch("[0-9A-Fa-f]{1,8}", digits):
        raise ValueError(f"{shown(text)} is not up to eight hexadecimal digits")
    flags = int(digits, 16)
    return {bit for bit in range(32) if flags >> bit & 1}
