"""The events of a batch that the machines see one by one.

They are all the events but the quotes, which stay in columns, and the trades that no rule needs.
"""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np
import pyarrow as pa

from processors.engine.machine import Machine
from processors.engine.screening import select_trades
from processors.market import ScreenedOut
from processors.market.columns.arrays import Ints
from processors.market.columns.quote_log import QuoteLog
from processors.market.columns.sorted_batch import SortedBatch
from schemas.catalog import INPUT_TOPICS
from schemas.columns import ORIGIN, to_events
from schemas.events.tape import Quote, Trade
from schemas.record import Event, type_name

_NOTHING: Ints = np.empty(0, np.int64)


class SelectedEvents:
    def __init__(
        self,
        sweep: SortedBatch,
        machines: Sequence[Machine],
        log: QuoteLog,
        first_row: int,
        screened: bool = True,
    ) -> None:
        """`first_row` is the row of the log at which the batch's quotes start."""
        batch = sweep
        kinds = sorted(batch.batch.keys() - {Quote}, key=lambda k: (_rank(k), type_name(k)))
        self._tables: list[pa.Table] = []
        keys, ranks = [_NOTHING], [_NOTHING]
        verdicts: list[ScreenedOut] = []
        for kind in kinds:
            places = None
            if kind is Trade:
                places, of_trades = select_trades(batch, machines, log, first_row, screened)
                verdicts += of_trades
            else:
                verdicts += [frozenset()] * len(batch.keys[kind])
            self._tables.append(batch.table(kind, places))
            keys.append(batch.keys[kind] if places is None else batch.keys[kind][places])
            ranks.append(np.full(len(keys[-1]), _rank(kind)))
        joined = np.concatenate(keys)
        self._order: Ints = np.arange(len(joined))
        if len(kinds) > 1:
            self._order = np.lexsort((self._column("seq"), np.concatenate(ranks), joined))
            verdicts = list(map(verdicts.__getitem__, self._order.tolist()))
        self._bounds = batch.bounds(joined[self._order])
        events = chain.from_iterable(map(to_events, kinds, self._tables, strict=True))
        self._events: list[Event] = np.fromiter(events, object, len(joined))[self._order].tolist()
        self._verdicts = verdicts

    def of(self, underlying: int) -> Iterator[tuple[Event, ScreenedOut]]:
        """The events of the underlying that has this number in the batch, in order."""
        start, stop = self._bounds[underlying : underlying + 2]
        return zip(self._events[start:stop], self._verdicts[start:stop], strict=True)

    def sources(self) -> dict[int, tuple[int, int]]:
        """The origin and `seq` of each event, by the identity of its object."""
        columns = (self._column(name)[self._order].tolist() for name in (ORIGIN, "seq"))
        return dict(zip(map(id, self._events), zip(*columns, strict=True), strict=True))

    def _column(self, name: str) -> Ints:
        return np.concatenate([table[name].to_numpy() for table in self._tables])


def _rank(kind: type[Event]) -> int:
    """Events of one instant take effect in the order of their topics."""
    return INPUT_TOPICS.index(kind.TOPIC)
