"""What a set of files holds, and which rules that is enough for."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from processors.market.primary import primary_market
from processors.rulebook.assembly import own_rules_of
from processors.rulebook.base import Rulebook
from processors.rulebook.parse import built_in
from processors.rules.needs import Check
from schemas.checks import Refusal
from schemas.columns import Batch, to_records
from schemas.events.reference import Instrument, RoundLot
from schemas.events.tape import Quote, Trade
from schemas.record import type_name
from schemas.times import END_OF_TIME, Time
from tapewatch.readers.source import Source
from tapewatch.tape.coverage import Coverage
from tapewatch.tape.primaries import Primaries

_BAD_ROWS_KEPT = 5


@dataclass
class Contents:
    """What one file holds."""

    events: Counter[str] = field(default_factory=Counter)
    first: Time = END_OF_TIME
    last: Time = 0
    underlyings: set[str] = field(default_factory=set)
    series: set[str] = field(default_factory=set)
    venues: set[str] = field(default_factory=set)
    round_lots: dict[str, int] = field(default_factory=dict)
    """Those that the tape shows to be other than the rules would assume."""
    has_stock_trades: bool = False
    bad_rows: int = 0
    first_bad_rows: list[Refusal] = field(default_factory=list)


class Readiness(NamedTuple):
    """Whether the files are enough for one of a rule's tests."""

    rule: str
    underlyings: list[str]
    """The underlyings that it can run on."""
    missing: list[str]
    """If there are none, what the nearest underlying lacks."""


class Survey:
    """A rule needs all its inputs for one underlying, though they may be in different files."""

    def __init__(self) -> None:
        self._coverage = Coverage()
        self._having = self._coverage.inputs.underlyings
        self._stock_venues: dict[str, str] = {}
        self._primaries = Primaries({})

    def add(self, source: Source, show_progress: Callable[[float], None]) -> Contents:
        contents = Contents()
        for chunk in source.read():
            contents.bad_rows += len(chunk.refusals)
            contents.first_bad_rows = (contents.first_bad_rows + chunk.refusals)[:_BAD_ROWS_KEPT]
            self._primaries.observe(chunk.batch)
            self._coverage.observe(chunk.batch)
            self._observe(chunk.batch, contents)
            show_progress(chunk.progress)
        return contents

    def verdicts(self, rules: Rulebook | None = None) -> list[Readiness]:
        """One for each test of each built-in rule, and of each of the firm's own in `rules`."""
        inputs = self._coverage.inputs
        self._having["primary"] |= {each.underlying for each in self._primaries.instruments()}
        underlyings, found = sorted(inputs.having(*self._having)), []
        checks = [(_title(x), x) for rule in built_in("classic").RULES for x in rule.checks()]
        own = own_rules_of(rules) if rules else ()
        for title, check in [*checks, *((x.title, x) for rule in own for x in rule.checks())]:
            met = {need.words: inputs.having(*need.features, *need.in_part) for need in check.needs}
            lacking = {x: [words for words in met if x not in met[words]] for x in underlyings}
            ready = [underlying for underlying, missing in lacking.items() if not missing]
            found.append(Readiness(title, ready, min(lacking.values(), key=len, default=[*met])))
        return found

    def _observe(self, batch: Batch, contents: Contents) -> None:
        for event_type, table in batch.items():
            name = type_name(event_type)
            contents.events[name] += len(table)
            span = pc.min_max(table["time"]).as_py()
            contents.first = min(contents.first, span["min"])
            contents.last = max(contents.last, span["max"])
            for row in _distinct(table, "underlying", "symbol", "venue"):
                underlying, venue = row["underlying"], row.get("venue")
                is_stock = row["symbol"] == underlying
                contents.underlyings.add(underlying)
                contents.has_stock_trades |= is_stock and event_type is Trade
                if not is_stock:
                    contents.series.add(row["symbol"])
                if venue and event_type in (Quote, Trade):
                    contents.venues.add(venue)
                    if is_stock and self._stock_venues.setdefault(underlying, venue) != venue:
                        self._having["several venues"].add(underlying)
            if event_type is RoundLot:
                contents.round_lots |= {x.symbol: x.round_lot for x in to_records(RoundLot, table)}
            elif event_type is Instrument:
                for instrument in filter(primary_market, to_records(Instrument, table)):
                    self._having["primary"].add(instrument.underlying)


def _title(check: Check) -> str:
    """A test that only one built-in rulebook makes is named with that rulebook."""
    making = [name for name in ("classic", "modern") if check.enabled(built_in(name))]
    return f"{check.title} (--rules {making[0]})" if len(making) == 1 else check.title


def _distinct(table: pa.Table, *names: str) -> list[dict[str, str]]:
    keys = [name for name in names if name in table.column_names]
    return table.group_by(keys, use_threads=False).aggregate([]).to_pylist()  # type: ignore[no-any-return]
