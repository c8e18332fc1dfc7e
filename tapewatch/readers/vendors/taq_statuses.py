"""The halts and price bands that TAQ's quote files carry among their quotes."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from schemas.columns import ORIGIN, Batch, concat, to_batch
from schemas.events.reference import Status, VenueState
from tapewatch.readers.values.rows import Mask, Rows
from tapewatch.readers.values.spelling import MISSING, plain

BANDS = ("0", "9")
OPERATIONAL = ("I", "X", "Y")
"""Halts for an imbalance, a fault or sub-penny prices. Other markets may go on trading."""
PAUSE = "M"
"""The code of a limit up-limit down pause."""
_STATES: dict[str, VenueState] = {
    **dict.fromkeys("ACDEFMNOPV123", "halted"),
    **dict.fromkeys(OPERATIONAL, "out_of_service"),
    "T": "open",
}
# Before the Security Status Indicator had a column, these were quote conditions.
_AS_CONDITIONS = frozenset("DGMPT01239")


class QuoteStatuses:
    def __init__(self) -> None:
        self._halted: set[str] = set()

    def codes(self, rows: Rows) -> pa.Array | None:
        """Each row's status code, or null for a plain quote. None if every row is a plain quote."""
        marked = [
            rows.each(name, convert, pa.string())
            for name, convert in (("status", _code), ("condition", _status_in_condition))
            if rows.has_any(name, convert)
        ]
        return pc.coalesce(*marked) if marked else None

    def events(self, rows: Rows, codes: pa.Array | None, columns: dict[str, pa.Array]) -> Batch:
        """The halts and resumptions in a block, whose rows are given as quotes in `columns`.

        A venue's firm quote also ends its halt, since a missed resumption would accuse every later
        trade.
        """
        if codes is None and not self._halted:
            return {}
        codes = pa.nulls(len(rows), pa.string()) if codes is None else codes
        table = pa.table(columns | {"code": codes, ORIGIN: rows.origins}).filter(rows.sound())
        places = pc.binary_join_element_wise(table["symbol"], table["venue"], "\0")
        changing = pc.is_in(table["code"], pa.array(list(_STATES)))
        watched = pa.array(self._halted | set(places.filter(changing).to_pylist()), pa.string())
        near = table.append_column("place", places).filter(pc.is_in(places, watched))
        statuses, origins = [], []
        for row in near.to_pylist():
            resumes = row["firm"] and (row["bid"] or row["ask"]) and row["place"] in self._halted
            if state := _STATES.get(row["code"], "open" if resumes else None):
                (self._halted.discard if state == "open" else self._halted.add)(row["place"])
                named = row["time"], row["symbol"], "", row["venue"]
                statuses.append(Status(*named, state, pause=row["code"] == PAUSE))
                origins.append(row[ORIGIN])
        return concat([to_batch(statuses, origins)])


def is_band(codes: pa.Array | None, count: int) -> Mask:
    if codes is None:
        return np.zeros(count, bool)
    return pc.is_in(codes, pa.array(BANDS)).to_numpy(zero_copy_only=False)  # type: ignore[no-any-return]


def _code(text: str) -> str | None:
    text = plain(text)
    return None if text in MISSING else text.upper().removesuffix(".0")


def _status_in_condition(text: str) -> str | None:
    return code if (code := _code(text)) in _AS_CONDITIONS else None
