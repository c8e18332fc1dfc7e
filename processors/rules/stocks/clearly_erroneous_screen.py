"""Finds, for a whole batch at once, the trades that may be clearly erroneous."""

import numpy as np

from processors.market.columns.arrays import Ints, Mask
from processors.market.columns.prints import Prints
from processors.rulebook.base import Rulebook
from processors.rulebook.values import ONE
from processors.rules.screens import last_of_each
from processors.rules.stocks.guideline import ClearlyErroneousRules, least_percent, untested

REMEMBERED_TRADES = 32
"""When the latest trades are cancelled, the reference falls back over this many."""
IN_QUESTION = -1
"""Stands for a reference price while the rule must hear every trade: flagged trades may yet show
that the market has moved, a split is recent, or a fill waits for its second to end."""
_ROUNDING = 0.999  # The threshold is lowered by far more than a double can lose.


def may_be_erroneous(
    prints: Prints, sound: Mask, rulebook: Rulebook, standing: Ints
) -> tuple[Mask, Mask]:
    """The suspects, and the trades that the rule must have as references, now or later.

    `sound` marks the trades that are no duplicates. `standing` is each stock's reference price
    before the batch: 0 for none, or IN_QUESTION. Until a stock's first jump, each trade's
    reference is simply the trade before it, so a trade that is near that one is safe to spare.
    """
    rules = rulebook.section(ClearlyErroneousRules)
    suspects, references = np.zeros((2, len(prints.times)), bool)
    if not rules.enabled:
        return suspects, references
    passed_over = prints.having(untested(rules) - {"exempt"})
    if "exempt" in untested(rules):
        passed_over |= prints.having(["exempt"]) & ~prints.having(["sweep"])
    tested = sound & prints.is_stock & ~passed_over
    current = tested & (prints.prices > 0) & ~prints.having(["late"])
    places, owners = np.arange(len(tested)), prints.owners
    before = np.append(-1, np.maximum.accumulate(np.where(current, places, -1))[:-1])
    has_earlier = (before >= 0) & (owners[before] == owners)
    compared = np.where(has_earlier, prints.prices[before], standing[owners])
    share = least_percent(rules) / (100 * ONE) * _ROUNDING
    jumps = tested & (compared != 0) & (np.abs(prints.prices - compared) >= compared * share)
    firsts = tested & (compared == 0)
    jumps |= _far_from_a_quote(prints, firsts, share)
    if jumps.any():  # From a stock's first jump on, only the rule knows what the reference is.
        last_jump = np.maximum.accumulate(np.where(jumps, places, -1))
        suspects = tested & (last_jump >= 0) & (owners[last_jump] == owners)
        references[before[jumps & has_earlier]] = True
    if not prints.ends_day:
        # A suspect may be flagged and so be no reference, and the rule hears each one anyway.
        references[last_of_each(prints, current & ~suspects, REMEMBERED_TRADES)] = True
    return suspects | firsts, references


def _far_from_a_quote(prints: Prints, among: Mask, share: float) -> Mask:
    """A trade with no earlier sale is tested against its quote, or counted as unchecked."""
    far = among & prints.carried() if among.any() else among.copy()
    for pairs in prints.quotes_met(among):
        prices, bids, asks = prints.prices[pairs.trades], pairs.of("bid"), pairs.of("ask")
        below, above = bids - prices >= bids * share, (asks > 0) & (prices - asks >= asks * share)
        far[pairs.trades[below | above]] = True
    return far
