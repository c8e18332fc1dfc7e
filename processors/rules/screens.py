"""What a rule's screen is given, and what it answers.

Making a Python object of a trade and calling a rule on it takes microseconds, and a day of the
whole market has tens of millions of stock trades, nearly all of them sound. So a rule may have a
*screen*: a few array operations that look at a whole batch at once, and mark the trades that the
rule must hear. Every rule hears every option trade.

A screen must pass each trade that could change the rule's results, now or later. It may pass
others too, which costs only time. Each rule hears what its own screen passed and no more, and a
rule with no screen hears everything, so no rule's screen affects another rule.

For example, XYZ has a price band of 19.00 to 21.00, and a batch holds four of its trades:

    price   conditions   the screen   the rule
    20.00                spares it    is not called
    21.00                spares it    is not called, since the band includes its ends
    21.50   late         passes it    finds it exempt
    22.00                passes it    raises an alert

The screen compares only prices, and leaves the exemptions to the rule. `tapewatch.testing` runs
every scene with the screens and without them, and fails if the results differ.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from processors.market import Market, Processor
from processors.market.columns.arrays import Ints, Mask
from processors.market.columns.prints import Prints
from processors.market.columns.quote_log import QuoteLog
from processors.market.columns.sorted_batch import SortedBatch
from processors.rulebook.base import Rulebook
from schemas.events.tape import Trade
from schemas.record import Event


class Passed(NamedTuple):
    """A screen's answer, for a rule that also needs some trades only to compare others with."""

    suspects: Mask
    references: Mask
    """While the rule hears one of these that is no suspect, its name is in `Market.cleared`."""


class Coverage(NamedTuple):
    """Which of a batch's stock trades a rule applies to, for the day's counts."""

    kind: str
    subject: Mask
    untested: Mask
    """The trades for which the rule has nothing to test against."""


class TradeBatch:
    """The trades of one day's batch, in order of underlying and then of time.

    Each array and each mask has one value for each trade. The markets are as they stood before
    the batch.
    """

    def __init__(
        self, batch: SortedBatch, prints: Prints, markets: Sequence[Market], duplicates: Mask
    ) -> None:
        self.batch, self.prints, self.duplicates = batch, prints, duplicates
        self.rules = markets[0].rules
        traded = np.flatnonzero(np.bincount(prints.owners)).tolist()
        self.markets: list[tuple[int, Market]] = [(number, markets[number]) for number in traded]
        """Each underlying that has a trade, with its number in the batch."""

    @property
    def prices(self) -> Ints:
        return self.prints.prices

    @property
    def sizes(self) -> Ints:
        return self.batch.numbers(Trade, "size")

    @property
    def times(self) -> Ints:
        return self.prints.times

    def having(self, *conditions: str) -> Mask:
        """The trades that have any of these conditions."""
        return self.prints.having(conditions)

    def exempted(self, *conditions: str) -> Mask:
        """Like `having`, but a sweep's mark of `exempt` does not count."""
        found = self.having(*(each for each in conditions if each != "exempt"))
        if "exempt" in conditions:
            found |= self.having("exempt") & ~self.having("sweep")
        return found

    def in_regular_hours(self) -> Mask:
        session, times = self.prints.session, self.prints.times
        return (session.open <= times) & (times <= session.close)

    def without_a_quote(self, among: Mask) -> Mask:
        """Those of these stock trades that came before their stock's first quote of the day."""
        prints, starts = self.prints, np.zeros(len(self.batch.underlyings), np.int64)
        for number, market in self.markets:
            starts[number] = market.session.start
        lacking = among & prints.is_stock & ~prints.carried()
        places = np.flatnonzero(lacking)
        firsts = self.none()
        firsts[places[np.diff(prints.owners[places], prepend=-1) != 0]] = True
        # If a stock's first trade met a quote, so did the rest, and they need no join.
        for asked in (firsts, lacking):
            for pairs in prints.quotes_met(asked):
                met = pairs.trades[pairs.of("time") >= starts[prints.owners[pairs.trades]]]
                lacking[met] = False
            if asked is firsts:
                lacking &= self.of_underlyings(prints.owners[firsts & lacking].tolist())
        return lacking

    def none(self) -> Mask:
        return np.zeros(len(self.prints.times), bool)

    def processors[P: Processor[Any]](self, kind: type[P]) -> Iterator[tuple[int, P]]:
        """Each traded underlying's number, with its processor of this class."""
        return ((number, market.get(kind)) for number, market in self.markets)

    def of_underlyings(self, numbers: Iterable[int]) -> Mask:
        chosen = np.zeros(len(self.batch.underlyings), bool)
        chosen[list(numbers)] = True
        return chosen[self.prints.owners]

    def of_markets(self, test: Callable[[Market], object]) -> Mask:
        """The trades of each underlying whose market passes the test."""
        numbers = [number for number, market in self.markets if test(market)]
        return self.of_underlyings(numbers) if numbers else self.none()

    def beside(self, *kinds: type[Event]) -> Mask:
        """The trades of each underlying that has an event of one of these types in the batch."""
        keys = [self.batch.keys[kind] for kind in kinds if kind in self.batch.keys]
        if not keys:
            return self.none()
        return self.of_underlyings(np.unique(self.batch.owners(np.concatenate(keys))))


class QuoteBatch(NamedTuple):
    """The quotes of one day's batch. Each array and each mask has one value for each quote."""

    log: QuoteLog
    rows: slice
    rules: Rulebook

    def of(self, field: str) -> Ints:
        return self.log.rows[field][self.rows]


def last_of_each(prints: Prints, among: Mask, most: int) -> Ints:
    """The places of each underlying's last `most` trades among those marked."""
    places = np.flatnonzero(among)
    owners = prints.owners[places]
    from_the_end = np.searchsorted(owners, owners, "right") - np.arange(len(places))
    return places[from_the_end <= most]
