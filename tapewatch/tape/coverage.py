"""What a tape lacks for the rules, so that "No alerts" never stands for "nothing was tested".

Each rule declares what it needs. This module only notes what the tape holds, and compares the two.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator

import pyarrow as pa
import pyarrow.compute as pc

from processors.rulebook.base import Rulebook
from processors.rules.definition import RuleDefinition
from processors.rules.needs import Inputs, listed
from schemas.columns import Batch
from schemas.dictionaries import dictionary_of
from schemas.events.odd_lots import OddLotOrder
from schemas.events.own import OwnFill
from schemas.events.tape import Quote, Trade
from schemas.record import type_name
from schemas.times import SECOND

_TO_TELL_A_CLOCK = 10  # With fewer ticks, all may fall on whole seconds by chance or by hand.


class Coverage:
    def __init__(self) -> None:
        self.inputs = Inputs()
        self._ticks: Counter[type] = Counter()
        self._finely_stamped: set[type] = set()

    def observe(self, batch: Batch) -> None:
        inputs = self.inputs
        for kind, table in batch.items():
            self._add(table, type_name(kind))
        if (fills := batch.get(OwnFill)) is not None:
            inputs.sells_short |= "sell_short" in pc.unique(fills["side"]).to_pylist()
        if (odd_lots := batch.get(OddLotOrder)) is not None:
            inputs.odd_lots_without_account += odd_lots["account"].null_count
        if (trades := batch.get(Trade)) is not None:
            inputs.without_conditions += len(trades) - pc.sum(trades["has_conditions"]).as_py()
            names = trades.select(["symbol", "underlying"])
            if trades["bid"].null_count == trades["ask"].null_count == len(trades):
                self._add(names, "trade", "bare ")
            else:
                bare = pc.and_(trades["bid"].is_null(), trades["ask"].is_null())
                self._add(names.filter(bare), "trade", "bare ")
                self._add(names.filter(pc.invert(bare)), "trade", "quoted ")
        for kind in batch.keys() & {Quote, Trade}:
            table = batch[kind]
            self._ticks[kind] += len(table)
            if kind not in self._finely_stamped and (table["time"].to_numpy() % SECOND).any():
                self._finely_stamped.add(kind)
            if len(inputs.venues) < 2:
                inputs.venues.update(pc.unique(table["venue"]).to_pylist())

    def unchecked(self, eras: Collection[Rulebook], no_primary: Collection[str]) -> list[str]:
        """A sentence for each rule that could not run, or not well, under any of these values."""
        inputs = self.inputs
        inputs.underlyings["primary"] = inputs.having(*inputs.underlyings) - set(no_primary)
        lines = [line for rules in eras for line in self._lines(rules)]
        return list(dict.fromkeys([*lines, *self._on_the_clock()]))

    def _lines(self, rules: Rulebook) -> Iterator[str]:
        """The rules on the prices of trades come first, since a missed price costs the most."""
        ranked = sorted(rules.RULES, key=lambda rule: not _judges_prices(rule))
        lacking: dict[tuple[str, str], set[str]] = defaultdict(set)
        having = self.inputs.having
        for check in (each for rule in ranked for each in rule.checks() if each.enabled(rules)):
            judged = check.needs[0].features
            for need in check.needs:
                if (lack := need.words if need.lack is None else need.lack) != "":
                    stocks = having(*(need.needed_by or judged)) - having(*need.features)
                    lacking[check.short_title or check.title, lack] |= stocks
        for (title, lack), stocks in lacking.items():
            if stocks:
                yield f"{title}: no {lack} for {listed(sorted(stocks))}."
        for rule in ranked:
            yield from rule.unchecked(rules, self.inputs)

    def _on_the_clock(self) -> Iterator[str]:
        coarse = (count for kind, count in self._ticks.items() if kind not in self._finely_stamped)
        if not self._ticks[Trade] or max(coarse, default=0) < _TO_TELL_A_CLOCK:
            return
        line = (
            "The order of events within a second: the clock is coarse, in whole seconds, so a"
            " trade is judged against the quotes of the second before."
        )
        if Quote in self._finely_stamped:
            line += ' Set clock_tolerance = "1s", since the quotes are finer.'
        yield line

    def _add(self, table: pa.Table, name: str, prefix: str = "") -> None:
        """Note which underlyings have such events in the stock, and which in their options."""
        found = self.inputs.underlyings
        stocks, options = found[f"{prefix}stock {name}"], found[f"{prefix}option {name}"]
        if table["symbol"].equals(table["underlying"]):
            stocks |= _underlyings(table)
            return
        names = table.select(["underlying"])
        is_stock = pc.equal(table["symbol"], table["underlying"])
        if pc.any(is_stock).as_py():
            stocks |= _underlyings(names.filter(is_stock))
            names = names.filter(pc.invert(is_stock))
        options |= _underlyings(names)


def _judges_prices(rule: type[RuleDefinition]) -> bool:
    return bool(rule.KINDS) and all(kind.subject == "trade" for kind in rule.KINDS)


def _underlyings(table: pa.Table) -> set[str]:
    return set(dictionary_of(table["underlying"]).dictionary.to_pylist())
