"""Finds, for a whole batch at once, the quotes by which a venue stops showing a narrow market."""

import numpy as np

from processors.market.columns.arrays import Ints, Mask
from processors.market.columns.quote_log import NONE
from processors.rulebook.values import Tiers
from processors.rules.screens import QuoteBatch


def ends_a_narrow_quote(quotes: QuoteBatch, wide_from: Tiers) -> Mask:
    columns = quotes.log.rows
    ends = ~_is_narrow(quotes.of("bid"), quotes.of("ask"), quotes.of("firm"), wide_from)
    ends &= quotes.of("previous") != NONE
    replaced = quotes.of("previous")[ends]
    bids, asks, firm = (columns[name][replaced] for name in ("bid", "ask", "firm"))
    ends[ends] = _is_narrow(bids, asks, firm, wide_from)
    return ends


def _is_narrow(bids: Ints, asks: Ints, firm: Ints, wide_from: Tiers) -> Mask:
    widths = np.subtract(asks, bids, dtype=np.int64)
    narrow: Mask = (firm == 1) & (asks > 0) & (widths >= 0)
    # Most quotes are narrower than every row of the table, and need no look-up.
    unsure = np.flatnonzero(narrow & (widths >= min(tier.value for tier in wide_from)))
    highest_bids = [x.below - 1 if x.below is not None else x.up_to or 0 for x in wide_from[:-1]]
    limits = np.take([x.value for x in wide_from], np.searchsorted(highest_bids, bids[unsure]))
    narrow[unsure] = widths[unsure] < limits
    return narrow
