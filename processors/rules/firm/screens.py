"""Which stock prints to remember, in case the firm's first fill of the day is yet to come."""

import numpy as np

from processors.market.columns.arrays import Mask
from processors.market.columns.prints import Prints
from processors.market.columns.sorted_batch import SortedBatch
from processors.rulebook.base import Rulebook

AWAY_FROM_THE_CLOSE = frozenset({"notice", "late", "benchmark", "not_regular_way", "complex"})
"""Such a print says nothing of where the price is."""


def hears_stock_prints(rules: Rulebook) -> bool:
    """Whether any rule judges a fill in a stock."""
    on_prices = (rules.clearly_erroneous.enabled, rules.price_bands.enabled, rules.halts.stocks)
    throughs = rules.trade_throughs.enabled and rules.trade_throughs.stocks
    return any(on_prices) or throughs or rules.marking_the_close.enabled


def may_matter_later(prints: Prints, sweep: SortedBatch, rules: Rulebook) -> Mask:
    if prints.ends_day:
        return np.zeros(len(prints.times), bool)
    own = rules.own_fills
    reach = max(own.prints_remembered_for, own.match_within)
    wanted: Mask = prints.times >= np.array(sweep.lasts)[prints.owners] - reach
    if rules.marking_the_close.enabled:
        start = prints.session.close - rules.marking_the_close.window
        wanted |= (start <= prints.times) & (prints.times <= prints.session.close)
        priced = prints.is_stock & (prints.prices > 0) & ~prints.having(AWAY_FROM_THE_CLOSE)
        before = np.flatnonzero(priced & (prints.times < start))
        wanted[before[np.diff(prints.owners[before], append=-1) != 0]] = True
    return wanted
