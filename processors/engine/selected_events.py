"""The events of a batch that the machines see one by one: all but quotes and cleared trades."""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np
import pyarrow as pa

from processors.engine.machine import Machine
from processors.engine.screening import VERDICTS, screen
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
        kinds = sorted(sweep.batch.keys() - {Quote}, key=lambda k: (_rank(k), type_name(k)))
        self._tables: list[pa.Table] = []
        keys, verdicts, ranks = [_NOTHING], [_NOTHING], [_NOTHING]
        for kind in kinds:
            found: Ints = np.zeros(len(sweep.keys[kind]), np.int64)
            places = None
            if kind is Trade:
                places, found = screen(sweep, machines, log, first_row, screened)
            self._tables.append(sweep.table(kind, places))
            keys.append(sweep.keys[kind] if places is None else sweep.keys[kind][places])
            verdicts.append(found)
            ranks.append(np.full(len(found), _rank(kind)))
        joined = np.concatenate(keys)
        self._order: Ints = np.arange(len(joined))
        if len(kinds) > 1:
            self._order = np.lexsort((self._column("seq"), np.concatenate(ranks), joined))
        self._bounds = sweep.bounds(joined[self._order])
        events = chain.from_iterable(map(to_events, kinds, self._tables))
        self._events: list[Event] = np.fromiter(events, object, len(joined))[self._order].tolist()
        self._cleared = [VERDICTS[at] for at in np.concatenate(verdicts)[self._order].tolist()]

    def of(self, underlying: int) -> Iterator[tuple[Event, ScreenedOut]]:
        """By its number in the sweep."""
        start, stop = self._bounds[underlying : underlying + 2]
        return zip(self._events[start:stop], self._cleared[start:stop], strict=True)

    def sources(self) -> dict[int, tuple[int, int]]:
        """The origin and `seq` of each event, by the identity of its object."""
        columns = (self._column(name)[self._order].tolist() for name in (ORIGIN, "seq"))
        return dict(zip(map(id, self._events), zip(*columns, strict=True), strict=True))

    def _column(self, name: str) -> Ints:
        return np.concatenate([table[name].to_numpy() for table in self._tables])


def _rank(kind: type[Event]) -> int:
    return INPUT_TOPICS.index(kind.TOPIC)
