"""Picks out of a tape the ticks that the pages of its alerts show."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from processors.market.hours import with_class_hours
from processors.rulebook.base import Rulebook
from processors.rulebook.parse import built_in
from schemas.dictionaries import dictionary_of
from schemas.events.tape import Quote, Trade
from schemas.outputs.results import Alert
from schemas.record import Record
from schemas.times import Time
from tapewatch.evidence.spans import MOMENTS, span_around, time_figure, trading_day_of


class TickFilter:
    """Passes the ticks within the span of each alert's charts, and the quotes that open a span.

    `rulebook` is the one that raised the alerts. The default is `classic`.
    """

    def __init__(self, alerts: Iterable[Alert], rulebook: Rulebook | None = None) -> None:
        rulebook = rulebook or built_in("classic")
        spans: dict[str, list[tuple[Time, Time]]] = defaultdict(list)
        refs = set()
        for alert in alerts:
            moments = [time_figure(alert.figures, name) for name in MOMENTS]
            hours = with_class_hours(rulebook, alert.underlying)
            span = span_around(alert.time, moments, alert.symbol == alert.underlying, hours)
            kind = rulebook.kinds.get(alert.kind)
            if kind and kind.subject == "claim":  # the chart follows the claim to its last step
                span = trading_day_of(alert.time, rulebook)
            spans[alert.symbol].append(span)
            if kind and kind.evidence.underlying:
                spans[alert.underlying].append(span)
            refs.add(f"{alert.symbol} {alert.ref}")
        self._symbols = pa.array(list(spans), pa.string())
        self._refs = pa.array(sorted(refs), pa.string())
        edges = [(at, x) for at, own in enumerate(spans.values()) for x in _edges(own)]
        self._owners, times = np.array(edges, np.int64).reshape(-1, 2).T
        self._times = np.unique(times)
        self._edges = self._keys(self._owners, times)
        self._standing: pa.Table | None = None

    def __bool__(self) -> bool:
        return bool(len(self._symbols))

    def sift(self, kind: type[Record], table: pa.Table) -> pa.Table:
        """The rows within a span. Quotes that may stand as one opens are held for `standing`."""
        symbols = dictionary_of(table["symbol"])
        owners = pc.index_in(symbols.dictionary, self._symbols).fill_null(-1).to_numpy()
        owners = owners[symbols.indices.to_numpy()]
        places = np.searchsorted(self._edges, self._keys(owners, table["time"].to_numpy()), "right")
        # Starts and ends alternate, so a tick with an odd number of edges before it is in a span.
        within = places % 2 == 1
        if kind is Trade:  # a later trade with an alert's id ends that alert's timeline
            named = pc.binary_join_element_wise(table["symbol"], table["id"], " ")
            within |= pc.is_in(named, self._refs).to_numpy()
        elif kind is Quote:
            before = ~within & (np.append(self._owners, -2)[places] == owners)
            self._hold(table.append_column("span", pa.array(places)), np.flatnonzero(before))
        return table.filter(within)

    def standing(self) -> pa.Table | None:
        """Each venue's last quote before each span. Call this once the whole tape is sifted."""
        return self._standing and self._standing.drop_columns("span")

    def _keys(self, owners: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Numbers that sort by symbol and then by time.

        A time is replaced by its rank among the spans' edges, so that both fit in 64 bits.
        """
        keys: np.ndarray = np.searchsorted(self._times, times, "right")
        keys += owners.astype(np.int64) * (len(self._times) + 1)
        return keys

    def _hold(self, quotes: pa.Table, rows: np.ndarray) -> None:
        quotes = _last_of_each(quotes, rows)
        if self._standing:
            quotes = pa.concat_tables([self._standing, quotes])
            quotes = _last_of_each(quotes, np.arange(len(quotes)))
        self._standing = quotes


def _last_of_each(quotes: pa.Table, rows: np.ndarray) -> pa.Table:
    """Each venue's last quote before each span, among these rows."""
    venues = dictionary_of(quotes["venue"]).indices.to_numpy()[rows]
    coded = pa.array(quotes["span"].to_numpy()[rows] << 32 | venues).dictionary_encode()
    groups = coded.indices.to_numpy()
    for name in ("time", "seq"):
        values, most = quotes[name].to_numpy()[rows], np.zeros(len(coded.dictionary), np.int64)
        np.maximum.at(most, groups, values)
        last = values == most[groups]
        rows, groups = rows[last], groups[last]
    return quotes.take(rows)


def _edges(spans: list[tuple[Time, Time]]) -> list[Time]:
    """The spans' starts and ends in turn, after spans that touch or overlap are joined."""
    edges: list[Time] = []
    for start, end in sorted(spans):
        if edges and start <= edges[-1]:
            edges[-1] = max(edges[-1], end)
        else:
            edges += [start, end]
    return edges
