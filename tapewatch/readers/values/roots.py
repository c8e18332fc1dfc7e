"""The underlying of an option whose root is not its stock's ticker."""

import re
from collections.abc import Mapping

import pyarrow as pa
import pyarrow.compute as pc

from schemas.columns import Batch
from schemas.dictionaries import dictionary_of

_INDEXES = {"SPXW": "SPX", "SPXPM": "SPX", "NDXP": "NDX", "RUTW": "RUT", "VIXW": "VIX"}
_CLASSES = ("BRK.B", "BF.A", "BF.B", "HEI.A", "LEN.B", "MOG.A", "PBR.A", "CWEN.A", "UHAL.B")
USUAL = _INDEXES | {stock.replace(".", ""): stock for stock in _CLASSES}
# A digit after the letters marks terms adjusted for a corporate action; one before, a FLEX option.
_MARKED = re.compile(r"[1-4]?([A-Z]+)[1-9]?")


def underlying_of(root: str, stated: Mapping[str, str]) -> str:
    if root in stated:
        return stated[root]
    letters = match[1] if (match := _MARKED.fullmatch(root)) else root
    return stated.get(letters) or USUAL.get(letters, letters)


def with_underlyings(batch: Batch, stated: Mapping[str, str], infer: bool) -> Batch:
    """Replaces each option's underlying, which so far is its root, by the root's stock or index."""
    return {kind: _renamed(table, stated, infer) for kind, table in batch.items()}


def _renamed(table: pa.Table, stated: Mapping[str, str], infer: bool) -> pa.Table:
    symbols, given = table["symbol"], table["underlying"]
    if not (stated or infer) or symbols.equals(given):
        return table
    coded = dictionary_of(given)
    roots = coded.dictionary.to_pylist()
    names = [underlying_of(root, stated) if infer else stated.get(root, root) for root in roots]
    if names == roots:
        return table
    column = pc.if_else(pc.equal(symbols, given), given, pa.array(names).take(coded.indices))
    return table.set_column(table.schema.get_field_index("underlying"), "underlying", column)
