"""Short sale restrictions, from rows that each repeat whether one holds."""

import numpy as np
import pyarrow as pa

from schemas.columns import Batch, to_batch
from schemas.events.reference import ShortSaleRestriction
from tapewatch.readers.values.rows import Ints, Rows
from tapewatch.readers.values.trade_numbers import days_of, digests

UNSAID, BEGAN, HOLDS, ENDED, ABSENT = range(5)
"""What a row says of the restriction.

Nearly every row says ABSENT, so that ends a restriction only if an earlier row had one.
"""


class Restrictions:
    def __init__(self) -> None:
        self._last: dict[str, tuple[int, int]] = {}
        """The day and state of each stock's latest event."""

    def events(self, rows: Rows, states: Ints, times: Ints, symbols: pa.Array) -> Batch:
        said = np.flatnonzero((states != UNSAID) & rows.sound())
        if not len(said):
            return {}
        days, own = days_of(times[said]), symbols.take(said)
        is_new = np.append(True, np.diff(digests(own, days, states[said])) != 0)
        found, origins = [], []
        for row, day in zip(said[is_new].tolist(), days[is_new].tolist(), strict=True):
            symbol, state = symbols[row].as_py(), int(states[row])
            last = self._last.get(symbol)
            if state == ABSENT and (last is None or last[1] == ENDED):
                continue
            state = ENDED if state == ABSENT else state
            if last != (day, state) and not (state == HOLDS and last == (day, BEGAN)):
                self._last[symbol] = day, state
                terms = state != ENDED, state == HOLDS
                found.append(ShortSaleRestriction(int(times[row]), symbol, "", *terms))
                origins.append(rows.origins[row])
        return to_batch(found, origins)
